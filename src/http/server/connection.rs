//! One connection: its timeouts, and closing it without losing the last reply.

use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use hyper::header::{CONNECTION, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, Version};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::{Instant, Sleep, sleep, sleep_until, timeout};
use tokio_io_timeout::TimeoutWriter;

use crate::config::Limits;
use crate::net::Stream;

/// The size of hyper's buffer. It is above the gateway's limits on a head, so that those can give a proper error.
const BUFFER_BYTES: usize = 64 << 10;
/// A refused body is read only while this much of it arrives within each `body_timeout`.
const MIN_PROGRESS_BYTES: u64 = 64 << 10;

/// How long a connection stays open once the proxy is stopping. A front end may be sending a request on it at that moment,
/// and would not send a POST again.
const STOP_GRACE: Duration = Duration::from_millis(250);

/// What the socket's reader must know of the requests on it.
#[derive(Default)]
struct Requests {
    begun: AtomicU64,
    /// When the latest one began.
    latest: Mutex<Option<Instant>>,
    body_is_unread: AtomicBool,
    is_http_1_0: AtomicBool,
    is_stopping: AtomicBool,
}

pub async fn serve<Answer: Future<Output = Response<Stream>>>(
    mut stream: TcpStream,
    limits: &Limits,
    stop: impl Future<Output = ()>,
    crowded: &Notify,
    answer: impl Fn(Request<Stream>) -> Answer,
) {
    let requests = Arc::new(Requests::default());
    let service = service_fn(|request: Request<Incoming>| {
        let (requests, answer) = (&requests, &answer);
        requests.is_http_1_0.store(request.version() == Version::HTTP_10, Relaxed);
        async move {
            let mut response = answer(request.map(|body| WatchedBody::of(body, requests))).await;
            // Without this header, a load balancer would send someone else's request down a closing connection.
            if requests.body_is_unread.load(Relaxed) || requests.is_stopping.load(Relaxed) {
                response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
            }
            Ok::<_, Infallible>(response)
        }
    });
    let ended = {
        let (reader, writer) = stream.split();
        let reader = HeadTimeout::new(reader, &requests, limits.header_timeout);
        // A client that stops reading would otherwise hold its connection for ever.
        let mut writer = TimeoutWriter::new(writer);
        writer.set_timeout(Some(limits.stream_timeout));
        let socket = TokioIo::new(tokio::io::join(reader, Box::pin(writer)));
        let mut connection = pin!(settings(limits).serve_connection(socket, service));
        let stop = async {
            stop.await;
            requests.is_stopping.store(true, Relaxed);
            sleep(STOP_GRACE).await;
        };
        let closing = async {
            tokio::select! { () = stop => {}, () = until_evicted(&requests, crowded, limits) => {} }
        };
        // In a set, it has a waker of its own. Polling it with every read and write would take two locks each time.
        let mut closing = FuturesUnordered::from_iter([closing]);
        tokio::select! {
            biased;
            ended = &mut connection => ended,
            _ = closing.next() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    // HTTP/1.0, which nginx speaks by default, ends a reply by closing. Only a reset shows that the reply was cut.
    if requests.is_http_1_0.load(Relaxed) && ended.as_ref().is_err_and(hyper::Error::is_user) {
        return drop(stream.set_zero_linger());
    }
    // Any other failure is the client's affair, and its request has a log line already.
    if requests.body_is_unread.load(Relaxed) || ended.is_err_and(|error| error.is_parse()) {
        linger(&mut stream, limits).await;
    }
}

/// Completes when the proxy is at its connection limit, and this connection has begun no request for `header_timeout`.
async fn until_evicted(requests: &Requests, crowded: &Notify, limits: &Limits) {
    let opened = Instant::now();
    loop {
        crowded.notified().await;
        if requests.latest.lock().unwrap_or(opened).elapsed() >= limits.header_timeout {
            return;
        }
    }
}

fn settings(limits: &Limits) -> http1::Builder {
    let mut http = http1::Builder::new();
    // hyper's clock for a head also runs while the connection is idle.
    http.timer(TokioTimer::new())
        .header_read_timeout(limits.idle_timeout.max(limits.header_timeout))
        .max_buf_size(BUFFER_BYTES);
    // Replies are small, and one plain write costs the kernel less than a gathered one.
    http.writev(false);
    http
}

/// Reads and discards the rest of a request before closing. Closing with bytes unread would reset the connection, and
/// the client would lose our reply.
pub async fn linger(stream: &mut TcpStream, limits: &Limits) {
    let _ = stream.shutdown().await;
    for _ in 0..=limits.api_body_bytes.max(1 << 30) / MIN_PROGRESS_BYTES {
        let (mut piece, mut sink) = (stream.take(MIN_PROGRESS_BYTES), tokio::io::sink());
        if !matches!(
            timeout(limits.body_timeout, tokio::io::copy(&mut piece, &mut sink)).await,
            Ok(Ok(MIN_PROGRESS_BYTES))
        ) {
            return;
        }
    }
}

/// A request's body, which notes when it has been read to its end.
struct WatchedBody(Incoming, Arc<Requests>);

impl WatchedBody {
    fn of(body: Incoming, requests: &Arc<Requests>) -> Stream {
        requests.begun.fetch_add(1, Relaxed);
        *requests.latest.lock() = Some(Instant::now());
        requests.body_is_unread.store(!body.is_end_stream(), Relaxed);
        if body.is_end_stream() { Stream::default() } else { Stream::new(Self(body, requests.clone())) }
    }
}

/// A refused request's body has often arrived whole. Taking it keeps the connection, which a load balancer shares out.
impl Drop for WatchedBody {
    fn drop(&mut self) {
        if !self.0.is_end_stream()
            && let Poll::Ready(Some(Ok(_))) = Pin::new(&mut self.0).poll_frame(&mut Context::from_waker(Waker::noop()))
            && self.0.is_end_stream()
        {
            self.1.body_is_unread.store(false, Relaxed);
        }
    }
}

impl Body for WatchedBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let frame = ready!(Pin::new(&mut self.0).poll_frame(context));
        if frame.is_none() || self.0.is_end_stream() {
            self.1.body_is_unread.store(false, Relaxed);
        }
        Poll::Ready(frame.map(|frame| frame.map_err(io::Error::other)))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.size_hint()
    }
}

