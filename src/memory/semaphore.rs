//! A semaphore for each key, created on first use and removed when nobody needs it.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::QuotaKey;

/// Gives each key a fixed number of permits, and queues those who want more.
pub struct KeyedSemaphore {
    permits_per_key: usize,
    /// A key has an entry only while someone has one of its permits or waits for one.
    queues: Mutex<HashMap<QuotaKey, Queue>>,
}

struct Queue {
    semaphore: Arc<Semaphore>,
    /// How many have a permit or wait for one.
    length: usize,
}

/// A member of one key's queue. Dropping it releases its permit, or ends its wait.
pub struct Waiter {
    semaphore: &'static KeyedSemaphore,
    quota_key: QuotaKey,
    queue: Arc<Semaphore>,
    ahead: usize,
    permit: Option<OwnedSemaphorePermit>,
}

impl KeyedSemaphore {
    pub fn new(permits_per_key: usize) -> Self {
        Self { permits_per_key, queues: Mutex::default() }
    }

    /// Joins the key's queue, and takes a permit if one is free.
    pub fn join(&'static self, quota_key: QuotaKey) -> Waiter {
        let mut queues = self.queues.lock();
        let queue = queues
            .entry(quota_key)
            .or_insert_with(|| Queue { semaphore: Arc::new(Semaphore::new(self.permits_per_key)), length: 0 });
        queue.length += 1;
        let permit = queue.semaphore.clone().try_acquire_owned().ok();
        Waiter { semaphore: self, quota_key, queue: queue.semaphore.clone(), ahead: queue.length - 1, permit }
    }
}

impl Waiter {
    pub fn has_permit(&self) -> bool {
        self.permit.is_some()
    }

    /// How many were in the queue when this waiter joined it.
    pub fn ahead(&self) -> usize {
        self.ahead
    }

    /// Waits until this has a permit.
    pub async fn wait(mut self) -> Self {
        if self.permit.is_none() {
            self.permit = self.queue.clone().acquire_owned().await.ok();
        }
        self
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        let mut queues = self.semaphore.queues.lock();
        match queues.get_mut(&self.quota_key) {
            Some(Queue { length: length @ 2.., .. }) => *length -= 1,
            _ => drop(queues.remove(&self.quota_key)),
        }
    }
}

#[cfg(test)]
#[tokio::test]
async fn a_queue_ends_with_its_last_waiter_even_if_that_gave_up() {
    use futures_util::FutureExt;

    let semaphore: &KeyedSemaphore = Box::leak(Box::new(KeyedSemaphore::new(1)));
    let first = semaphore.join(QuotaKey::of(1));
    let mut second = Box::pin(semaphore.join(QuotaKey::of(1)).wait());
    assert!(
        first.has_permit() && (&mut second).now_or_never().is_none() && semaphore.join(QuotaKey::of(2)).has_permit()
    );
    drop((first, second));
    assert!(semaphore.queues.lock().is_empty());
}
