//! The authorization codes that have been sent to the provider. None is sent twice, because some providers then revoke
//! the tokens that it first gave.

use std::time::Duration;

use super::{Memory, QuotaKey};
use crate::seal::Digest;

/// Waits a moment for a Redis command that is part of connecting, which must go on without Redis.
///
/// The command runs to its end as a task, so a Redis that hangs is noticed and spares the next caller this wait.
pub(super) async fn with_short_timeout<T: Send + 'static>(
    command: impl Future<Output = T> + Send + 'static,
) -> Option<T> {
    tokio::time::timeout(Duration::from_millis(250), tokio::spawn(command)).await.ok()?.ok()
}

impl Memory {
    /// Marks a code as spent. Returns false if it already was.
    pub async fn spend_code(&'static self, quota_key: QuotaKey, digest: Digest) -> bool {
        {
            let spent = &mut self.local.lock().spent_codes;
            if spent.get(&digest).is_some() {
                return false;
            }
            spent.insert(quota_key, digest, ());
        }
        let Some(shared) = &self.shared else {
            return true;
        };
        // Without an answer the code is sent, because the provider refuses a second use too.
        if with_short_timeout(shared.was_spent(digest)).await == Some(true) {
            // The other replica releases the code if it cannot reach the provider, so do not remember it as spent here.
            self.local.lock().spent_codes.remove(&digest);
            return false;
        }
        true
    }

    /// Removes the mark from a code that the provider has not used, so that it can be sent again.
    pub async fn release_code(&'static self, digest: Digest) {
        self.local.lock().spent_codes.remove(&digest);
        if let Some(shared) = &self.shared {
            with_short_timeout(shared.release_code(digest)).await;
        }
    }
}
