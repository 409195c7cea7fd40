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
