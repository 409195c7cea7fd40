//! The refusals for a provider call that got no usable reply.

use std::error::Error;
use std::io;

use crate::net::root_cause;
use crate::rules::{Cause, Refusal};

pub(super) fn not_set_up() -> Refusal {
    Cause::ProviderUnreachable.because("The HTTP client could not be set up.")
}

pub(super) fn unreachable(error: &(dyn Error + 'static)) -> Refusal {
    Cause::ProviderUnreachable.because(format!("The provider could not be reached: {}.", root_cause(error)))
}

pub(super) fn broken(error: &(dyn Error + 'static)) -> Refusal {
    match root_cause(error).downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::TimedOut) => Refusal::timed_out(),
        _ => Cause::ProviderFailed.because("The connection to the provider broke before its reply was complete."),
    }
}
