//! Codes that have been sent to the provider. Some providers revoke the first result when a code comes again.

use std::time::Duration;

use super::{Holder, Memory};
use crate::seal::Digest;

/// Connecting goes on without Redis, because the provider refuses a second use too.
const PATIENCE: Duration = Duration::from_millis(250);

impl Memory {
    /// False if it has been spent before.
    pub async fn spend_code(&'static self, holder: Holder, digest: Digest) -> bool {
        {
            let spent = &mut self.local.lock().spent_codes;
            if spent.get(&digest).is_some() {
                return false;
            }
            spent.insert(holder, digest, ());
        }
        let Some(shared) = &self.shared else {
            return true;
        };
        // As a task it runs to its end, so a Redis that hangs is noticed and spares the next caller this wait.
        let spent_elsewhere = tokio::time::timeout(PATIENCE, tokio::spawn(shared.was_spent(digest))).await;
        if matches!(spent_elsewhere, Ok(Ok(true))) {
            // That replica may yet give it back.
            self.local.lock().spent_codes.remove(&digest);
            return false;
        }
        true
    }

    /// For a code that never left this replica.
    pub async fn give_back_code(&'static self, digest: Digest) {
        self.local.lock().spent_codes.remove(&digest);
        if let Some(shared) = &self.shared {
            let _ = tokio::time::timeout(PATIENCE, tokio::spawn(shared.give_back(digest))).await;
        }
    }
}
