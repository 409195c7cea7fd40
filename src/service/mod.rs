//! The use cases. Each joins a step of `flow` to the memory and to a provider call.

mod device;
mod enroll;
mod forward;
mod listeners;
mod quotas;
mod redeem;
mod refresh;
mod request_record;
mod revoke;
mod standard;

use std::collections::BTreeMap;

pub use device::DeviceCodes;
pub use request_record::RequestRecord;
pub use standard::{Issuer, TokenGrant};
use tokio_util::sync::CancellationToken;

use crate::config::{App, Config, ConfigError};
use crate::flow::Snapshot;
use crate::memory::{Guesses, KeyedSemaphore, LiveBlocklist, Memory, RateLimits, Slots, unix_now};
use crate::provider::Outbound;
use crate::rules::Blocklist;

/// How many of an app's refreshes or revokes may wait, beyond those that may be at the provider.
const MAX_WAITING: usize = 64;

/// Everything that a running proxy holds.
pub struct Proxy {
    pub config: &'static Config,
    pub memory: Memory,
    /// Cancelled when the proxy begins to stop.
    pub stopping: CancellationToken,
    outbound: Outbound,
    blocked: LiveBlocklist,
    install_rates: RateLimits,
    address_rates: RateLimits,
    guesses: Guesses,
    /// Each app's calls to its provider.
    slots: BTreeMap<&'static str, Slots>,
    /// Each app's refreshes and revokes, whether they are at the provider or still waiting. They go on when their
    /// callers leave, so the limit on connections does not bound them.
    detached: BTreeMap<&'static str, Slots>,
    /// The open event streams. All apps share one pool, because the streams use up connections, which all apps share.
    listeners: Slots,
    revoke_queues: KeyedSemaphore,
}

impl Proxy {
    /// Creates the proxy. It lives as long as its process, so it is leaked and shared without reference counts.
    pub fn new(config: Config) -> Result<&'static Self, ConfigError> {
        let config: &'static Config = Box::leak(Box::new(config));
        let limits = &config.limits;
        let for_each_app = |total| config.apps.keys().map(|slug| (slug.as_str(), Slots::new(total))).collect();
        Ok(Box::leak(Box::new(Self {
            config,
            memory: Memory::new(config),
            stopping: CancellationToken::new(),
            outbound: Outbound::new(config),
            blocked: LiveBlocklist::new(config)?,
            install_rates: RateLimits::new(limits.table_entries),
            address_rates: RateLimits::new(limits.table_entries),
            guesses: Guesses::new(limits.table_entries),
            listeners: Slots::new(limits.connections / 2),
            revoke_queues: KeyedSemaphore::new(1),
            slots: for_each_app(limits.calls_per_app),
            detached: for_each_app(limits.calls_per_app + MAX_WAITING),
        })))
    }

    pub fn snapshot(&self) -> Snapshot<'static> {
        Snapshot::new(self.config, self.blocked.current(), unix_now())
    }

    fn slots(&self, app: &App) -> &Slots {
        &self.slots[app.slug.as_str()]
    }

    fn detached(&self, app: &App) -> &Slots {
        &self.detached[app.slug.as_str()]
    }

    pub fn follow_blocked_file(&'static self) -> std::io::Result<()> {
        let Some(path) = &self.config.blocked_file else {
            return Ok(());
        };
        let forget_the_blocked = |list: &Blocklist| {
            self.memory.forget_answers_of(|owner| list.blocks(owner));
        };
        let follower = std::thread::Builder::new().name("blocked_file".into());
        follower.spawn(move || self.blocked.follow(path, forget_the_blocked)).map(drop)
    }
}
