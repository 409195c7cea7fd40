//! The protocol's steps. Each is a function of a `Snapshot` and its input: no I/O happens here.

mod api;
mod begin;
mod callback;
mod confirmation;
mod findings;
mod inspect;
mod install;
mod redeem;
mod refresh;
mod revoke;
mod scope;
mod session;
mod snapshot;
pub mod standard;
mod tokens;
mod unseal;

pub use api::*;
pub use begin::*;
pub use callback::*;
pub use confirmation::{Confirmation, Destination};
pub use findings::*;
pub use inspect::*;
pub use install::*;
pub use redeem::*;
pub use refresh::*;
pub use revoke::*;
pub use session::*;
pub use snapshot::*;
pub use tokens::*;
pub use unseal::*;
