//! The refusals for a provider call that got no usable reply.

use std::error::Error;
use std::io;

use crate::rules::{Cause, Refusal};

pub(super) fn not_set_up() -> Refusal {
    Cause::ProviderUnreachable.because("The HTTP client could not be set up.")
}

pub(super) fn unreachable(error: &(dyn Error + 'static)) -> Refusal {
    Cause::ProviderUnreachable.because(format!("The provider could not be reached: {}.", innermost(error)))
}

pub(super) fn broken(error: &(dyn Error + 'static)) -> Refusal {
    match innermost(error).downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::TimedOut) => Refusal::timed_out(),
        _ => Cause::ProviderFailed.because("The connection to the provider broke before its reply was complete."),
    }
}

/// Returns the root cause of an error. That says "connection refused" or "invalid peer certificate", and does not quote
/// the URL.
fn innermost<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, innermost)
}
