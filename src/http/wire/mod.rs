//! Requests, replies and errors as they cross the wire.

pub mod caller;
pub mod client_address;
pub mod errors;
pub mod input;
pub mod route;
pub mod shapes;
pub mod standard_shapes;

pub const HTML: &str = "text/html; charset=utf-8";
