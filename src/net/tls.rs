//! The settings that every outgoing connection starts from.

use std::sync::Arc;

use reqwest::{Client, ClientBuilder, redirect, retry};
use rustls::{ClientConfig, RootCertStore};

/// Returns TLS settings that trust these roots and the bundled ones.
pub fn tls_settings(mut roots: RootCertStore) -> Option<ClientConfig> {
    roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
    let crypto = rustls::crypto::aws_lc_rs::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(crypto)).with_safe_default_protocol_versions();
    Some(builder.ok()?.with_root_certificates(roots).with_no_client_auth())
}

/// Starts a client that follows no redirect, retries nothing and ignores the environment's proxy.
pub fn strict_client(tls: ClientConfig) -> ClientBuilder {
    Client::builder()
        .tls_backend_preconfigured(tls)
        .redirect(redirect::Policy::none())
        .retry(retry::never())
        // Plain http is loopback, and must not be sent to an HTTP_PROXY.
        .no_proxy()
}
