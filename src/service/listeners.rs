//! Event streams that a client keeps open to hear from the provider, perhaps for hours.

use futures_util::StreamExt;
use http_body_util::{BodyStream, StreamBody};
use hyper::Method;
use hyper::header::{CONTENT_TYPE, HeaderMap};

use super::Proxy;
use crate::net::Stream;
use crate::provider::api::ApiCall;

/// Whether an event stream in reply to this call is a listener. In reply to any other, it is work that will end.
pub fn asks_to_listen(call: &ApiCall) -> bool {
    call.method == Method::GET || call.headers.get("mcp-method").is_some_and(|name| name == "subscriptions/listen")
}

pub fn is_an_event_stream(headers: &HeaderMap) -> bool {
    let media_type = headers.get(CONTENT_TYPE).and_then(|value| value.as_bytes().split(|byte| *byte == b';').next());
    media_type.is_some_and(|name| name.trim_ascii().eq_ignore_ascii_case(b"text/event-stream"))
}

impl Proxy {
    /// Ends the stream cleanly when the proxy begins to stop, so that its client listens again at another replica.
    pub(super) fn until_stopping(&self, events: Stream) -> Stream {
        let stopping = self.stopping.child_token().cancelled_owned();
        Stream::new(StreamBody::new(BodyStream::new(events).take_until(stopping)))
    }
}
