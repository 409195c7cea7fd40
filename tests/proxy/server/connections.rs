//! Connections stay open while that is safe, and never close over a reply.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

const HEALTH: &[u8] = b"GET /health HTTP/1.1\r\nhost: x\r\n\r\n";

async fn exchange(stream: &mut TcpStream, request: &[u8]) -> String {
    stream.write_all(request).await.unwrap();
    let mut reply = Vec::new();
    while !reply.ends_with(b"}") {
        reply.push(stream.read_u8().await.unwrap());
    }
    String::from_utf8(reply).unwrap()
}

#[tokio::test]
async fn a_refusal_reaches_a_client_that_sends_its_whole_body_first() {
    let (provider, proxy) = start("", CUSTODY).await;
    let token = proxy.connected(&provider).await.tokens["access_token"].as_str().unwrap().to_owned();
    // More than the sockets' buffers hold.
    let body = "x".repeat(24 << 20);
    for (start, authorization, status) in [
        ("POST /api/orders", "wrong", 401),
        ("POST /api/admin", &token, 403),
        ("POST /refresh", "wrong", 401),
        ("POST /installs", "", 413),
        ("POST /nowhere", "", 404),
        ("GET /health", "", 200),
    ] {
        let head =
            format!("{start} HTTP/1.1\r\nauthorization: Bearer {authorization}\r\ncontent-type: application/json");
        let request = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        let reply = exchange(&mut TcpStream::connect(&proxy.address).await.unwrap(), request.as_bytes()).await;
        assert!(reply.starts_with(&format!("HTTP/1.1 {status}")) && reply.contains("connection: close"), "{reply}");
    }
}

#[tokio::test]
async fn a_body_that_was_read_leaves_the_connection_open() {
    let (provider, proxy) = start("", CUSTODY).await;
    let token = proxy.connected(&provider).await.tokens["access_token"].as_str().unwrap().to_owned();
    let mut stream = TcpStream::connect(&proxy.address).await.unwrap();
    for target in ["/installs", "/api/orders"] {
        for body in ["content-length: 2\r\n\r\n{}", "transfer-encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n"] {
            let head =
                format!("POST {target} HTTP/1.1\r\nauthorization: Bearer {token}\r\ncontent-type: application/json");
            let reply = exchange(&mut stream, format!("{head}\r\n{body}").as_bytes()).await;
            assert!(!reply.contains("connection: close"), "{reply}");
        }
    }
}

#[tokio::test]
async fn a_refusal_leaves_the_connection_open_only_if_the_whole_body_has_arrived() {
    let (_, proxy) = start("", "").await;
    let mut stream = TcpStream::connect(&proxy.address).await.unwrap();
    let smuggled = "GET /nowhere HTTP/1.1\r\n\r\n";
    for (missing, closes) in [(0, false), (0, false), (1, true)] {
        let request =
            format!("POST /refresh HTTP/1.1\r\ncontent-length: {}\r\n\r\n{smuggled}", smuggled.len() + missing);
        let reply = exchange(&mut stream, request.as_bytes()).await;
        assert!(reply.starts_with("HTTP/1.1 401") && reply.contains("connection: close") == closes, "{reply}");
    }
}

/// A front end's pool also holds connections that it has opened and not yet used.
#[tokio::test]
async fn an_idle_connection_outlasts_header_timeout_and_a_slow_head_does_not() {
    let (_, proxy) = start("limits.header_timeout = 1", "").await;
    let mut stream = TcpStream::connect(&proxy.address).await.unwrap();
    for _ in 0..2 {
        outlive_one_second().await;
        assert!(exchange(&mut stream, HEALTH).await.starts_with("HTTP/1.1 200"));
    }
    stream.write_all(b"GET /health HTTP/1.1\r\nx-slow: ").await.unwrap();
    eventually("the connection is closed", async || stream.write_all(b"a").await.is_err()).await;
}

#[tokio::test]
async fn idle_timeout_closes_a_connection_but_never_before_header_timeout() {
    let (_, brief) = start("limits.idle_timeout = 1\nlimits.header_timeout = 1", "").await;
    assert!(raw_request(&brief.address, HEALTH).await.starts_with("HTTP/1.1 200"));
    assert_eq!(raw_request(&brief.address, b"").await, "", "a connection that never speaks is closed");

    let (_, patient) = start("limits.idle_timeout = 1\nlimits.header_timeout = 620", "").await;
    let mut stream = TcpStream::connect(&patient.address).await.unwrap();
    exchange(&mut stream, HEALTH).await;
    outlive_one_second().await;
    assert!(exchange(&mut stream, HEALTH).await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn an_idle_connection_gives_way_at_the_limit() {
    for was_used in [true, false] {
        let (_, proxy) = start("limits.connections = 1\nlimits.header_timeout = 1", "").await;
        let mut idle = TcpStream::connect(&proxy.address).await.unwrap();
        if was_used {
            exchange(&mut idle, HEALTH).await;
        }
        outlive_one_second().await;
        assert_eq!(get(&format!("{}/health", proxy.url)).await.status, 200);
        assert!(idle.read_u8().await.is_err());
    }
}

#[tokio::test]
async fn idle_connections_do_not_hold_the_metrics_listener() {
    let (_, proxy) = start("limits.header_timeout = 1\nmetrics_listen = \"127.0.0.1:0\"", "").await;
    let address = proxy.metrics_address();
    let _idle = futures_util::future::try_join_all((0..16).map(|_| TcpStream::connect(&address))).await.unwrap();
    assert!(proxy.metrics().await.contains("vestibule_build_info"));
}
