//! What one request leaves behind for the gateway and the log.

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::flow::Findings;

#[derive(Default)]
pub struct RequestRecord {
    pub findings: Findings,
    provider_nanos: AtomicU64,
}

impl RequestRecord {
    /// Takes the call pinned: an `async fn` would keep a second copy of a future passed by value.
    pub(super) async fn waiting_on_provider<T>(&self, call: Pin<&mut impl Future<Output = T>>) -> T {
        let started = Instant::now();
        let result = call.await;
        self.provider_nanos.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }

    pub fn provider_time(&self) -> Option<Duration> {
        Some(Duration::from_nanos(self.provider_nanos.load(Ordering::Relaxed))).filter(|time| !time.is_zero())
    }
}
