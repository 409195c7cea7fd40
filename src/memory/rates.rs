//! Per-minute rate limits, remembered for a bounded number of callers.

use std::hash::Hash;
use std::num::NonZeroU32;

use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use lru::LruCache;
use parking_lot::Mutex;

use super::QuotaKey;
use super::table::bounded;

/// The rate limits that each install has. They are separate, so that a site which makes many API calls can still
/// refresh, and a thief who refreshes cannot stop the owner's revoke.
#[derive(Clone, Copy, PartialEq, Hash)]
pub enum InstallQuota {
    Api,
    Sessions,
    Tokens,
    Revokes,
}

/// The rate limits that each IP address has. They are separate, so that one site's wrong credentials do not keep others
/// on its server from connecting.
#[derive(Clone, Copy, Hash)]
pub enum AddressQuota {
    Anonymous,
    BadCredentials,
    /// Requests with a provider's unsealed token, which anyone can make up.
    RawTokens,
    /// New device flows, each of which is held in memory for minutes.
    Devices,
}

/// One rate limiter for each recent caller.
pub struct RateLimits(Mutex<LruCache<QuotaKey, DefaultDirectRateLimiter>>);

impl RateLimits {
    pub fn new(max_callers: usize) -> Self {
        Self(Mutex::new(bounded(max_callers)))
    }

    /// Counts one request, or returns the number of seconds to wait. A rate of 0 means no limit.
    pub fn count(&self, caller: impl Hash, per_minute: u32) -> Result<(), u64> {
        let Some(quota) = NonZeroU32::new(per_minute).map(Quota::per_minute) else {
            return Ok(());
        };
        let mut callers = self.0.lock();
        let limiter = callers.get_or_insert(QuotaKey::of(caller), || RateLimiter::direct(quota));
        limiter.check().map_err(|until| until.wait_time_from(limiter.clock().now()).as_secs() + 1)
    }
}
