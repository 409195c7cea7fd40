//! poem and hyper: everything between a socket and a use case.

mod pages;
mod routes;
mod server;
mod spec;
mod telemetry;
mod wire;

pub use pages::{HtmlEscaper, STYLE};
pub use routes::check::{Hop, ReplicaView};
pub use routes::openapi_document;
pub use server::{BACKLOG, Listeners, serve};
pub use telemetry::log::start_logging;
pub use telemetry::log_queue::flush_log;
pub use wire::errors::{ERROR_HEADER, WireError};
