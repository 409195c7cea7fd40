//! `/api/{path}`.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

fn head(connection: &Connection, method_and_target: &str, more: &str) -> String {
    raw_call(connection, method_and_target, &format!("{more}\r\n"))
}

#[tokio::test]
async fn forwards_with_the_real_token_and_only_allowed_headers() {
    let (provider, proxy) = start("", &format!("{CUSTODY}\napi_headers = [\"X-Version\"]")).await;
    let connection = proxy.connected(&provider).await;
    let passed_back =
        [("retry-after", "7"), ("ratelimit-reset", "9"), ("link", "</next>; rel=next"), ("etag", "\"1\"")];
    let withheld =
        [("set-cookie", "a=b"), ("vestibule-error", "forged"), ("location", "/?access_token=MARKED%2Daccess-2")];
    provider.next(Act::Answer(
        429,
        passed_back.iter().chain(&withheld).map(|&(name, value)| (name, value.into())).collect(),
        "slow down".into(),
    ));

    let passed_on =
        [("idempotency-key", "k"), ("if-match", "\"0\""), ("content-type", "text/plain"), ("x-version", "2")];
    let dropped = [("cookie", "a=b"), ("x-original-url", "/admin"), ("x-forwarded-for", "127.0.0.9")];
    let request = proxy.api_request(&connection, Method::POST, "/orders?q=a%20b&page=2").body("payload");
    let reply =
        send(passed_on.iter().chain(&dropped).fold(request, |request, &(name, value)| request.header(name, value)))
            .await;

    let sent = provider.last();
    assert_eq!([&sent.method, &sent.target, &sent.body], ["POST", "/v1/orders?q=a%20b&page=2", "payload"]);
    assert_eq!([sent.header("authorization"), sent.header("content-length")], ["Bearer MARKED-access-2", "7"]);
    assert_eq!(passed_on.map(|(name, _)| (name, sent.header(name))), passed_on);
    assert_eq!(dropped.map(|(name, _)| sent.header(name)), [""; 3]);
    assert_eq!((reply.status, reply.body.as_str(), provider.calls()), (429, "slow down", 2));
    assert_eq!(passed_back.map(|(name, _)| (name, reply.header(name))), passed_back);
    assert_eq!(withheld.map(|(name, _)| reply.header(name)), [""; 3]);
    assert!(reply.header("content-security-policy").ends_with("sandbox"));

    let line = proxy.line_of(&reply).await;
    let logged = ["install_id", "method", "path", "status"].map(|field| line[field].clone());
    assert_eq!(logged, [connection.install["install_id"].clone(), json!("POST"), json!("/api/orders"), json!(429)]);
}

#[tokio::test]
async fn follows_no_redirect_and_does_not_repeat_a_slow_call() {
    let (provider, proxy) = start("limits.provider_timeout = 1", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Answer(302, vec![("location", format!("{}/admin", provider.url))], String::new()));
    assert_eq!(proxy.orders(&connection).await.status, 302);
    provider.next(Act::Hold);
    proxy.orders(&connection).await.refused("504 provider_timeout retry");
    assert_eq!(provider.calls(), 3);
}

