//! Calls to a provider's token and revoke endpoints, and to the vendor's license server. Their replies are read whole.

mod client;
mod document;
mod error_code;
mod error_reply;
mod expiry;
mod grant;
mod inflate;
mod license;
mod reply;
mod request;

pub use client::TokenClient;
#[cfg(feature = "fuzzing")]
pub use inflate::inflate;
pub use reply::{Operation, Reply};
pub use request::{Call, CallBuilder};
