//! Event streams at `/api` and `/via`.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::support::*;

const EVENTS: &[u8] = b"HTTP/1.1 200 OK\r\ncontent-type: text/event-stream; charset=utf-8\r\n\r\ndata: 1\n\n";
const LISTEN: &str = "mcp-method: subscriptions/listen\r\n\r\n";

#[tokio::test]
async fn listeners_have_a_bounded_pool_of_their_own() {
    let events = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let app = format!("{CUSTODY}\napi_url = \"http://{}\"", events.local_addr().unwrap());
    tokio::spawn(async move {
        let mut open = Vec::new();
        while let Ok((mut stream, _)) = events.accept().await {
            read_until(&mut stream, "\r\n\r\n").await;
            stream.write_all(EVENTS).await.unwrap();
            open.push(stream);
        }
    });
    let (provider, proxy) = start("limits = { calls_per_app = 2, connections = 16 }", &app).await;
    let listeners = [(Method::GET, ""), (Method::POST, "subscriptions/listen")].into_iter().cycle().take(10);
    let mut replies = Vec::new();
    for (method, mcp_method) in listeners.chain([(Method::POST, "tools/call")]) {
        let call = proxy.api_request(&proxy.connected(&provider).await, method, "/orders");
        replies.push(call.header("mcp-method", mcp_method).send().await.unwrap());
    }
    let statuses: Vec<u16> = replies.iter().map(|reply| reply.status().as_u16()).collect();
    assert_eq!(statuses, [&[200; 8][..], &[503, 503, 200]].concat());
}

#[tokio::test]
async fn a_stop_ends_listeners_at_once_and_waits_for_other_event_streams() {
    let mut api = RawApi::start("limits = { shutdown_timeout = 3600, stream_timeout = 3600 }", "").await;
    let mut open = Vec::new();
    for (call, rest) in [("GET /api/orders", "\r\n"), ("POST /via/shop/orders", LISTEN), ("POST /api/orders", "\r\n")] {
        let (mut site, mut upstream) = (api.call(call, rest).await, api.accept().await);
        upstream.write_all(EVENTS).await.unwrap();
        assert!(read_until(&mut site, "data: 1\n\n").await.contains("x-accel-buffering: no"));
        open.push((site, upstream));
    }
    api.proxy.terminate();
    let (mut working, mut upstream) = open.pop().unwrap();
    for (site, _) in &mut open {
        assert_eq!(read_until(site, "\r\n\r\n").await, "\r\n0\r\n\r\n");
    }
    upstream.write_all(b"data: 2\n\n").await.unwrap();
    drop(upstream);
    let mut rest = String::new();
    working.read_to_string(&mut rest).await.unwrap();
    assert!(rest.ends_with("data: 2\n\n\r\n0\r\n\r\n"), "{rest}");
    assert!(api.proxy.exit_status().await.success());
}
