//! Requests a minute for each caller, remembered for a bounded number of callers.

use std::hash::Hash;
use std::num::NonZeroU32;

use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use lru::LruCache;
use parking_lot::Mutex;

use super::QuotaKey;
use super::table::bounded;

/// Each is counted apart, so that a busy site can still refresh, and a thief who refreshes cannot stop a revoke.
#[derive(Clone, Copy, PartialEq, Hash)]
pub enum InstallQuota {
    Api,
    Sessions,
    Tokens,
    Revokes,
}

/// Each is counted apart, so that one site's wrong credentials do not keep its neighbours from connecting.
#[derive(Clone, Copy, Hash)]
pub enum AddressQuota {
    Anonymous,
    BadCredentials,
    /// The provider's own tokens, which anyone can make up.
    RawTokens,
    /// Each is held in memory for minutes.
    Devices,
}

pub struct RateLimits(Mutex<LruCache<QuotaKey, DefaultDirectRateLimiter>>);

impl RateLimits {
    pub fn new(max_callers: usize) -> Self {
        Self(Mutex::new(bounded(max_callers)))
    }

    /// A rate of 0 is no limit. The error is the number of seconds to wait.
    pub fn count(&self, caller: impl Hash, per_minute: u32) -> Result<(), u64> {
        let Some(quota) = NonZeroU32::new(per_minute).map(Quota::per_minute) else {
            return Ok(());
        };
        let mut callers = self.0.lock();
        let limiter = callers.get_or_insert(QuotaKey::of(caller), || RateLimiter::direct(quota));
        limiter.check().map_err(|until| until.wait_time_from(limiter.clock().now()).as_secs() + 1)
    }
}
