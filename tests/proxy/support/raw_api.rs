//! An API whose every byte the test writes, for what no HTTP library would send or leave unread.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use super::{CUSTODY, Connection, Proxy, start, text};

pub struct RawApi {
    listener: TcpListener,
    pub proxy: Proxy,
    pub connection: Connection,
}

impl RawApi {
    /// Starts a proxy in front of it, with one connected site.
    pub async fn start(root: &str, app: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let app = format!("{CUSTODY}\napi_url = \"http://{}\"\n{app}", listener.local_addr().unwrap());
        let (provider, proxy) = start(root, &app).await;
        Self { listener, connection: proxy.connected(&provider).await, proxy }
    }

    /// Sends the proxy a call as the site. `rest` follows the head's last complete line.
    pub async fn call(&self, method_and_target: &str, rest: &str) -> TcpStream {
        let mut site = TcpStream::connect(&self.proxy.address).await.unwrap();
        site.write_all(raw_call(&self.connection, method_and_target, rest).as_bytes()).await.unwrap();
        site
    }

    /// Accepts the proxy's next new connection, and reads the head of its request.
    pub async fn accept(&self) -> TcpStream {
        let accepting = tokio::time::timeout(Duration::from_secs(30), self.listener.accept());
        let (mut upstream, _) = accepting.await.expect("the proxy opened no connection").unwrap();
        read_until(&mut upstream, "\r\n\r\n").await;
        upstream
    }
}

/// The bytes of an API call. `rest` holds any further headers, the empty line and the body.
pub fn raw_call(connection: &Connection, method_and_target: &str, rest: &str) -> String {
    let token = text(&connection.tokens, "access_token");
    format!("{method_and_target} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {token}\r\nconnection: close\r\n{rest}")
}

pub async fn read_until(stream: &mut TcpStream, marker: &str) -> String {
    let mut received = Vec::new();
    while !received.ends_with(marker.as_bytes()) {
        received.push(tokio::time::timeout(Duration::from_secs(60), stream.read_u8()).await.unwrap().unwrap());
    }
    String::from_utf8_lossy(&received).into_owned()
}
