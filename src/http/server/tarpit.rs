//! Slows down a client that ignores `Retry-After`. Refusing its loop at full speed would keep others waiting.

use std::ops::Range;
use std::time::Duration;

use tokio::sync::Semaphore;

use crate::rules::Cause;

/// How long a refusal is delayed. It varies, so that several loops do not fall into step and come back all at once.
const PAUSE: Range<Duration> = Duration::from_millis(100)..Duration::from_millis(200);

/// Delays refusals for rate limits. A delayed refusal holds its connection, so only some are delayed at once.
pub struct Tarpit(Semaphore);

impl Tarpit {
    pub fn new(connections: usize) -> Self {
        Self(Semaphore::new(connections / 8))
    }

    pub async fn before_refusing(&self, cause: Cause) {
        if matches!(cause, Cause::InstallRate | Cause::AddressRate | Cause::SlowDown)
            && let Ok(_permit) = self.0.try_acquire()
        {
            tokio::time::sleep(rand::random_range(PAUSE)).await;
        }
    }
}

#[cfg(test)]
#[tokio::test]
async fn only_a_callers_own_excess_is_paused_and_on_at_most_an_eighth_of_the_connections() {
    use futures_util::FutureExt;

    let tarpit = Tarpit::new(16);
    let causes = [Cause::ProviderThrottled, Cause::AppBusy, Cause::SlowDown, Cause::AddressRate, Cause::InstallRate];
    let mut refusals = causes.map(|cause| Box::pin(tarpit.before_refusing(cause)));
    let are_paused = refusals.each_mut().map(|refusal| refusal.now_or_never().is_none());
    assert_eq!(are_paused, [false, false, true, true, false]);
}
