//! Ending a connection at the provider.

mod cost;
mod grants;
