//! Small pieces of network I/O that know nothing of OAuth.

mod cause;
mod pieces;
mod timeout;
mod tls;

use std::io;

use bytes::Bytes;
pub use cause::root_cause;
use http_body_util::combinators::BoxBody;
pub use pieces::in_pieces;
pub use timeout::timeout_with_grace;
pub use tls::{strict_client, tls_settings};

/// The body of a request or a reply, passed on piece by piece.
pub type Stream = BoxBody<Bytes, io::Error>;
