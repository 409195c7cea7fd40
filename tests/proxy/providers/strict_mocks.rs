//! The presets against mocks that refuse any request which is not exactly as the provider documents it.

use reqwest::Method;

use crate::support::*;

const CUSTODY: &str = "custody = \"proxy\"\napi_allow = [\"* /**\"]";

fn shopify(request: &Recorded) -> Act {
    let tokens = |serial| {
        let (access, refresh) = (format!("shpat_token{serial}"), format!("shprt_token{serial}"));
        Act::answer(
            200,
            json!({ "access_token": access, "refresh_token": refresh, "expires_in": 3600, "scope": "read" }),
        )
    };
    let body: Value = serde_json::from_str(&request.body).unwrap_or_default();
    let refresh = |token| json!({ "client_id": "id", "client_secret": CLIENT_SECRET, "grant_type": "refresh_token", "refresh_token": token });
    let bearer_and_token = (request.header("authorization"), request.header("x-shopify-access-token"));
    match request.url().strip_prefix("https://acme.myshopify.com/admin") {
        Some("/oauth/access_token")
            if body == json!({ "client_id": "id", "client_secret": CLIENT_SECRET, "code": "c", "expiring": "1" }) =>
        {
            tokens(1)
        }
        Some("/oauth/access_token") if body == refresh("shprt_token1") => tokens(2),
        Some("/oauth/access_token") if body == refresh("shprt_token2") => Act::answer(
            401,
            json!({ "error": "invalid_request", "error_description": "This request requires an active refresh_token" }),
        ),
        Some("/api/2026-10/shop.json") if bearer_and_token == ("", "shpat_token2") => {
            Act::Answer(200, vec![("x-shopify-shop-api-call-limit", "1/40".into())], "{}".into())
        }
        _ => Act::answer(418, "unexpected"),
    }
}

/// `host` is base64, so it ends in the one character on which Shopify's libraries disagree.
async fn shopify_returns(proxy: &Proxy, begun: &Begun, shop: &str, signed_host: &str) -> Reply {
    let hmac = hex_hmac(&format!("code=c&host={signed_host}&shop={shop}&state={}&timestamp=17", begun.state));
    proxy
        .callback(begun, &[("timestamp", "17"), ("hmac", &hmac), ("shop", shop), ("code", "c"), ("host", "YWRtaW4=")])
        .await
}

#[tokio::test]
async fn shopify_connects_refreshes_and_serves_its_api() {
    let (provider, proxy) =
        start_tunnelled(&["acme.myshopify.com"], &format!("provider = \"shopify\"\n{CUSTODY}")).await;
    provider.state().impersonate = Some(shopify);
    let page = proxy.auth(&[("account", " https://Acme.myshopify.com/admin ")]).await;
    let begun = page.says(">acme<").begun();
    assert!(begun.provider_url.starts_with("https://acme.myshopify.com/admin/oauth/authorize?client_id=id&"));
    shopify_returns(&proxy, &begun, "acme.myshopify.com", "YWRtaW4=").await.returned("handoff_code");
    let back = shopify_returns(&proxy, &begun, "acme.myshopify.com", "YWRtaW4%3D").await;
    let connection = Connection::from(proxy.exchange(back.exchange_request()).await);
    assert_eq!(connection.tokens["account"], "acme");

    let connection = proxy.refreshed(&connection).await;
    assert_eq!(connection.tokens["account"], "acme");
    let call = proxy.api_request(&connection, Method::GET, "/admin/api/2026-10/shop.json");
    let shop = send(call.header("x-shopify-access-token", "the site's own")).await;
    assert_eq!((shop.status, shop.header("x-shopify-shop-api-call-limit")), (200, "1/40"));
    proxy.refresh(&connection).await.refused("401 reconnect_required reconnect");
}

#[tokio::test]
async fn a_code_needs_the_providers_signature_and_the_flows_account_but_cancel_needs_neither() {
    let (_provider, proxy) = start_tunnelled(&[], "provider = \"shopify\"").await;
    let page = proxy.auth(&[("account", "acme")]).await;
    let begun = page.begun();
    proxy.callback(&begun, &[("code", "c")]).await.refused("400 invalid_request").says("hmac is missing");
    shopify_returns(&proxy, &begun, "acme.myshopify.com", "altered").await.refused("400 invalid_request").says("hmac");
    for shop in ["evil.myshopify.com", "acme.evil.example"] {
        shopify_returns(&proxy, &begun, shop, "YWRtaW4=")
            .await
            .refused("400 invalid_request")
            .says("shop is not the account");
    }
    let cancel = page.link("cancel").replace("https://connect.example.com", &proxy.url);
    assert_eq!(send(client().get(cancel).header("cookie", &begun.cookie)).await.returned("error"), "access_denied");
}

