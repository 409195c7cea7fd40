//! The HTTP clients. By themselves they send each request once: no retry, and no redirect.
//!
//! They speak only HTTP/1.1. On a connection that many sites shared, one site's fault would fail them all.

use std::cell::Cell;
use std::error::Error;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hyper::header::CONTENT_ENCODING;
use reqwest::{Client, ClientBuilder, NoProxy, Proxy, Request, Response, redirect, retry};
use rustls::{ClientConfig, RootCertStore};
use url::Url;

use super::inflate::inflate;
use super::{Call, Reply, patiently};
use crate::config::Config;
use crate::rules::{Cause, Refusal};

pub(super) const MAX_REPLY_BYTES: usize = 256 << 10;

tokio::task_local! {
    static HAS_DIALED: Cell<bool>;
}

/// Each has a client, and so a pool of connections, of its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pool {
    /// A connection that is new or was in use a moment ago.
    Fresh,
    /// For API calls.
    Lasting,
}

pub struct Outbound {
    pub(super) config: &'static Config,
    /// Built on first use, to keep TLS off the way to the first redirect.
    clients: [OnceLock<Option<Client>>; 2],
    /// Its copies share one store of sessions to resume.
    tls: OnceLock<Option<ClientConfig>>,
}

impl Outbound {
    pub fn new(config: &'static Config) -> Self {
        Self { config, clients: Default::default(), tls: OnceLock::new() }
    }

    pub(super) fn client(&self, pool: Pool) -> Result<&Client, Refusal> {
        let client = self.clients[pool as usize].get_or_init(|| self.build_client(pool)).as_ref();
        client.ok_or_else(|| Cause::ProviderUnreachable.because("The HTTP client could not be set up."))
    }

    /// For a request that changes nothing. If it fails on a reused connection, it is sent once more on a fresh one.
    pub(super) async fn read(&self, request: impl Fn() -> Result<Request, Refusal>) -> Result<Response, Refusal> {
        // Made outside the scope, because for plain http `execute` itself asks for a proxy.
        let sending = self.client(Pool::Lasting)?.execute(request()?);
        let attempt = async { (sending.await, HAS_DIALED.with(Cell::get)) };
        let repeat = match HAS_DIALED.scope(Cell::new(false), attempt).await {
            (Err(_), false) => self.client(Pool::Fresh)?.execute(request()?),
            (outcome, _) => return outcome.map_err(transport_failure),
        };
        repeat.await.map_err(transport_failure)
    }

    fn build_client(&self, pool: Pool) -> Option<Client> {
        let tls = self.tls.get_or_init(|| tls_settings(self.config.extra_roots_file.clone())).clone()?;
        // A code that is written to a connection as it closes is lost, and gunicorn closes after 2 seconds.
        let longest_idle = if pool == Pool::Fresh { Duration::from_millis(900) } else { Duration::from_secs(90) };
        let mut builder = strict_client(tls)
            // Reddit throttles all who share a name, and any provider may want to know whom to write to.
            .user_agent(format!("vestibule/{} (+{})", env!("CARGO_PKG_VERSION"), self.config.public_url.as_str()))
            // Ends before the call's own timeout, so that "never connected" is known as such.
            .connect_timeout(self.config.limits.provider_timeout.mul_f32(0.8))
            .pool_idle_timeout(longest_idle);
        // Before the real proxy, because reqwest stops asking at the first that answers.
        if pool != Pool::Fresh {
            builder = builder.proxy(Proxy::custom(note_dialing));
        }
        if let Some(url) = &self.config.https_proxy {
            builder = builder.proxy(Proxy::https(url.clone()).ok()?.no_proxy(NoProxy::from_env()));
        }
        builder.build().ok()
    }

    /// `Cause::ProviderUnreachable` is the one failure after which nothing can have been sent.
    pub async fn send(&self, call: Call, timeout: Duration) -> Result<Reply, Refusal> {
        patiently(timeout, self.exchange(call)).await.ok_or_else(Refusal::timed_out)?
    }

    async fn exchange(&self, call: Call) -> Result<Reply, Refusal> {
        let mut request = reqwest::Request::new(call.method, call.url);
        *request.headers_mut() = call.headers;
        *request.body_mut() = Some(call.body.into());
        let mut response = self.client(Pool::Fresh)?.execute(request).await.map_err(transport_failure)?;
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

/// reqwest asks for a proxy each time that it dials. A connector layer would tell us too, but is copied for every request.
fn note_dialing(_: &Url) -> Option<Url> {
    let _ = HAS_DIALED.try_with(|has_dialed| has_dialed.set(true));
    None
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

pub(super) fn transport_failure(error: reqwest::Error) -> Refusal {
    if error.is_connect() {
        // The innermost error says "connection refused" or "invalid peer certificate", without the URL.
        let innermost = std::iter::successors(error.source(), |error| (*error).source()).last();
        let reason = innermost.map(ToString::to_string).unwrap_or_default();
        Cause::ProviderUnreachable.because(format!("The provider could not be reached: {reason}."))
    } else if error.is_timeout() {
        Refusal::timed_out()
    } else {
        Cause::ProviderFailed.because("The connection to the provider broke before its reply was complete.")
    }
}
