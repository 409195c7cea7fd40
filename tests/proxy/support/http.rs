use std::sync::Arc;

use hyper::HeaderMap;
use reqwest::{Client, RequestBuilder};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use url::Url;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!(matches!(self.status, 200 | 201), "{self:?}");
        self.json()
    }

    /// `expected` is the status, the error and, for JSON, the action.
    #[track_caller]
    pub fn refused(&self, expected: &str) -> &Self {
        let mut actual = format!("{} {}", self.status, self.header("vestibule-error"));
        if self.header("content-type").starts_with("application/json") {
            let body = self.json();
            assert_eq!(body["error"], self.header("vestibule-error"), "{self:?}");
            assert_eq!(body["request_id"], self.header("x-request-id"));
            actual = format!("{actual} {}", body["action"].as_str().unwrap());
        }
        assert_eq!(actual, expected, "{self:?}");
        assert_eq!(self.header("location"), "");
        self
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.body.contains(words), "no {words:?} in {}", self.body);
        self
    }

    pub fn link(&self, id: &str) -> String {
        let (_, rest) = self.body.split_once(&format!("id=\"{id}\" href=\"")).unwrap_or_else(|| panic!("{self:?}"));
        rest.split('"').next().unwrap().replace("&amp;", "&")
    }
}

pub fn crypto() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

pub fn client() -> Client {
    let tls = rustls::ClientConfig::builder_with_provider(crypto()).with_safe_default_protocol_versions().unwrap();
    let tls = tls.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
    let builder = Client::builder().tls_backend_preconfigured(tls).no_proxy();
    builder.redirect(reqwest::redirect::Policy::none()).timeout(std::time::Duration::from_secs(60)).build().unwrap()
}

tokio::task_local! {
    /// Where this is set, each request says that it was forwarded for this address.
    pub static FORWARDED_FOR: String;
}

pub async fn send(mut request: RequestBuilder) -> Reply {
    if let Ok(address) = FORWARDED_FOR.try_with(String::clone) {
        request = request.header("x-forwarded-for", address);
    }
    let response = request.send().await.unwrap();
    Reply {
        status: response.status().as_u16(),
        headers: response.headers().clone(),
        body: response.text().await.unwrap(),
    }
}

pub async fn get(url: &str) -> Reply {
    send(client().get(url)).await
}

pub fn with_query(base: &str, pairs: &[(&str, &str)]) -> String {
    Url::parse_with_params(base, pairs).unwrap().into()
}

pub fn param(url: &str, name: &str) -> Option<String> {
    Url::parse(url).unwrap().query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

/// For what a client library would refuse to send, or would tidy up. Reads until the proxy closes.
pub async fn raw_request(address: &str, request: &[u8]) -> String {
    let mut stream = TcpStream::connect(address).await.unwrap();
    let _ = stream.write_all(request).await;
    let mut reply = Vec::new();
    let reading = tokio::time::timeout(std::time::Duration::from_secs(30), stream.read_to_end(&mut reply));
    let _ = reading.await.expect("the proxy kept the connection open");
    String::from_utf8_lossy(&reply).into_owned()
}
