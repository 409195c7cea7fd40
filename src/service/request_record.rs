//! Where one request came from, and what it leaves behind for the gateway and the log.

use std::net::IpAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::flow::Findings;

/// What the gateway, the use cases and the log share about one request.
pub struct RequestRecord {
    /// The caller's IP address, as far as the trusted proxies can tell.
    pub address: IpAddr,
    pub findings: Findings,
    provider_nanos: AtomicU64,
}

impl RequestRecord {
    pub fn new(address: IpAddr) -> Self {
        Self { address, findings: Findings::default(), provider_nanos: AtomicU64::new(0) }
    }

    /// Awaits a call and adds its time to `provider_time`. It takes the call pinned, because an `async fn` would keep a
    /// second copy of a future passed by value.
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
