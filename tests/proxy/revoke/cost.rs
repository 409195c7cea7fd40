//! A revoke makes few provider calls, whatever came before it.

use futures_util::future::join_all;

use crate::support::*;

async fn chain(proxy: &Proxy, provider: &Provider, refreshes: usize) -> Vec<Connection> {
    let mut chain = vec![proxy.connected(provider).await];
    for link in 0..refreshes {
        chain.push(proxy.refreshed(&chain[link]).await);
    }
    provider.state().requests.clear();
    chain
}

fn revoked(provider: &Provider) -> Vec<String> {
    provider.state().requests.iter().map(|request| request.field("token").unwrap().replace("MARKED-", "")).collect()
}

#[tokio::test]
async fn after_a_thiefs_long_chain_the_owner_revokes_the_newest_first_and_a_repeat_is_free() {
    for (wanted, first, calls, status) in
        [("refresh", "refresh", 1, 204), ("access", "access", 9, 200), ("both", "refresh", 10, 200)]
    {
        let (provider, proxy) = start(UNPACED, &format!("revoke_token = \"{wanted}\"")).await;
        let chain = chain(&proxy, &provider, 300).await;
        for link in [0, 0, 0, 150, 300] {
            assert_eq!(proxy.revoke(&chain[link], "refresh_token").await.status, status);
        }
        assert_eq!((&revoked(&provider)[0], provider.calls()), (&format!("{first}-302"), calls));
        assert!(provider.state().live_refresh_tokens.is_empty());
        proxy.refresh(&chain[300]).await.refused("401 reconnect_required reconnect");
    }
}

#[tokio::test]
async fn earlier_access_tokens_that_have_expired_are_passed_over() {
    let (provider, proxy) = start(UNPACED, "revoke_token = \"access\"").await;
    provider.state().expires_in = 0;
    let chain = chain(&proxy, &provider, 20).await;
    tokio::time::sleep(std::time::Duration::from_secs(7)).await;
    provider.state().expires_in = 3600;
    proxy.refresh(&chain[20]).await.ok();
    provider.state().requests.clear();
    assert_eq!(proxy.revoke(&chain[0], "refresh_token").await.status, 204);
    assert_eq!(revoked(&provider), ["access-23"]);
}

#[tokio::test]
async fn a_failed_refresh_is_no_mark_of_a_revoke() {
    let (provider, proxy) = start("", "revoke_token = \"both\"").await;
    let connection = proxy.connected(&provider).await;
    provider.state().live_refresh_tokens.clear();
    proxy.refresh(&connection).await.refused("401 reconnect_required reconnect");
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    assert_eq!(provider.last().field("token").unwrap(), "MARKED-access-2");
}

#[tokio::test]
async fn an_installs_revokes_wait_in_line_and_hold_one_slot() {
    let (provider, proxy) = start("limits.calls_per_app = 2", "").await;
    let (busy, neighbour) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    provider.next(Act::Hold);
    let meanwhile = async {
        provider.reaches_calls(3).await;
        assert_eq!(proxy.revoke(&neighbour, "refresh_token").await.status, 204);
        provider.release();
    };
    let (replies, ()) = tokio::join!(join_all((0..20).map(|_| proxy.revoke(&busy, "refresh_token"))), meanwhile);
    assert!(replies.iter().all(|reply| reply.status == 204), "{replies:?}");
    assert_eq!(provider.calls(), 4);
}

#[tokio::test]
async fn a_revoke_that_keeps_failing_meets_a_ceiling() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.state().improvise = Some(Box::new(|| Act::answer(400, json!({ "error": "not_now" }))));
    for _ in 0..200 {
        proxy.revoke(&connection, "refresh_token").await;
    }
    assert!((61..100).contains(&provider.calls()), "{}", provider.calls());
}

