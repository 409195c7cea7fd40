//! The device flow through Redis.

use crate::*;

async fn device_replica(provider: &Provider, redis: &Redis, root: &str) -> Proxy {
    let root = format!("redis_url = \"{}\"\nmetrics_listen = \"127.0.0.1:0\"\n{root}", redis.url);
    let proxy = Proxy::start(&settings(provider, &root, DEVICES)).await;
    gauge_reaches(&proxy, "vestibule_redis_up 1").await;
    proxy
}

#[tokio::test]
async fn waiting_devices_have_one_cap_in_redis_and_outlast_an_outage() {
    let (provider, mut redis, client) = (Provider::start().await, Redis::start(&[]).await, Client::by_name());
    let replica = || device_replica(&provider, &redis, "limits.table_entries = 4\ntrusted_proxies = [\"127.0.0.1\"]");
    let (first, second) = (replica().await, replica().await);
    let codes = first.begin_device(&client).await.ok();
    second.begin_device(&client).await.ok();
    first.begin_device(&client).await.refused("503 temporarily_unavailable retry").says("Too many devices");
    second.refreshed(&first.connected(&provider).await).await;

    second.approve_device(&provider, &codes).await;
    let names: Vec<String> = redis.run(&["KEYS", "*"]);
    for name in &names {
        let dump =
            String::from_utf8_lossy(&redis.run::<Option<Vec<u8>>>(&["DUMP", name]).unwrap_or_default()).into_owned();
        assert!(!dump.contains("MARKED") && redis.run::<i64>(&["TTL", name]) != -1, "{name}");
    }
    redis.run::<()>(&["SAVE"]);
    redis.stop();
    first.poll(&client, &codes).await.refused("400 slow_down retry");
    redis.start_again().await;
    for replica in [&first, &second] {
        eventually("it is back", async || replica.begin_device(&client).await.body.contains("Too many")).await;
    }
    let calls = provider.calls();
    let polls = tokio::join!(first.poll(&client, &codes), second.poll(&client, &codes));
    assert_eq!((polls.0.status + polls.1.status, provider.calls()), (600, calls + 1));
    FORWARDED_FOR.scope("192.0.2.1".into(), second.begin_device(&client)).await.ok();
}

#[tokio::test]
async fn cancelled_devices_cannot_fill_redis() {
    let (provider, redis, client) = (Provider::start().await, Redis::start(&[]).await, Client::by_name());
    let proxy = device_replica(&provider, &redis, "limits.table_entries = 4\nlimits.address_per_minute = 0").await;
    let form = proxy.device_form().await;
    for _ in 0..4 {
        let codes = proxy.begin_device(&client).await.ok();
        let begun = proxy.enter(&form, text(&codes, "user_code")).await.begun();
        proxy.callback(&begun, &[("error", "access_denied")]).await;
        proxy.poll(&client, &codes).await.refused("400 access_denied restart");
    }
    proxy.begin_device(&client).await.says("Too many devices");
}
