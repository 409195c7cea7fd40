//! What RFC 9110 and RFC 9112 ask of an intermediary.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

#[tokio::test]
async fn hop_by_hop_headers_end_at_the_proxy() {
    let (provider, proxy) = start("", &format!("{CUSTODY}\napi_headers = [\"X-*\", \"T*\", \"E*\"]")).await;
    let connection = proxy.connected(&provider).await;
    let headers =
        [("connection", "keep-alive, X-Hop"), ("x-hop", "1"), ("x-end", "2"), ("te", "gzip"), ("expect", "a")];
    provider.next(Act::Answer(200, headers.map(|(name, value)| (name, value.to_owned())).into(), String::new()));
    let request = proxy.api_request(&connection, Method::GET, "/orders");
    let reply = send(headers.iter().fold(request, |request, &(name, value)| request.header(name, value))).await;
    let sent = provider.last();
    assert_eq!(headers.map(|(name, _)| sent.header(name)), ["", "", "2", "", ""]);
    assert_eq!(headers.map(|(name, _)| reply.header(name)), ["", "", "2", "", ""]);
}

#[tokio::test]
async fn a_request_is_framed_anew_or_refused() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    for (framing, status) in [
        ("transfer-encoding: gzip, chunked", 400),
        ("transfer-encoding: chunked\r\ntransfer-encoding: chunked", 400),
        ("transfer-encoding: gzip", 400),
        ("content-length: 3\r\ncontent-length: 4", 400),
        ("content-length: 3\r\ntransfer-encoding: chunked", 200),
    ] {
        let rest = format!("{framing}\r\n\r\n4;a=b\r\nbody\r\n0\r\nx-original-url: /admin\r\n\r\n");
        let reply = raw_request(&proxy.address, raw_call(&connection, "POST /api/orders", &rest).as_bytes()).await;
        assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{framing}: {reply}");
    }
    let sent = provider.last();
    assert_eq!((provider.calls(), sent.body.as_str(), sent.header("content-length")), (2, "body", ""));
}

#[tokio::test]
async fn a_reply_is_framed_anew_or_refused() {
    let api = RawApi::start("", "").await;
    for (method, theirs, expected) in [
        ("GET", "200 OK\r\ncontent-length: 2, 2\r\n\r\nok", &["200 OK", "content-length: 2\r\n", "\r\nok"][..]),
        (
            "GET",
            "200 OK\r\ncontent-length: 1\r\ntransfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
            &["\r\nok\r\n0"],
        ),
        ("GET", "103 Early Hints\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n", &["204 No Content"]),
        ("HEAD", "200 OK\r\ncontent-length: 7\r\n\r\n", &["200 OK", "content-length: 7\r\n"]),
        ("GET", "200 OK\r\ntransfer-encoding: gzip, chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n", &["502 Bad Gateway"]),
        ("GET", "200 OK\r\ncontent-length: 1\r\ncontent-length: 2\r\n\r\nok", &["502 Bad Gateway"]),
        ("GET", "101 Switching Protocols\r\nupgrade: h2c\r\n\r\n", &["502 Bad Gateway"]),
    ] {
        let mut site = api.call(&format!("{method} /api/orders"), "\r\n").await;
        api.accept().await.write_all(format!("HTTP/1.1 {theirs}").as_bytes()).await.unwrap();
        let mut reply = String::new();
        site.read_to_string(&mut reply).await.unwrap();
        assert!(expected.iter().all(|part| reply.contains(part)), "{theirs}: {reply}");
    }
}

#[tokio::test]
async fn a_cut_reply_does_not_look_whole_to_an_http_1_0_client() {
    let api = RawApi::start("", "").await;
    for (ending, is_whole) in [("0\r\n\r\n", true), ("", false)] {
        let mut site = TcpStream::connect(&api.proxy.address).await.unwrap();
        let call = raw_call(&api.connection, "GET /api/orders", "\r\n").replace("HTTP/1.1", "HTTP/1.0");
        site.write_all(call.as_bytes()).await.unwrap();
        let mut upstream = api.accept().await;
        upstream.write_all(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n").await.unwrap();
        read_until(&mut site, "half").await;
        upstream.write_all(ending.as_bytes()).await.unwrap();
        drop(upstream);
        assert_eq!(site.read_to_end(&mut Vec::new()).await.is_ok(), is_whole);
    }
}
