//! Opens a connection for API calls, by the same way as reqwest does for the other calls.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use hyper::Uri;
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{HeaderMap, HeaderValue, USER_AGENT};
use hyper::rt::{Read, Write};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::Matcher;
use rustls::ClientConfig;
use tower_service::Service;

use super::Stream;
use super::outbound::{connect_timeout, unreachable};
use crate::config::Config;
use crate::rules::Refusal;

/// Finds out within a minute that the other end has vanished, and keeps a NAT from forgetting the connection.
const PROBE_INTERVAL: Duration = Duration::from_secs(15);

type Dialed = Result<SendRequest<Stream>, Box<dyn Error + Send + Sync>>;

pub struct Dialer {
    pub user_agent: HeaderValue,
    tcp: HttpConnector,
    tls: Arc<ClientConfig>,
    proxy: Matcher,
    patience: Duration,
}

impl Dialer {
    pub fn new(config: &Config, tls: ClientConfig, user_agent: HeaderValue) -> Self {
        let (mut tcp, patience) = (HttpConnector::new(), connect_timeout(config));
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        // It is divided among the host's addresses, so that a dead one does not use it all.
        tcp.set_connect_timeout(Some(patience));
        tcp.set_keepalive(Some(PROBE_INTERVAL));
        tcp.set_keepalive_interval(Some(PROBE_INTERVAL));
        tcp.set_keepalive_retries(Some(3));
        #[cfg(target_os = "linux")]
        tcp.set_tcp_user_timeout(Some(2 * PROBE_INTERVAL));
        let proxy = config.https_proxy.as_ref().map_or("", |url| url.as_str());
        let proxy = Matcher::builder().https(proxy).no(&config.no_proxy).build();
        Self { user_agent, tcp, tls: Arc::new(tls), proxy, patience }
    }

    /// After a failure, nothing has been sent.
    pub async fn dial(&self, origin: &str) -> Result<SendRequest<Stream>, Refusal> {
        match tokio::time::timeout(self.patience, self.connect(origin)).await {
            Ok(dialed) => dialed.map_err(|error| unreachable(&*error)),
            Err(late) => Err(unreachable(&std::io::Error::from(late))),
        }
    }

    async fn connect(&self, origin: &str) -> Dialed {
        let (origin, mut direct) = (Uri::try_from(origin)?, HttpsConnector::from((self.tcp.clone(), self.tls.clone())));
        let Some(proxy) = self.proxy.intercept(&origin) else {
            return speak_http(direct.call(origin).await?).await;
        };
        let headers = HeaderMap::from_iter([(USER_AGENT, self.user_agent.clone())]);
        let mut tunnel = Tunnel::new(proxy.uri().clone(), direct).with_headers(headers);
        if let Some(credentials) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(credentials.clone());
        }
        speak_http(HttpsConnector::from((tunnel, self.tls.clone())).call(origin).await?).await
    }
}

/// The connection's task ends once the sender is dropped and the last reply has been read or given up.
async fn speak_http(stream: impl Read + Write + Unpin + Send + 'static) -> Dialed {
    let (sender, connection) = http1::handshake(stream).await?;
    tokio::spawn(connection);
    Ok(sender)
}
