//! Vestibule, a stateless OAuth authorization proxy.
//!
//! Its interfaces are the HTTP API and the command line. The library exists to run the latter.

mod claims;
mod cli;
mod config;
#[cfg(feature = "demo")]
mod demo;
mod flow;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod http;
mod memory;
mod net;
mod provider;
mod rules;
mod seal;
mod service;

pub use cli::run;