#[tokio::test]
async fn a_call_that_may_have_been_carried_out_does_not_say_retry() {
    let (provider, proxy) = start("limits.provider_timeout = 1", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for (method, body, agent, act, expected) in [
        (Method::POST, "x", "curl", Act::Hold, "504 provider_timeout check_outcome"),
        (Method::POST, "", "curl", Act::Reset, "502 provider_unavailable check_outcome"),
        (Method::PATCH, "x", "curl", Act::Reset, "502 provider_unavailable check_outcome"),
        (
            Method::POST,
            "x",
            "WordPress/6.1; https://shop.example.com",
            Act::Reset,
            "502 provider_unavailable fix_request",
        ),
        (Method::PUT, "x", "curl", Act::Reset, "502 provider_unavailable retry"),
        (Method::DELETE, "", "curl", Act::Reset, "502 provider_unavailable retry"),
    ] {
        provider.next(act);
        send(proxy.api_request(&connection, method, "/files/a").header("user-agent", agent).body(body))
            .await
            .refused(expected);
    }
    let unreachable =
        Proxy::start(&settings(&provider, "", &format!("{CUSTODY}\napi_url = \"http://127.0.0.1:1\""))).await;
    send(unreachable.api_request(&connection, Method::POST, "/orders")).await.refused("502 provider_unavailable retry");
}

#[tokio::test]
async fn denies_what_api_allow_does_not_list() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for (method, path) in [
        (Method::DELETE, "/orders/1"),
        (Method::POST, "/orders/1"),
        (Method::GET, "/orders-all"),
        (Method::GET, "/Orders"),
        (Method::GET, "/files/a/b"),
        (Method::TRACE, "/files/a"),
        (Method::GET, "/"),
        (Method::POST, "/orders?_method=DELETE"),
        (Method::GET, "/orders?a=1;%5FHttpMethod=patch"),
    ] {
        send(proxy.api_request(&connection, method, path)).await.refused("403 not_allowed contact_vendor");
    }
    let without_rules = Proxy::start(&settings(&provider, "", "custody = \"proxy\"")).await;
    without_rules.orders(&connection).await.refused("403 not_allowed contact_vendor");
    send(proxy.request(Method::GET, "/api/orders")).await.refused("401 missing_credentials fix_request");
    assert_eq!(provider.calls(), 1);

    for path in [
        "/orders/",
        "/orders/a%20b",
        "/files/ann@example.com",
        "/orders?delivery_method=post&method=card",
        "/files/50%25.pdf",
        "/files/en.usa%23holiday",
    ] {
        assert_eq!(send(proxy.api_request(&connection, Method::GET, path)).await.status, 200);
        assert_eq!(provider.last().target, format!("/v1{path}"));
    }
}

#[tokio::test]
async fn an_override_passes_only_on_a_post_where_the_rules_allow_both_methods() {
    let rules = "custody = \"proxy\"\napi_allow = [\"GET /files/*\", \"POST|PATCH /files/a\", \"POST /orders\"]";
    let (provider, proxy) = start("", &format!("{rules}\napi_headers = [\"X-*\"]")).await;
    let connection = proxy.connected(&provider).await;
    let call = async |method: Method, path: &str, headers: &[(&str, &str)]| {
        let request = proxy.api_request(&connection, method, path).body("q=long");
        send(headers.iter().fold(request, |request, &(name, value)| request.header(name, value))).await
    };
    const USUAL: &str = "x-http-method-override";
    for name in [USUAL, "x-http-method", "x-method-override"] {
        for (named, arrives, closes) in [("GET", "GET", "close"), ("patch", "PATCH", "")] {
            call(Method::POST, "/files/a", &[(name, named)]).await.ok();
            let sent = provider.last();
            assert_eq!([&sent.method, sent.header(name), sent.header("connection")], ["POST", arrives, closes]);
        }
    }
    let before = provider.calls();
    for (method, path, headers, words) in [
        (Method::POST, "/files/b", &[(USUAL, "GET")][..], "must list both"),
        (Method::POST, "/orders", &[(USUAL, "DELETE")], "must list both"),
        (Method::POST, "/admin", &[(USUAL, "GET")], "does not list"),
        (Method::PATCH, "/files/a", &[(USUAL, "GET")], "only on a POST"),
        (Method::POST, "/files/a", &[(USUAL, "MERGE")], "one known method"),
        (Method::POST, "/files/a", &[(USUAL, "GET, DELETE")], "one known method"),
        (Method::POST, "/files/a", &[(USUAL, "GET"), (USUAL, "DELETE")], "only once"),
        (Method::POST, "/files/a", &[(USUAL, "GET"), ("x-http-method", "DELETE")], "only once"),
        (Method::POST, "/files/a", &[("x_http_method_override", "GET")], "may override"),
    ] {
        call(method, path, headers).await.refused("403 not_allowed contact_vendor").says(words);
    }
    assert_eq!(provider.calls(), before);
}

