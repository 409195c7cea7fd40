//! This release and the last on one Redis, as during a deploy or a rollback.

use std::time::Duration;

use futures_util::future::join_all;

use crate::*;

/// Runs the check with each release in the place of the first replica.
async fn both_ways(app: &str, check: impl AsyncFn(&Provider, &Proxy, &Proxy)) {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let settings = settings(&provider, &format!("redis_url = \"{}\"", redis.url), app);
    let (this, last) = (Proxy::start(&settings).await, Run::with(&settings).of(Release::Last).serve().await);
    check(&provider, &this, &last).await;
    check(&provider, &last, &this).await;
}

#[tokio::test]
async fn each_release_finishes_the_others_flows_and_takes_its_tokens() {
    both_ways(&format!("{STANDARD}\n{CUSTODY}"), async |provider, first, second| {
        let install = first.enroll().await;
        let returned = second.approve(provider, &first.connect(&install, &[]).await.begun()).await;
        let tokens = first.post("/token", &install, returned.token_request()).await.ok();
        assert_eq!(first.orders(&second.refreshed(&Connection { install, tokens }).await).await.status, 200);

        let handoff = second.approve(provider, &first.auth(&[]).await.begun()).await.exchange_request();
        first.exchange(handoff.clone()).await.ok();
        let calls = provider.calls();
        second.exchange(handoff).await.refused("400 invalid_grant restart");
        assert_eq!(provider.calls(), calls);

        for client in first.every_kind_of_client().await {
            let code = second.approve(provider, &first.authorize(&client, &[]).await.begun()).await.returned("code");
            let tokens = second.refresh_as(&client, &first.trade(&client, &code, &[]).await.ok()).await.ok();
            assert_eq!(first.revoke_as(&client, text(&tokens, "refresh_token")).await.ok()["revoked"], true);
        }
    })
    .await;
}

#[tokio::test]
async fn each_release_honours_the_others_leases_answers_and_marks() {
    both_ways("", async |provider, first, second| {
        let old = first.connected(provider).await;
        let calls = provider.calls();
        provider.next(Act::Slow(Duration::from_millis(500)));
        let late = async {
            provider.reaches_calls(calls + 1).await;
            second.refreshed(&old).await
        };
        let (newer, same) = tokio::join!(first.refreshed(&old), late);
        assert_eq!((&newer.tokens["access_token"], provider.calls()), (&same.tokens["access_token"], calls + 1));

        let newest = first.refreshed(&same).await;
        second.refresh(&old).await.refused("409 token_superseded retry");
        assert_eq!(second.revoke(&old, "access_token").await.status, 204);
        assert!(provider.state().live_refresh_tokens.is_empty());
        let calls = provider.calls();
        for reply in join_all([&old, &newer, &newest].map(|connection| first.refresh(connection))).await {
            reply.refused(DEAD);
        }
        assert_eq!(provider.calls(), calls);
    })
    .await;
}

#[tokio::test]
async fn each_release_serves_the_others_devices() {
    both_ways(DEVICES, async |provider, first, second| {
        let client = Client::by_name();
        let mut codes = Value::Null;
        eventually("it has reached Redis", async || {
            codes = first.begin_device(&client).await.json();
            codes.get("device_code").is_some()
        })
        .await;
        second.poll(&client, &codes).await.refused(PENDING);
        second.approve_device(provider, &codes).await;
        second.refresh_as(&client, &first.poll(&client, &codes).await.ok()).await.ok();
        second.poll(&client, &codes).await.refused("400 invalid_grant restart");
    })
    .await;
}
