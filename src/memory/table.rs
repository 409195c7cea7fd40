//! A cache that is bounded in entries, bytes and age. Its keys are hashes, so that it holds no token as a key.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use lru::LruCache;

use super::QuotaKey;
use crate::seal::{Digest, ShortDigest};

const BYTES_PER_ENTRY: usize = 4 << 10;

/// A cache whose entries all live equally long. When it is full, callers that hold more than their share lose their
/// entries first.
pub struct Table<V> {
    within_share: Queue<V>,
    beyond_share: Queue<V>,
    /// How much each caller has in `within_share`, in units of an ordinary entry. It is a B-tree because a hash map
    /// would grow to three times the size as callers come and go.
    held: BTreeMap<QuotaKey, u32>,
    /// How many units one caller may have in `within_share`.
    share: u32,
    created: Instant,
    lifetime: Duration,
    capacity: usize,
}

struct Queue<V> {
    /// The entries from oldest to newest. Reading one does not move it.
    entries: LruCache<ShortDigest, Entry<V>>,
    bytes: usize,
}

struct Entry<V> {
    /// Milliseconds since the table was created, which takes half the room of an `Instant`.
    expires_at: u64,
    quota_key: QuotaKey,
    value: V,
}

/// How many bytes a value holds on the heap.
pub trait HeapSize {
    fn bytes(&self) -> usize {
        0
    }
}

impl HeapSize for () {}

/// How many bytes a table with this many entries may hold.
pub fn byte_budget(entries: usize) -> usize {
    const MIN_BYTES: usize = 1 << 20;
    entries.saturating_mul(BYTES_PER_ENTRY).max(MIN_BYTES)
}

/// Creates an LRU cache that allocates only as it grows, so that an idle proxy pays nothing for its limits.
pub fn bounded<K: std::hash::Hash + Eq, V>(capacity: usize) -> LruCache<K, V> {
    let mut cache = LruCache::new(NonZeroUsize::MIN);
    cache.resize(NonZeroUsize::new(capacity).unwrap_or(NonZeroUsize::MIN));
    cache
}

impl<V: HeapSize> Entry<V> {
    fn units(&self) -> u32 {
        1 + (self.value.bytes() / BYTES_PER_ENTRY) as u32
    }
}

impl<V: HeapSize> Queue<V> {
    fn new() -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0 }
    }

    fn push(&mut self, digest: ShortDigest, entry: Entry<V>) {
        self.bytes += entry.value.bytes();
        self.entries.push(digest, entry);
    }

    fn pop(&mut self, digest: &ShortDigest) -> Option<Entry<V>> {
        self.entries.pop(digest).inspect(|entry| self.bytes -= entry.value.bytes())
    }

    fn oldest(&self) -> Option<(ShortDigest, u64)> {
        self.entries.peek_lru().map(|(digest, entry)| (*digest, entry.expires_at))
    }
}

impl<V: HeapSize> Table<V> {
    pub fn new(capacity: usize, lifetime: Duration) -> Self {
        // The default share is 39 entries, and a paced grant makes 25 refreshes within the grace.
        let share = (capacity / 256).max(2) as u32;
        Self {
            within_share: Queue::new(),
            beyond_share: Queue::new(),
            held: BTreeMap::new(),
            created: Instant::now(),
            share,
            lifetime,
            capacity,
        }
    }

    /// Whether this many more bytes would still leave most of the table's budget free.
    pub fn can_spare(&self, bytes: usize) -> bool {
        self.bytes() + bytes <= byte_budget(self.capacity) / 4
    }

    pub fn get(&mut self, digest: &Digest) -> Option<&V> {
        self.drop_expired(self.now());
        let digest = digest.short();
        let entry = self.within_share.entries.peek(&digest).or_else(|| self.beyond_share.entries.peek(&digest));
        entry.map(|entry| &entry.value)
    }

