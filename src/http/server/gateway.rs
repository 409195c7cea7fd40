//! What every request passes through: limits, dispatch, the error mapping, common headers and the log.

use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::http::uri::Scheme;
use hyper::{Request, Response};
use parking_lot::Mutex;
use poem::Endpoint;
use poem::web::{LocalAddr, RemoteAddr};
use tokio::sync::Notify;

use super::cors::Cors;
use super::tarpit::Tarpit;
use crate::http::pages::{self, Frame};
use crate::http::routes;
use crate::http::telemetry::log::RequestLine;
use crate::http::telemetry::metrics::Metrics;
use crate::http::wire::caller::RequestScope;
use crate::http::wire::client_address::{ClientAddress, client_address};
use crate::http::wire::errors::{self, Recipient};
use crate::http::wire::route::{Audience, Callers, MountedRoute};
use crate::memory::AddressQuota;
use crate::net::Stream;
use crate::rules::{Cause, Refusal, host_of};
use crate::seal;
use crate::service::{Proxy, RequestRecord};

const MAX_TARGET_BYTES: usize = 16 << 10;
const MAX_HEADER_BYTES: usize = 32 << 10;
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

const WORDPRESS: &[u8] = b"WordPress/";
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const RENEW: HeaderName = HeaderName::from_static("vestibule-renew");
/// The content security policy for everything but pages. A browser must not run what a provider's API returns on our
/// origin.
const INERT: &str = "default-src 'none'; frame-ancestors 'none'; sandbox";
const SWAGGER_UI: &str = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'";

pub struct Gateway {
    pub proxy: &'static Proxy,
    pub metrics: Option<Metrics>,
    /// Tells idle connections to close, because new ones are waiting.
    pub crowded: Notify,
    tarpit: Tarpit,
    last_warning: Mutex<Option<Instant>>,
}

impl Gateway {
    pub fn new(proxy: &'static Proxy) -> Self {
        Self {
            proxy,
            metrics: proxy.config.metrics_listen.map(|_| Metrics::new(proxy.config.redis_url.is_some())),
            crowded: Notify::new(),
            tarpit: Tarpit::new(proxy.config.limits.connections),
            last_warning: Mutex::new(None),
        }
    }

    pub async fn answer(&self, request: Request<Stream>, peer: SocketAddr) -> Response<Stream> {
        let client = client_address(self.proxy.config, peer.ip(), request.headers());
        let (uri, request_id, record) =
            (request.uri().clone(), seal::random_id(), Arc::new(RequestRecord::new(client.address)));
        let (route, path) = routes::find(self.proxy.config.public_url.path(), uri.path(), request.method());
        let mut line = RequestLine {
            request_id: &request_id,
            method: request.method().clone(),
            route,
            path,
            record: &record,
            metrics: self.metrics.as_ref(),
            started: Instant::now(),
            outcome: None,
        };
        let cors = Cors::of(&self.proxy.config.allowed_origins, route, request.headers());
        let recipient = Recipient::of(route, request.headers());
        let user_agent =
            request.headers().get(header::USER_AGENT).filter(|agent| agent.as_bytes().starts_with(WORDPRESS)).cloned();
        let result = match cors.preflight(&request) {
            Some(response) => Ok(Ok(response)),
            None => AssertUnwindSafe(pin!(self.dispatch(request, &client, route, path, &record))).catch_unwind().await,
        };
        let mut result = result.unwrap_or_else(|_| Err(Cause::Internal.because("The proxy failed.")));
        // Count the address only after its credentials have failed, so that good ones from it always get through.
        if result.is_err()
            && matches!(route.callers, Callers::Installs(_))
            && record.findings.credentials_key().is_none()
        {
            result = self.count_address(&client, AddressQuota::BadCredentials).and(result);
            if let Some(host) = user_agent.as_ref().and_then(wordpress_host) {
                record.findings.note_claimed_site(host);
            }
        }
        let (mut response, refusal) = match result {
            Ok(response) => (response, None),
            Err(refusal) => {
                let page = || {
                    Frame::new(self.proxy.config, recipient.languages.as_ref()).error(
                        &refusal,
                        &record.findings,
                        &request_id,
                    )
                };
                (
                    errors::respond(&refusal, route, &recipient, &record.findings, &request_id, page).into(),
                    Some(refusal),
                )
            }
        };
        add_common_headers(response.headers_mut(), recipient.audience, &request_id);
        cors.add_headers(response.headers_mut());
        let key_is_old =
            record.findings.credentials_key().is_some_and(|key| *key != self.proxy.config.keys.current_id());
        if let Some(what) = route.renewal.filter(|_| key_is_old) {
            response.headers_mut().insert(RENEW, HeaderValue::from_static(what));
        }
        let cause = refusal.as_ref().map(|refusal| refusal.cause);
        line.outcome = Some((response.status().as_u16(), refusal));
        // The pause is not part of the time that is logged.
        drop(line);
        if let Some(cause) = cause {
            self.tarpit.before_refusing(cause).await;
        }
        response
    }

