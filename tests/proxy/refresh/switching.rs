//! Switching from a private relay, whose sites hold the provider's own tokens.

use crate::support::*;

#[tokio::test]
async fn a_refused_raw_token_is_told_the_remedy_and_a_public_client_keeps_it() {
    let tokens = json!({ "refresh_token": "the-providers-own" });
    let (provider, proxy) = start("", &format!("{STANDARD}\naccept_raw_refresh_tokens = true")).await;
    for client in [Client::by_name(), proxy.register("none").await] {
        proxy
            .refresh_as(&client, &tokens)
            .await
            .refused("403 access_denied contact_vendor")
            .says("Register with a secret");
    }
    assert_eq!(provider.calls(), 0);
    provider.next(Act::answer(200, json!({ "access_token": "next" })));
    proxy.refresh_as(&proxy.register("client_secret_basic").await, &tokens).await.ok();

    let (provider, proxy) = start("", STANDARD).await;
    let mut replies = vec![proxy.refresh(&Connection { install: proxy.enroll().await, tokens: tokens.clone() }).await];
    for client in proxy.every_kind_of_client().await {
        replies.push(proxy.refresh_as(&client, &tokens).await);
    }
    for reply in replies {
        reply.refused("400 invalid_grant restart").says("accept_raw_refresh_tokens");
    }
    assert_eq!(provider.calls(), 0);
}