    pub fn insert(&mut self, quota_key: QuotaKey, digest: Digest, value: V) {
        let (digest, now) = (digest.short(), self.now());
        self.pop(&digest);
        self.drop_expired(now);
        let entry = Entry { expires_at: now + self.lifetime.as_millis() as u64, quota_key, value };
        let held = self.held.entry(quota_key).or_default();
        if *held < self.share {
            *held += entry.units();
            self.within_share.push(digest, entry);
        } else {
            self.beyond_share.push(digest, entry);
        }
        while let Some((oldest, _)) = self.queue_to_shorten().and_then(Queue::oldest) {
            self.pop(&oldest);
        }
    }

    pub fn remove(&mut self, digest: &Digest) {
        self.pop(&digest.short());
    }

    fn pop(&mut self, digest: &ShortDigest) {
        let Some(entry) = self.within_share.pop(digest) else {
            return drop(self.beyond_share.pop(digest));
        };
        match self.held.get_mut(&entry.quota_key) {
            Some(held) if *held > entry.units() => *held -= entry.units(),
            _ => drop(self.held.remove(&entry.quota_key)),
        }
    }

    pub fn remove_where(&mut self, unwanted: impl Fn(&V) -> bool) {
        let entries = self.within_share.entries.iter().chain(&self.beyond_share.entries);
        let digests: Vec<_> = entries.filter(|(_, entry)| unwanted(&entry.value)).map(|(digest, _)| *digest).collect();
        digests.iter().for_each(|digest| self.pop(digest));
    }

    fn bytes(&self) -> usize {
        self.within_share.bytes + self.beyond_share.bytes
    }

    /// Chooses the queue to evict from, if the table is full. Entries beyond a share can always keep an eighth of the
    /// table, because a large install may be honest.
    fn queue_to_shorten(&self) -> Option<&Queue<V>> {
        let (beyond, budget) = (&self.beyond_share, byte_budget(self.capacity));
        let is_full = self.within_share.entries.len() + beyond.entries.len() > self.capacity || self.bytes() > budget;
        let is_greedy = beyond.entries.len() > self.capacity.div_ceil(8) || beyond.bytes > budget / 8;
        is_full.then_some(if is_greedy { beyond } else { &self.within_share })
    }

    /// Milliseconds since the table was created.
    fn now(&self) -> u64 {
        self.created.elapsed().as_millis() as u64
    }

    fn drop_expired(&mut self, now: u64) {
        while let Some((digest, _)) = [self.within_share.oldest(), self.beyond_share.oldest()]
            .into_iter()
            .flatten()
            .find(|(_, expires_at)| now >= *expires_at)
        {
            self.pop(&digest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl HeapSize for usize {
        fn bytes(&self) -> usize {
            *self
        }
    }

    #[test]
    fn a_table_that_is_full_in_entries_or_bytes_drops_its_oldest() {
        for (capacity, bytes) in [(2, 1), (100, 400 << 10)] {
            let mut table = Table::new(capacity, Duration::from_secs(3600));
            let keys = ["1", "2", "3"].map(|name| crate::seal::digest(&[name]));
            keys.iter().for_each(|key| table.insert(QuotaKey::of(key), *key, bytes));
            assert_eq!(keys.map(|key| table.get(&key).is_some()), [false, true, true]);
            assert_eq!(table.bytes(), 2 * bytes);
        }
    }

    #[test]
    fn a_greedy_caller_pushes_out_only_its_own_entries() {
        for bytes in [1, 100 << 10] {
            let mut table = Table::new(100, Duration::from_secs(3600));
            let digest = |serial: u32| crate::seal::digest(&[&serial.to_string()]);
            (0..50).for_each(|serial| table.insert(QuotaKey::of(serial), digest(serial), 1));
            (50..1000).for_each(|serial| table.insert(QuotaKey::of("greedy"), digest(serial), bytes));
            assert!((0..50).chain([999]).all(|serial| table.get(&digest(serial)).is_some()));
            assert!(table.get(&digest(500)).is_none());
        }
    }
}
