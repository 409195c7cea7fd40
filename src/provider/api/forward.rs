//! Forwards one call to the provider's API, streaming both ways.

use std::pin::pin;
use std::sync::{Arc, OnceLock};

use http_body::Body;
use hyper::body::Incoming;
use hyper::header::{CONNECTION, CONTENT_LENGTH, HeaderMap, HeaderValue, TRANSFER_ENCODING};
use hyper::http::request::Parts;
use hyper::{Method, Request, Response};
use tokio::time::timeout;
use tokio_util::task::AbortOnDropHandle;
use url::Position;

use super::body::{LimitedBody, MayContinue};
use super::client::ApiClient;
use super::dial::{Dialer, Upstream};
use super::headers::has_other_transfer_coding;
use super::request::ApiCredentials;
use super::upload::Upload;
use crate::config::App;
use crate::flow::UnsealedToken;
use crate::net::Stream;
use crate::provider::failure::not_set_up;
use crate::provider::transport::Transport;
use crate::rules::{ApiTarget, Cause, Refusal};

/// An API call as the site sent it.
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

pub struct ApiProxy {
    transport: Arc<Transport>,
    client: OnceLock<Option<ApiClient>>,
}

impl ApiProxy {
    pub(in crate::provider) fn new(transport: Arc<Transport>) -> Self {
        Self { transport, client: OnceLock::new() }
    }

    fn client(&self) -> Result<&ApiClient, Refusal> {
        let build = || Some(ApiClient::new(Dialer::new(&self.transport)?, self.transport.config.limits.connections));
        self.client.get_or_init(build).as_ref().ok_or_else(not_set_up)
    }

    pub async fn forward(
        &self,
        app: &App,
        unsealed: &UnsealedToken,
        target: ApiTarget<'_>,
        call: ApiCall<'_>,
        may_continue: MayContinue,
    ) -> Result<Response<Stream>, Refusal> {
        if has_other_transfer_coding(call.headers) {
            return Err(Refusal::bad_field("Transfer-Encoding", "may only be chunked"));
        }
        let limits = &self.transport.config.limits;
        let credentials = ApiCredentials::new(app, unsealed, call.via.is_some())?;
        let (client, base) = (self.client()?, credentials.base(target.host)?);
        let to = Upstream {
            app: &app.slug,
            origin: &base[..Position::BeforePath],
            timeout: app.api.api_timeout.unwrap_or(limits.provider_timeout),
        };
        let request = || credentials.request(call.method, &base, &target, call.headers);
        let upload = match call.body.is_end_stream() {
            true => None,
            false => Box::pin(Upload::begin(call.body, limits, &may_continue)).await?,
        };
        let (response, closer) = match upload {
            Some((upload, body)) => {
                Box::pin(send_with_body(client, &to, &target, request()?.map(|_| body), upload)).await?
            }
            None => (send_without_body(client, &to, call.method, &request).await?, None),
        };

        let (head, body) = response.into_parts();
        if head.status.is_informational() || has_other_transfer_coding(&head.headers) {
            return Err(Cause::ProviderFailed
                .because("The provider replied in a protocol or a transfer coding that was not asked for."));
        }
        let observer = move |_| {
            let _held_until_the_reply_ends = &closer;
            may_continue()
        };
        let body = Stream::new(LimitedBody::new(body, limits.stream_timeout, u64::MAX, observer));
        let (headers, body) = credentials.reply_for_site(&target, (head.status, &head.headers), body)?;
        let mut reply = Response::new(body);
        (*reply.status_mut(), *reply.headers_mut()) = (head.status, headers);
        Ok(reply)
    }
}

async fn send_without_body(
    client: &ApiClient,
    to: &Upstream<'_>,
    method: &Method,
    request: impl Fn() -> Result<Request<Stream>, Refusal>,
) -> Result<Response<Incoming>, Refusal> {
    let sent = if matches!(*method, Method::GET | Method::HEAD) {
        timeout(to.timeout, pin!(client.send_repeatable(to, request))).await
    } else {
        let mut request = request()?;
        if !method.is_safe() {
            request.headers_mut().insert(CONTENT_LENGTH, 0.into());
        }
        Box::pin(timeout(to.timeout, client.send(to, request))).await
    };
    let (response, connection) = sent.map_err(|_| Refusal::timed_out())??;
    client.keep(to, connection, response.headers());
    Ok(response)
}

/// Sends a request that has a body. With a reply of 300 or more, it also returns a handle that closes the connection
/// when dropped, because the provider wants no more of the body (RFC 9112 §9.5).
///
/// A server that leaves a body unread takes it for the next request, and its answer to that would reach whichever site
/// uses the connection next. So the connection is kept only where the server has in all likelihood read the body.
async fn send_with_body(
    client: &ApiClient,
    to: &Upstream<'_>,
    target: &ApiTarget<'_>,
    mut request: Request<Stream>,
    upload: Upload,
) -> Result<(Response<Incoming>, Option<AbortOnDropHandle<()>>), Refusal> {
    let is_chunked = request.body().size_hint().exact().is_none();
    if is_chunked {
        // Without this header, hyper leaves out the body of a GET or a HEAD.
        request.headers_mut().insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
    // Servers that know only `Content-Length` take a chunked body for none.
    let may_share = !is_chunked
        && expects_a_body(request.method().as_str())
        && target.method_override.as_ref().is_none_or(|named| expects_a_body(named.method));
    let (response, connection) = if may_share {
        upload.wait_for(to.timeout, pin!(client.send(to, request))).await?
    } else {
        request.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        upload.wait_for(to.timeout, pin!(client.send_on_new_connection(to, request))).await?
    };
    if !response.status().is_success() {
        return Ok((response, Some(connection.close_on_drop())));
    }
    if may_share && upload.has_ended() {
        client.keep(to, connection, response.headers());
    }
    Ok((response, None))
}

fn expects_a_body(method: &str) -> bool {
    matches!(method, "POST" | "PUT" | "PATCH")
}
