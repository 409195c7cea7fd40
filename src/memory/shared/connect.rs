//! Opens a connection to Redis, with the same TLS settings and roots as toward providers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, RedisError};
use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::pki_types::ServerName;
use rustls::sign::CertifiedKey;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio_rustls::TlsConnector;

use super::naming::Naming;
use super::probe;
use crate::config::{Config, RedisAddress};
use crate::net::tls_settings;

#[derive(Clone)]
pub struct Connection {
    pub inner: MultiplexedConnection,
    pub naming: Naming,
}

/// Connects and logs in, or returns the cause for the log. `closed` is notified when the connection ends.
pub async fn connect(config: &Config, address: &RedisAddress, closed: &'static Notify) -> Result<Connection, String> {
    let stream = TcpStream::connect((address.host.as_str(), address.port)).await.map_err(|error| error.to_string())?;
    stream.set_nodelay(true).map_err(|error| error.to_string())?;
    if !address.uses_tls {
        return log_in(address, stream, closed).await.map_err(Failure::into_words);
    }
    let mut tls = tls_settings(config.extra_roots_file.clone()).ok_or("TLS could not be set up")?;
    let asked = Arc::new(NoCertificate::default());
    tls.client_auth_cert_resolver = asked.clone();
    let name = ServerName::try_from(address.host.clone()).map_err(|error| error.to_string())?;
    let connected = match TlsConnector::from(Arc::new(tls)).connect(name, stream).await {
        Ok(stream) => log_in(address, stream, closed).await,
        Err(error) if error.to_string().contains("invalid peer certificate") => return Err(about_certificate(&error)),
        Err(error) => Err(Failure::HungUp(error.to_string())),
    };
    connected.map_err(|failure| match failure {
        // Under TLS 1.3 the handshake seems to succeed, and the server then hangs up.
        Failure::HungUp(_) if asked.0.load(Ordering::Relaxed) => {
            "it wants a client certificate, and the proxy has none: set tls-auth-clients to no there".to_owned()
        }
        failure => failure.into_words(),
    })
}

enum Failure {
    HungUp(String),
    Refused(String),
}

impl Failure {
    fn into_words(self) -> String {
        let (Self::HungUp(words) | Self::Refused(words)) = self;
        words
    }
}

/// Keeps only the kind of error, because the server's message may quote the password.
impl From<RedisError> for Failure {
    fn from(error: RedisError) -> Self {
        let words = error.category().to_owned();
        if error.is_io_error() { Self::HungUp(words) } else { Self::Refused(words) }
    }
}

async fn log_in(
    address: &RedisAddress,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    closed: &'static Notify,
) -> Result<Connection, Failure> {
    let settings = AsyncConnectionConfig::new().set_response_timeout(None);
    let (mut inner, driver) = MultiplexedConnection::new_with_config(&address.login, stream, settings).await?;
    // It also ends when the last clone of the connection is dropped.
    tokio::spawn(async move {
        driver.await;
        closed.notify_one();
    });
    match probe::naming_of(&mut inner).await {
        Some(Ok(naming)) => Ok(Connection { inner, naming }),
        Some(Err(words)) => Err(Failure::Refused(words.to_owned())),
        None => Err(Failure::HungUp("no reply".to_owned())),
    }
}

fn about_certificate(error: &std::io::Error) -> String {
    let error = error.to_string();
    let advice = if error.contains("CaUsedAsEndEntity") {
        ". It is self-signed as an authority, so give the server one that an authority in extra_roots_file has issued"
    } else if error.contains("UnknownIssuer") || error.contains("BadSignature") {
        ". It is self-signed or from a private authority, so put it or its authority in extra_roots_file"
    } else {
        ""
    };
    error + advice
}

/// A client certificate resolver that has none, and records whether the server asked for one.
#[derive(Debug, Default)]
struct NoCertificate(AtomicBool);

impl ResolvesClientCert for NoCertificate {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.0.store(true, Ordering::Relaxed);
        None
    }

    fn has_certs(&self) -> bool {
        false
    }
}
