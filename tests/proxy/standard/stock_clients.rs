//! What stock clients send without being told to.

use crate::support::*;

#[tokio::test]
async fn habitual_scopes_are_dropped_but_never_turn_into_everything() {
    for (scopes, asked, sent) in [
        ("read write", "openid profile email offline_access read", Ok(Some("read"))),
        ("read email", "openid email", Ok(Some("email"))),
        ("read write", "offline_access", Ok(Some("read write"))),
        ("", "openid email", Ok(None)),
        ("read write", "openid email offline_access", Err("names none of")),
        ("read write", "openid read admin", Err("goes beyond")),
    ] {
        let (_, proxy) = start("", &format!("{STANDARD}\nscopes = \"{scopes}\"")).await;
        let page = proxy.authorize(&Client::by_name(), &[("scope", asked)]).await;
        match sent {
            Ok(sent) => assert_eq!(param(&page.begun().provider_url, "scope").as_deref(), sent, "{asked}"),
            Err(words) => _ = page.refused("400 invalid_scope").says(words),
        }
        proxy.auth(&[("scope", "openid read")]).await.refused("400 invalid_scope");
    }
}

#[tokio::test]
async fn the_replys_scope_never_claims_more_than_was_granted() {
    let (provider, proxy) = start("", &format!("{STANDARD}\nrequired_scopes = [\"basic\"]")).await;
    let client = Client::by_name();
    for (asked, granted, refresh_token, told) in [
        ("read", None, Some("r"), None),
        ("openid read", None, Some("r"), Some("read")),
        ("read write offline_access", Some("read basic"), Some("r"), Some("read offline_access")),
        ("read offline_access", None, None, Some("read")),
        ("read", Some("basic"), None, Some("")),
        ("read", Some(""), None, Some("")),
    ] {
        let reply = Act::answer(200, json!({ "access_token": "a", "refresh_token": refresh_token, "scope": granted }));
        provider.state().improvise = Some(Box::new(move || reply.clone()));
        let code = proxy.code_for(&provider, &client, &[("scope", asked)]).await;
        let tokens = proxy.trade(&client, &code, &[]).await.ok();
        assert_eq!(tokens["scope"].as_str(), told, "{asked}");
        if refresh_token.is_some() {
            assert_eq!(proxy.refresh_as(&client, &tokens).await.ok()["scope"].as_str(), told);
        }
    }
}

#[tokio::test]
async fn registration_keeps_the_redirect_uris_that_the_app_admits() {
    let (_, proxy) = start("", &format!("{STANDARD}\nallow_loopback_callbacks = true")).await;
    let register = |uris: Value| proxy.post("/oauth/shop/register", &Value::Null, json!({ "redirect_uris": uris }));
    let (private, loopback) = ("cursor://editor.example/callback?key=MARKED", "http://127.0.0.1:33418/");
    let client = register(json!([private, "not a URL", loopback])).await.ok();
    assert_eq!(client["redirect_uris"], json!([loopback]));
    let client = Client { app: "shop", id: text(&client, "client_id").into(), secret: String::new() };
    proxy.authorize(&client, &[("redirect_uri", private)]).await.refused("400 invalid_request");
    let none_left = register(json!([private, "not a URL"])).await;
    none_left
        .refused("400 invalid_redirect_uri fix_request")
        .says("callback_schemes. That refuses cursor://editor.example/callback\"");
}

#[tokio::test]
async fn a_resource_elsewhere_forces_the_confirmation_and_is_named() {
    let (_, proxy) = start("", &format!("{STANDARD}\nconfirm = false")).await;
    let client = proxy.register("client_secret_basic").await;
    let ours = ("resource", "https://CONNECT.example.com:443/via/shop/mcp");
    assert_eq!(proxy.authorize(&client, &[ours]).await.status, 302);
    assert_eq!(proxy.authorize(&client, &[ours, ("resource", "evil.example/mcp")]).await.status, 200);
    for (resource, host) in [
        ("https://evil.example:8443/mcp", "evil.example:8443"),
        ("https://connect.example.com.evil.example/", "connect.example.com.evil.example"),
        ("https://connect.example.com@evil.example/", "evil.example"),
    ] {
        let page = proxy.authorize(&client, &[ours, ("resource", resource)]).await;
        page.says(&format!("receive the access too: <strong translate=\"no\">{host}</strong>"));
    }
}

#[tokio::test]
async fn ids_and_tokens_are_as_long_as_the_manual_says() {
    let (provider, proxy) = start("", &format!("{STANDARD}\n{CUSTODY}")).await;
    let client = proxy.register("client_secret_basic").await;
    provider.next(Act::answer(200, json!({ "access_token": "a".repeat(450), "refresh_token": "r".repeat(450) })));
    let tokens = proxy.tokens_for(&provider, &client).await;
    let lengths =
        [&client.id, &client.secret, text(&tokens, "access_token"), text(&tokens, "refresh_token")].map(str::len);
    let stated = [280, 200, 400 + 1200, 400 + 600];
    assert!(lengths.iter().zip(stated).all(|(length, stated)| length.abs_diff(stated) < 50), "{lengths:?}");
}
