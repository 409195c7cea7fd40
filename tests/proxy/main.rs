//! The built binary, over real sockets, against a provider that records what it is sent.

mod api;
mod cli;
mod connect;
mod golden;
mod providers;
mod refresh;
mod revoke;
mod server;
mod standard;
mod support;
