//! The connection to Redis: noticing that it is lost, getting it back, and catching up on what was not written.

use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;
use redis::aio::{ConnectionLike, MultiplexedConnection};
use redis::{Pipeline, Value};
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep, timeout};

use super::batch::Batch;
use super::connect::connect;
use crate::config::{Config, RedisAddress};
use crate::memory::table::byte_budget;
use crate::provider::patiently;

const COMMAND_TIMEOUT: Duration = Duration::from_secs(1);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long refreshes wait for Redis to return.
const PATIENCE: Duration = Duration::from_secs(30);
const CHECK_INTERVAL: Duration = Duration::from_secs(5);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
const PROBE: &str = "vestibule:probe";
const BATCHES_AT_ONCE: usize = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Working,
    /// Refreshes that this replica does not remember are refused.
    Waiting,
    Alone,
}

pub struct Link {
    config: &'static Config,
    address: &'static RedisAddress,
    state: watch::Sender<State>,
    backlog: Mutex<Backlog>,
    trouble: Notify,
}

#[derive(Default)]
struct State {
    has_tried: bool,
    /// A full Redis keeps its connection, because it can still be read.
    connection: Option<MultiplexedConnection>,
    failing_since: Option<Instant>,
}

#[derive(Default)]
struct Backlog {
    batches: VecDeque<Batch>,
    /// Also counts those that are being written just now.
    bytes: usize,
}

/// One reply for each command, or the reason why there are none.
pub enum Replies {
    NotSent,
    Lost,
    Received(Vec<Value>),
}

impl Replies {
    pub fn all_succeeded(&self) -> bool {
        self.failure().is_none()
    }

    pub fn may_have_run(&self) -> bool {
        matches!(self, Self::Lost)
    }

    pub fn pop(&mut self) -> Option<Value> {
        match self {
            Self::Received(values) => values.pop().filter(|value| !matches!(value, Value::ServerError(_))),
            _ => None,
        }
    }

    fn failure(&self) -> Option<String> {
        let Self::Received(values) = self else {
            return Some("no reply".to_owned());
        };
        values.iter().find_map(|value| match value {
            Value::ServerError(error) => Some(format!("a command was refused with {:?}", error.code())),
            _ => None,
        })
    }
}

impl Link {
    pub fn new(config: &'static Config, address: &'static RedisAddress) -> Self {
        Self { config, address, state: watch::Sender::default(), backlog: Mutex::default(), trouble: Notify::new() }
    }

    pub fn sharing(&self) -> Sharing {
        match self.state.borrow().failing_since {
            None => Sharing::Working,
            Some(since) if since.elapsed() < PATIENCE => Sharing::Waiting,
            Some(_) => Sharing::Alone,
        }
    }

    /// Fails at once while there is no connection, except that the first requests wait for the first one.
    pub async fn send(&self, pipeline: &Pipeline) -> Replies {
        let mut state = self.state.subscribe();
        let tried = timeout(COMMAND_TIMEOUT, state.wait_for(|state| state.has_tried)).await;
        let Some(mut connection) = tried.ok().and_then(|state| state.ok()?.connection.clone()) else {
            return Replies::NotSent;
        };
        let replies = exchange(&mut connection, pipeline).await;
        if !replies.all_succeeded() {
            self.state.send_modify(|state| {
                state.failing_since.get_or_insert_with(Instant::now);
                state.connection.take_if(|_| replies.may_have_run());
            });
            self.trouble.notify_one();
        }
        replies
    }

    pub async fn write(&self, batch: Batch) {
        let mut pipeline = redis::pipe();
        batch.add_to(&mut pipeline);
        if !pipeline.is_empty() && !self.send(&pipeline).await.all_succeeded() {
            self.write_later(batch);
        }
    }

