//! Each limit gives a quick, clear refusal, and leaves the proxy serving.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

const POST: &str = "POST /installs HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n";

#[tokio::test]
async fn refuses_an_oversized_target_headers_or_body() {
    let (_, proxy) = start("", "").await;
    get(&format!("{}/health?{}", proxy.url, "a".repeat(17_000))).await.refused("414 too_large fix_request");
    send(proxy.request(Method::GET, "/health").header("x-big", "a".repeat(33_000)))
        .await
        .refused("431 too_large fix_request");
    let chunks = format!("8000\r\n{}\r\n", " ".repeat(0x8000)).repeat(2) + "1\r\n \r\n";
    for request in
        [format!("{POST}content-length: 65537\r\n\r\n"), format!("{POST}transfer-encoding: chunked\r\n\r\n{chunks}")]
    {
        let reply = raw_request(&proxy.address, request.as_bytes()).await;
        assert!(reply.starts_with("HTTP/1.1 413") && reply.contains("larger than 65536 bytes"), "{reply}");
    }
    let small = json!({ "app": "shop", "callback_urls": [CALLBACK] }).to_string();
    let chunked = format!(
        "{POST}connection: close\r\ntransfer-encoding: chunked\r\n\r\n{:x}\r\n{small}\r\n0\r\n\r\n",
        small.len()
    );
    assert!(raw_request(&proxy.address, chunked.as_bytes()).await.starts_with("HTTP/1.1 201"));
}

#[tokio::test]
async fn closes_on_a_head_or_body_that_trickles() {
    let (_, proxy) = start("limits.header_timeout = 1\nlimits.body_timeout = 1", "").await;
    let reply = raw_request(&proxy.address, format!("{POST}content-length: 9\r\n\r\n{{").as_bytes()).await;
    assert!(reply.starts_with("HTTP/1.1 408") && reply.contains("request_timeout"), "{reply}");

    let mut stream = TcpStream::connect(&proxy.address).await.unwrap();
    stream.write_all(b"GET /health HTTP/1.1\r\nx-slow: ").await.unwrap();
    eventually("the connection is closed although bytes keep coming", async || stream.write_all(b"a").await.is_err())
        .await;
}

#[tokio::test]
async fn does_not_speak_h2c() {
    let (_, proxy) = start("", "").await;
    let reply = raw_request(&proxy.address, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await;
    assert!(reply.is_empty() || reply.starts_with("HTTP/1.1 4"), "{reply:?}");
}

#[tokio::test]
async fn refuses_connections_over_the_limit_and_recovers() {
    let (_, proxy) = start("limits.connections = 1", "").await;
    let mut first = TcpStream::connect(&proxy.address).await.unwrap();
    first.write_all(b"GET /health HTTP/1.1\r\nhost: x\r\n\r\n").await.unwrap();
    first.read_u8().await.unwrap();
    let health = format!("{}/health", proxy.url);
    assert_eq!(get(&health).await.refused("503 unavailable retry").header("retry-after"), "1");
    drop(first);
    eventually("a place is free", async || get(&health).await.status == 200).await;
}

#[tokio::test]
async fn a_slow_provider_starves_neither_another_app_nor_its_own_refreshes() {
    let (provider, proxy) = start("limits.calls_per_app = 1", CUSTODY).await;
    let (slow, waiting) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    let handoff = proxy.handed_off(&provider).await;
    provider.next(Act::Hold);
    provider.next(Act::Hold);
    let meanwhile = async {
        provider.reaches_calls(4).await;
        proxy.orders(&waiting).await.refused("503 unavailable retry");
        proxy.refresh(&waiting).await.refused("503 unavailable retry");
        proxy.exchange(handoff).await.ok();
        let other = proxy.approve(&provider, &proxy.auth(&[("platform", "other")]).await.begun()).await;
        proxy.exchange(other.exchange_request()).await.ok();
        provider.release();
    };
    let (called, refreshed, ()) = tokio::join!(proxy.orders(&slow), proxy.refresh(&slow), meanwhile);
    assert_eq!((called.status, refreshed.status), (200, 200));
}

#[tokio::test]
async fn a_code_refused_for_overload_is_still_good() {
    let (provider, proxy) = start("limits.calls_per_app = 1", "").await;
    let (first, second) = (proxy.handed_off(&provider).await, proxy.handed_off(&provider).await);
    provider.next(Act::Hold);
    let meanwhile = async {
        provider.reaches_calls(1).await;
        proxy.exchange(second.clone()).await.refused("503 unavailable retry");
        provider.release();
    };
    tokio::join!(proxy.exchange(first), meanwhile).0.ok();
    proxy.exchange(second).await.ok();
}

#[tokio::test]
async fn refuses_an_oversized_reply_from_the_provider() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(200, json!({ "access_token": "a", "padding": "x".repeat(300_000) })));
    proxy.refresh(&connection).await.refused("502 provider_unavailable retry").says("256 KiB");
}

