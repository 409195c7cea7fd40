//! Forwards one call to the provider's API, streaming both ways.

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body::Body;
use http_body_util::combinators::BoxBody;
use hyper::body::Incoming;
use hyper::header::{CONTENT_LENGTH, HeaderMap};
use hyper::http::request::Parts;
use hyper::{Method, Request, Response};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout, timeout_at};
use url::Position;

use super::Outbound;
use super::api_request::ApiCredentials;
use super::paced::{PacedBody, Progress};
use crate::config::App;
use crate::flow::UnsealedToken;
use crate::rules::{ApiTarget, Cause, Refusal};

pub type Stream = BoxBody<Bytes, io::Error>;

/// Says whether the call may go on. It is dropped when the last byte has been passed on.
type Lease = Arc<dyn Fn() -> bool + Send + Sync>;

/// As the site sent it.
pub struct ApiCall<'a> {
    pub method: &'a Method,
    pub headers: &'a HeaderMap,
    pub path: &'a str,
    pub query: Option<&'a str>,
    /// The app that the URL names, if the call came to `/via`.
    pub via: Option<&'a App>,
    pub body: Stream,
}

impl<'a> ApiCall<'a> {
    pub fn new(head: &'a Parts, path: &'a str, via: Option<&'a App>, body: Stream) -> Self {
        Self { method: &head.method, headers: &head.headers, path, query: head.uri.query(), via, body }
    }
}

impl Outbound {
    pub async fn forward(
        &self,
        app: &App,
        unsealed: &UnsealedToken,
        target: ApiTarget<'_>,
        call: ApiCall<'_>,
        lease: Lease,
    ) -> Result<Response<Stream>, Refusal> {
        let limits = &self.config.limits;
        let credentials = ApiCredentials::new(app, unsealed, call.via.is_some())?;
        let patience = app.api.api_timeout.unwrap_or(limits.provider_timeout);
        let (client, base) = (self.api_client()?, credentials.base(target.host)?);
        let origin = &base[..Position::BeforePath];
        let request = || credentials.request(call.method, &base, &target, call.headers);
        let response = if !call.body.is_end_stream() {
            Box::pin(self.upload(origin, request()?, call.body, patience, lease.clone())).await?
        } else if matches!(*call.method, Method::GET | Method::HEAD) {
            timeout(patience, client.read(origin, request)).await.map_err(|_| Refusal::timed_out())??
        } else {
            let mut request = request()?;
            if !request.method().is_safe() {
                request.headers_mut().insert(CONTENT_LENGTH, 0.into());
            }
            Box::pin(timeout(patience, client.send(origin, request))).await.map_err(|_| Refusal::timed_out())??
        };

        let (head, body) = response.into_parts();
        let body = Stream::new(PacedBody::new(body, limits.stream_timeout, u64::MAX, move |_| lease()));
        let (headers, body) = credentials.reply_for_site(&target, &head.headers, body)?;
        let mut reply = Response::new(body);
        (*reply.status_mut(), *reply.headers_mut()) = (head.status, headers);
        Ok(reply)
    }

    /// A long upload is no timeout: the provider's time runs from the last piece that it was given.
    async fn upload(
        &self,
        origin: &str,
        mut request: Request<Stream>,
        body: Stream,
        patience: Duration,
        lease: Lease,
    ) -> Result<Response<Incoming>, Refusal> {
        let limits = &self.config.limits;
        let too_large = || Refusal::body_too_large(limits.api_body_bytes);
        if body.size_hint().lower() > limits.api_body_bytes {
            return Err(too_large());
        }
        let latest = Arc::new(Mutex::new((Progress::Moved, Instant::now())));
        let recorder = latest.clone();
        let record = move |progress| {
            *recorder.lock() = (progress, Instant::now());
            lease()
        };
        *request.body_mut() = Stream::new(PacedBody::new(body, limits.body_timeout, limits.api_body_bytes, record));

        let mut sending = pin!(self.api_client()?.send(origin, request));
        let mut deadline = Instant::now() + patience;
        let refusal = loop {
            match timeout_at(deadline, &mut sending).await {
                Ok(Ok(response)) => return Ok(response),
                Ok(Err(refusal)) => break refusal,
                Err(_) => {
                    let (progress, since) = *latest.lock();
                    let since = if progress == Progress::Waiting { Instant::now() } else { since };
                    deadline = since + patience;
                    if deadline <= Instant::now() {
                        return Err(Refusal::timed_out());
                    }
                }
            }
        };
        let (progress, _) = *latest.lock();
        Err(match progress {
            Progress::Stalled => Cause::BodyTimeout.because("The body stopped arriving."),
            Progress::Stopped => Refusal::blocked(),
            Progress::TooLong => too_large(),
            Progress::Broke => Refusal::broken_body(),
            Progress::Moved | Progress::Waiting => refusal,
        })
    }
}
