//! Opens a connection for API calls, by the same way as reqwest does for the other calls.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use hyper::Uri;
use hyper::client::conn::http1;
use hyper::header::{HeaderMap, HeaderValue, USER_AGENT};
use hyper::rt::{Read, Write};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::Matcher;
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use tokio_io_timeout::TimeoutWriter;
use tower_service::Service;

use super::early_reply::ReadAfterClose;
use super::pool::Connection;
use super::tcp::TcpConnector;
use crate::provider::failure::unreachable;
use crate::provider::transport::Transport;
use crate::rules::Refusal;

/// The interval of TCP keep-alive probes. They find a vanished peer within a minute, and keep a NAT from forgetting the
/// connection.
const PROBE_INTERVAL: Duration = Duration::from_secs(15);

type Dialed = Result<Connection, Box<dyn Error + Send + Sync>>;

/// Where a call goes, and for which app.
pub struct Upstream<'a> {
    pub app: &'a str,
    pub origin: &'a str,
    /// How long the provider may take to read more of the request, or to begin its reply.
    pub timeout: Duration,
}

pub struct Dialer {
    pub user_agent: HeaderValue,
    tcp: TcpConnector,
    tls: Arc<ClientConfig>,
    proxy: Matcher,
    connect_timeout: Duration,
    stream_timeout: Duration,
}

impl Dialer {
    pub fn new(transport: &Transport) -> Option<Self> {
        let (config, tls, user_agent) = (transport.config, transport.tls()?, transport.user_agent()?);
        let (mut tcp, connect_timeout) = (HttpConnector::new(), transport.connect_timeout());
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        // It is divided among the host's addresses, so that a dead one does not use it all.
        tcp.set_connect_timeout(Some(connect_timeout));
        tcp.set_keepalive(Some(PROBE_INTERVAL));
        tcp.set_keepalive_interval(Some(PROBE_INTERVAL));
        tcp.set_keepalive_retries(Some(3));
        let proxy = config.https_proxy.as_ref().map_or("", |url| url.as_str());
        let proxy = Matcher::builder().https(proxy).no(&config.no_proxy).build();
        Some(Self {
            user_agent,
            tcp: TcpConnector(tcp),
            tls: Arc::new(tls),
            proxy,
            connect_timeout,
            stream_timeout: config.limits.stream_timeout,
        })
    }

    /// Opens a connection. If this fails, nothing has been sent.
    pub async fn dial(&self, to: &Upstream<'_>) -> Result<Connection, Refusal> {
        match tokio::time::timeout(self.connect_timeout, self.connect(to)).await {
            Ok(dialed) => dialed.map_err(|error| unreachable(&*error)),
            Err(late) => Err(unreachable(&std::io::Error::from(late))),
        }
    }

    async fn connect(&self, to: &Upstream<'_>) -> Dialed {
        let (origin, mut direct) =
            (Uri::try_from(to.origin)?, HttpsConnector::from((self.tcp.clone(), self.tls.clone())));
        let Some(proxy) = self.proxy.intercept(&origin) else {
            return self.speak_http(to, direct.call(origin).await?).await;
        };
        let headers = HeaderMap::from_iter([(USER_AGENT, self.user_agent.clone())]);
        let mut tunnel = Tunnel::new(proxy.uri().clone(), direct).with_headers(headers);
        if let Some(credentials) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(credentials.clone());
        }
        self.speak_http(to, HttpsConnector::from((tunnel, self.tls.clone())).call(origin).await?).await
    }

    async fn speak_http(&self, to: &Upstream<'_>, stream: impl Read + Write + Unpin + Send + 'static) -> Dialed {
        // A provider that stops reading must not keep the task alive after its caller has left.
        let mut socket = TimeoutWriter::new(TokioIo::new(stream));
        socket.set_timeout(Some(to.timeout.max(self.stream_timeout)));
        let (sender, connection) = http1::handshake(TokioIo::new(ReadAfterClose::new(Box::pin(socket)))).await?;
        // The caller learns of any error through its reply.
        Ok(Connection::new(to.origin, sender, tokio::spawn(async { drop(connection.await) })))
    }
}
