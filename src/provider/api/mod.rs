//! The reverse proxy behind `/api` and `/via`. It streams both ways, and never changes the length of a body.

mod body;
mod client;
mod dial;
mod early_reply;
mod escape;
mod forward;
mod headers;
mod links;
mod mask;
mod pool;
mod request;
mod tcp;
mod upload;

pub use forward::{ApiCall, ApiProxy};
