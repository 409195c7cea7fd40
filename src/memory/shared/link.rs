//! The connection to Redis: noticing that it is lost, getting it back, and catching up on what was not written.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, sleep, timeout};

use super::batch::Batch;
use super::commands::{COMMAND_TIMEOUT, Commands, Replies};
use super::connect::{Connection, connect};
use super::naming::Naming;
use super::probe;
use crate::config::{Config, RedisAddress};
use crate::memory::table::byte_budget;
use crate::net::timeout_with_grace;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// How long Redis may fail before this replica refreshes without it.
const MAX_OUTAGE: Duration = Duration::from_secs(30);
/// The same for a replica that has never reached Redis. A new instance's route into a private network can take over a
/// minute to open.
const MAX_OUTAGE_AT_START: Duration = Duration::from_secs(120);
/// How often an idle replica checks Redis. That makes 44,000 commands a month, well within hosts' free tiers.
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(60);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
const RETRY_INTERVAL_ALONE: Duration = Duration::from_secs(5);
const BATCHES_AT_ONCE: usize = 64;

/// Whether this replica can use Redis.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Working,
    /// Redis has just begun to fail. Refreshes that this replica cannot answer from memory are told to retry.
    Waiting,
    /// Redis has failed for so long that this replica refreshes without it.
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
    has_worked: bool,
    /// Only a failed attempt sets this, and never the clock alone, which also runs while the process is frozen.
    is_alone: bool,
    /// The connection is kept when Redis is full, because Redis can then still be read.
    connection: Option<Connection>,
    failing_since: Option<Instant>,
}

/// The writes that failed, which are made when Redis returns.
#[derive(Default)]
struct Backlog {
    batches: VecDeque<Batch>,
    /// The size of the queued batches, and of those that are being written just now.
    bytes: usize,
}

impl State {
    fn note_check(&mut self, has_passed: bool) {
        self.failing_since = (!has_passed).then(|| self.failing_since.unwrap_or_else(Instant::now));
        (self.has_tried, self.has_worked) = (true, self.has_worked || has_passed);
        let max_outage = if self.has_worked { MAX_OUTAGE } else { MAX_OUTAGE_AT_START };
        self.is_alone = self.failing_since.is_some_and(|since| since.elapsed() >= max_outage);
    }
}

impl Link {
    pub fn new(config: &'static Config, address: &'static RedisAddress) -> Self {
        Self { config, address, state: watch::Sender::default(), backlog: Mutex::default(), trouble: Notify::new() }
    }

    pub fn sharing(&self) -> Sharing {
        match *self.state.borrow() {
            State { failing_since: None, .. } => Sharing::Working,
            State { is_alone: false, .. } => Sharing::Waiting,
            State { is_alone: true, .. } => Sharing::Alone,
        }
    }

    /// Sends commands in one round trip. It fails at once while there is no connection, except that it waits for the
    /// first attempt to connect.
    pub async fn send(&self, fill: impl FnOnce(&mut Commands) -> &mut Commands) -> Replies {
        let mut state = self.state.subscribe();
        let tried = timeout(COMMAND_TIMEOUT, state.wait_for(|state| state.has_tried)).await;
        let Some(mut connection) = tried.ok().and_then(|state| state.ok()?.connection.clone()) else {
            return Replies::NotSent;
        };
        let replies = fill(&mut Commands::new(connection.naming)).send(&mut connection.inner).await;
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
        if batch.bytes() > 0 && !self.send(|commands| commands.write(&batch)).await.all_succeeded() {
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

    /// Waits until Redis has taken every queued write. It has no timeout of its own.
    pub async fn wait_for_backlog(&self) {
        if self.backlog.lock().bytes > 0 {
            tracing::warn!("waiting for Redis to take what this replica could not write");
        }
        while self.backlog.lock().bytes > 0 {
            sleep(RETRY_INTERVAL).await;
        }
    }

    /// Connects, checks the connection and reconnects, for ever. It logs each change of state.
    pub async fn maintain(&'static self) {
        let mut reported = None;
        loop {
            let reason = self.check().await.err();
            self.state.send_modify(|state| state.note_check(reason.is_none()));
            let status = (self.sharing(), reason);
            match &status {
                _ if reported.as_ref() == Some(&status) => {}
                (Sharing::Working, _) => tracing::info!("this replica shares its memory through Redis"),
                (Sharing::Waiting, reason) => {
                    tracing::warn!(reason, "Redis is failing, so refreshes are asked to wait")
                }
                (Sharing::Alone, reason) => {
                    tracing::error!(reason, "Redis is still failing, so this replica goes on alone")
                }
            }
            match reported.insert(status).0 {
                Sharing::Working => drop(timeout(HEARTBEAT_INTERVAL, self.trouble.notified()).await),
                Sharing::Waiting => sleep(RETRY_INTERVAL).await,
                Sharing::Alone => sleep(RETRY_INTERVAL_ALONE).await,
            }
        }
    }

    /// Probes Redis and writes the backlog. After a failure it opens a new connection, because the address may now lead
    /// to another server.
    async fn check(&'static self) -> Result<(), String> {
        let kept = {
            let state = self.state.borrow();
            state.connection.clone().filter(|_| state.failing_since.is_none())
        };
        let probe = if kept.is_some() { probe::heartbeat } else { probe::everything };
        let mut connection = match kept {
            Some(connection) => connection,
            None => match timeout_with_grace(CONNECT_TIMEOUT, pin!(connect(self.config, self.address, &self.trouble)))
                .await
            {
                Some(connected) => connected.map_err(|cause| format!("cannot connect: {cause}"))?,
                None => return Err("connecting timed out".to_owned()),
            },
        };
        // Write the backlog before any request uses the connection, so that none misses an answer that is still queued.
        let replies = self.catch_up(&mut connection, probe).await;
        self.state.send_modify(|state| state.connection = (!replies.may_have_run()).then_some(connection));
        replies.failure().map_or(Ok(()), Err)
    }

    async fn catch_up(&self, connection: &mut Connection, probe: fn(Naming) -> Commands) -> Replies {
        loop {
            let batches: Vec<Batch> = {
                let waiting = &mut self.backlog.lock().batches;
                waiting.drain(..waiting.len().min(BATCHES_AT_ONCE)).collect()
            };
            let mut commands = probe(connection.naming);
            batches.iter().for_each(|batch| _ = commands.write(batch));
            let replies = commands.send(&mut connection.inner).await;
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
