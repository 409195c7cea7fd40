//! Devices' requests, each as one sealed text. With Redis they are there alone, because any replica may be asked.

use std::collections::HashMap;

use super::{Memory, unix_now};
use crate::rules::{Cause, Refusal};
use crate::seal::Digest;

/// With the cap, this bounds what strangers can make us hold.
const MOST_BYTES: usize = 8 << 10;

/// Each with its expiry.
pub(super) type LocalDevices = HashMap<Digest, (String, u64)>;

impl Memory {
    /// At the cap it refuses, and drops nothing. It also refuses a user code that is taken.
    pub async fn add_device(&self, user_code: Digest, sealed: String, expires_at: u64) -> Result<(), Refusal> {
        refuse_oversized(&sealed)?;
        let (cap, now) = (self.config.limits.table_entries.div_ceil(2), unix_now());
        let was_added = match &self.shared {
            Some(shared) => shared.add_device(user_code, &sealed, expires_at, cap).await?,
            None => {
                let mut devices = self.devices.lock();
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

    pub async fn device(&self, user_code: Digest) -> Result<Option<String>, Refusal> {
        match &self.shared {
            Some(shared) => shared.device(user_code).await,
            None => Ok(self.devices.lock().get(&user_code).map(|(sealed, _)| sealed.clone())),
        }
    }

    /// Of several callers that have read `old`, only one is told true.
    pub async fn swap_device(&self, user_code: Digest, old: &str, new: &str) -> Result<bool, Refusal> {
        refuse_oversized(new)?;
        if let Some(shared) = &self.shared {
            return shared.swap_device(user_code, old, new).await;
        }
        let mut devices = self.devices.lock();
        let unchanged = devices.get_mut(&user_code).filter(|(sealed, _)| sealed == old);
        Ok(unchanged.map(|(sealed, _)| *sealed = new.to_owned()).is_some())
    }
}

fn refuse_oversized(sealed: &str) -> Result<(), Refusal> {
    let too_long =
        || Cause::BadField.because("The request, with the provider's code, is too long to keep for a device.");
    (sealed.len() <= MOST_BYTES).then_some(()).ok_or_else(too_long)
}