    async fn dispatch(
        &self,
        mut request: Request<Stream>,
        client: &ClientAddress,
        route: &'static MountedRoute,
        path: &str,
        record: &Arc<RequestRecord>,
    ) -> Result<Response<Stream>, Refusal> {
        refuse_oversized_head(&request)?;
        if route.callers == Callers::Anyone {
            self.count_address(client, AddressQuota::Anonymous)?;
        }
        if !route.takes(request.method()) {
            return Err(errors::wrong_method());
        }
        let scope = RequestScope { proxy: self.proxy, record: record.clone(), route, peer: client.peer };
        if let Some(handler) = route.plain_handler {
            return handler(scope, path, request).await;
        }
        let operation = route.operation.as_ref().ok_or_else(errors::no_route)?;
        request.extensions_mut().insert(scope);
        let (head, body) = request.into_parts();
        let head = (head, LocalAddr::default(), RemoteAddr::default(), Scheme::HTTP).into();
        Ok(operation.call(poem::Request::from_parts(head, body.into())).await.map_err(errors::refusal_of)?.into())
    }

    pub fn count_refused_connection(&self) {
        if let Some(metrics) = &self.metrics {
            metrics.refused_connections.inc();
        }
    }

    fn count_address(&self, client: &ClientAddress, quota: AddressQuota) -> Result<(), Refusal> {
        if client.ignored_forwarding && self.proxy.config.limits.address_per_minute > 0 {
            if let Some(metrics) = &self.metrics {
                metrics.ignored_forwarding.inc();
            }
            let mut last_warning = self.last_warning.lock();
            if last_warning.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) {
                *last_warning = Some(Instant::now());
                tracing::warn!(
                    peer = %client.address,
                    "this peer forwards for others but is not in trusted_proxies, so all behind it share one address_per_minute allowance"
                );
            }
        }
        self.proxy.count_address(client.address, quota)
    }
}

/// Reads the site's host from `WordPress/6.1; https://shop.example.com`. When a key is lost or a front end takes the
/// credentials away, nothing else says which site is failing.
fn wordpress_host(user_agent: &HeaderValue) -> Option<String> {
    host_of(user_agent.to_str().ok()?.split("; ").nth(1)?.split(' ').next()?)
}

fn refuse_oversized_head(request: &Request<Stream>) -> Result<(), Refusal> {
    if request.uri().path_and_query().is_some_and(|target| target.as_str().len() > MAX_TARGET_BYTES) {
        return Err(Cause::TargetTooLong.because("The path and query are longer than 16 KiB."));
    }
    let sizes = request.headers().iter().map(|(name, value)| name.as_str().len() + value.len());
    if sizes.sum::<usize>() > MAX_HEADER_BYTES {
        return Err(Cause::HeadersTooLarge.because("The headers are larger than 32 KiB."));
    }
    Ok(())
}

fn add_common_headers(headers: &mut HeaderMap, audience: Audience, request_id: &str) {
    headers.reserve(if audience == Audience::Browsers { 6 } else { 4 });
    if let Ok(request_id) = request_id.try_into() {
        headers.insert(REQUEST_ID, request_id);
    }
    headers.insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
    let policy = match audience {
        Audience::Browsers => {
            headers.insert(header::REFERRER_POLICY, const { HeaderValue::from_static("no-referrer") });
            headers.insert(header::X_FRAME_OPTIONS, const { HeaderValue::from_static("DENY") });
            pages::CONTENT_SECURITY_POLICY.clone()
        }
        Audience::SwaggerUi => const { HeaderValue::from_static(SWAGGER_UI) },
        Audience::Programs | Audience::OauthClients | Audience::ResourceClients | Audience::Either => {
            const { HeaderValue::from_static(INERT) }
        }
    };
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);
}
