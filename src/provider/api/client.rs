//! Sends API calls on HTTP/1.1 connections from a pool. reqwest would take a sixth of each call's time, and does not
//! say whether a connection was reused.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::header::{HeaderMap, USER_AGENT};
use hyper::{Request, Response};
use tokio::time::timeout;

use super::dial::{Dialer, Upstream};
use super::pool::{Connection, Pool};
use crate::net::Stream;
use crate::provider::failure::broken;
use crate::rules::Refusal;

const SLOW_DIAL: Duration = Duration::from_secs(1);

/// A reply, and the connection on which its body is still arriving. That connection is used again only if it is passed
/// to `keep`.
type Exchange = Result<(Response<Incoming>, Connection), Refusal>;

pub struct ApiClient {
    dialer: Dialer,
    pool: Arc<Pool>,
}

impl ApiClient {
    pub fn new(dialer: Dialer, max_kept: usize) -> Self {
        Self { dialer, pool: Pool::start(max_kept) }
    }

    /// Sends the request so that the provider gets it at most once.
    pub async fn send(&self, to: &Upstream<'_>, mut request: Request<Stream>) -> Exchange {
        while let Some(connection) = self.pool.take(to.app, to.origin) {
            match self.exchange(connection, request).await {
                Ok(sent) => return Ok(sent),
                Err(mut failure) => match failure.take_message() {
                    Some(unsent) => request = unsent,
                    None => return Err(broken(failure.error())),
                },
            }
        }
        Box::pin(self.open_and_send(to, request)).await
    }

    /// Sends a request that changes nothing. If it fails on a reused connection, it is sent once more on another.
    pub async fn send_repeatable(
        &self,
        to: &Upstream<'_>,
        request: impl Fn() -> Result<Request<Stream>, Refusal>,
    ) -> Exchange {
        if let Some(connection) = self.pool.take(to.app, to.origin)
            && let Ok(sent) = self.exchange(connection, request()?).await
        {
            return Ok(sent);
        }
        Box::pin(self.open_and_send(to, request()?)).await
    }

    /// Sends a request whose connection cannot be used again, so it takes none from the pool.
    pub async fn send_on_new_connection(&self, to: &Upstream<'_>, request: Request<Stream>) -> Exchange {
        self.exchange(self.dialer.dial(to).await?, request).await.map_err(|failure| broken(failure.error()))
    }

    /// Lets later calls of the app use the connection, once the reply with these headers has been read.
    pub fn keep(&self, to: &Upstream<'_>, connection: Connection, reply_headers: &HeaderMap) {
        self.pool.put(to.app, connection, reply_headers);
    }

    async fn open_and_send(&self, to: &Upstream<'_>, request: Request<Stream>) -> Exchange {
        self.exchange(self.open(to).await?, request).await.map_err(|failure| broken(failure.error()))
    }

    /// Opens a connection. If that stalls, it settles for one that has become free meanwhile.
    async fn open(&self, to: &Upstream<'_>) -> Result<Connection, Refusal> {
        let mut dialing = pin!(self.dialer.dial(to));
        loop {
            if let Ok(dialed) = timeout(SLOW_DIAL, &mut dialing).await {
                return dialed;
            }
            if let Some(connection) = self.pool.take(to.app, to.origin) {
                return Ok(connection);
            }
        }
    }

    #[allow(clippy::result_large_err, reason = "hyper's error carries the unsent request")]
    async fn exchange(
        &self,
        mut connection: Connection,
        mut request: Request<Stream>,
    ) -> Result<(Response<Incoming>, Connection), TrySendError<Request<Stream>>> {
        request.headers_mut().entry(USER_AGENT).or_insert_with(|| self.dialer.user_agent.clone());
        Ok((connection.sender.try_send_request(request).await?, connection))
    }
}
