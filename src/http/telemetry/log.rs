//! One line for each request. It never holds a query or a body, and of the headers at most a site's host.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use hyper::Method;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::json_log::JsonLog;
use super::log_queue;
use super::metrics::Metrics;
use crate::config::{Config, LogFormat};
use crate::http::wire::errors::WireError;
use crate::http::wire::route::MountedRoute;
use crate::rules::{METHODS, Refusal};
use crate::service::RequestRecord;

/// The status that is logged when the caller hung up before the reply, as in nginx.
const CALLER_LEFT: u16 = 499;
const MAX_LOGGED_PATH: usize = 256;

pub fn start_logging(config: &Config) -> io::Result<()> {
    // Dependencies log URLs and headers at their finer levels, so they are not heard at any.
    let ours = Targets::new().with_target(env!("CARGO_CRATE_NAME"), config.log_level);
    let terminal = io::stdout().is_terminal();
    let readable = config.log_format == LogFormat::Text || (config.log_format == LogFormat::Auto && terminal);
    let registry = tracing_subscriber::registry().with(ours);
    if readable {
        let text = tracing_subscriber::fmt::layer().with_writer(|| log_queue::LineWriter);
        registry.with(text.with_target(false).with_ansi(terminal).log_internal_errors(false)).init();
    } else {
        registry.with(JsonLog).init();
    }
    // A panic's message may quote the data that caused it.
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(location = panic.location().map(ToString::to_string), "panic")
    }));
    log_queue::start()
}

/// Writes its line when dropped, so a request whose caller hangs up is logged too.
pub struct RequestLine<'a> {
    pub request_id: &'a str,
    pub method: Method,
    pub route: &'static MountedRoute,
    pub path: &'a str,
    pub record: &'a RequestRecord,
    pub metrics: Option<&'a Metrics>,
    pub started: Instant,
    pub outcome: Option<(u16, Option<Refusal>)>,
}

impl Drop for RequestLine<'_> {
    fn drop(&mut self) {
        let (status, refusal) = self.outcome.take().unwrap_or((CALLER_LEFT, None));
        let findings = &self.record.findings;
        let (app, install_id) = (findings.app(), findings.install_id());
        let error = refusal.as_ref().map(|refusal| WireError::for_audience(refusal, self.route.audience).error);
        let provider =
            refusal.as_ref().and_then(|refusal| refusal.provider_error.as_deref()).or(findings.declined_revoke());
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1000.0;
        // A stranger's path is not worth the risk that it holds a token.
        let path = (self.route.logs_path && install_id.is_some())
            .then(|| &self.path[..self.path.floor_char_boundary(MAX_LOGGED_PATH)]);
        macro_rules! line {
            ($level:expr) => {
                tracing::event!(
                    $level,
                    request_id = self.request_id,
                    method = method_label(&self.method),
                    route = self.route.label.as_str(),
                    grant_type = findings.grant_type(),
                    path,
                    status,
                    app,
                    install_id,
                    site = findings.site(),
                    client_id = findings.client_id(),
                    key = findings.credentials_key().map(|key| key.as_str()),
                    token_key = findings.refresh_token_key().map(|key| key.as_str()),
                    raw_token = findings.raw_token(),
                    error,
                    cause = refusal.as_ref().map(|refusal| <&str>::from(refusal.cause)),
                    detail = refusal.as_ref().map(|refusal| refusal.description.as_ref()),
                    provider_status = provider.map(|error| error.status),
                    provider_error = provider.and_then(|error| error.code.as_deref()),
                    duration_ms = milliseconds(self.started.elapsed()),
                    provider_ms = self.record.provider_time().map(milliseconds),
                    "request"
                )
            };
        }
        if status >= 500 && refusal.is_some() {
            line!(Level::WARN)
        } else {
            line!(Level::INFO)
        }
        if let Some(metrics) = self.metrics {
            metrics.record(&self.route.label, status, error, self.record);
        }
    }
}

fn method_label(method: &Method) -> &str {
    METHODS.into_iter().find(|known| *known == method.as_str()).unwrap_or("other")
}
