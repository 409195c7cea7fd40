//! Log lines as JSON, written straight into the queue. tracing-subscriber's own layer takes a tenth of a
//! request's time.

use std::fmt::Debug;

use serde::Serialize;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

use super::log_queue;

pub struct JsonLog;

struct Line<'a>(&'a mut Vec<u8>);

impl<S: Subscriber> Layer<S> for JsonLog {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        log_queue::push(|bytes| {
            bytes.extend_from_slice(br#"{"timestamp":""#);
            let _ = OffsetDateTime::now_utc().truncate_to_millisecond().format_into(bytes, &Rfc3339);
            bytes.push(b'"');
            Line(bytes).add("level", event.metadata().level().as_str());
            event.record(&mut Line(bytes));
            bytes.extend_from_slice(b"}\n");
        });
    }
}

impl Line<'_> {
    /// `name` is an identifier from our own code, and needs no escaping.
    fn add(&mut self, name: &str, value: impl Serialize) {
        for piece in [",\"", name, "\":"] {
            self.0.extend_from_slice(piece.as_bytes());
        }
        let _ = serde_json::to_writer(&mut self.0, &value);
    }
}

impl Visit for Line<'_> {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.add(field.name(), value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.add(field.name(), value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field.name(), value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field.name(), value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.add(field.name(), value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.add(field.name(), format_args!("{value:?}"));
    }
}
