//! One request's log line, and what it says of a connection.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize, Serializer};
use time::format_description::well_known::Rfc3339;
use time::{OffsetDateTime, UtcOffset};

type Text<'a> = Option<Cow<'a, str>>;

/// A moment in UTC. It is shown to the minute, and serialised as the log writes it, so that a search finds its line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(OffsetDateTime);

impl Time {
    pub const EPOCH: Self = Self(OffsetDateTime::UNIX_EPOCH);

    pub fn parse(text: &str) -> Option<Self> {
        OffsetDateTime::parse(text, &Rfc3339).ok()?.checked_to_offset(UtcOffset::UTC).map(Self)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {:02}:{:02}", self.0.date(), self.0.hour(), self.0.minute())
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (hour, minute, second, millisecond) = self.0.to_hms_milli();
        serializer.collect_str(&format_args!("{}T{hour:02}:{minute:02}:{second:02}.{millisecond:03}Z", self.0.date()))
    }
}

/// The fields that `http::telemetry::log` writes. Statuses are read as floats, because Cloud Logging exports them so.
#[derive(Deserialize)]
pub struct Fields<'a> {
    message: &'a str,
    timestamp: Option<&'a str>,
    status: f64,
    provider_status: Option<f64>,
    #[serde(borrow)]
    pub request_id: Cow<'a, str>,
    #[serde(borrow)]
    pub route: Cow<'a, str>,
    pub grant_type: Option<&'a str>,
    pub app: Option<&'a str>,
    pub install_id: Option<&'a str>,
    pub client_id: Option<&'a str>,
    pub site: Option<&'a str>,
    pub key: Option<&'a str>,
    pub token_key: Option<&'a str>,
    #[serde(default)]
    pub raw_token: bool,
    pub cause: Option<&'a str>,
    pub provider_error: Option<&'a str>,
    pub detail: Text<'a>,
}

pub struct Line<'a> {
    pub time: Time,
    pub status: u16,
    pub fields: Fields<'a>,
}

/// What a request was for.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Job {
    Connect,
    Refresh,
    Revoke,
    Api,
    Other,
}

/// Why a request failed. Failures with equal reasons have the same cure.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Reason {
    pub cause: String,
    pub provider_status: Option<u16>,
    pub provider_error: Option<String>,
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.cause)?;
        match (self.provider_status, &self.provider_error) {
            (Some(status), Some(code)) => write!(formatter, " (the provider says {status} {code})"),
            (Some(status), None) => write!(formatter, " (the provider says {status})"),
            (None, _) => Ok(()),
        }
    }
}

impl<'a> Line<'a> {
    /// Reads a JSON object, if it is a request's line. `outer_time` is for one that has lost its own.
    pub fn parse(object: &'a [u8], outer_time: Option<Time>) -> Option<Self> {
        let fields = serde_json::from_slice::<Fields>(object).ok().filter(|fields| fields.message == "request")?;
        let time = fields.timestamp.map_or(outer_time, Time::parse)?;
        Some(Self { time, status: fields.status as u16, fields })
    }

    pub fn job(&self) -> Job {
        match (&*self.fields.route, self.fields.grant_type) {
            ("/refresh", _) | (_, Some("refresh_token")) => Job::Refresh,
            // Lines of 0.2 have no `grant_type`, but only a refresh has a `token_key`.
            ("/oauth/{app}/token", None) if self.fields.token_key.is_some() => Job::Refresh,
            ("/token" | "/exchange" | "/oauth/{app}/token", _) => Job::Connect,
            ("/revoke" | "/oauth/{app}/revoke", _) => Job::Revoke,
            (route, _) if route.starts_with("/api/") || route.starts_with("/via/") => Job::Api,
            _ => Job::Other,
        }
    }

    pub fn succeeded(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Whether the line says nothing of the connection: its caller hung up, or lost a race with another refresh.
    pub fn is_inconclusive(&self) -> bool {
        self.status == 499 || self.fields.cause == Some("superseded")
    }

    /// Returns why the proxy refused, or why the provider declined a revoke.
    pub fn reason(&self) -> Option<Reason> {
        let provider_status = self.fields.provider_status.map(|status| status as u16);
        let cause = self.fields.cause.or(provider_status.map(|_| "declined"))?.to_owned();
        Some(Reason { cause, provider_status, provider_error: self.fields.provider_error.map(str::to_owned) })
    }
}
