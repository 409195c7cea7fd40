//! A timeout that survives a pause of the whole process.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, timeout, timeout_at};

const MIN_GRACE: Duration = Duration::from_millis(50);
const MAX_GRACE: Duration = Duration::from_secs(5);
const GRACE_POLLS: u32 = 10;

/// Awaits the work for `limit`, and then polls it for a little longer before it returns `None`.
///
/// Platforms that scale to zero freeze the process between requests. Timers then fire before sockets are read, so a
/// plain timeout would discard a reply that has arrived. The grace grows with the length of the freeze.
///
/// It takes the work pinned, because an `async fn` would keep a second copy of a future passed by value.
pub async fn timeout_with_grace<T>(limit: Duration, mut work: Pin<&mut impl Future<Output = T>>) -> Option<T> {
    let deadline = Instant::now() + limit;
    if let Ok(done) = timeout_at(deadline, &mut work).await {
        return Some(done);
    }
    let grace = deadline.elapsed().clamp(MIN_GRACE, MAX_GRACE);
    for _ in 0..GRACE_POLLS {
        if let Ok(done) = timeout(grace / GRACE_POLLS, &mut work).await {
            return Some(done);
        }
    }
    None
}
