//! The token of `vestibule check --live`. Only someone with the proxy's key can make one.

use super::Snapshot;
use crate::claims::LiveCheck;
use crate::rules::{Cause, Refusal};

/// How many seconds the token lasts.
pub const LIFETIME: u64 = 60;

pub fn open(snapshot: &Snapshot, token: &str) -> Result<LiveCheck, Refusal> {
    let check: LiveCheck = snapshot.open_stored("body", token, Cause::BadCredentials)?.claims;
    snapshot.refuse_expired("body", check.expires_at)?;
    Ok(check)
}
