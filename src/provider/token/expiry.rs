//! When a token ends, whether the provider gave a duration or a point in time.

use std::time::UNIX_EPOCH;

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Iso8601;

use super::document::{Fields, field};

/// The longest expiry that is passed on. It fits the 32-bit integer that some clients use.
const MAX_SECONDS: f64 = i32::MAX as f64;
const SURELY_MILLISECONDS: f64 = 1e11;
const DAY: f64 = 86_400.0;
/// A Unix time in September 2001. A smaller number is a duration, because no provider's clock is that far behind.
const EARLIEST_TIME: f64 = 1e9;

const DURATIONS: [&str; 2] = ["expires_in", "expires"];
const TIMES: [&str; 4] = ["expires_at", "expires_on", "expiry", "expiration"];

/// Returns the seconds until the access token expires, or `None` if the reply does not say.
pub fn expires_in(fields: &Fields, zero_means_never: bool, now: u64) -> Option<u64> {
    let now = now as f64;
    let first_of = |names: &[&str]| names.iter().find_map(|name| number(field(fields, name)?));
    let (stated, earliest_time) = match first_of(&DURATIONS) {
        Some(0.0) if zero_means_never => return None,
        // A duration of 50 years is also a date in 2019, so only a date that is about now or later is taken as one.
        Some(stated) => (stated, now - DAY),
        None => (first_of(&TIMES).filter(|time| *time != 0.0)?, EARLIEST_TIME),
    };
    let as_time = if stated > SURELY_MILLISECONDS { stated / 1000.0 } else { stated };
    let seconds = if as_time >= earliest_time { as_time - now } else { stated };
    Some(seconds.clamp(0.0, MAX_SECONDS) as u64)
}

/// A number, or a date as its Unix time.
fn number(value: &Value) -> Option<f64> {
    let Some(text) = value.as_str().map(str::trim) else {
        return value.as_f64();
    };
    let iso_date = || Some(OffsetDateTime::parse(text, &Iso8601::DEFAULT).ok()?.unix_timestamp() as f64);
    let http_date = || Some(httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs_f64());
    text.parse().ok().filter(|number: &f64| number.is_finite()).or_else(iso_date).or_else(http_date)
}
