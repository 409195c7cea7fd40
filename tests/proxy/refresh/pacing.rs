//! A client that refreshes before every call keeps working, and costs the provider little.

use std::time::Duration;

use crate::support::*;

async fn refreshed_times(count: usize, replicas: &[&Proxy], mut connection: Connection) -> Connection {
    for replica in replicas.iter().cycle().take(count) {
        connection = replica.refreshed(&connection).await;
    }
    connection
}

/// Answers each call with this reply and a new access token.
fn keep_answering(provider: &Provider, reply: Value) {
    let mut serials = 0..;
    provider.state().improvise = Some(Box::new(move || {
        let mut reply = reply.clone();
        reply["access_token"] =
            format!("{}{}", reply["access_token"].as_str().unwrap_or("a"), serials.next().unwrap()).into();
        Act::answer(200, reply)
    }));
}

#[tokio::test]
async fn a_grant_gets_ten_refreshes_and_then_the_token_that_it_has_on_any_replica() {
    for app in ["", CUSTODY] {
        let (provider, proxy) = start(&format!("keys = {:?}", [KEY, OTHER_KEY]), app).await;
        let promoted = Proxy::start(&settings(&provider, &format!("keys = {:?}", [OTHER_KEY, KEY]), app)).await;
        let replicas = &[&proxy, &promoted];
        let spent = refreshed_times(10, replicas, proxy.connected(&provider).await).await;
        let paced = refreshed_times(40, replicas, spent.clone()).await;
        assert_eq!((provider.calls(), &paced.tokens["scope"]), (11, &json!("read write")));
        assert_eq!(paced.tokens["extra"], spent.tokens["extra"]);

        let resealed = promoted.refreshed(&paced).await;
        let report = promoted.run.succeeds(&["inspect", "--reveal", text(&resealed.tokens, "refresh_token")]);
        assert!(report.contains("(current)") && report.contains("MARKED-refresh-12"), "{report}");
        if app == CUSTODY {
            assert!(!paced.tokens.to_string().contains("MARKED"));
            assert_eq!(proxy.orders(&paced).await.status, 200);
            assert_eq!(provider.last().header("authorization"), "Bearer MARKED-access-12");
        }
        assert_eq!(proxy.revoke(&paced, "refresh_token").await.status, 204);
        proxy.refresh(&paced).await.refused("401 reconnect_required reconnect");
    }
}

#[tokio::test]
async fn a_repeated_token_has_its_true_remaining_life_and_is_never_past_half_of_it() {
    let (provider, proxy) = start("", "").await;
    provider.state().expires_in = 10;
    let spent = refreshed_times(10, &[&proxy], proxy.connected(&provider).await).await;
    outlive_one_second().await;
    let paced = proxy.refreshed(&spent).await;
    assert!((6..=8).contains(&paced.tokens["expires_in"].as_u64().unwrap()), "{}", paced.tokens);
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!((&proxy.refresh(&paced).await.ok()["expires_in"], provider.calls()), (&json!(10), 12));
}

#[tokio::test]
async fn each_interval_earns_one_refresh_whose_lost_reply_is_still_rescued() {
    let (provider, proxy) = start("limits.refresh_interval = 4", "").await;
    let spent = refreshed_times(12, &[&proxy], proxy.connected(&provider).await).await;
    let calls = provider.calls();
    tokio::time::sleep(Duration::from_secs(4)).await;
    let lost = proxy.refreshed(&spent).await;
    assert_ne!(lost.tokens["access_token"], spent.tokens["access_token"]);
    assert_eq!(proxy.refresh(&spent).await.ok()["access_token"], lost.tokens["access_token"]);
    refreshed_times(5, &[&proxy], lost).await;
    proxy.refresh(&spent).await.refused("409 token_superseded retry");
    assert!((calls + 1..=calls + 2).contains(&provider.calls()));
}

