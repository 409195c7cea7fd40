//! The settings that shape a request to the provider.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::support::*;

#[tokio::test]
async fn each_client_auth_style_sends_the_credentials_once() {
    for (style, pair) in [("post", ""), ("basic", "id+1:a%2Fb%2Bc"), ("basic_raw", "id 1:a/b+c")] {
        let (provider, proxy) =
            start("", &format!("client_id = \"id 1\"\nclient_secret = \"a/b+c\"\nclient_auth = \"{style}\"")).await;
        proxy.revoke(&proxy.refreshed(&proxy.connected(&provider).await).await, "refresh_token").await;
        assert_eq!(provider.calls(), 3);
        for request in &provider.state().requests {
            let basic = STANDARD.decode(request.header("authorization").trim_start_matches("Basic ")).unwrap();
            assert_eq!(String::from_utf8(basic).unwrap(), pair);
            assert_eq!(request.field("client_secret").as_deref(), pair.is_empty().then_some("a/b+c"));
            assert_eq!(request.field("client_id").is_some(), pair.is_empty());
        }
    }
}

#[tokio::test]
async fn token_refresh_and_revoke_are_set_separately() {
    let provider = Provider::start().await;
    let app = format!(
        r#"token_url = "{0}/{{tenant}}/token"
refresh_url = "{0}/{{tenant}}/refresh"
url_vars = {{ tenant = "acme" }}
token_body = "json"
token_params = {{ audience = "api" }}
revoke_auth = "basic""#,
        provider.url
    );
    let proxy = Proxy::start(&settings(&provider, "", &app)).await;
    proxy.revoke(&proxy.refreshed(&proxy.connected(&provider).await).await, "refresh_token").await;
    let requests = provider.state().requests.clone();
    assert_eq!(
        requests.iter().map(|request| &request.target).collect::<Vec<_>>(),
        ["/acme/token", "/acme/refresh", "/revoke"]
    );
    assert_eq!(requests[0].field("audience").unwrap(), "api");
    let refresh = r#"{"grant_type":"refresh_token","refresh_token":"MARKED-refresh-2","audience":"api","client_id":"shop-client","client_secret":"MARKED-client-secret"}"#;
    assert_eq!([&requests[1].body, &requests[2].body], [refresh, "token=MARKED-refresh-3"]);
}

#[tokio::test]
async fn scopes_use_the_separator_and_are_never_sent_empty() {
    for (app, scope) in [
        ("scope_separator = \",\"", Some("read,write")),
        ("scope_separator = \"+\"", Some("read write")),
        ("scopes = []", None),
    ] {
        let (_, proxy) = start("", app).await;
        assert_eq!(param(&proxy.auth(&[("scope", "")]).await.begun().provider_url, "scope").as_deref(), scope);
    }
}

#[tokio::test]
async fn an_app_adds_to_its_presets_parameters_and_can_remove_one() {
    let app = "provider = \"google\"\nauthorize_url = \"https://provider.example/a?p=B2C\"\nauthorize_params = { hd = \"a&b\", prompt = \"\" }";
    let (_, proxy) = start("", app).await;
    let url = proxy.auth(&[]).await.begun().provider_url;
    let found = ["p", "hd", "access_type", "prompt"].map(|name| param(&url, name));
    assert_eq!(found, [Some("B2C".into()), Some("a&b".into()), Some("offline".into()), None]);
}

#[tokio::test]
async fn a_stripped_or_replaced_authorization_is_named_and_costs_no_connection() {
    let (provider, proxy) = start("", &format!("standard_oauth = true\n{CUSTODY}")).await;
    let client = proxy.register("client_secret_basic").await;
    let refresh_token = text(&proxy.tokens_for(&provider, &client).await, "refresh_token").to_owned();
    let signature = "AWS4-HMAC-SHA256 Credential=AKIA/20261219/lambda, Signature=0f";
    let identity_token = "Bearer eyJhbGciOiJSUzI1NiJ9.eyJhdWQiOiJydW4ifQ.c2ln";
    for header in [None, Some(signature), Some(identity_token), Some("Basic c3RhZ2luZzpwYXNz"), Some("opaque")] {
        let post = async |route: &str, body: Value| {
            let request = proxy.json_request(route, &Value::Null, &body);
            send(header.iter().fold(request, |request, value| request.header("authorization", *value))).await
        };
        for route in ["/token", "/refresh", "/revoke", "/installs/renew", "/api/orders"] {
            post(route, json!({})).await.refused("401 missing_credentials fix_request").says("Authorization");
        }
        let mut body = json!({ "grant_type": "refresh_token", "refresh_token": "r", "token": "t" });
        for route in ["/oauth/shop/token", "/oauth/shop/revoke"] {
            post(route, body.clone()).await.refused("400 invalid_request fix_request").says("Authorization");
        }
        body["client_id"] = client.id.clone().into();
        post("/oauth/shop/token", body.clone()).await.refused("400 invalid_request fix_request").says("Authorization");
        (body["client_secret"], body["refresh_token"]) = (client.secret.clone().into(), refresh_token.clone().into());
        post("/oauth/shop/token", body).await.ok();
    }
}