#[tokio::test]
async fn no_spelling_of_a_path_gets_past_the_rules() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for path in [
        "/orders/../admin",
        "/orders/./1",
        "/orders/%2e%2e/admin",
        "/orders/.%2E/admin",
        "/orders/%252e%252e/admin",
        "/orders/..%2fadmin",
        "/orders%2f..%2fadmin",
        "/orders/..%5cadmin",
        "/orders/..\\admin",
        "/orders/..;/admin",
        "/orders/..%20/admin",
        "/orders/.%09./admin",
        "/orders/%00",
        "/orders/%EF%B9%92%EF%B9%92/admin",
        "/orders/..%EF%B9%A8admin",
        "/orders?_method=MERGE",
        "/orders?method=delete",
        "/orders/%c0%ae%c0%ae/admin",
        "/orders/%ef%bc%8e%ef%bc%8e/admin",
        "/orders//1",
        "//localhost/orders",
        "/@localhost/orders",
        "/files/a%3fb",
        "/files/a%2Fb",
        "/../token",
    ] {
        let reply = raw_request(&proxy.address, head(&connection, &format!("GET /api{path}"), "").as_bytes()).await;
        assert!(reply.starts_with("HTTP/1.1 400") || reply.starts_with("HTTP/1.1 403"), "{path}: {reply}");
    }
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn streams_both_ways_and_gives_up_on_a_stalled_reply() {
    let api = RawApi::start("limits.provider_timeout = 1\nlimits.stream_timeout = 2", "").await;
    let mut site = api.call("PUT /api/files/a", "transfer-encoding: chunked\r\n\r\n5\r\nfirst\r\n").await;
    let mut upstream = api.accept().await;
    read_until(&mut upstream, "first").await;
    // An upload may take longer than provider_timeout.
    outlive_one_second().await;
    site.write_all(b"4\r\nlast\r\n0\r\n\r\n").await.unwrap();
    read_until(&mut upstream, "0\r\n\r\n").await;

    upstream.write_all(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n5\r\nearly\r\n").await.unwrap();
    read_until(&mut site, "early\r\n").await;
    let mut rest = Vec::new();
    let _ = site.read_to_end(&mut rest).await;
    assert_eq!(rest, b"", "a cut reply must not end as if it were whole");
}

#[tokio::test]
async fn refuses_an_upload_that_is_too_large_or_stalls() {
    let (provider, proxy) = start("limits.api_body_bytes = 8\nlimits.body_timeout = 1", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for (more, body, status) in [
        ("content-length: 9\r\n", "", "413"),
        ("transfer-encoding: chunked\r\n", "9\r\n123456789\r\n0\r\n\r\n", "413"),
        ("content-length: 5\r\n", "12", "408"),
    ] {
        let reply = raw_request(&proxy.address, (head(&connection, "POST /api/orders", more) + body).as_bytes()).await;
        assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{reply}");
    }
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn one_install_cannot_hold_every_slot_and_a_block_ends_its_streams() {
    let provider = Provider::start().await;
    let run = Run::with(settings(&provider, "limits.calls_per_app = 2\nblocked_file = \"blocked\"", CUSTODY));
    let proxy = run.file("blocked", "").serve().await;
    let (greedy, other) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    let mut upload = TcpStream::connect(&proxy.address).await.unwrap();
    upload.write_all(head(&greedy, "PUT /api/files/a", "content-length: 100000\r\n").as_bytes()).await.unwrap();
    upload.write_all(b"x").await.unwrap();
    outlive_one_second().await;
    proxy.orders(&greedy).await.refused("429 rate_limited retry");
    assert_eq!(proxy.orders(&other).await.status, 200);

    std::fs::write(proxy.run.path("blocked"), text(&greedy.install, "install_id")).unwrap();
    eventually("the upload is cut", async || upload.write_all(b"x").await.is_err()).await;
    eventually("the block is logged", async || proxy.logged("cause", "blocked").is_some()).await;
}
