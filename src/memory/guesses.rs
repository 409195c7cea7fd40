//! Counts each address's wrong user codes. A guess is counted before it is looked up, so that parallel guesses gain
//! nothing.

use std::time::{Duration, Instant};

use lru::LruCache;
use parking_lot::Mutex;

use super::QuotaKey;
use super::table::bounded;

const MINUTE: Duration = Duration::from_secs(60);

/// For each address, when its current minute began and how many guesses it has made since.
pub struct Guesses(Mutex<LruCache<QuotaKey, (Instant, u32)>>);

impl Guesses {
    pub fn new(max_callers: usize) -> Self {
        Self(Mutex::new(bounded(max_callers)))
    }

    /// Counts one guess, or returns the number of seconds to wait. A rate of 0 means no limit.
    pub fn count(&self, quota_key: QuotaKey, per_minute: u32) -> Result<(), u64> {
        let mut callers = self.0.lock();
        let (since, guesses) = callers.get_or_insert_mut(quota_key, || (Instant::now(), 0));
        if since.elapsed() >= MINUTE {
            (*since, *guesses) = (Instant::now(), 0);
        }
        if per_minute > 0 && *guesses >= per_minute {
            return Err(MINUTE.saturating_sub(since.elapsed()).as_secs() + 1);
        }
        *guesses += 1;
        Ok(())
    }

    /// Takes back the count for a guess that turned out to be right.
    pub fn forgive(&self, quota_key: QuotaKey) {
        if let Some((_, guesses)) = self.0.lock().get_mut(&quota_key) {
            *guesses = guesses.saturating_sub(1);
        }
    }
}