#[tokio::test]
async fn what_is_remembered_outranks_pacing() {
    let (provider, proxy) = start("", "revoke_token = \"access\"").await;
    let spent = refreshed_times(10, &[&proxy], proxy.connected(&provider).await).await;
    // The provider refuses the revoke, after the revoke's own refresh has rotated the token.
    for act in [Act::answer(400, json!({ "error": "not_now" })), Act::Behave, Act::answer(503, "")] {
        provider.next(act);
    }
    proxy.revoke(&spent, "refresh_token").await.refused("502 provider_unavailable retry");
    assert_eq!(proxy.refresh(&spent).await.ok()["access_token"], "MARKED-access-13");
}

#[tokio::test]
async fn a_client_that_keeps_sending_one_token_is_counted_by_the_replica() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    keep_answering(&provider, json!({ "instance_url": "https://eu.example", "id_token": "brief" }));
    for serial in 0..30 {
        let tokens = proxy.refresh(&connection).await.ok();
        assert_eq!(tokens["access_token"], format!("a{}", serial.min(9)));
        assert_eq!(tokens["extra"]["instance_url"], "https://eu.example");
        assert_eq!(tokens["extra"]["id_token"].is_null(), serial > 9);
    }
}

#[tokio::test]
async fn in_doubt_the_provider_is_called() {
    for (root, reply) in [
        (UNPACED, json!({})),
        ("", json!({ "expires_in": 0 })),
        ("", json!({ "access_token": "a".repeat(9000), "refresh_token": "r".repeat(9000) })),
    ] {
        let (provider, proxy) = start(root, "").await;
        let connection = proxy.connected(&provider).await;
        keep_answering(&provider, reply);
        refreshed_times(20, &[&proxy], connection).await;
        assert_eq!(provider.calls(), 21);
    }
    let ((provider, proxy), new_host) = (start("", "").await, Provider::start().await);
    let spent = refreshed_times(10, &[&proxy], proxy.connected(&provider).await).await;
    Proxy::start(&settings(&new_host, "", "")).await.refresh(&spent).await;
    assert_eq!(new_host.calls(), 1);
}

#[tokio::test]
async fn a_refresh_that_keeps_failing_meets_a_ceiling_and_keeps_its_connection() {
    let (provider, proxy) = start("", "").await;
    let (looping, neighbour) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    provider.state().improvise = Some(Box::new(|| Act::answer(400, json!({ "error": "unlisted" }))));
    for _ in 0..200 {
        assert_eq!(proxy.refresh(&looping).await.json()["action"], "retry");
    }
    assert!((62..100).contains(&provider.calls()), "{}", provider.calls());
    provider.state().improvise = None;
    proxy.refresh(&neighbour).await.ok();
    eventually("it refreshes again", async || proxy.refresh(&looping).await.status == 200).await;
}

#[tokio::test]
async fn a_revoke_reaches_the_token_in_use_although_the_client_keeps_its_first() {
    for (wanted, refreshes, in_use) in [("both", 15, "a9"), ("access", 15, "a9"), ("both", 3, "a2")] {
        let (provider, proxy) = start("", &format!("revoke_token = \"{wanted}\"")).await;
        let connection = proxy.connected(&provider).await;
        keep_answering(&provider, json!({ "expires_in": 3600 }));
        for _ in 0..refreshes {
            proxy.refresh(&connection).await.ok();
        }
        provider.state().improvise = None;
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
        let revoked: Vec<_> = provider.state().requests.iter().filter_map(|request| request.field("token")).collect();
        assert!([in_use, "MARKED-access-2"].iter().all(|token| revoked.contains(&token.to_string())), "{revoked:?}");
    }
}

#[tokio::test]
async fn a_reconnect_that_brings_the_same_token_clears_what_was_known_of_it() {
    for wanted in ["refresh", "access", "both"] {
        let (provider, proxy) = start("", &format!("revoke_token = \"{wanted}\"")).await;
        assert_nothing_outlasts_a_reconnect(&provider, &proxy, &proxy).await;
    }
}
