//! What one grant, one install or one address can take of all that clients share.

use futures_util::future::join_all;

use crate::support::*;

const LIMITED: &str = "429 rate_limited retry";

#[tokio::test]
async fn one_install_cannot_hold_every_refresh_slot() {
    let (provider, proxy) = start("limits.calls_per_app = 4", "").await;
    let (install, neighbour) = (proxy.enroll().await, proxy.connected(&provider).await);
    let mut grants = Vec::new();
    for _ in 0..3 {
        let tokens = proxy.post("/token", &install, proxy.approved(&provider, &install).await).await.ok();
        grants.push(Connection { install: install.clone(), tokens });
    }
    (0..2).for_each(|_| provider.next(Act::Hold));
    let meanwhile = async {
        provider.reaches_calls(6).await;
        proxy.refresh(&grants[2]).await.refused(LIMITED).says("this install's calls");
        proxy.refresh(&neighbour).await.ok();
        provider.release();
    };
    tokio::join!(join_all(grants[..2].iter().map(|grant| proxy.refresh(grant))), meanwhile);
}

#[tokio::test]
async fn made_up_refresh_tokens_count_against_the_address_whatever_the_install() {
    let (provider, proxy) = start("limits.address_per_minute = 6", "accept_raw_refresh_tokens = true").await;
    let (honest, installs) = (proxy.connected(&provider).await, [proxy.enroll().await, proxy.enroll().await]);
    for serial in 0..20 {
        proxy.post("/refresh", &installs[serial % 2], json!({ "refresh_token": format!("made-up-{serial}") })).await;
    }
    assert_eq!(provider.calls(), 1 + 6);
    proxy.refresh(&honest).await.ok();
}

#[tokio::test]
async fn a_thief_who_uses_up_the_rate_cannot_stop_the_owners_revoke() {
    let (provider, proxy) = start("limits.install_per_minute = 2", STANDARD).await;
    let site = proxy.refreshed(&proxy.connected(&provider).await).await;
    proxy.refresh(&site).await.refused(LIMITED);
    assert_eq!(proxy.revoke(&site, "refresh_token").await.status, 204);
    for client in proxy.every_kind_of_client().await {
        let tokens = proxy.refresh_as(&client, &proxy.tokens_for(&provider, &client).await).await.ok();
        assert_eq!(proxy.refresh_as(&client, &tokens).await.status, 429);
        assert_eq!(proxy.revoke_as(&client, text(&tokens, "refresh_token")).await.ok()["revoked"], true);
    }
}

#[tokio::test]
async fn a_registered_public_client_has_one_rate_and_each_grant_a_reserve() {
    let (provider, proxy) = start("limits.install_per_minute = 10", &format!("{STANDARD}\n{CUSTODY}")).await;
    let (client, other) = (proxy.register("none").await, proxy.register("none").await);
    let grant_of =
        async |client| Connection { install: Value::Null, tokens: proxy.tokens_for(&provider, client).await };
    let (greedy, modest, unrelated) = (grant_of(&client).await, grant_of(&client).await, grant_of(&other).await);
    for grant in [&greedy; 10].into_iter().chain([&modest, &unrelated, &unrelated]) {
        assert_eq!(proxy.orders(grant).await.status, 200);
    }
    proxy.orders(&modest).await.refused(LIMITED).says("This client's grants");
}

#[tokio::test]
async fn one_install_cannot_push_out_anothers_marks_or_answers() {
    let (provider, proxy) = start("limits.table_entries = 20", "").await;
    let superseded = proxy.connected(&provider).await;
    let unanswered = proxy.refreshed(&superseded).await;
    let lost = proxy.refresh(&unanswered).await.ok();
    let install = proxy.enroll().await;
    for _ in 0..25 {
        let tokens = proxy.post("/token", &install, proxy.approved(&provider, &install).await).await.ok();
        proxy.refreshed(&proxy.refreshed(&Connection { install: install.clone(), tokens }).await).await;
    }
    proxy.refresh(&superseded).await.refused("409 token_superseded retry");
    assert_eq!(proxy.refresh(&unanswered).await.ok()["access_token"], lost["access_token"]);
}

/// Other systems have only one loopback address.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn one_address_cannot_hold_every_connection() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    for (trusted, most) in [("[]", 14), ("[\"127.0.0.2\"]", 16)] {
        let (_, proxy) = start(&format!("limits.connections = 16\ntrusted_proxies = {trusted}"), "").await;
        let mut held = Vec::new();
        for _ in 0..17 {
            let socket = tokio::net::TcpSocket::new_v4().unwrap();
            socket.bind("127.0.0.2:0".parse().unwrap()).unwrap();
            let (mut stream, mut status) = (socket.connect(proxy.address.parse().unwrap()).await.unwrap(), [0; 12]);
            stream.write_all(b"GET /health HTTP/1.1\r\nhost: x\r\n\r\n").await.unwrap();
            stream.read_exact(&mut status).await.unwrap();
            held.extend(status.ends_with(b"200").then_some(stream));
        }
        assert_eq!(held.len(), most);
        assert_eq!(get(&format!("{}/health", proxy.url)).await.status == 200, most < 16);
    }
}
