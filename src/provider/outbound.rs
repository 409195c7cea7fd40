//! The HTTP clients. By themselves they send each request once: no retry, and no redirect.
//!
//! They speak only HTTP/1.1. On a connection that many sites shared, one site's fault would fail them all.

use std::error::Error;
use std::io;
use std::pin::pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper::header::{CONTENT_ENCODING, HeaderValue};
use reqwest::{Client, ClientBuilder, NoProxy, Proxy, redirect, retry};
use rustls::{ClientConfig, RootCertStore};

use super::api_client::ApiClient;
use super::dial::Dialer;
use super::inflate::inflate;
use super::{Call, Reply, patiently};
use crate::config::Config;
use crate::rules::{Cause, Refusal};

pub(super) const MAX_REPLY_BYTES: usize = 256 << 10;

/// A code that is written to a connection as it closes is lost, and gunicorn closes after 2 seconds.
const LONGEST_IDLE: Duration = Duration::from_millis(900);

/// Each client is built on first use, to keep TLS off the way to the first redirect.
pub struct Outbound {
    pub(super) config: &'static Config,
    client: OnceLock<Option<Client>>,
    api_client: OnceLock<Option<ApiClient>>,
    /// Its copies share one store of sessions to resume.
    tls: OnceLock<Option<ClientConfig>>,
}

impl Outbound {
    pub fn new(config: &'static Config) -> Self {
        Self { config, client: OnceLock::new(), api_client: OnceLock::new(), tls: OnceLock::new() }
    }

    pub(super) fn api_client(&self) -> Result<&ApiClient, Refusal> {
        let build = || {
            let dialer = Dialer::new(self.config, self.tls()?, self.user_agent()?);
            Some(ApiClient::new(dialer, self.config.limits.connections))
        };
        self.api_client.get_or_init(build).as_ref().ok_or_else(not_set_up)
    }

    fn client(&self) -> Result<&Client, Refusal> {
        let build = || {
            let mut builder = strict_client(self.tls()?)
                .user_agent(self.user_agent()?)
                .connect_timeout(connect_timeout(self.config))
                .pool_idle_timeout(LONGEST_IDLE);
            if let Some(url) = &self.config.https_proxy {
                builder = builder
                    .proxy(Proxy::https(url.clone()).ok()?.no_proxy(NoProxy::from_string(&self.config.no_proxy)));
            }
            builder.build().ok()
        };
        self.client.get_or_init(build).as_ref().ok_or_else(not_set_up)
    }

    fn tls(&self) -> Option<ClientConfig> {
        self.tls.get_or_init(|| tls_settings(self.config.extra_roots_file.clone())).clone()
    }

    /// Reddit throttles all who share a name, and any provider may want to know whom to write to.
    fn user_agent(&self) -> Option<HeaderValue> {
        format!("vestibule/{} (+{})", env!("CARGO_PKG_VERSION"), self.config.public_url.as_str()).try_into().ok()
    }

    /// `Cause::ProviderUnreachable` is the one failure after which nothing can have been sent.
    pub async fn send(&self, call: Call, timeout: Duration) -> Result<Reply, Refusal> {
        patiently(timeout, pin!(self.exchange(call))).await.ok_or_else(Refusal::timed_out)?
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
        Ok(Reply { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
    }
}

/// Ends before the call's own timeout, so that "never connected" is known as such.
pub(super) fn connect_timeout(config: &Config) -> Duration {
    config.limits.provider_timeout.mul_f32(0.8)
}

/// Trusts these roots and the bundled ones.
pub fn tls_settings(mut roots: RootCertStore) -> Option<ClientConfig> {
    roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    let crypto = rustls::crypto::aws_lc_rs::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(crypto)).with_safe_default_protocol_versions();
    Some(builder.ok()?.with_root_certificates(roots).with_no_client_auth())
}

/// A client that neither follows, retries nor uses the environment's proxy.
pub fn strict_client(tls: ClientConfig) -> ClientBuilder {
    Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(redirect::Policy::none())
        .retry(retry::never())
        // Plain http is loopback, and must not be sent to an HTTP_PROXY.
        .no_proxy()
}

pub(super) fn reply_too_large() -> Refusal {
    Cause::ProviderFailed.because("The provider's reply is larger than 256 KiB.")
}

fn not_set_up() -> Refusal {
    Cause::ProviderUnreachable.because("The HTTP client could not be set up.")
}

fn transport_failure(error: reqwest::Error) -> Refusal {
    if error.is_connect() { unreachable(&error) } else { broken(&error) }
}

pub(super) fn unreachable(error: &(dyn Error + 'static)) -> Refusal {
    Cause::ProviderUnreachable.because(format!("The provider could not be reached: {}.", innermost(error)))
}

pub(super) fn broken(error: &(dyn Error + 'static)) -> Refusal {
    match innermost(error).downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::TimedOut) => Refusal::timed_out(),
        _ => Cause::ProviderFailed.because("The connection to the provider broke before its reply was complete."),
    }
}

/// It says "connection refused" or "invalid peer certificate", without the URL.
fn innermost<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, innermost)
}