    pub fn write_later(&self, batch: Batch) {
        let mut backlog = self.backlog.lock();
        backlog.bytes += batch.bytes();
        backlog.batches.extend(Some(batch).filter(|batch| batch.bytes() > 0));
        while backlog.bytes > byte_budget(self.config.limits.table_entries)
            && let Some(oldest) = backlog.batches.pop_front()
        {
            backlog.bytes -= oldest.bytes();
        }
        self.trouble.notify_one();
    }

    /// The caller bounds the wait.
    pub async fn wait_for_backlog(&self) {
        if self.backlog.lock().bytes > 0 {
            tracing::warn!("waiting for Redis to take what this replica could not write");
        }
        while self.backlog.lock().bytes > 0 {
            sleep(RETRY_INTERVAL).await;
        }
    }

    /// Never returns.
    pub async fn keep_up(&self) {
        let mut reported = None;
        loop {
            let checked = self.check().await;
            self.state.send_modify(|state| {
                state.has_tried = true;
                state.failing_since = checked.is_err().then(|| state.failing_since.unwrap_or_else(Instant::now));
            });
            let (sharing, reason) = (self.sharing(), checked.err());
            match sharing {
                _ if reported == Some(sharing) => {}
                Sharing::Working => tracing::info!("this replica shares its memory through Redis"),
                Sharing::Waiting => tracing::warn!(reason, "Redis is failing, so refreshes are asked to wait"),
                Sharing::Alone => tracing::error!(reason, "Redis is still failing, so this replica goes on alone"),
            }
            reported = Some(sharing);
            match reason {
                None => drop(timeout(CHECK_INTERVAL, self.trouble.notified()).await),
                Some(_) => sleep(RETRY_INTERVAL).await,
            }
        }
    }

    /// After a failure it connects anew, because the address may now lead to another server.
    async fn check(&self) -> Result<(), String> {
        let kept = {
            let state = self.state.borrow();
            state.connection.clone().filter(|_| state.failing_since.is_none())
        };
        let mut connection = match kept {
            Some(connection) => connection,
            None => match timeout(CONNECT_TIMEOUT, connect(self.config, self.address)).await {
                Ok(connected) => connected.map_err(|error| format!("cannot connect: {error}"))?,
                Err(_) => return Err("connecting timed out".to_owned()),
            },
        };
        // Before any request uses the connection, so that none overtakes an answer that is still to be written.
        let replies = self.catch_up(&mut connection).await;
        self.state.send_modify(|state| state.connection = (!replies.may_have_run()).then_some(connection));
        replies.failure().map_or(Ok(()), Err)
    }

    async fn catch_up(&self, connection: &mut MultiplexedConnection) -> Replies {
        loop {
            let batches: Vec<Batch> = {
                let waiting = &mut self.backlog.lock().batches;
                waiting.drain(..waiting.len().min(BATCHES_AT_ONCE)).collect()
            };
            // It does all that a refresh does. A full Redis answers PING, and a cluster takes commands on one name.
            let (mut pipeline, mut probe) = (redis::pipe(), Batch::default());
            pipeline.cmd("MGET").arg(&[PROBE, "vestibule:probe:other"]);
            probe.put(PROBE.to_owned(), String::new(), crate::memory::unix_now() + 10, true);
            batches.iter().chain([&probe]).for_each(|batch| batch.add_to(&mut pipeline));
            let replies = exchange(connection, &pipeline).await;
            let mut backlog = self.backlog.lock();
            if !replies.all_succeeded() {
                batches.into_iter().rev().for_each(|batch| backlog.batches.push_front(batch));
                return replies;
            }
            backlog.bytes -= batches.iter().map(Batch::bytes).sum::<usize>();
            if backlog.batches.is_empty() {
                return replies;
            }
        }
    }
}

async fn exchange(connection: &mut MultiplexedConnection, pipeline: &Pipeline) -> Replies {
    match patiently(COMMAND_TIMEOUT, connection.req_packed_commands(pipeline, 0, pipeline.len())).await {
        Some(Ok(values)) => Replies::Received(values),
        _ => Replies::Lost,
    }
}
