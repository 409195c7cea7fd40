//! What one replica has done, the others know.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::redis_server::free_port;
use crate::*;

#[tokio::test]
async fn one_replica_calls_and_the_others_wait_for_its_answer() {
    let (provider, _redis, [first, second]) = fleet("limits.provider_timeout = 2").await;
    let connection = first.connected(&provider).await;
    provider.next(Act::Hold);
    for reply in join_all([first.refresh(&connection), second.refresh(&connection)]).await {
        reply.refused("504 provider_timeout retry");
    }
    provider.release();
    for reply in join_all([first.refresh(&connection), second.refresh(&connection)]).await {
        assert_eq!(reply.ok()["access_token"], "MARKED-access-3");
    }
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn an_answer_that_was_sent_survives_its_replica_and_a_key_rotation() {
    let (provider, redis, [first, _]) = fleet(&format!("keys = {:?}", [KEY, OTHER_KEY])).await;
    let promoted = replica(&provider, &redis.url, &format!("keys = {:?}", [OTHER_KEY, KEY])).await;
    let connection = first.connected(&provider).await;
    let lost = first.refresh(&connection).await.ok();
    first.kill();
    assert_eq!(promoted.refresh(&connection).await.ok()["access_token"], lost["access_token"]);
}

#[tokio::test]
async fn shared_marks_outrank_a_replicas_own_answer() {
    let (provider, _redis, [first, second]) = fleet("").await;
    let old = first.connected(&provider).await;
    let newest = second.refreshed(&first.refreshed(&old).await).await;
    first.refresh(&old).await.refused("409 token_superseded retry");
    assert_eq!(second.revoke(&newest, "access_token").await.status, 204);
    let calls = provider.calls();
    for connection in [&old, &newest] {
        first.refresh(connection).await.refused(DEAD);
    }
    assert_eq!(provider.calls(), calls);
}

#[tokio::test]
async fn a_revoke_waits_for_another_replicas_refresh_and_ends_its_successor() {
    for field in ["refresh_token", "access_token"] {
        let (provider, _redis, [first, second]) = fleet("").await;
        let connection = first.connected(&provider).await;
        provider.next(Act::Slow(Duration::from_secs(1)));
        let revoke = async {
            provider.reaches_calls(2).await;
            second.revoke(&connection, field).await.status
        };
        assert_eq!(tokio::join!(first.refresh(&connection), revoke).1, 204);
        assert!(provider.state().live_refresh_tokens.is_empty());
        first.refresh(&connection).await.refused(DEAD);
    }
}

#[tokio::test]
async fn a_token_that_does_not_rotate_is_merged_but_not_replayed() {
    let (provider, _redis, [first, second]) = fleet("").await;
    let connection = first.connected(&provider).await;
    provider.next(Act::Wrapped("identity", |_| {
        std::thread::sleep(Duration::from_millis(500));
        br#"{"access_token":"a1"}"#.into()
    }));
    for reply in join_all([first.refresh(&connection), second.refresh(&connection)]).await {
        assert_eq!(reply.ok()["access_token"], "a1");
    }
    provider.next(Act::answer(200, json!({ "access_token": "a2" })));
    assert_eq!(second.refresh(&connection).await.ok()["access_token"], "a2");
}

#[tokio::test]
async fn a_code_is_spent_for_all_unless_it_never_left() {
    let (provider, redis, [first, second]) = fleet("").await;
    let root = format!("redis_url = \"{}\"", redis.url);
    let cut_off = Proxy::start(&settings(&provider, &root, "token_url = \"http://127.0.0.1:1\"")).await;
    let handoff = first.handed_off(&provider).await;
    cut_off.exchange(handoff.clone()).await.refused("502 provider_unavailable retry");
    first.exchange(handoff.clone()).await.ok();
    second.exchange(handoff).await.refused("400 invalid_grant restart");
    assert_eq!(provider.calls(), 1);
}

/// Passes bytes on to Redis, and counts the requests that are not a replica's probe.
async fn counting_relay(redis: &Redis) -> (String, Arc<AtomicUsize>) {
    let (listener, port, trips) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), redis.port, Arc::default());
    let (url, counter): (_, Arc<AtomicUsize>) =
        (format!("redis://{}", listener.local_addr().unwrap()), Arc::clone(&trips));
    tokio::spawn(async move {
        let (mut from_proxy, mut to_proxy) = listener.accept().await.unwrap().0.into_split();
        let (mut from_redis, mut to_redis) = TcpStream::connect(("127.0.0.1", port)).await.unwrap().into_split();
        tokio::spawn(async move { tokio::io::copy(&mut from_redis, &mut to_proxy).await });
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from_proxy.read(&mut buffer).await {
            counter.fetch_add(
                usize::from(memchr::memmem::find(&buffer[..length], b":probe").is_none()),
                Ordering::Relaxed,
            );
            to_redis.write_all(&buffer[..length]).await.unwrap();
        }
    });
    (url, trips)
}

