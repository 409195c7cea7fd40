//! The body of an API call, on its way from the site to the provider.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use http_body::Body;
use http_body_util::{BodyExt, BodyStream, StreamBody};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::body::{LimitedBody, MayContinue, Progress};
use crate::config::Limits;
use crate::net::Stream;
use crate::rules::{Cause, Refusal};

/// Follows the progress of a request's body while hyper sends it.
pub struct Upload {
    latest: Arc<Mutex<(Progress, Instant)>>,
    max_bytes: u64,
}

impl Upload {
    /// Returns the body to send and its upload, or nothing if the body is empty.
    ///
    /// A chunked body does not announce that it is empty, so this waits for its first chunk.
    pub async fn begin(
        body: Stream,
        limits: &Limits,
        may_continue: &MayContinue,
    ) -> Result<Option<(Self, Stream)>, Refusal> {
        let (size, max_bytes) = (body.size_hint(), limits.api_body_bytes);
        if size.lower() > max_bytes {
            return Err(Refusal::body_too_large(max_bytes));
        }
        let upload = Self { latest: Arc::new(Mutex::new((Progress::Moved, Instant::now()))), max_bytes };
        let (latest, may_continue) = (upload.latest.clone(), may_continue.clone());
        let record = move |progress| {
            *latest.lock() = (progress, Instant::now());
            may_continue()
        };
        let mut body = LimitedBody::new(body, limits.body_timeout, max_bytes, record);
        if size.exact().is_some() {
            return Ok(Some((upload, Stream::new(body))));
        }
        match body.frame().await {
            None => Ok(None),
            Some(Err(_)) => Err(upload.explain(Refusal::broken_body())),
            Some(first) => {
                let frames = stream::iter([first]).chain(BodyStream::new(body));
                Ok(Some((upload, Stream::new(StreamBody::new(frames)))))
            }
        }
    }

    /// Waits for the provider's reply. The timeout runs from the last piece that the provider took, so that a long
    /// upload does not count against it.
    pub async fn wait_for<T>(
        &self,
        timeout: Duration,
        mut reply: Pin<&mut impl Future<Output = Result<T, Refusal>>>,
    ) -> Result<T, Refusal> {
        let mut deadline = Instant::now() + timeout;
        loop {
            if let Ok(result) = timeout_at(deadline, &mut reply).await {
                return result.map_err(|refusal| self.explain(refusal));
            }
            let (progress, since) = *self.latest.lock();
            deadline = if progress == Progress::Waiting { Instant::now() } else { since } + timeout;
            if deadline <= Instant::now() {
                return Err(Refusal::timed_out());
            }
        }
    }

    /// Whether the whole body has been handed to the connection.
    pub fn has_ended(&self) -> bool {
        self.latest.lock().0 == Progress::Ended
    }

    /// Replaces the refusal if the site's body made the call fail. hyper reports that only as a broken connection.
    fn explain(&self, refusal: Refusal) -> Refusal {
        match self.latest.lock().0 {
            Progress::Stalled => Cause::BodyTimeout.because("The body stopped arriving."),
            Progress::Stopped => Refusal::blocked(),
            Progress::TooLong => Refusal::body_too_large(self.max_bytes),
            Progress::Broke => Refusal::broken_body(),
            Progress::Moved | Progress::Waiting | Progress::Ended => refusal,
        }
    }
}
