//! The protocol's steps. Each is a function of a `Snapshot` and its input: no I/O happens here.

pub mod api;
pub mod begin;
pub mod callback;
pub mod check;
pub mod confirmation;
pub mod findings;
pub mod inspect;
pub mod install;
pub mod redeem;
pub mod refresh;
pub mod revoke;
mod scope;
pub mod session;
mod snapshot;
pub mod standard;
pub mod tokens;
mod unseal;

// The types that pass between steps. Everything else is named through its step's module.
pub use findings::Findings;
pub use install::{Entrance, Install};
pub use redeem::VerifiedCode;
pub use snapshot::Snapshot;
pub use tokens::{Grant, Tokens};
pub use unseal::UnsealedToken;
