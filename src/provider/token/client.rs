//! Sends calls to token endpoints. It sends each request once: no retry, and no redirect.

use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper::header::CONTENT_ENCODING;
use reqwest::{Client, NoProxy, Proxy};

use super::inflate::inflate;
use super::reply::{MAX_REPLY_BYTES, Reply, reply_too_large};
use super::request::Call;
use crate::net::{strict_client, timeout_with_grace};
use crate::provider::failure::{broken, not_set_up, unreachable};
use crate::provider::transport::Transport;
use crate::rules::Refusal;

/// How long a connection may be idle and still be used. A code that is written to a connection as it closes is lost,
/// and gunicorn closes after 2 seconds.
const MAX_IDLE: Duration = Duration::from_millis(900);

pub struct TokenClient {
    pub(super) transport: Arc<Transport>,
    client: OnceLock<Option<Client>>,
}

impl TokenClient {
    pub(in crate::provider) fn new(transport: Arc<Transport>) -> Self {
        Self { transport, client: OnceLock::new() }
    }

    fn client(&self) -> Result<&Client, Refusal> {
        let config = self.transport.config;
        let build = || {
            let mut builder = strict_client(self.transport.tls()?)
                .user_agent(self.transport.user_agent()?)
                .connect_timeout(self.transport.connect_timeout())
                .pool_idle_timeout(MAX_IDLE);
            if let Some(url) = &config.https_proxy {
                builder =
                    builder.proxy(Proxy::https(url.clone()).ok()?.no_proxy(NoProxy::from_string(&config.no_proxy)));
            }
            builder.build().ok()
        };
        self.client.get_or_init(build).as_ref().ok_or_else(not_set_up)
    }

    /// Sends a call and reads its whole reply. `Cause::ProviderUnreachable` is the only failure after which nothing can
    /// have been sent.
    pub async fn send(&self, call: Call, timeout: Duration) -> Result<Reply, Refusal> {
        timeout_with_grace(timeout, pin!(self.exchange(call))).await.ok_or_else(Refusal::timed_out)?
    }

    async fn exchange(&self, call: Call) -> Result<Reply, Refusal> {
        let mut request = reqwest::Request::new(call.method, call.url);
        *request.headers_mut() = call.headers;
        // As a stream, the request is not copied for a retry that will never be made.
        *request.body_mut() = Some(reqwest::Body::wrap(call.body));
        let mut response = self.client()?.execute(request).await.map_err(transport_failure)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(transport_failure)? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(reply_too_large());
            }
            body.extend_from_slice(&chunk);
        }
        let body = inflate(response.headers().get(CONTENT_ENCODING).map_or(&[], |label| label.as_bytes()), body)?;
        let headers = std::mem::take(response.headers_mut());
        Ok(Reply { status: response.status(), headers, body, credentials: call.credentials })
    }
}

fn transport_failure(error: reqwest::Error) -> Refusal {
    if error.is_connect() { unreachable(&error) } else { broken(&error) }
}
