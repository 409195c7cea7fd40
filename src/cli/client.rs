//! The HTTP client with which a command looks at a server: an issuer, or the proxy itself.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use reqwest::{Client, NoProxy, Proxy, Response};
use rustls::RootCertStore;

use crate::net::{root_cause, strict_client, tls_settings};

pub const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_BODY_BYTES: usize = 256 << 10;

/// It keeps no connection, so that each request may reach another replica.
pub fn client(extra_roots: RootCertStore) -> Result<Client, &'static str> {
    const FAILED: &str = "the HTTP client could not be set up";
    let mut builder =
        strict_client(tls_settings(extra_roots).ok_or(FAILED)?).timeout(TIMEOUT).pool_max_idle_per_host(0);
    if let Some(proxy) =
        ["HTTPS_PROXY", "https_proxy"].into_iter().find_map(|name| Proxy::https(std::env::var(name).ok()?).ok())
    {
        builder = builder.proxy(proxy.no_proxy(NoProxy::from_env()));
    }
    builder.user_agent(concat!("vestibule/", env!("CARGO_PKG_VERSION"))).build().or(Err(FAILED))
}

/// A reply's body. It is empty if it is too long or breaks off.
pub async fn body_of(response: Response) -> Bytes {
    let body = Limited::new(hyper::Response::from(response).into_body(), MAX_BODY_BYTES).collect().await;
    body.map(|body| body.to_bytes()).unwrap_or_default()
}

/// Why a request got no answer, such as "connection refused" or "invalid peer certificate: UnknownIssuer".
pub fn cause_of(error: &reqwest::Error) -> String {
    printable(&root_cause(error).to_string())
}

/// Makes a server's text safe and short enough for a terminal.
pub fn printable(text: &str) -> String {
    text.chars().filter(|letter| letter.is_ascii_graphic() || *letter == ' ').take(300).collect()
}
