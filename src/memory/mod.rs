//! What is remembered between requests: refresh results, spent codes, waiting devices and rate limits.
//!
//! All of it is bounded, and losing it lets nobody in.

mod blocked_file;
mod codes;
mod devices;
mod guesses;
mod local;
mod quota_key;
mod rates;
mod refreshes;
mod semaphore;
mod shared;
mod slots;
mod table;

use std::time::{SystemTime, UNIX_EPOCH};

pub use blocked_file::LiveBlocklist;
pub use guesses::Guesses;
use local::LocalMemory;
use parking_lot::Mutex;
pub use quota_key::QuotaKey;
pub use rates::{AddressQuota, InstallQuota, RateLimits};
pub use refreshes::MAX_CALL_TIME;
pub use semaphore::{KeyedSemaphore, Waiter};
use shared::SharedMemory;
pub use shared::Sharing;
pub use slots::{CallKind, Slot, Slots};
use tokio_util::task::TaskTracker;

use crate::config::Config;

/// The state that requests share. It is kept in this replica, and also in Redis if the settings name one. Budgets
/// stay in the replica. With Redis, devices are only there.
pub struct Memory {
    config: &'static Config,
    local: Mutex<LocalMemory>,
    devices: Mutex<devices::LocalDevices>,
    shared: Option<SharedMemory>,
    /// The refreshes and revokes that run as tasks of their own, so that they finish even if their caller hangs up.
    pub detached_calls: TaskTracker,
}

#[allow(clippy::disallowed_methods, reason = "the one reading of the wall clock")]
pub fn unix_now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

impl Memory {
    pub fn new(config: &'static Config) -> Self {
        Self {
            config,
            local: Mutex::new(LocalMemory::new(config)),
            devices: Mutex::new(devices::LocalDevices::new(config.limits.table_entries)),
            shared: config.redis_url.as_ref().map(|address| SharedMemory::new(config, address)),
            detached_calls: TaskTracker::new(),
        }
    }

    /// Starts connecting to Redis in the background, so that start-up waits for nothing.
    pub fn start_sharing(&'static self) {
        if let Some(shared) = &self.shared {
            tokio::spawn(shared.link.maintain());
        }
    }

    /// Returns the state of the connection to Redis, or `None` if no Redis is configured.
    pub fn sharing(&self) -> Option<Sharing> {
        self.shared.as_ref().map(|shared| shared.link.sharing())
    }

    /// Waits for the detached calls, and for Redis to take any writes that are still queued. A stopping replica calls
    /// this.
    pub async fn finish(&self) {
        self.detached_calls.close();
        self.detached_calls.wait().await;
        if let Some(shared) = &self.shared {
            shared.link.wait_for_backlog().await;
        }
    }
}
