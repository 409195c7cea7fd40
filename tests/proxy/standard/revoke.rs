//! `{issuer}/revoke`, given a token that the proxy did not seal.

use crate::support::*;

#[tokio::test]
async fn an_invalid_token_gets_200_and_no_claim_that_it_was_revoked() {
    let (provider, proxy) = start("", &format!("{STANDARD}\n{CUSTODY}")).await;
    for client in proxy.every_kind_of_client().await {
        let tokens = proxy.tokens_for(&provider, &client).await;
        for token in ["made-up", &tampered(text(&tokens, "refresh_token")), &tampered(text(&tokens, "access_token"))] {
            assert_eq!(proxy.revoke_as(&client, token).await.ok(), json!({ "revoked": false }));
        }
    }
    assert_eq!(provider.calls(), 3);
}

#[tokio::test]
async fn a_public_client_revokes_a_raw_token_within_its_addresss_allowance() {
    let (provider, proxy) = start("limits.address_per_minute = 6", STANDARD).await;
    for client in [proxy.register("none").await, Client::by_name()] {
        let tokens = proxy.tokens_for(&provider, &client).await;
        assert_eq!(proxy.revoke_as(&client, text(&tokens, "access_token")).await.ok()["revoked"], true);
        assert!(provider.state().live_refresh_tokens.is_empty());
    }
    for serial in 0..20 {
        proxy.revoke_as(&Client::by_name(), &format!("made-up-{serial}")).await;
    }
    assert_eq!(provider.calls(), 2 + 6);
}

#[tokio::test]
async fn a_raw_token_is_refused_where_it_could_end_more_or_the_client_is_not_admitted() {
    let (provider, open) = start("", STANDARD).await;
    let registered = open.register("none").await;
    for (root, app, client, expected) in [
        ("", "shared_revoke = true", &registered, "400 unsupported_token_type fix_request"),
        ("", "accept_raw_refresh_tokens = true", &registered, "400 unsupported_token_type fix_request"),
        ("", "handoff = false", &Client::by_name(), "403 access_denied contact_vendor"),
        ("blocked = [\"shop.example.com\"]", "", &registered, "403 access_denied contact_vendor"),
    ] {
        let proxy = Proxy::start(&settings(&provider, root, &format!("{STANDARD}\n{app}"))).await;
        proxy.revoke_as(client, "someone-elses").await.refused(expected);
    }
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn a_public_client_always_gets_a_token_with_which_it_can_revoke() {
    let (provider, proxy) = start("", &format!("{STANDARD}\nshared_revoke = true\nrefresh = false")).await;
    let tokens = proxy.tokens_for(&provider, &Client::by_name()).await;
    let tokens = proxy.refresh_as(&Client::by_name(), &tokens).await.ok();
    assert_eq!(proxy.revoke_as(&Client::by_name(), text(&tokens, "refresh_token")).await.ok()["revoked"], true);
    assert_eq!(provider.last().field("token").unwrap(), text(&tokens, "access_token"));
}
