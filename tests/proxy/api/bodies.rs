//! A call's body: it arrives whole, and a server that leaves it unread answers no other site with it.

use std::time::Duration;

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

const SIZED: &str = "content-length: 4\r\n\r\nbody";
const CHUNKED: &str = "transfer-encoding: chunked\r\n\r\n2\r\nbo\r\n2\r\ndy\r\n0\r\n\r\n";
const OK: &[u8] = b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n";

/// Makes the call while the pool holds one connection. Gives what arrived, how many connections the call opened, and
/// how many the next call had to open.
async fn beside_a_kept_connection(call: &str, rest: &str, status: u16) -> (Recorded, usize, usize) {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    proxy.orders(&connection).await.ok();
    let before = provider.state().connections;
    provider.next(Act::answer(status, "{}"));
    let reply = raw_request(&proxy.address, raw_call(&connection, call, rest).as_bytes()).await;
    assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{reply}");
    let (arrived, between) = (provider.last(), provider.state().connections);
    proxy.orders(&connection).await.ok();
    (arrived, between - before, provider.state().connections - between)
}

#[tokio::test]
async fn a_body_that_servers_often_leave_unread_goes_on_a_connection_of_its_own() {
    let unusual = ["GET", "HEAD", "OPTIONS", "DELETE"].into_iter().flat_map(|name| [(name, SIZED), (name, CHUNKED)]);
    for (method, rest) in unusual.chain([("POST", CHUNKED)]) {
        let (arrived, opened, opened_next) =
            beside_a_kept_connection(&format!("{method} /api/files/a"), rest, 200).await;
        assert_eq!([&arrived.method, &arrived.body, arrived.header("connection")], [method, "body", "close"]);
        assert_eq!((opened, opened_next), (1, 0), "{method} {rest}");
    }
}

#[tokio::test]
async fn an_empty_body_is_none_however_it_is_framed() {
    for rest in ["content-length: 0\r\n\r\n", "transfer-encoding: chunked\r\n\r\n0\r\n\r\n"] {
        for (method, length) in [("GET", ""), ("POST", "0")] {
            let call = format!("{method} /api/files/a");
            let (arrived, opened, opened_next) = beside_a_kept_connection(&call, rest, 404).await;
            let framing = ["content-length", "transfer-encoding", "connection"].map(|name| arrived.header(name));
            assert_eq!((framing, opened, opened_next), ([length, "", ""], 0, 0), "{method} {rest}");
        }
    }
}

#[tokio::test]
async fn a_connection_is_not_kept_after_a_body_that_got_300_or_more() {
    for (status, expected) in [(201, 0), (300, 1), (308, 1), (401, 1), (500, 1)] {
        let (_, opened, opened_next) = beside_a_kept_connection("PUT /api/files/a", SIZED, status).await;
        assert_eq!((opened, opened_next), (0, expected), "{status}");
    }
}

#[tokio::test]
async fn after_an_early_success_the_body_still_arrives_and_the_connection_closes() {
    let api = RawApi::start("", "").await;
    let mut site = api.call("PUT /api/files/a", "content-length: 4\r\n\r\nbo").await;
    let mut upstream = api.accept().await;
    upstream.write_all(OK).await.unwrap();
    read_until(&mut site, "200 OK").await;
    site.write_all(b"dy").await.unwrap();
    let mut body = String::new();
    tokio::time::timeout(Duration::from_secs(30), upstream.read_to_string(&mut body)).await.unwrap().unwrap();
    assert_eq!(body, "body");
}

/// Uploads as a client does that reads nothing until it has sent everything.
async fn upload(api: &RawApi, bytes: usize) -> String {
    let mut site = api.call("PUT /api/files/a", &format!("content-length: {bytes}\r\n\r\n")).await;
    site.write_all(&vec![b'x'; bytes]).await.unwrap();
    let mut reply = String::new();
    site.read_to_string(&mut reply).await.unwrap();
    reply
}

const REFUSAL: &[u8] = b"HTTP/1.1 401 Unauthorized\r\ncontent-length: 7\r\n\r\nexpired";

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_during_an_upload_reaches_the_site_although_the_api_closes() {
    let api = RawApi::start("", "").await;
    for round in 0..60 {
        let refuse = async {
            let mut upstream = api.accept().await;
            upstream.read_exact(&mut vec![0; round << 14]).await.unwrap();
            upstream.write_all(REFUSAL).await.unwrap();
        };
        let (reply, ()) = tokio::join!(upload(&api, 10 << 20), refuse);
        assert!(reply.starts_with("HTTP/1.1 401") && reply.ends_with("expired"), "round {round}: {reply}");
    }
}

#[tokio::test]
async fn a_refusal_ends_the_upload_although_the_api_neither_reads_nor_closes() {
    let api = RawApi::start("limits.stream_timeout = 3600", "").await;
    let refuse = async {
        let mut upstream = api.accept().await;
        upstream.write_all(REFUSAL).await.unwrap();
        upstream
    };
    let both = async { tokio::join!(upload(&api, 64 << 20), refuse) };
    let (reply, _still_open) = tokio::time::timeout(Duration::from_secs(30), both).await.unwrap();
    assert!(reply.ends_with("expired"), "{reply}");
}

#[tokio::test]
async fn an_api_may_pause_for_all_of_api_timeout_before_it_reads_an_upload() {
    let (api, bytes) = (RawApi::start("", "api_timeout = 120").await, 64 << 20);
    let read_late = async {
        let mut upstream = api.accept().await;
        tokio::time::sleep(Duration::from_secs(40)).await;
        upstream.read_exact(&mut vec![0; bytes]).await.unwrap();
        upstream.write_all(OK).await.unwrap();
    };
    let (reply, ()) = tokio::join!(upload(&api, bytes), read_late);
    assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
}

#[tokio::test]
async fn a_post_is_not_sent_on_a_connection_whose_announced_close_is_near() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for (announced, opened) in [("timeout=60", 0), ("timeout=3, max=99", 1)] {
        provider.next(Act::Answer(200, vec![("keep-alive", announced.to_owned())], "{}".to_owned()));
        assert_eq!(proxy.orders(&connection).await.header("keep-alive"), "");
        let before = provider.state().connections;
        outlive_one_second().await;
        send(proxy.api_request(&connection, Method::POST, "/orders").body("order")).await.ok();
        assert_eq!(provider.state().connections - before, opened, "{announced}");
    }
}