/// A reader that fails if a request's head is not complete within `timeout` of its first byte.
///
/// A connection that has sent nothing yet is idle like any other. Front ends keep such spare ones in their pools, and a
/// POST that met our close would not be sent again.
struct HeadTimeout<'a, R> {
    reader: R,
    requests: &'a Requests,
    timeout: Duration,
    /// How many requests had begun when the latest head did, and when it is due.
    head: Option<(u64, Instant)>,
    timer: Option<Pin<Box<Sleep>>>,
}

impl<'a, R> HeadTimeout<'a, R> {
    fn new(reader: R, requests: &'a Requests, timeout: Duration) -> Self {
        Self { reader, requests, timeout, head: None, timer: None }
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for HeadTimeout<'_, R> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let begun = this.requests.begun.load(Relaxed);
        let due = this.head.filter(|(begun_before, _)| *begun_before == begun).map(|(_, due)| due);
        match (Pin::new(&mut this.reader).poll_read(context, buffer), due) {
            (Poll::Pending, Some(due)) => {
                ready!(this.timer.get_or_insert_with(|| Box::pin(sleep_until(due))).as_mut().poll(context));
                Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
            }
            (Poll::Ready(read), None) if !this.requests.body_is_unread.load(Relaxed) => {
                (this.head, this.timer) = (Some((begun, Instant::now() + this.timeout)), None);
                Poll::Ready(read)
            }
            (other, _) => other,
        }
    }
}
