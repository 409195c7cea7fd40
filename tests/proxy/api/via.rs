//! `/via/{app}`, and what it shares with `/api` for the sake of stock clients.

use std::time::Duration;

use reqwest::Method;

use crate::support::*;

const METADATA: &str = "https://connect.example.com/.well-known/oauth-protected-resource";

async fn via(proxy: &Proxy, path: &str, token: &str) -> Reply {
    send(proxy.request(Method::GET, &format!("/via{path}")).bearer_auth(token)).await
}

async fn sealed_token(provider: &Provider, proxy: &Proxy) -> String {
    text(&proxy.connected(provider).await.tokens, "access_token").to_owned()
}

#[tokio::test]
async fn via_takes_only_its_own_apps_tokens_and_challenges_the_rest() {
    let provider = Provider::start().await;
    let both = |root: &str| settings(&provider, root, &format!("{STANDARD}\n{CUSTODY}")) + CUSTODY;
    let proxy = Proxy::start(&both("")).await;
    let token = sealed_token(&provider, &proxy).await;
    assert_eq!(via(&proxy, "/shop/orders", &token).await.status, 200);
    assert_eq!(provider.last().target, "/v1/orders");
    let calls = provider.calls();

    let foreign = via(&proxy, "/other/orders", &token).await;
    let invalid = "Bearer realm=\"vestibule\", error=\"invalid_token\"";
    assert_eq!(foreign.refused("401 invalid_token refresh").header("www-authenticate"), invalid);
    let pointer = format!("resource_metadata=\"{METADATA}/via/shop/orders?a=b\"");
    let missing = get(&format!("{}/via/shop/orders?a=b", proxy.url)).await;
    assert_eq!(
        (missing.status, missing.header("www-authenticate")),
        (401, &*format!("Bearer realm=\"vestibule\", {pointer}"))
    );

    let key_id = Run::with(both(""))
        .succeeds(&["check"])
        .split_whitespace()
        .skip_while(|word| *word != "key")
        .nth(1)
        .unwrap()
        .to_owned();
    let key_gone = Proxy::start(&both(&format!("keys = [\"{OTHER_KEY}\"]"))).await;
    let retired = Proxy::start(&both(&format!("keys = [\"{OTHER_KEY}\"]\nretired_keys = [\"{key_id}\"]"))).await;
    for (proxy, token) in [(&proxy, "garbage"), (&proxy, &tampered(&token)), (&retired, &token)] {
        let reply = via(proxy, "/shop/orders?a=b", token).await;
        assert_eq!((reply.status, reply.header("www-authenticate")), (401, &*format!("{invalid}, {pointer}")));
    }
    via(&key_gone, "/shop/orders", &token).await.refused("503 unavailable contact_vendor");
    via(&proxy, "/shop/admin", &token).await.refused("403 not_allowed contact_vendor");
    let blocking = Proxy::start(&both("blocked = [\"shop.example.com\"]")).await;
    via(&blocking, "/shop/orders", &token).await.refused("403 install_blocked contact_vendor");
    let (_, direct) = start("", "").await;
    via(&direct, "/shop/orders", &token).await.refused("403 not_allowed contact_vendor").says("site custody");
    assert_eq!(provider.calls(), calls);
}

#[tokio::test]
async fn the_metadata_names_exactly_the_url_that_was_called() {
    let (_, proxy) = start("public_url = \"https://example.com/connect\"", &format!("{STANDARD}\n{CUSTODY}")).await;
    let well_known = "/.well-known/oauth-protected-resource";
    for resource in ["/via/shop", "/via/shop/", "/via/shop/mcp/?tools=a%20b"] {
        for path in [format!("{well_known}/connect{resource}"), format!("/connect{well_known}{resource}")] {
            let document = get(&format!("{}{path}", proxy.url)).await.ok();
            assert_eq!(document["resource"], format!("https://example.com/connect{resource}"));
            assert_eq!(document["authorization_servers"], json!(["https://example.com/connect/oauth/shop"]));
            assert_eq!(document["scopes_supported"], json!(["read", "write"]));
        }
    }
    get(&format!("{}{well_known}/via/other", proxy.url)).await.refused("404 not_found fix_request");
    let quoted = raw_request(&proxy.address, b"GET /via/shop/a\",b\\ HTTP/1.1\r\nconnection: close\r\n\r\n").await;
    assert!(quoted.contains("/via/shop/a%22,b%5C\"\r\n"), "{quoted}");
    let long = get(&format!("{}/via/shop/{}", proxy.url, "a".repeat(5000))).await;
    assert!(long.header("www-authenticate").ends_with("/via/shop\""));
}

