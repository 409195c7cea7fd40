//! What the token client and the API proxy share of the way to a provider.

use std::sync::OnceLock;
use std::time::Duration;

use hyper::header::HeaderValue;
use rustls::ClientConfig;

use crate::config::Config;
use crate::net::tls_settings;
use crate::rules::Refusal;

pub struct Transport {
    pub config: &'static Config,
    /// Built on first use, to keep TLS off the way to the first redirect. Its copies share one store of sessions.
    tls: OnceLock<Option<ClientConfig>>,
}

impl Transport {
    pub fn new(config: &'static Config) -> Self {
        Self { config, tls: OnceLock::new() }
    }

    pub fn tls(&self) -> Option<ClientConfig> {
        self.tls.get_or_init(|| tls_settings(self.config.extra_roots_file.clone())).clone()
    }

    /// Names the proxy and its address, because Reddit throttles all who share a name.
    pub fn user_agent(&self) -> Option<HeaderValue> {
        format!("vestibule/{} (+{})", env!("CARGO_PKG_VERSION"), self.config.public_url.as_str()).try_into().ok()
    }

    /// How long connecting may take. It ends before the call's own timeout, so that "never connected" is known as such.
    pub fn connect_timeout(&self) -> Duration {
        self.config.limits.provider_timeout.mul_f32(0.8)
    }
}

/// Builds an `Authorization` value that `Debug` does not show.
pub fn authorization(scheme: &str, credentials: &str) -> Result<HeaderValue, Refusal> {
    let value = HeaderValue::try_from([scheme, " ", credentials].concat());
    let mut value = value.map_err(|_| Refusal::bad_field("token", "holds characters that a header cannot carry"))?;
    value.set_sensitive(true);
    Ok(value)
}
