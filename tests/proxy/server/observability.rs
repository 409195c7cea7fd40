//! Logs and metrics.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn each_request_has_one_line_with_its_precise_cause() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(401, json!({ "error": "invalid_client" })));
    let reply = proxy.refresh(&connection).await;

    let line = proxy.line_of(&reply).await;
    let fields = ["level", "route", "app", "error", "cause"].map(|field| text(&line, field));
    assert_eq!(fields, ["WARN", "/refresh", "shop", "provider_misconfigured", "client_refused"]);
    assert_eq!((&line["status"], &line["install_id"]), (&json!(502), &connection.install["install_id"]));
    assert!(
        line["provider_ms"].as_f64().unwrap() > 0.0 && line["provider_ms"].as_f64() <= line["duration_ms"].as_f64()
    );
    assert_eq!(proxy.log().matches("\"request_id\"").count(), 5);
}

#[tokio::test]
async fn a_line_names_the_site_and_the_providers_code() {
    let (provider, proxy) = start("metrics_listen = \"127.0.0.1:0\"", "").await;
    let connection = proxy.connected(&provider).await;
    for (status, body, code) in [
        (
            400,
            json!({ "error": "admin_policy_enforced", "error_description": "Prose" }),
            json!("admin_policy_enforced"),
        ),
        (400, json!({ "error": { "code": 190, "message": "Prose" } }), json!("190")),
        (503, json!({ "error": "Prose with spaces", "code": "OAUTH.Down-1" }), json!("OAUTH.Down-1")),
        (429, json!({ "error": "invalid_refresh_token" }), json!("invalid_refresh_token")),
        (400, json!({ "error": "x".repeat(65), "message": "Prose" }), Value::Null),
        (400, json!({ "error": "Prose\nforged" }), Value::Null),
        (200, json!({ "code": "Prose" }), Value::Null),
    ] {
        provider.next(Act::answer(status, body));
        let reply = proxy.refresh(&connection).await;
        let line = proxy.line_of(&reply).await;
        assert_eq!((text(&line, "site"), &line["provider_status"]), ("shop.example.com", &json!(status)));
        assert_eq!(line["provider_error"], code);
        reply.says(code.as_str().unwrap_or_default());
    }
    provider.next(Act::answer(400, json!({ "error": "unsupported_token_type" })));
    let declined = proxy.revoke(&connection, "refresh_token").await;
    assert_eq!(
        (declined.status, text(&proxy.line_of(&declined).await, "provider_error")),
        (200, "unsupported_token_type")
    );
    assert!(!proxy.log().contains("Prose") && !proxy.metrics().await.contains("admin_policy"));
}

#[tokio::test]
async fn a_line_marks_a_raw_token_and_names_a_wordpress_site_whose_credentials_fail() {
    let (provider, proxy) = start("", "").await;
    let mut connection = proxy.connected(&provider).await;
    let as_wordpress = async |connection: &Connection| {
        let request =
            proxy.refresh_request(connection).header("user-agent", "WordPress/6.1; https://Other.example/blog");
        let line = proxy.line_of(&send(request).await).await;
        (line["site"].clone(), line["raw_token"].clone())
    };
    assert_eq!(as_wordpress(&connection).await, (json!("shop.example.com"), Value::Null));
    connection.tokens["refresh_token"] = json!("the-providers-own");
    assert_eq!(as_wordpress(&connection).await, (json!("shop.example.com"), json!(true)));
    connection.install = Value::Null;
    assert_eq!(as_wordpress(&connection).await, (json!("other.example"), Value::Null));
}

#[tokio::test]
async fn the_readable_format_keeps_outside_text_on_its_line() {
    let (provider, proxy) = start("log_format = \"text\"", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    send(proxy.api_request(&connection, Method::GET, "/orders/%0Aforged%1B[2J")).await;
    eventually("the request is logged", async || proxy.log().contains("/api/orders")).await;
    let log = proxy.log();
    let last = log.lines().last().unwrap();
    assert!(
        last.contains("INFO request") && last.contains("path=\"/api/orders/%0Aforged%1B[2J\" status=400"),
        "{last}"
    );
}

#[tokio::test]
async fn metrics_are_on_their_own_listener_with_bounded_labels() {
    let (provider, proxy) = start("metrics_listen = \"127.0.0.1:0\"", "").await;
    let connection = proxy.connected(&provider).await;
    for name in ["metrics", "stranger-1", "callback/stranger-2"] {
        assert_ne!(get(&format!("{}/{name}", proxy.url)).await.status, 200);
        proxy.try_enroll(name, CALLBACK).await;
    }
    let metrics = proxy.metrics().await;
    for expected in [
        concat!("vestibule_build_info{version=\"", env!("CARGO_PKG_VERSION"), "\"} 1"),
        r#"vestibule_requests_total{app="shop",route="/token",status="200",error=""} 1"#,
        r#"vestibule_requests_total{app="",route="/installs",status="403",error="unknown_app"} 3"#,
        r#"vestibule_requests_total{app="",route="other",status="404",error="not_found"} 2"#,
        r#"vestibule_provider_seconds_count{app="shop",route="/token"} 1"#,
        "vestibule_key_uses_total{key=",
    ] {
        assert!(metrics.contains(expected), "no {expected} in {metrics}");
    }
    assert!(!metrics.contains("stranger") && !metrics.contains(text(&connection.install, "install_id")));
}

#[tokio::test]
async fn a_log_that_nobody_reads_holds_up_no_request_and_no_exit() {
    const REQUESTS: usize = 12_000;
    for (format, read_in_the_end) in [("json", true), ("text", true), ("json", false)] {
        let provider = Provider::start().await;
        let root = format!("log_format = \"{format}\"\nmetrics_listen = \"127.0.0.1:0\"");
        let (mut proxy, output) = Run::with(settings(&provider, &root, "")).serve_unheard().await;
        let flood = "GET /nowhere HTTP/1.1\r\nhost: x\r\n\r\n".repeat(99) + "GET /nowhere HTTP/1.0\r\n\r\n";
        for _ in 0..REQUESTS / 100 {
            assert_eq!(raw_request(&proxy.address, flood.as_bytes()).await.matches(" 404 ").count(), 100);
        }
        proxy.refresh(&proxy.connected(&provider).await).await.ok();
        let metrics = proxy.metrics().await;
        let dropped = metrics.lines().find_map(|line| line.strip_prefix("vestibule_dropped_log_lines_total "));
        let dropped: usize = dropped.unwrap().parse().unwrap();
        assert!(dropped > 0);

        if read_in_the_end {
            let mut lines = std::io::BufRead::lines(output).map(Result::unwrap);
            let mut written = 0;
            let notice = lines.find(|line| {
                written += usize::from(line.contains("request_id"));
                line.contains("log lines were dropped")
            });
            assert!(notice.unwrap().contains(&dropped.to_string()));
            assert_eq!(written + dropped, REQUESTS + 5);
        } else {
            proxy.terminate();
            assert_eq!(proxy.exit_status().await.code(), Some(0));
        }
    }
}
