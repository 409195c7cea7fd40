//! A table bounded in entries, bytes and age, keyed by hashes so that it holds no token as a key.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use lru::LruCache;

use crate::seal::Digest;

pub struct Table<V> {
    /// Only `insert` moves an entry, so the order is that of age.
    entries: LruCache<Digest, (Instant, V)>,
    lifetime: Duration,
    bytes: usize,
    most_bytes: usize,
}

/// What a value holds on the heap.
pub trait Weigh {
    fn bytes(&self) -> usize {
        0
    }
}

impl Weigh for () {}

pub fn byte_budget(entries: usize) -> usize {
    const BYTES_PER_ENTRY: usize = 4 << 10;
    const LEAST_BYTES: usize = 1 << 20;
    entries.saturating_mul(BYTES_PER_ENTRY).max(LEAST_BYTES)
}

/// Grows on demand, so an idle proxy pays nothing for its limits.
pub fn bounded<K: std::hash::Hash + Eq, V>(capacity: usize) -> LruCache<K, V> {
    let mut cache = LruCache::new(NonZeroUsize::MIN);
    cache.resize(NonZeroUsize::new(capacity).unwrap_or(NonZeroUsize::MIN));
    cache
}

impl<V: Weigh> Table<V> {
    pub fn new(capacity: usize, lifetime: Duration) -> Self {
        Self { entries: bounded(capacity), lifetime, bytes: 0, most_bytes: byte_budget(capacity) }
    }

    /// Whether this much more would still leave most of the budget to the entries that follow.
    pub fn can_spare(&self, bytes: usize) -> bool {
        self.bytes + bytes <= self.most_bytes / 4
    }

    pub fn get(&mut self, key: &Digest) -> Option<&V> {
        self.prune();
        self.entries.peek(key).map(|(_, value)| value)
    }

    pub fn insert(&mut self, key: Digest, value: V) {
        self.bytes += value.bytes();
        let displaced = self.entries.push(key, (Instant::now(), value));
        self.bytes -= displaced.map_or(0, |(_, (_, value))| value.bytes());
        self.prune();
    }

    pub fn remove(&mut self, key: &Digest) -> Option<V> {
        let (_, value) = self.entries.pop(key)?;
        self.bytes -= value.bytes();
        Some(value)
    }

    pub fn remove_where(&mut self, unwanted: impl Fn(&V) -> bool) {
        let entries = self.entries.iter().filter(|(_, (_, value))| unwanted(value));
        for key in entries.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.remove(&key);
        }
    }

    fn prune(&mut self) {
        while let Some((&oldest, (since, _))) = self.entries.peek_lru()
            && (since.elapsed() >= self.lifetime || self.bytes > self.most_bytes)
        {
            self.remove(&oldest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Weigh for usize {
        fn bytes(&self) -> usize {
            *self
        }
    }

    #[test]
    fn a_table_that_is_full_in_entries_or_bytes_drops_its_oldest() {
        for (capacity, bytes) in [(2, 1), (100, 400 << 10)] {
            let mut table = Table::new(capacity, Duration::from_secs(3600));
            let keys = ["1", "2", "3"].map(|name| crate::seal::digest(&[name]));
            keys.iter().for_each(|key| table.insert(*key, bytes));
            assert_eq!(keys.map(|key| table.get(&key).is_some()), [false, true, true]);
            assert_eq!(table.bytes, 2 * bytes);
        }
    }
}
