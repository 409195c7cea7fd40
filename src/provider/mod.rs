//! Calls to the provider and to the vendor's license server: the only URLs that the proxy calls.

mod api;
mod api_client;
mod api_headers;
mod api_request;
mod dial;
mod document;
mod early_reply;
mod error_reply;
mod escape;
mod expiry;
mod grant;
mod inflate;
mod license;
mod links;
mod mask;
mod outbound;
mod paced;
mod patience;
mod pool;
mod reply;
mod request;
mod upload;

pub use api::{ApiCall, Stream};
#[cfg(feature = "fuzzing")]
pub use inflate::inflate;
pub use outbound::strict_client;
pub use outbound::{Outbound, tls_settings};
pub use patience::patiently;
pub use reply::{Operation, Reply};
pub use request::{Call, Draft};
