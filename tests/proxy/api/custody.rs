//! What a site is given, and what it never is.

use crate::support::*;

fn talkative_reply() -> Act {
    let reply = json!({
        "access_token": "MARKED-access", "refresh_token": "MARKED-refresh", "id_token": "MARKED-id", "expires_in": 60,
        "merchant": "m1", "unlisted": 1, "copy": "MARKED-refresh", "link": "https://a.example/?t=MARKED-access",
        "user": { "id": 7, "access_token": "MARKED-user", "refreshToken": "MARKED-user-refresh", "all": ["MARKED-access", "x"] },
    });
    Act::answer(200, reply)
}

#[tokio::test]
async fn proxy_custody_gives_out_no_provider_token_even_in_listed_fields() {
    let (provider, proxy) =
        start("", &format!("{CUSTODY}\nextra_fields = [\"merchant\", \"user\", \"id_token\", \"copy\", \"link\"]"))
            .await;
    provider.next(talkative_reply());
    let connection = proxy.connected(&provider).await;
    provider.next(talkative_reply());
    for tokens in [proxy.refresh(&connection).await.ok(), connection.tokens] {
        assert!(!tokens.to_string().contains("MARKED"), "{tokens}");
        assert_eq!((text(&tokens, "custody"), &tokens["expires_in"]), ("proxy", &json!(60)));
        assert_eq!(tokens["extra"], json!({ "merchant": "m1", "user": { "id": 7, "all": ["x"] } }));
    }
}

#[tokio::test]
async fn site_custody_gives_out_no_refresh_token_in_the_clear() {
    let (provider, proxy) = start("", "").await;
    provider.next(talkative_reply());
    let tokens = proxy.connected(&provider).await.tokens;
    assert!(!tokens.to_string().contains("-refresh"), "{tokens}");
    assert_eq!((&tokens["extra"]["id_token"], &tokens["extra"]["unlisted"]), (&json!("MARKED-id"), &json!(1)));
}

#[tokio::test]
async fn the_seal_on_an_eternal_token_expires_and_is_renewed_without_the_provider() {
    let (provider, proxy) = start("lifetimes = { sealed_access = 1 }", &format!("{CUSTODY}\nrefresh = false")).await;
    provider.next(Act::answer(200, json!({ "access_token": "1|eternal" })));
    let connection = proxy.connected(&provider).await;
    assert_eq!(connection.tokens["expires_in"], 1);
    outlive_one_second().await;
    proxy.orders(&connection).await.refused("401 token_expired refresh");
    let connection = proxy.refreshed(&connection).await;
    assert_eq!(provider.calls(), 1);
    assert_eq!(proxy.orders(&connection).await.status, 200);
    assert_eq!(provider.last().header("authorization"), "Bearer 1|eternal");
}

#[tokio::test]
async fn a_token_that_expires_and_cannot_be_refreshed_asks_to_reconnect() {
    let (provider, proxy) = start("", CUSTODY).await;
    provider.next(Act::answer(200, json!({ "access_token": "brief", "expires_in": 1 })));
    let connection = proxy.connected(&provider).await;
    outlive_one_second().await;
    proxy.refresh(&connection).await.refused("401 reconnect_required reconnect");
}

#[tokio::test]
async fn a_change_of_custody_takes_effect_at_the_next_refresh() {
    let (provider, sealing) = start("", CUSTODY).await;
    let handing_over = Proxy::start(&settings(&provider, "", "")).await;
    let connection = sealing.connected(&provider).await;
    handing_over.orders(&connection).await.refused("401 token_expired refresh");
    let connection = handing_over.refreshed(&connection).await;
    assert_eq!(connection.tokens["custody"], "site");
    assert_eq!(sealing.orders(&sealing.refreshed(&connection).await).await.status, 200);
}

#[tokio::test]
async fn raw_refresh_tokens_are_taken_only_while_the_vendor_allows_it() {
    let (provider, strict) = start("", "").await;
    let migrating = Proxy::start(&settings(&provider, "", "accept_raw_refresh_tokens = true")).await;
    provider.state().live_refresh_tokens.insert("legacy".into());
    let legacy = Connection { install: strict.enroll().await, tokens: json!({ "refresh_token": "legacy" }) };
    strict.refresh(&legacy).await.refused("400 invalid_grant restart");
    assert_eq!(provider.calls(), 0);

    let moved = migrating.refreshed(&legacy).await;
    // A damaged token of ours is not raw: the provider would call it dead, and the site would drop it.
    let sealed = text(&moved.tokens, "refresh_token");
    for ours in [&tampered(sealed), &sealed.replacen('e', "x", 1), text(&moved.install, "install_secret")] {
        migrating
            .post("/refresh", &moved.install, json!({ "refresh_token": ours }))
            .await
            .refused("400 invalid_grant restart");
    }
    assert_eq!(provider.calls(), 1);
    strict.refresh(&moved).await.ok();
}

#[tokio::test]
async fn a_second_refresh_token_is_sealed_and_works_at_refresh() {
    for custody in ["", CUSTODY] {
        let (provider, proxy) = start("", &format!("provider = \"slack\"\n{custody}")).await;
        let user = json!({ "id": "U1", "access_token": "user", "refresh_token": "MARKED-user", "copy": "MARKED-user" });
        provider.next(Act::answer(200, json!({ "access_token": "bot", "refresh_token": "r", "authed_user": user })));
        let Connection { install, tokens } = proxy.connected(&provider).await;
        assert!(!tokens.to_string().contains("MARKED"), "{tokens}");
        let tokens = tokens["extra"]["authed_user"].clone();
        assert_eq!(tokens["access_token"].is_null(), custody == CUSTODY);

        provider.state().live_refresh_tokens.insert("MARKED-user".into());
        let stranger = Connection { install: proxy.enroll().await, tokens: tokens.clone() };
        proxy.refresh(&stranger).await.refused("400 invalid_grant restart");
        proxy.refresh(&Connection { install, tokens }).await.ok();
    }
}

#[tokio::test]
async fn an_expired_token_says_refresh_and_any_other_401_is_the_providers() {
    let (provider, proxy) = start("", CUSTODY).await;
    let lasting = proxy.connected(&provider).await;
    provider.state().expires_in = 1;
    let expired = proxy.connected(&provider).await;
    outlive_one_second().await;
    proxy.orders(&expired).await.refused("401 token_expired refresh");
    assert_eq!(provider.calls(), 2);

    provider.state().expires_in = 5;
    let ending = proxy.connected(&provider).await;
    provider.state().improvise = Some(Box::new(|| Act::answer(401, "no")));
    proxy.orders(&ending).await.refused("401 token_expired refresh");
    let reply = proxy.orders(&lasting).await;
    assert_eq!((reply.status, reply.body.as_str()), (401, "no"));
}
