//! The limit on open connections, and one address's share of it.

use std::net::IpAddr;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::config::Config;
use crate::memory::{Holder, Ticket, Turns};

pub struct Places {
    config: &'static Config,
    all: Arc<Semaphore>,
    by_address: Turns,
}

pub type Place = (OwnedSemaphorePermit, Option<Ticket>);

impl Places {
    pub fn new(config: &'static Config) -> Self {
        let total = config.limits.connections;
        // A generous share, because the address may be a load balancer that the vendor has not listed.
        Self { config, all: Arc::new(Semaphore::new(total)), by_address: Turns::new(total - total / 8) }
    }

    pub fn take(&'static self, peer: IpAddr) -> Option<Place> {
        let ticket = self.ticket(peer);
        let permit = ticket.as_ref().is_none_or(Ticket::has_turn).then(|| self.all.clone().try_acquire_owned());
        Some((permit?.ok()?, ticket))
    }

    pub async fn wait(&'static self, peer: IpAddr) -> Option<Place> {
        let ticket = match self.ticket(peer) {
            Some(ticket) => Some(ticket.wait().await),
            None => None,
        };
        Some((self.all.clone().acquire_owned().await.ok()?, ticket))
    }

    fn ticket(&'static self, peer: IpAddr) -> Option<Ticket> {
        let is_counted = self.config.limits.address_per_minute > 0 && !self.config.trusts(peer);
        is_counted.then(|| self.by_address.join(Holder::address(peer)))
    }
}
