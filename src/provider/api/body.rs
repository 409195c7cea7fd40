//! A streamed body that fails when it stalls or grows too long.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::time::Sleep;

/// Says whether the call may go on. It is dropped when the last byte has been passed on.
pub type MayContinue = Arc<dyn Fn() -> bool + Send + Sync>;

/// What a body did when it was last polled.
#[derive(Clone, Copy, PartialEq)]
pub enum Progress {
    Moved,
    /// Its source has nothing to give just now.
    Waiting,
    /// Its last byte has been passed on.
    Ended,
    Stalled,
    TooLong,
    Stopped,
    Broke,
}

/// A body with a limit on its size and on the pause between its pieces.
pub struct LimitedBody<B, F> {
    body: B,
    stall_timeout: Duration,
    bytes_left: u64,
    /// Is told of each poll's progress, and returns whether to go on.
    observer: F,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<B, F> LimitedBody<B, F> {
    pub fn new(body: B, stall_timeout: Duration, max_bytes: u64, observer: F) -> Self {
        Self { body, stall_timeout, bytes_left: max_bytes, observer, deadline: None }
    }
}

impl<B: Body<Data = Bytes> + Unpin, F: Fn(Progress) -> bool + Unpin> Body for LimitedBody<B, F> {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let this = self.get_mut();
        let failure = loop {
            let frame = match Pin::new(&mut this.body).poll_frame(context) {
                Poll::Ready(Some(Err(_))) => break Progress::Broke,
                Poll::Ready(frame) => frame.and_then(Result::ok),
                Poll::Pending => {
                    (this.observer)(Progress::Waiting);
                    let deadline =
                        this.deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(this.stall_timeout)));
                    ready!(deadline.as_mut().poll(context));
                    break Progress::Stalled;
                }
            };
            this.deadline = None;
            let has_ended = frame.is_none() || this.body.is_end_stream();
            if !(this.observer)(if has_ended { Progress::Ended } else { Progress::Moved }) {
                break Progress::Stopped;
            }
            match frame.map(Frame::into_data) {
                None => return Poll::Ready(None),
                // Trailers would get round the header allowlists.
                Some(Err(_trailers)) => {}
                Some(Ok(data)) if data.len() as u64 > this.bytes_left => break Progress::TooLong,
                Some(Ok(data)) => {
                    this.bytes_left -= data.len() as u64;
                    return Poll::Ready(Some(Ok(Frame::data(data))));
                }
            }
        };
        (this.observer)(failure);
        Poll::Ready(Some(Err(io::Error::other("the stream ended early"))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