#[tokio::test]
async fn made_up_tokens_count_against_the_address_and_a_known_one_does_not() {
    let (provider, proxy) = start("limits.address_per_minute = 6", "").await;
    let honest = proxy.refreshed(&proxy.connected(&provider).await).await;
    let installs = [proxy.enroll().await, proxy.enroll().await];
    for serial in 0..20 {
        let reply = proxy.post("/revoke", &installs[serial % 2], json!({ "token": format!("made-up-{serial}") })).await;
        assert_eq!(reply.status, if serial < 6 { 204 } else { 429 });
    }
    assert_eq!(provider.calls(), 2 + 6);
    assert_eq!(proxy.revoke(&honest, "access_token").await.status, 204);
}

#[tokio::test]
async fn a_revoke_that_waits_in_line_goes_on_without_its_caller() {
    let (provider, proxy) = start("limits.provider_timeout = 1", "").await;
    let install = proxy.enroll().await;
    let mut connections = Vec::new();
    for _ in 0..3 {
        let tokens = proxy.post("/token", &install, proxy.approved(&provider, &install).await).await.ok();
        connections.push(Connection { install: install.clone(), tokens });
    }
    provider.state().improvise = Some(Box::new(|| Act::Slow(std::time::Duration::from_millis(700))));
    let replies = join_all(connections.iter().map(|connection| proxy.revoke(connection, "refresh_token"))).await;
    assert!(replies.iter().any(|reply| reply.status == 504));
    eventually("all are revoked", async || provider.state().live_refresh_tokens.is_empty()).await;
}

/// Sends each revoke of a made-up token while the provider answers none. Gives how many were let into a line.
async fn admitted_revokes(proxy: &Proxy, callers: Vec<(&Value, String)>) -> usize {
    let revokes = callers.into_iter().enumerate().map(|(serial, (install, address))| {
        FORWARDED_FOR.scope(address, proxy.post("/revoke", install, json!({ "token": format!("made-up-{serial}") })))
    });
    let replies = join_all(revokes).await;
    assert!(replies.iter().all(|reply| matches!(reply.status, 429 | 503 | 504)), "{replies:?}");
    replies.iter().filter(|reply| reply.status == 504).count()
}

#[tokio::test]
async fn revokes_are_counted_before_they_wait_and_every_line_is_bounded() {
    let address = |serial: usize| format!("192.0.{}.{}", serial >> 8, serial & 255);
    for (installs, addresses, expected) in [(1, 300, 32..=32), (10, 1, 20..=21), (10, 300, 64..=64)] {
        let limits = "limits = { provider_timeout = 4, calls_per_app = 20, address_per_minute = 20 }";
        let (provider, proxy) = start(&format!("trusted_proxies = [\"127.0.0.1\"]\n{limits}"), "").await;
        let honest = proxy.connected(&provider).await;
        let installs = join_all((0..installs).map(|_| proxy.enroll())).await;
        provider.state().impersonate =
            Some(|request| if request.body.contains("made-up") { Act::Hold } else { Act::Behave });
        let callers = (0..300).map(|serial| (&installs[serial % installs.len()], address(serial % addresses)));
        let admitted = admitted_revokes(&proxy, callers.collect()).await;
        assert!(expected.contains(&admitted), "{} installs, {addresses} addresses: {admitted}", installs.len());
        assert_eq!(proxy.revoke(&honest, "refresh_token").await.status, 204);
    }
}

#[tokio::test]
async fn a_raw_token_that_no_provider_could_have_issued_is_refused_at_once() {
    let (provider, proxy) = start("", "accept_raw_refresh_tokens = true").await;
    let tokens = json!({ "refresh_token": "x".repeat(16_385) });
    let connection = Connection { install: proxy.enroll().await, tokens };
    for reply in [proxy.refresh(&connection).await, proxy.revoke(&connection, "refresh_token").await] {
        reply.refused("400 invalid_grant restart").says("longer than a provider's token can be");
    }
    assert_eq!(provider.calls(), 0);
}