#[tokio::test]
async fn the_providers_challenge_becomes_ours() {
    let (provider, proxy) = start("", &format!("{STANDARD}\n{CUSTODY}")).await;
    let token = sealed_token(&provider, &proxy).await;
    let stepping_up = r#"Basic realm="a, scope=read", Bearer resource_metadata="https://provider.example/m", error=insufficient_scope, scope="admin write", DPoP error="other""#;
    for (status, theirs, kept) in [
        (403, vec![stepping_up], "error=\"insufficient_scope\", scope=\"write\", "),
        (
            401,
            vec!["Basic", r#"bearer error="invalid_token", error_description="a \", scope=read""#],
            "error=\"invalid_token\", ",
        ),
        (401, vec![], ""),
    ] {
        let headers = theirs.iter().map(|value| ("www-authenticate", (*value).to_owned())).collect();
        provider.next(Act::Answer(status, headers, String::new()));
        let reply = via(&proxy, "/shop/orders", &token).await;
        let ours = format!("Bearer realm=\"vestibule\", {kept}resource_metadata=\"{METADATA}/via/shop/orders\"");
        assert_eq!(reply.headers.get_all("www-authenticate").iter().collect::<Vec<_>>(), [&ours]);
    }
}

#[tokio::test]
async fn urls_below_the_apis_bases_point_back_at_via_and_api_stays_as_it_is() {
    let provider = Provider::start().await;
    let (theirs, ours) = (format!("{}/v1", provider.url), "https://connect.example.com/via/shop");
    let app = format!("{CUSTODY}\napi_headers = [\"X-Upload\"]\napi_urls = {{ files = \"{theirs}/files\" }}");
    let proxy = Proxy::start(&settings(&provider, "", &app)).await;
    let connection = proxy.connected(&provider).await;
    for (name, sent, expected) in [
        ("location", "THEIRS/orders/7?a=%2F#b", "OURS/orders/7?a=%2F#b"),
        ("location", "/v1/orders/7", "OURS/orders/7"),
        ("content-location", "THEIRS/files/7", "OURS/~files/7"),
        ("x-upload", "THEIRS?id=1", "OURS?id=1"),
        (
            "link",
            r#"<THEIRS/a?b=1,2>; title="<THEIRS/c>", <https://docs.example/>,<THEIRS/d>"#,
            r#"<OURS/a?b=1,2>; title="<THEIRS/c>", <https://docs.example/>,<OURS/d>"#,
        ),
        ("link", "<THEIRS/users{?since}>; rel=first", "<OURS/users{?since}>; rel=first"),
        ("location", "THEIRS0/orders", "THEIRS0/orders"),
        ("location", "THEIRS/../admin", "THEIRS/../admin"),
        ("x-upload", "THEIRS/a and more", "THEIRS/a and more"),
    ] {
        let [sent, expected] = [sent, expected].map(|text| text.replace("THEIRS", &theirs).replace("OURS", ours));
        (0..2).for_each(|_| provider.next(Act::Answer(200, vec![(name, sent.clone())], sent.clone())));
        let reply = via(&proxy, "/shop/orders", text(&connection.tokens, "access_token")).await;
        assert_eq!((reply.header(name), &reply.body), (&*expected, &sent));
        assert_eq!(proxy.orders(&connection).await.header(name), if name == "content-location" { "" } else { &sent });
    }
}

#[tokio::test]
async fn a_relative_url_leads_where_the_provider_meant() {
    let provider = Provider::start().await;
    let proxy =
        Proxy::start(&settings(&provider, "", &format!("{CUSTODY}\napi_url = \"{}/api/v1\"", provider.url))).await;
    let connection = proxy.connected(&provider).await;
    for (status, name, sent, at_via, at_api) in [
        (307, "location", "/api/v2/orders", "THEIRS/api/v2/orders", "THEIRS/api/v2/orders"),
        (201, "location", "../v2/orders?a", "THEIRS/api/v2/orders?a", "THEIRS/api/v2/orders?a"),
        (302, "location", "//cdn.example/a", "http://cdn.example/a", "http://cdn.example/a"),
        (302, "location", "/api/v1/orders/7", "OURS/orders/7", "THEIRS/api/v1/orders/7"),
        (201, "location", "/api/v1/orders/7", "OURS/orders/7", "/api/v1/orders/7"),
        (302, "location", "orders/7", "OURS/orders/7", "orders/7"),
        (200, "link", "</api/v2/a{?b}>; rel=next", "<THEIRS/api/v2/a{?b}>; rel=next", "</api/v2/a{?b}>; rel=next"),
    ] {
        let expected = [at_via, at_api]
            .map(|text| text.replace("THEIRS", &provider.url).replace("OURS", "https://connect.example.com/via/shop"));
        (0..2).for_each(|_| provider.next(Act::Answer(status, vec![(name, sent.to_owned())], String::new())));
        let by_via = via(&proxy, "/shop/orders", text(&connection.tokens, "access_token")).await;
        assert_eq!([by_via.header(name), proxy.orders(&connection).await.header(name)], expected);
    }
}

#[tokio::test]
async fn the_base_itself_can_be_called() {
    let (provider, proxy) = start("", "custody = \"proxy\"\napi_allow = [\"GET /\"]").await;
    let token = sealed_token(&provider, &proxy).await;
    for (path, target) in [("/shop?a", "/v1?a"), ("/shop/", "/v1/")] {
        assert_eq!((via(&proxy, path, &token).await.status, provider.last().target.as_str()), (200, target));
    }
}

#[tokio::test]
async fn both_bases_take_the_scheme_token_and_only_via_passes_mcp_headers() {
    let (provider, proxy) = start("allowed_origins = [\"https://app.example\"]", CUSTODY).await;
    let token = sealed_token(&provider, &proxy).await;
    for (base, passed) in [("/via/shop", "7"), ("/api", "")] {
        provider.next(Act::Answer(200, vec![("mcp-session-id", "7".into())], String::new()));
        let call =
            proxy.request(Method::GET, &format!("{base}/orders")).header("authorization", format!("token {token}"));
        let call =
            call.header("mcp-session-id", "7").header("last-event-id", "7").header("origin", "https://app.example");
        let (reply, received) = (send(call).await, provider.last());
        assert_eq!(
            [received.header("mcp-session-id"), received.header("last-event-id"), reply.header("mcp-session-id")],
            [passed; 3]
        );
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (200, "https://app.example"));
    }
}

