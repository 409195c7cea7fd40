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

#[tokio::test]
async fn a_registered_redirect_uri_replaces_ours_toward_the_provider_and_nowhere_else() {
    const REGISTERED: &str = "https://Relay.example:443/oauth.php?app=a%20b";
    const OURS: &str = "https://connect.example.com/callback";
    let app = format!("redirect_uri = \"{REGISTERED}\"\nrefresh_params = {{ redirect_uri = \"{{redirect_uri}}\" }}");
    let (provider, proxy) = start("", &app).await;
    let page = proxy.auth(&[]).await;
    let begun = page.begun();
    assert_eq!(param(&begun.provider_url, "redirect_uri").unwrap(), REGISTERED);
    assert!(page.link("cancel").starts_with(&format!("{OURS}?")));

    let fields = [("state", begun.state.as_str()), ("code", &provider.approve(&begun.provider_url))];
    let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    let posted =
        proxy.request(reqwest::Method::POST, "/callback").header("content-type", "application/x-www-form-urlencoded");
    let by_get = send(posted.body(form)).await.header("location").strip_prefix(OURS).unwrap().to_owned();
    let back =
        send(proxy.request(reqwest::Method::GET, &format!("/callback{by_get}")).header("cookie", &begun.cookie)).await;
    let connection = Connection::from(proxy.exchange(back.exchange_request()).await);
    assert_eq!(provider.last().field("redirect_uri").unwrap(), REGISTERED);
    proxy.refreshed(&connection).await;
    assert_eq!(provider.last().field("redirect_uri").unwrap(), REGISTERED);

    for command in [proxy.run.succeeds(&["check"]), proxy.run.output_of(&["try", "shop"])] {
        assert!(command.contains(REGISTERED) && command.contains(&format!("unchanged, to {OURS}\n")), "{command}");
    }
}

#[tokio::test]
async fn a_registered_redirect_uri_is_secure_and_serves_one_provider() {
    let provider = Provider::start().await;
    let elsewhere = "authorize_url = \"https://elsewhere.example/authorize\"";
    for (app, problem) in [
        ("redirect_uri = \"http://relay.example/back\"".to_owned(), "is not https"),
        ("redirect_uri = \"https://relay.example/back#a\"".to_owned(), "a fragment"),
        (
            format!("redirect_uri = \"https://connect.example.com/callback/other\"\n{elsewhere}"),
            "would share a redirect URI",
        ),
    ] {
        let error = Run::with(settings(&provider, "", &app)).fails(&["check"]);
        assert!(error.contains(".redirect_uri") && error.contains(problem), "{error}");
    }
    let twice = settings(&provider, "", &format!("redirect_uri = \"http://localhost:9/\"\n{elsewhere}"));
    Run::with(&twice).succeeds(&["check"]);
    assert!(Run::with(twice + "redirect_uri = \"http://localhost:9/\"").fails(&["check"]).contains("would share"));
}
