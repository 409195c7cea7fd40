//! A call to the provider's API on behalf of a site that holds only a sealed token.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::header::{HeaderMap, HeaderValue, USER_AGENT};
use hyper::{Response, StatusCode};
use parking_lot::Mutex;

use super::listeners::{asks_to_listen, is_an_event_stream};
use super::{Proxy, RequestRecord};
use crate::flow;
use crate::flow::revoke::Revocable;
use crate::memory::{CallKind, InstallQuota, QuotaKey};
use crate::net::Stream;
use crate::provider::api::ApiCall;
use crate::rules::{ApiTarget, Cause, Refusal, Sent};

/// A stream that lasts longer than this is checked against the blocklist as it goes.
const LONG_STREAM: Duration = Duration::from_secs(1);

impl Proxy {
    pub async fn forward(
        &'static self,
        record: &RequestRecord,
        sealed_token: &str,
        call: ApiCall<'_>,
    ) -> Result<Response<Stream>, Refusal> {
        let (install, unsealed, seconds_left) =
            flow::api::open_access_token(&self.snapshot(), &record.findings, sealed_token, call.via)?;
        self.count_install(&install, InstallQuota::Api)?;
        let app = install.app();
        let target =
            ApiTarget::allow(&app.api_allow, &app.api.api_urls, (call.method, call.headers), call.path, call.query)?;
        let (owner, started) = (install.into_identity(), Instant::now());
        let (quota_key, asks_to_listen) = (QuotaKey::install(&owner), asks_to_listen(&call));
        let slot = Arc::new(Mutex::new(self.slots(app).take(CallKind::Api, quota_key)?));
        let held = slot.clone();
        let may_continue = Arc::new(move || {
            let _held_as_long_as_the_streams = &held;
            started.elapsed() < LONG_STREAM || !self.blocked.current().blocks(&owner)
        });
        let if_sent = (!call.method.is_idempotent()).then(|| kind_of_call(call.headers));
        let forwarding = pin!(self.outbound.api.forward(app, &unsealed, target, call, may_continue));
        let mut response = record.waiting_on_provider(forwarding).await.map_err(|refusal| match refusal.cause {
            Cause::ProviderTimeout | Cause::ProviderFailed => Refusal { already_sent: if_sent, ..refusal },
            _ => refusal,
        })?;
        // The provider began to count the token's life a little before we did.
        if response.status() == StatusCode::UNAUTHORIZED && seconds_left <= Revocable::EXPIRY_MARGIN {
            return Err(Cause::AccessExpired.because("The access token has expired."));
        }
        if is_an_event_stream(response.headers()) {
            // nginx would otherwise hold the events back until its buffer is full.
            response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
            // A listener may be idle for hours, and must not keep calls out meanwhile.
            if asks_to_listen && response.status().is_success() {
                *slot.lock() = self.listeners.take(CallKind::Listener, quota_key)?;
                response = response.map(|events| self.until_stopping(events));
            }
        }
        Ok(response)
    }
}

/// Tells old WordPress clients from other callers. They repeat a call on any `action` that they do not know, and sites
/// keep old plugins for years. Only they send WordPress's own User-Agent.
fn kind_of_call(headers: &HeaderMap) -> Sent {
    let retries_blindly = headers.get(USER_AGENT).is_some_and(|agent| agent.as_bytes().starts_with(b"WordPress/"));
    if retries_blindly { Sent::CallOfRetryingClient } else { Sent::Call }
}
