//! Log lines as JSON, written straight into the queue. tracing-subscriber's own layer takes a tenth of a
//! request's time.

use std::cell::RefCell;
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
            write_timestamp(bytes, OffsetDateTime::now_utc());
            bytes.push(b'"');
            Line(bytes).add("level", event.metadata().level().as_str());
            event.record(&mut Line(bytes));
            bytes.extend_from_slice(b"}\n");
        });
    }
}

/// Writes the time as RFC 3339, to the millisecond. Many lines share a second, so that part is formatted only once.
fn write_timestamp(bytes: &mut Vec<u8>, now: OffsetDateTime) {
    thread_local!(static SECOND: RefCell<Option<(OffsetDateTime, String)>> = const { RefCell::new(None) });
    let second = now.truncate_to_second();
    SECOND.with_borrow_mut(|last| {
        last.take_if(|(formatted, _)| *formatted != second);
        let (_, text) = last.get_or_insert_with(|| (second, second.format(&Rfc3339).unwrap_or_default()));
        bytes.extend_from_slice(text.trim_end_matches('Z').as_bytes());
    });
    let digit = |unit: u16| b'0' + (now.millisecond() / unit % 10) as u8;
    bytes.extend_from_slice(&[b'.', digit(100), digit(10), digit(1), b'Z']);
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

#[cfg(test)]
#[test]
fn a_timestamp_follows_the_clock_both_ways() {
    for (milliseconds, expected) in
        [(59_007, "00:00:59.007Z"), (59_990, "00:00:59.990Z"), (60_000, "00:01:00.000Z"), (1_200, "00:00:01.200Z")]
    {
        let mut bytes = Vec::new();
        write_timestamp(&mut bytes, OffsetDateTime::UNIX_EPOCH + time::Duration::milliseconds(milliseconds));
        assert_eq!(bytes, format!("1970-01-01T{expected}").as_bytes());
    }
}
