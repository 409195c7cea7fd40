//! The limit on open connections, and one address's share of it.

use std::net::IpAddr;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::config::Config;
use crate::memory::{KeyedSemaphore, QuotaKey, Waiter};

pub struct ConnectionLimit {
    config: &'static Config,
    all: Arc<Semaphore>,
    by_address: KeyedSemaphore,
}

pub type ConnectionPermit = (OwnedSemaphorePermit, Option<Waiter>);

impl ConnectionLimit {
    pub fn new(config: &'static Config) -> Self {
        let total = config.limits.connections;
        // One address may have seven eighths, because it may be a load balancer that the vendor has not listed.
        Self { config, all: Arc::new(Semaphore::new(total)), by_address: KeyedSemaphore::new(total - total / 8) }
    }

    pub fn take(&'static self, peer: IpAddr) -> Option<ConnectionPermit> {
        let waiter = self.waiter(peer);
        let permit = waiter.as_ref().is_none_or(Waiter::has_permit).then(|| self.all.clone().try_acquire_owned());
        Some((permit?.ok()?, waiter))
    }

    pub async fn wait(&'static self, peer: IpAddr) -> Option<ConnectionPermit> {
        let waiter = match self.waiter(peer) {
            Some(waiter) => Some(waiter.wait().await),
            None => None,
        };
        Some((self.all.clone().acquire_owned().await.ok()?, waiter))
    }

    fn waiter(&'static self, peer: IpAddr) -> Option<Waiter> {
        let is_counted = self.config.limits.address_per_minute > 0 && !self.config.trusts(peer);
        is_counted.then(|| self.by_address.join(QuotaKey::address(peer)))
    }
}
