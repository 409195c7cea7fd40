//! Why a connection failed.

use std::error::Error;

/// Returns the innermost source of an error. That says "connection refused" or "invalid peer certificate", and does not
/// quote the URL.
pub fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}
