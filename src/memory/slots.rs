//! Limits on how many calls are under way at once, and on each caller's share of them.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::QuotaKey;
use crate::rules::{Cause, Refusal};

/// Each kind of call has its own slots, so that neither downloads nor strangers' made-up tokens can starve a refresh.
#[derive(Clone, Copy, PartialEq)]
pub enum CallKind {
    Refresh,
    Revoke,
    Api,
    Listener,
    // The kinds below are shared out by IP address, because anyone can enroll a new install to make them.
    License,
    Redeem,
    RawToken,
}

/// The most slots for tokens that may be made up. Each can be 16 KiB long, and is held in several forms while it waits.
const MAX_RAW_TOKEN_SLOTS: usize = 64;

/// A pool with `total` slots for each kind of call.
pub struct Slots {
    total: usize,
    by_kind: [Mutex<Taken>; 7],
}

#[derive(Default)]
struct Taken {
    all: usize,
    /// How many slots each caller has. A caller with none has no entry.
    by_key: HashMap<QuotaKey, usize>,
}

/// The right to have one call under way. Dropping it frees the slot.
pub struct Slot {
    taken: &'static Mutex<Taken>,
    quota_key: QuotaKey,
}

impl Slots {
    pub fn new(total: usize) -> Self {
        Self { total, by_kind: Default::default() }
    }

    /// Takes a slot, or refuses at once if there is none or the caller already has its share.
    pub fn take(&'static self, kind: CallKind, quota_key: QuotaKey) -> Result<Slot, Refusal> {
        let of_kind = &self.by_kind[kind as usize];
        let total = if kind == CallKind::RawToken { self.total.min(MAX_RAW_TOKEN_SLOTS) } else { self.total };
        let mut taken = of_kind.lock();
        let (held, free) = (taken.by_key.get(&quota_key).copied().unwrap_or(0), total - taken.all);
        if free == 0 {
            let description = match kind {
                CallKind::Listener => "Too many event streams are open.",
                _ => "Too many of this app's calls are under way.",
            };
            return Err(Cause::AppBusy.because(description).retry_after(1));
        }
        if !is_within_share(held, free, total) {
            let refusal = match kind {
                CallKind::Refresh | CallKind::Revoke | CallKind::Api | CallKind::Listener => {
                    Cause::InstallRate.because("Too many of this install's calls are under way.")
                }
                _ => Cause::AddressRate.because("Too many of this address's calls are under way."),
            };
            return Err(refusal.retry_after(1));
        }
        taken.all += 1;
        taken.by_key.insert(quota_key, held + 1);
        Ok(Slot { taken: of_kind, quota_key })
    }
}

/// Whether a caller that has `held` slots may take another. One caller alone can get half of them. The share shrinks
/// faster than the slots run out, so that even many greedy callers leave some for those who need only one.
fn is_within_share(held: usize, free: usize, total: usize) -> bool {
    (held as u64) * (total as u64) < 2 * (free as u64).pow(2)
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut taken = self.taken.lock();
        taken.all -= 1;
        match taken.by_key.get_mut(&self.quota_key) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(taken.by_key.remove(&self.quota_key)),
        }
    }
}

#[cfg(test)]
#[test]
fn ten_greedy_callers_leave_slots_for_the_rest() {
    let slots: &Slots = Box::leak(Box::new(Slots::new(256)));
    let take_all = |quota_key| std::iter::from_fn(|| slots.take(CallKind::Api, QuotaKey::of(quota_key)).ok()).collect();
    let held: Vec<Vec<Slot>> = (0..10).map(take_all).collect();
    assert_eq!(held[0].len(), 128);
    // The worst order, in which each takes all that it can before the next begins.
    let modest: Vec<Slot> =
        (10..).map_while(|quota_key| slots.take(CallKind::Api, QuotaKey::of(quota_key)).ok()).collect();
    assert_eq!(modest.len(), 14);
}

#[cfg(test)]
#[test]
fn raw_tokens_have_fewer_slots() {
    let slots: &Slots = Box::leak(Box::new(Slots::new(256)));
    let taken: Vec<Slot> =
        (0..).map_while(|caller| slots.take(CallKind::RawToken, QuotaKey::of(caller)).ok()).collect();
    assert_eq!(taken.len(), 64);
}
