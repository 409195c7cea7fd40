//! Prometheus metrics. Every label comes from the code or the settings, so their number is bounded.

use std::sync::atomic::Ordering;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::Registry;

use super::log_queue;
use crate::memory::Sharing;
use crate::service::RequestRecord;

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
struct RequestLabels {
    app: String,
    route: &'static str,
    status: u16,
    error: &'static str,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
struct ProviderLabels {
    app: String,
    route: &'static str,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
struct KeyLabels {
    key: String,
}

pub struct Metrics {
    registry: Registry,
    requests: Family<RequestLabels, Counter>,
    provider_seconds: Family<ProviderLabels, Histogram, fn() -> Histogram>,
    key_uses: Family<KeyLabels, Counter>,
    pub ignored_forwarding: Counter,
    pub refused_connections: Counter,
    dropped_log_lines: Counter,
    redis_up: Gauge,
    redis_alone: Gauge,
}

impl Metrics {
    pub fn new(has_redis: bool) -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("vestibule"),
            requests: Family::default(),
            provider_seconds: Family::new_with_constructor(|| {
                Histogram::new([0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0])
            }),
            key_uses: Family::default(),
            ignored_forwarding: Counter::default(),
            refused_connections: Counter::default(),
            dropped_log_lines: Counter::default(),
            redis_up: Gauge::default(),
            redis_alone: Gauge::default(),
        };
        let registry = &mut metrics.registry;
        registry.register("build", "The running release", Info::new([("version", env!("CARGO_PKG_VERSION"))]));
        registry.register("requests", "Requests answered", metrics.requests.clone());
        registry.register(
            "provider_seconds",
            "Time that a request waited for the provider",
            metrics.provider_seconds.clone(),
        );
        registry.register("key_uses", "Credentials and refresh tokens opened, by key", metrics.key_uses.clone());
        registry.register(
            "ignored_forwarding",
            "Requests forwarded by a peer that is not in trusted_proxies",
            metrics.ignored_forwarding.clone(),
        );
        registry.register(
            "refused_connections",
            "Connections refused at the limit",
            metrics.refused_connections.clone(),
        );
        registry.register("dropped_log_lines", "Log lines that nobody read in time", metrics.dropped_log_lines.clone());
        if has_redis {
            registry.register("redis_up", "1 while Redis can be read and written", metrics.redis_up.clone());
            registry.register(
                "redis_alone",
                "1 while this replica refreshes without Redis",
                metrics.redis_alone.clone(),
            );
        }
        metrics
    }

    pub fn record(&self, route: &'static str, status: u16, error: Option<&'static str>, record: &RequestRecord) {
        let app = record.findings.app().unwrap_or_default().to_owned();
        if let Some(time) = record.provider_time() {
            self.provider_seconds
                .get_or_create(&ProviderLabels { app: app.clone(), route })
                .observe(time.as_secs_f64());
        }
        for key in [record.findings.credentials_key(), record.findings.refresh_token_key()].into_iter().flatten() {
            self.key_uses.get_or_create(&KeyLabels { key: key.to_string() }).inc();
        }
        self.requests.get_or_create(&RequestLabels { app, route, status, error: error.unwrap_or_default() }).inc();
    }

    pub fn exposition(&self, sharing: Option<Sharing>) -> String {
        self.redis_up.set((sharing == Some(Sharing::Working)).into());
        self.redis_alone.set((sharing == Some(Sharing::Alone)).into());
        self.dropped_log_lines.inner().store(log_queue::dropped_lines(), Ordering::Relaxed);
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
