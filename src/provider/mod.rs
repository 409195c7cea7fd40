//! Calls to the provider and to the vendor's license server: the only URLs that the proxy calls.
//!
//! All are HTTP/1.1. On an HTTP/2 connection that many sites shared, one site's fault would fail them all.

pub mod api;
mod failure;
pub mod token;
mod transport;

use std::sync::Arc;

use api::ApiProxy;
use token::TokenClient;
use transport::Transport;

use crate::config::Config;

/// The two HTTP clients. Each is built on first use.
pub struct Outbound {
    pub token: TokenClient,
    pub api: ApiProxy,
}

impl Outbound {
    pub fn new(config: &'static Config) -> Self {
        let transport = Arc::new(Transport::new(config));
        Self { token: TokenClient::new(transport.clone()), api: ApiProxy::new(transport) }
    }
}
