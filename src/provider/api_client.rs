//! Sends API calls on connections that it keeps. reqwest would take a sixth of each call's time, and does not say
//! whether a connection was reused.

use std::collections::VecDeque;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::SendRequest;
use hyper::header::USER_AGENT;
use hyper::{Request, Response};
use parking_lot::Mutex;
use tokio::time::timeout;

use super::Stream;
use super::dial::Dialer;
use super::outbound::broken;
use crate::rules::Refusal;

const LONGEST_IDLE: Duration = Duration::from_secs(90);
const SLOW_DIAL: Duration = Duration::from_secs(1);
const TIDY_INTERVAL: Duration = Duration::from_secs(10);

type Outcome = Result<Response<Incoming>, Refusal>;

pub struct ApiClient {
    dialer: Dialer,
    /// In the order of their last replies. One whose body is still being read is here too, but is not ready.
    kept: Arc<Mutex<VecDeque<Connection>>>,
    /// Where each account has a host of its own, idle connections could otherwise use up the process's sockets.
    most_kept: usize,
}

struct Connection {
    origin: String,
    sender: SendRequest<Stream>,
    last_used: Instant,
}

impl Connection {
    fn may_be_reused(&self) -> bool {
        !self.sender.is_closed() && self.last_used.elapsed() < LONGEST_IDLE
    }
}

impl ApiClient {
    pub fn new(dialer: Dialer, most_kept: usize) -> Self {
        let kept = Arc::<Mutex<VecDeque<Connection>>>::default();
        let to_tidy = kept.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(TIDY_INTERVAL).await;
                to_tidy.lock().retain(Connection::may_be_reused);
            }
        });
        Self { dialer, kept, most_kept }
    }

    /// The provider gets the request at most once.
    pub async fn send(&self, origin: &str, mut request: Request<Stream>) -> Outcome {
        while let Some(connection) = self.take(origin) {
            match self.exchange(connection, request).await {
                Ok(response) => return Ok(response),
                Err(mut failure) => match failure.take_message() {
                    Some(unsent) => request = unsent,
                    None => return Err(broken(failure.error())),
                },
            }
        }
        Box::pin(self.open_and_send(origin, request)).await
    }

    /// For a request that changes nothing. If it fails on a reused connection, it is sent once more on another.
    pub async fn read(&self, origin: &str, request: impl Fn() -> Result<Request<Stream>, Refusal>) -> Outcome {
        if let Some(connection) = self.take(origin)
            && let Ok(response) = self.exchange(connection, request()?).await
        {
            return Ok(response);
        }
        Box::pin(self.open_and_send(origin, request()?)).await
    }

    async fn open_and_send(&self, origin: &str, request: Request<Stream>) -> Outcome {
        let connection = self.open(origin).await?;
        // Only a new connection makes the list longer, and dead ones must not push live ones out.
        self.kept.lock().retain(Connection::may_be_reused);
        self.exchange(connection, request).await.map_err(|failure| broken(failure.error()))
    }

    /// Where new connections stall, it settles for one that has become free meanwhile.
    async fn open(&self, origin: &str) -> Result<Connection, Refusal> {
        let mut dialing = pin!(self.dialer.dial(origin));
        loop {
            if let Ok(sender) = timeout(SLOW_DIAL, &mut dialing).await {
                return Ok(Connection { origin: origin.to_owned(), sender: sender?, last_used: Instant::now() });
            }
            if let Some(connection) = self.take(origin) {
                return Ok(connection);
            }
        }
    }

    /// The one that was used last is the least likely to be closing.
    fn take(&self, origin: &str) -> Option<Connection> {
        let mut kept = self.kept.lock();
        let newest = kept.iter().rposition(|connection| connection.origin == origin && connection.sender.is_ready())?;
        kept.remove(newest).filter(Connection::may_be_reused)
    }

    #[allow(clippy::result_large_err, reason = "hyper's error carries the unsent request")]
    async fn exchange(
        &self,
        mut connection: Connection,
        mut request: Request<Stream>,
    ) -> Result<Response<Incoming>, TrySendError<Request<Stream>>> {
        request.headers_mut().entry(USER_AGENT).or_insert_with(|| self.dialer.user_agent.clone());
        let response = connection.sender.try_send_request(request).await?;
        let mut kept = self.kept.lock();
        kept.push_back(Connection { last_used: Instant::now(), ..connection });
        if kept.len() > self.most_kept {
            kept.pop_front();
        }
        Ok(response)
    }
}