#[tokio::test]
async fn only_via_takes_the_sealed_token_where_the_provider_takes_its_own() {
    for (name, form) in [("x-shop-token", "{access_token}"), ("authorization", "Shop key=\"{access_token}\"")] {
        let (provider, proxy) = start("", &format!("{CUSTODY}\napi_set_headers = {{ {name} = '{form}' }}")).await;
        let token = sealed_token(&provider, &proxy).await;
        let call = async |base: &str, token: &str| {
            let value = form.replace("{access_token}", token);
            send(proxy.request(Method::GET, &format!("{base}/orders")).header(name, value)).await
        };
        call("/via/shop", &token).await.ok();
        let sent = provider.last();
        let values: Vec<_> = sent.headers.get_all(name).iter().collect();
        assert_eq!(values, [&form.replace("{access_token}", "MARKED-access-2")]);
        call("/api", &token).await.refused("401 missing_credentials fix_request");
        call("/via/shop", "MARKED-access-2").await.refused("401 missing_credentials fix_request");
        call("/via/shop", &tampered(&token)).await.refused("401 invalid_token refresh");
        assert_eq!(provider.calls(), 2);
    }
}

#[tokio::test]
async fn api_timeout_is_the_wait_for_the_api_alone() {
    for (app, expected) in [("", 504), ("api_timeout = 30", 200)] {
        let (provider, proxy) = start("limits.provider_timeout = 1", &format!("{CUSTODY}\n{app}")).await;
        let connection = proxy.connected(&provider).await;
        (0..4).for_each(|_| provider.next(Act::Slow(Duration::from_secs(2))));
        let post = || proxy.api_request(&connection, Method::POST, "/orders");
        let (get, empty, upload, refresh) =
            tokio::join!(proxy.orders(&connection), send(post()), send(post().body("a")), proxy.refresh(&connection));
        assert_eq!([get.status, empty.status, upload.status, refresh.status], [expected, expected, expected, 504]);
    }
}