fn meta(request: &Recorded) -> Act {
    let token = |token: &str| {
        Act::answer(200, json!({ "access_token": token, "token_type": "bearer", "expires_in": 5_184_000 }))
    };
    let url = request.url().replace(CLIENT_SECRET, "SECRET").replace(&hex_hmac("EAA|long-lived"), "PROOF");
    let has_code = request.field("code").is_some() && request.field("client_secret").as_deref() == Some(CLIENT_SECRET);
    match (request.method.as_str(), &url["https://".len()..], request.header("authorization")) {
        ("POST", "graph.facebook.com/v25.0/oauth/access_token", "") if has_code => {
            Act::answer(200, json!({ "access_token": "EAA-short", "expires_in": 3600 }))
        }
        (
            "GET",
            "graph.facebook.com/v25.0/oauth/access_token?fb_exchange_token=EAA-short&grant_type=fb_exchange_token&client_id=id&client_secret=SECRET",
            "",
        ) => token("EAA|long-lived"),
        ("GET", "graph.facebook.com/me/feed?appsecret_proof=PROOF", "Bearer EAA|long-lived") => {
            let next = format!(
                r"/me/feed?access_token=EAA\u00257Clong-lived&appsecret_proof={}&after=2",
                hex_hmac("EAA|long-lived")
            );
            Act::answer(200, format!(r#"{{"next":"{next}"}}"#))
        }
        ("GET", "graph.facebook.com/me/feed?after=2&appsecret_proof=PROOF", "Bearer EAA|long-lived") => {
            Act::answer(200, "{}")
        }
        ("POST", "api.instagram.com/oauth/access_token", "") if has_code => {
            Act::answer(200, json!({ "data": [{ "access_token": "IG-short", "user_id": "7" }] }))
        }
        (
            "GET",
            "graph.instagram.com/access_token?access_token=IG-short&grant_type=ig_exchange_token&client_secret=SECRET",
            "",
        ) => token("IG-long-1"),
        ("GET", "graph.instagram.com/refresh_access_token?access_token=IG-long-1&grant_type=ig_refresh_token", "") => {
            token("IG-long-2")
        }
        ("GET", "graph.instagram.com/refresh_access_token?access_token=IG-long-2&grant_type=ig_refresh_token", "") => {
            Act::answer(400, json!({ "error": { "type": "OAuthException", "code": 190 } }))
        }
        ("GET", "graph.instagram.com/me", "Bearer IG-long-2") => Act::answer(200, "{}"),
        _ => Act::answer(418, "unexpected"),
    }
}

async fn connected_to_meta(app: &str) -> (Provider, Proxy, Connection) {
    let (provider, proxy) =
        start_tunnelled(&["graph.facebook.com", "api.instagram.com", "graph.instagram.com"], app).await;
    provider.state().impersonate = Some(meta);
    let connection = proxy.exchange(proxy.handed_off(&provider).await).await.into();
    (provider, proxy, connection)
}

#[tokio::test]
async fn facebook_gives_a_long_lived_token_that_its_paging_links_do_not_reveal() {
    let (provider, proxy, connection) = connected_to_meta(&format!("provider = \"facebook\"\n{CUSTODY}")).await;
    let connection = proxy.refreshed(&connection).await;
    let call = proxy.api_request(&connection, Method::GET, "/me/feed");
    let feed = send(call.header("accept-encoding", "gzip").header("range", "bytes=0-40")).await;
    assert_eq!([provider.last().header("accept-encoding"), provider.last().header("range")], ["identity", ""]);
    let next = format!("/me/feed?access_token={}&appsecret_proof={}&after=2", "*".repeat(21), "*".repeat(64));
    assert_eq!(feed.ok()["next"], next);
    assert_eq!(feed.header("content-length"), feed.body.len().to_string());
    proxy.api(&connection, &next).await.ok();

    provider.next(Act::Answer(200, vec![("content-encoding", "gzip".into())], "packed".into()));
    proxy.api(&connection, "/me").await.refused("502 provider_unavailable retry").says("could not be masked");
}

#[tokio::test]
async fn instagram_refreshes_with_its_access_token() {
    let (_provider, proxy, connection) = connected_to_meta(&format!("provider = \"instagram\"\n{CUSTODY}")).await;
    assert_eq!(connection.tokens["expires_in"], 5_184_000);
    assert_eq!(connection.tokens["extra"], json!({ "data": [{ "user_id": "7" }] }));
    let connection = proxy.refreshed(&connection).await;
    proxy.api(&connection, "/me").await.ok();
    proxy.refresh(&connection).await.refused("401 reconnect_required reconnect");
}

#[tokio::test]
async fn a_failed_trade_for_a_long_lived_token_leaves_the_short_one() {
    let (.., connection) =
        connected_to_meta("provider = \"facebook\"\nlong_lived_params = { grant_type = \"x\" }").await;
    assert_eq!(
        (text(&connection.tokens, "access_token"), &connection.tokens["expires_in"]),
        ("EAA-short", &json!(3600))
    );
}

fn salesforce(request: &Recorded) -> Act {
    let is_client = request.field("client_secret").as_deref() == Some(CLIENT_SECRET);
    let grant = request.field("code_verifier").and(request.field("code")).or(request.field("refresh_token"));
    match (request.url().as_str(), grant.as_deref().filter(|_| is_client), request.header("authorization")) {
        ("https://login.salesforce.com/services/oauth2/token", Some("5Aep"), "") => {
            Act::answer(200, json!({ "access_token": "00D!second", "instance_url": "https://moved.my.salesforce.com" }))
        }
        ("https://login.salesforce.com/services/oauth2/token", Some(_), "") => Act::answer(
            200,
            json!({ "access_token": "00D!first", "refresh_token": "5Aep", "instance_url": "https://acme--qa.sandbox.my.salesforce.com" }),
        ),
        ("https://acme--qa.sandbox.my.salesforce.com/services/data", _, "Bearer 00D!first")
        | ("https://moved.my.salesforce.com/services/data", _, "Bearer 00D!second")
        | ("https://own.example.com/services/data", _, "Bearer 00D!first") => {
            Act::Answer(200, vec![("sforce-limit-info", "api-usage=1/5000".into())], "{}".into())
        }
        _ => Act::answer(418, "unexpected"),
    }
}

#[tokio::test]
async fn salesforce_is_called_at_the_host_that_its_reply_names_unless_the_app_has_its_own() {
    let hosts =
        ["login.salesforce.com", "acme--qa.sandbox.my.salesforce.com", "moved.my.salesforce.com", "own.example.com"];
    let (provider, proxy) = start_tunnelled(&hosts, &format!("provider = \"salesforce\"\n{CUSTODY}")).await;
    provider.state().impersonate = Some(salesforce);
    let connection = proxy.connected(&provider).await;
    assert_eq!(proxy.api(&connection, "/services/data").await.header("sforce-limit-info"), "api-usage=1/5000");
    let connection = proxy.refreshed(&connection).await;
    proxy.api(&connection, "/services/data").await.ok();
    for mut reply in [json!({}), json!({ "instance_url": "https://own.example.com" })] {
        reply["access_token"] = json!("00D!second");
        let other = proxy.connected(&provider).await;
        provider.next(Act::answer(200, reply));
        proxy.api(&proxy.refreshed(&other).await, "/services/data").await;
        assert_eq!(provider.last().header("host"), "acme--qa.sandbox.my.salesforce.com");
    }

    let own = format!("provider = \"salesforce\"\napi_url = \"https://own.example.com\"\n{CUSTODY}");
    let (provider, proxy) = start_tunnelled(&hosts, &own).await;
    provider.state().impersonate = Some(salesforce);
    proxy.api(&proxy.connected(&provider).await, "/services/data").await.ok();
    assert_eq!(provider.last().header("host"), "own.example.com");
}

#[tokio::test]
async fn an_app_with_its_own_token_host_sends_nothing_to_the_presets() {
    let app = "provider = \"facebook\"\ntoken_url = \"https://gateway.test/token\"";
    let (provider, proxy) = start_tunnelled(&["gateway.test", "graph.facebook.com"], app).await;
    proxy.connected(&provider).await;
    assert_eq!((provider.calls(), provider.last().header("host")), (1, "gateway.test"));
}
