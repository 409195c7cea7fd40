//! Scripts on other origins.

use reqwest::Method;

use crate::support::*;

const ALLOW: &str = "access-control-allow-origin";

async fn preflight(proxy: &Proxy, path: &str, origin: &str) -> Reply {
    let request =
        proxy.request(Method::OPTIONS, path).header("origin", origin).header("access-control-request-method", "POST");
    send(request.header("access-control-request-headers", "authorization,mcp-protocol-version")).await
}

#[tokio::test]
async fn only_a_listed_origin_gets_cors_headers_and_never_on_a_page() {
    let (provider, proxy) =
        start(r#"allowed_origins = ["https://App.example.com:443/", "moz-extension://1f2e"]"#, STANDARD).await;
    for origin in ["https://app.example.com", "moz-extension://1f2e"] {
        for path in ["/exchange", "/refresh", "/api/orders", "/oauth/shop/token"] {
            let allowed = preflight(&proxy, path, origin).await;
            assert_eq!((allowed.status, allowed.header(ALLOW)), (204, origin));
            assert_eq!(allowed.header("access-control-allow-headers"), "authorization,mcp-protocol-version");
            let refusal = send(proxy.request(Method::POST, path).header("origin", origin)).await;
            assert_eq!(
                [ALLOW, "vary", "access-control-allow-credentials"].map(|name| refusal.header(name)),
                [origin, "Origin", ""]
            );
            assert!(refusal.header("access-control-expose-headers").contains("Vestibule-Renew, Retry-After"));
        }
    }
    let (any, unset) = (Proxy::start(&settings(&provider, "allowed_origins = \"*\"", "")).await, start("", "").await.1);
    assert_eq!(preflight(&any, "/exchange", "http://a.example").await.header(ALLOW), "http://a.example");
    for (proxy, path, origin) in [
        (&proxy, "/exchange", "https://app.example.com.evil.example"),
        (&proxy, "/exchange", "http://app.example.com"),
        (&proxy, "/exchange", "https://app.example.com:8443"),
        (&unset, "/exchange", "https://app.example.com"),
        (&any, "/exchange", "null"),
        (&any, "/auth", "https://app.example.com"),
        (&any, "/callback", "https://app.example.com"),
        (&any, "/oauth/shop/authorize", "https://app.example.com"),
    ] {
        for reply in [
            preflight(proxy, path, origin).await,
            send(proxy.request(Method::GET, path).header("origin", origin)).await,
        ] {
            assert!(reply.headers.keys().all(|name| !name.as_str().starts_with("access-control")), "{path} {origin}");
        }
    }
    for entry in ["null", "https://*.example.com", "https://app.example.com/page", "app.example.com"] {
        let error = Run::with(settings(&provider, &format!("allowed_origins = [{entry:?}]"), "")).fails(&["check"]);
        assert!(error.contains("allowed_origins: entry 1"), "{error}");
    }
}

#[tokio::test]
async fn an_options_call_that_is_no_preflight_goes_to_the_provider() {
    let (provider, proxy) = start("allowed_origins = \"*\"", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    let reply =
        send(proxy.api_request(&connection, Method::OPTIONS, "/files/a").header("origin", "https://a.example")).await;
    assert_eq!(
        (reply.status, reply.header(ALLOW), provider.last().method.as_str()),
        (200, "https://a.example", "OPTIONS")
    );
}