#[tokio::test]
async fn each_install_has_its_own_rate() {
    let (provider, proxy) = start("limits.install_per_minute = 2", CUSTODY).await;
    let (busy, quiet) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    for _ in 0..2 {
        assert_eq!(proxy.orders(&busy).await.status, 200);
        assert_eq!(proxy.post("/session/verify", &busy.install, json!({ "session": "x" })).await.status, 400);
    }
    // API calls and page sessions leave the allowance for tokens alone.
    proxy.refresh(&busy).await.ok();
    let started = std::time::Instant::now();
    for reply in [proxy.orders(&busy).await, proxy.refresh(&busy).await] {
        let wait: u64 = reply.refused("429 rate_limited retry").header("retry-after").parse().unwrap();
        assert!((1..=31).contains(&wait));
    }
    assert!(started.elapsed().as_millis() >= 200, "each refusal comes after a pause");
    proxy.refresh(&quiet).await.ok();
}

#[tokio::test]
async fn bad_credentials_are_counted_by_address_and_shut_out_no_good_ones() {
    for route in ["/token", "/refresh", "/revoke", "/installs/renew", "/session/verify", "/api/orders"] {
        let (provider, proxy) = start("limits.address_per_minute = 4", CUSTODY).await;
        let connection = proxy.connected(&provider).await;
        let guess = json!({ "install_secret": "guess" });
        for credentials in [&guess, &Value::Null, &guess, &Value::Null] {
            assert!(matches!(proxy.post(route, credentials, json!({})).await.status, 400 | 401));
        }
        proxy.post(route, &guess, json!({})).await.refused("429 rate_limited retry").says("wrong credentials");
        assert_eq!(proxy.orders(&proxy.refreshed(&connection).await).await.status, 200);
        assert_eq!(proxy.connect(&connection.install, &[]).await.status, 200);
    }
}

async fn statuses(proxy: &Proxy, forwarded_for: &[&str]) -> Vec<u16> {
    let mut statuses = Vec::new();
    for addresses in forwarded_for {
        statuses.push(send(proxy.request(Method::GET, "/connect").header("x-forwarded-for", *addresses)).await.status);
    }
    statuses
}

#[tokio::test]
async fn a_forwarded_address_from_a_stranger_is_ignored_and_warned_of() {
    let (_, proxy) = start("limits.address_per_minute = 1", "").await;
    assert_eq!(statuses(&proxy, &["192.0.2.1", "192.0.2.2"]).await, [400, 429]);
    let health = get(&format!("{}/health", proxy.url)).await;
    assert_eq!(proxy.line_of(&health).await["status"], 200);
    assert_eq!(proxy.log().matches("is not in trusted_proxies").count(), 1);
}

#[tokio::test]
async fn behind_a_trusted_proxy_the_last_untrusted_hop_counts() {
    let (_, proxy) = start("limits.address_per_minute = 1\ntrusted_proxies = [\"127.0.0.0/8\"]", "").await;
    let hops = [
        "192.0.2.1",
        "192.0.2.2:5000",
        "192.0.2.9, 192.0.2.1, 127.0.0.5",
        "2001:db8::1",
        "2001:db8::2",
        "2001:db8:1::1",
    ];
    assert_eq!(statuses(&proxy, &hops).await, [400, 400, 429, 400, 429, 400]);
}
