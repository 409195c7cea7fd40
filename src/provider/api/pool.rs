//! The connections to providers' APIs that are kept open between calls.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::client::conn::http1::SendRequest;
use hyper::header::{HeaderMap, HeaderName};
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tokio_util::task::AbortOnDropHandle;

use crate::net::Stream;

const MAX_IDLE: Duration = Duration::from_secs(90);
/// How long before a server's announced close we stop using its connection. It covers the round trip.
const IDLE_MARGIN: Duration = Duration::from_secs(2);
const TIDY_INTERVAL: Duration = Duration::from_secs(10);
const KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");

pub struct Connection {
    origin: String,
    pub sender: SendRequest<Stream>,
    /// Drives the socket. It ends once the sender is dropped and the last reply has been read or given up.
    task: JoinHandle<()>,
    last_used: Instant,
    max_idle: Duration,
}

impl Connection {
    pub fn new(origin: &str, sender: SendRequest<Stream>, task: JoinHandle<()>) -> Self {
        Self { origin: origin.to_owned(), sender, task, last_used: Instant::now(), max_idle: MAX_IDLE }
    }

    /// Returns a handle that closes the connection when dropped, even if the request is still being sent.
    pub fn close_on_drop(self) -> AbortOnDropHandle<()> {
        AbortOnDropHandle::new(self.task)
    }

    fn may_be_reused(&self) -> bool {
        !self.sender.is_closed() && self.last_used.elapsed() < self.max_idle
    }
}

pub struct Pool {
    /// Each app's connections, in the order of their last replies. One whose reply is still being read is here too,
    /// but is not ready.
    by_app: Mutex<BTreeMap<String, VecDeque<Connection>>>,
    /// The limit for all apps together. Where each account has a host of its own, idle connections could otherwise
    /// use up the process's sockets.
    max_kept: usize,
}

impl Pool {
    /// Creates a pool, and a task that closes the connections which have been idle for too long.
    pub fn start(max_kept: usize) -> Arc<Self> {
        let pool = Arc::new(Self { by_app: Mutex::default(), max_kept });
        let to_tidy = pool.clone();
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(TIDY_INTERVAL).await;
                to_tidy.by_app.lock().values_mut().for_each(|kept| kept.retain(Connection::may_be_reused));
            }
        });
        pool
    }

    /// Takes the free connection that was used last, because that one is the least likely to be closing.
    pub fn take(&self, app: &str, origin: &str) -> Option<Connection> {
        let mut by_app = self.by_app.lock();
        let kept = by_app.get_mut(app)?;
        let newest = kept.iter().rposition(|connection| connection.origin == origin && connection.sender.is_ready())?;
        kept.remove(newest).filter(Connection::may_be_reused)
    }

    /// Adds a connection. If the pool is then too large, the app that has the most loses its oldest.
    pub fn put(&self, app: &str, connection: Connection, reply_headers: &HeaderMap) {
        let max_idle = announced_max_idle(reply_headers).unwrap_or(connection.max_idle);
        let connection = Connection { last_used: Instant::now(), max_idle, ..connection };
        let mut by_app = self.by_app.lock();
        match by_app.get_mut(app) {
            Some(kept) => kept.push_back(connection),
            None => drop(by_app.insert(app.to_owned(), [connection].into())),
        }
        if by_app.values().map(VecDeque::len).sum::<usize>() > self.max_kept
            && let Some(largest) = by_app.values_mut().max_by_key(|kept| kept.len())
        {
            largest.remove(largest.iter().position(|connection| connection.sender.is_closed()).unwrap_or(0));
        }
    }
}

/// Reads `Keep-Alive: timeout=5`. A POST that meets the server's close cannot be repeated, so we stop before that.
fn announced_max_idle(headers: &HeaderMap) -> Option<Duration> {
    let mut parameters = headers.get(KEEP_ALIVE)?.to_str().ok()?.split(',').filter_map(|text| text.split_once('='));
    let (_, seconds) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("timeout"))?;
    let timeout = Duration::from_secs(seconds.trim().trim_matches('"').parse().ok()?);
    Some((timeout - IDLE_MARGIN.min(timeout / 2)).min(MAX_IDLE))
}

#[cfg(test)]
#[test]
fn an_announced_timeout_only_ever_shortens_the_idle_time() {
    for (value, milliseconds) in [
        ("timeout=5", Some(3000)),
        ("max=100, Timeout = \"1\"", Some(500)),
        ("timeout=0", Some(0)),
        ("timeout=18446744073709551615", Some(90_000)),
        ("timeout=soon", None),
        ("max=3", None),
    ] {
        let headers = HeaderMap::from_iter([(KEEP_ALIVE, value.parse().unwrap())]);
        assert_eq!(announced_max_idle(&headers), milliseconds.map(Duration::from_millis), "{value}");
    }
}