#[tokio::test]
async fn a_refresh_costs_two_round_trips_and_an_api_call_none() {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let (url, trips) = counting_relay(&redis).await;
    let proxy = Proxy::start(&settings(&provider, &format!("redis_url = \"{url}\""), CUSTODY)).await;
    let mut connection = proxy.connected(&provider).await;
    for _ in 0..3 {
        trips.store(0, Ordering::Relaxed);
        connection = proxy.refreshed(&connection).await;
        assert_eq!(proxy.orders(&connection).await.status, 200);
        assert_eq!(trips.load(Ordering::Relaxed), 2);
    }
}

#[tokio::test]
async fn connects_with_tls_and_a_password_that_it_never_shows() {
    let (provider, authority, port) = (Provider::start().await, Authority::new(), free_port().to_string());
    let (certificate, key) = authority.issue(&["localhost"]);
    let files = Run::empty().file("cert", certificate.pem()).file("key", key.serialize_pem());
    let [certificate, key] = ["cert", "key"].map(|name| files.path(name).display().to_string());
    let tls =
        ["--tls-port", &port, "--tls-cert-file", &certificate, "--tls-key-file", &key, "--tls-auth-clients", "no"];
    let _redis = Redis::start(&[&tls[..], &["--requirepass", "MARKED/p@ss"]].concat()).await;

    for (password, roots, expected) in [
        ("MARKED%2Fp%40ss", authority.pem(), "shares its memory"),
        ("MARKED-wrong", authority.pem(), "cannot connect"),
        ("MARKED%2Fp%40ss", Authority::new().pem(), "invalid peer certificate"),
    ] {
        let run = Run::with(settings(&provider, "redis_url_file = \"url\"\nextra_roots_file = \"ca\"", ""));
        let proxy =
            run.file("url", format!("rediss://:{password}@localhost:{port}/2\n")).file("ca", roots).serve().await;
        eventually(expected, async || proxy.log().contains(expected)).await;
        let status = proxy.refresh(&proxy.connected(&provider).await).await.status;
        assert_eq!(status, if expected == "shares its memory" { 200 } else { 503 });
        let report = proxy.run.succeeds(&["check"]);
        assert!(report.contains("over TLS") && !(report + &proxy.log()).contains("MARKED"));
    }
}

#[tokio::test]
async fn a_revoke_that_one_replica_has_completed_costs_another_no_call() {
    let (provider, _redis, [first, second]) = fleet("").await;
    let connection = first.connected(&provider).await;
    for replica in [&first, &second] {
        assert_eq!(replica.revoke(&connection, "refresh_token").await.status, 204);
    }
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn a_reconnect_clears_what_any_replica_knew_of_its_token() {
    let (provider, _redis, [first, second]) = fleet("").await;
    assert_nothing_outlasts_a_reconnect(&provider, &first, &second).await;
}
