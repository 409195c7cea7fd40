//! The requests of the device flow, each stored as one encrypted string under the hash of its user code.
//!
//! With Redis they are stored only there, because a device may poll any replica.

use std::collections::HashMap;

use lru::LruCache;

use super::table::bounded;
use super::{Memory, unix_now};
use crate::rules::{Cause, Refusal};
use crate::seal::Digest;

/// The largest encrypted request with which a device may begin. With the cap on their number, this bounds the memory
/// that strangers can take.
const MAX_NEW_BYTES: usize = 8 << 10;
/// The largest that a request may grow. The longest code that a callback accepts adds 11 KiB.
const MAX_BYTES: usize = MAX_NEW_BYTES + (12 << 10);

/// The device requests of a replica that has no Redis.
pub(super) struct LocalDevices {
    /// The requests that count against the cap, each with its expiry.
    waiting: HashMap<Digest, (String, u64)>,
    /// The latest requests that were collected or denied. They are kept so that a repeated poll or callback gets the
    /// same answer.
    ended: LruCache<Digest, String>,
}

impl LocalDevices {
    pub fn new(table_entries: usize) -> Self {
        Self { waiting: HashMap::new(), ended: bounded(table_entries.div_ceil(8)) }
    }
}

impl Memory {
    /// Stores a new request. It fails if the cap is reached or the user code is taken, and never evicts a waiting
    /// device.
    pub async fn add_device(&self, user_code: Digest, sealed: String, expires_at: u64) -> Result<(), Refusal> {
        refuse_oversized(&sealed, MAX_NEW_BYTES)?;
        let (cap, now) = (self.device_cap(), unix_now());
        let was_added = match &self.shared {
            Some(shared) => shared.add_device(user_code, &sealed, expires_at, cap).await?,
            None => {
                let devices = &mut self.devices.lock().waiting;
                devices.retain(|_, (_, expires_at)| now <= *expires_at);
                let has_room = devices.len() < cap && !devices.contains_key(&user_code);
                devices.extend(has_room.then_some((user_code, (sealed, expires_at))));
                has_room
            }
        };
        was_added
            .then_some(())
            .ok_or_else(|| Cause::TooManyDevices.because("Too many devices are waiting.").retry_after(60))
    }

    fn device_cap(&self) -> usize {
        self.config.limits.table_entries.div_ceil(2)
    }

    pub async fn device(&self, user_code: Digest) -> Result<Option<String>, Refusal> {
        match &self.shared {
            Some(shared) => shared.device(user_code).await,
            None => {
                let devices = self.devices.lock();
                let waiting = devices.waiting.get(&user_code).map(|(sealed, _)| sealed);
                Ok(waiting.or_else(|| devices.ended.peek(&user_code)).cloned())
            }
        }
    }

    /// Replaces a request if it is still `old`, and returns whether it was. A request that has ended no longer counts
    /// against the cap.
    pub async fn swap_device(&self, user_code: Digest, old: &str, new: &str, has_ended: bool) -> Result<bool, Refusal> {
        refuse_oversized(new, MAX_BYTES)?;
        if let Some(shared) = &self.shared {
            return shared.swap_device(user_code, (old, new), has_ended, self.device_cap()).await;
        }
        let mut devices = self.devices.lock();
        let Some((sealed, _)) = devices.waiting.get_mut(&user_code).filter(|(sealed, _)| sealed == old) else {
            return Ok(false);
        };
        if has_ended {
            devices.waiting.remove(&user_code);
            devices.ended.push(user_code, new.to_owned());
        } else {
            *sealed = new.to_owned();
        }
        Ok(true)
    }
}

fn refuse_oversized(sealed: &str, max_bytes: usize) -> Result<(), Refusal> {
    let too_long =
        || Cause::BadField.because("The request, with the provider's code, is too long to keep for a device.");
    (sealed.len() <= max_bytes).then_some(()).ok_or_else(too_long)
}
