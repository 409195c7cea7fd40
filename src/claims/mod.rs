//! What travels between the steps of a flow in place of a database.

mod check;
pub mod cookie;
mod device;
mod flow;
mod kinds;
mod pace;
mod pkce;
mod scope;

pub use check::LiveCheck;
pub use cookie::FlowCookieName;
pub use device::*;
pub use flow::{Flow, FlowKind, StandardRequest};
pub use kinds::*;
pub use pace::{LastReply, Pace};
pub use pkce::{Challenge, Nonce};
pub use scope::{ScopeNotes, ShortScopeNotes};
