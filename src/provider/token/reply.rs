//! Reads what a token or revoke endpoint said, however it said it. Nothing here does I/O.

use std::time::UNIX_EPOCH;

use hyper::{HeaderMap, StatusCode};
use serde_json::Value;

use super::document;
use super::error_code::quotable_code;
use super::error_reply::ErrorReply;
use super::grant::take_grant;
use crate::config::{App, Meaning};
use crate::flow::Grant;
use crate::flow::revoke::RevokeAnswer;
use crate::rules::{Cause, ProviderError, Refusal};
use crate::seal::{ClientSecret, Credential};

pub(super) const MAX_REPLY_BYTES: usize = 256 << 10;
const DEFAULT_RETRY_AFTER: u64 = 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Exchange,
    Refresh,
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The secrets that the request carried, which the reply may echo.
    pub credentials: Vec<Credential>,
}

impl Reply {
    pub fn document(&self) -> Value {
        document::parse(&self.body)
    }

    /// Returns the entry of the error lists that names this reply's status, if it is an error with nothing in its body.
    pub fn bare_status(&self) -> Option<String> {
        let is_bare = !self.status.is_success() && matches!(self.body.trim_ascii(), b"" | b"{}");
        is_bare.then(|| format!("status {}", self.status.as_u16()))
    }

    pub fn grant(&self, app: &App, operation: Operation, now: u64) -> Result<Grant, Refusal> {
        let mut document = self.document();
        if self.reports_success(&document)
            && let Some(grant) = take_grant(&mut document, app, now)
        {
            return Ok(grant);
        }
        let error = ErrorReply::of(&document, self.bare_status());
        let applies = |meaning| match meaning {
            Meaning::BadCode => operation == Operation::Exchange,
            Meaning::AlreadyRevoked | Meaning::TokenExpired => false,
            _ => true,
        };
        let refusal = match self.meaning(&error, app, &[], applies) {
            Some((Meaning::DeadGrant, entry)) if operation == Operation::Refresh => {
                Cause::GrantDead.because(format!("The provider says that the grant has ended ({entry})."))
            }
            Some((Meaning::DeadGrant | Meaning::BadCode, entry)) => {
                Cause::CodeRefused.because(format!("The provider refused the code ({entry})."))
            }
            other => self.not_about_the_token(other, &error, now),
        };
        Err(self.with_code(refusal, app))
    }

    pub fn revoked(&self, app: &App, now: u64) -> Result<RevokeAnswer, Refusal> {
        let document = self.document();
        let is_a_page = self.body.trim_ascii().starts_with(b"<");
        if self.reports_success(&document) && !is_a_page && !document::hints_at_failure(&document) {
            return Ok(RevokeAnswer::Gone);
        }
        // With a 401, `invalid_token` is about how we authenticated.
        let built_in: &[_] =
            if self.status == StatusCode::BAD_REQUEST { &[("invalid_token", Meaning::AlreadyRevoked)] } else { &[] };
        let error = ErrorReply::of(&document, self.bare_status());
        match self.meaning(&error, app, built_in, |meaning| meaning != Meaning::BadCode) {
            Some((Meaning::DeadGrant | Meaning::AlreadyRevoked, _)) => Ok(RevokeAnswer::Gone),
            Some((Meaning::TokenExpired, _)) => Ok(RevokeAnswer::Expired),
            // These statuses are about the request itself. A 401 or a 403 may pass when the vendor mends a secret,
            // and plain text may come from a gateway.
            None if matches!(self.status.as_u16(), 400 | 404 | 410 | 422)
                && !error.is_empty()
                && !document.is_string() =>
            {
                Ok(RevokeAnswer::Declined)
            }
            other => Err(self.with_code(self.not_about_the_token(other, &error, now), app)),
        }
    }

    /// Returns what may be logged of a refusal. In a reply that claims success, `code` may be anything, and is left out.
    pub fn provider_error(&self, app: &App) -> ProviderError {
        let document = self.document();
        let is_a_failure = !self.reports_success(&document) || document::hints_at_failure(&document);
        let credentials = self.credentials.iter().map(Credential::expose);
        let credentials = credentials.chain(app.secrets.iter().map(ClientSecret::expose));
        ProviderError {
            status: self.status.as_u16(),
            code: quotable_code(&document, credentials).filter(|_| is_a_failure),
        }
    }

    /// Adds the provider's status and code to a refusal.
    fn with_code(&self, mut refusal: Refusal, app: &App) -> Refusal {
        let error = self.provider_error(app);
        if let Some(code) = error.code.as_ref().filter(|code| !refusal.description.contains(*code)) {
            refusal.description = format!("{refusal} Its code is {code}.").into();
        }
        Refusal { provider_error: Some(Box::new(error)), ..refusal }
    }

    fn reports_success(&self, document: &Value) -> bool {
        self.status.is_success() && !document::reports_failure(document)
    }

    /// Finds what an error means. Whatever the lists say, a 429 is throttling and a 5xx says nothing of the token.
    fn meaning<'a>(
        &self,
        error: &ErrorReply,
        app: &'a App,
        built_in: &[(&'a str, Meaning)],
        applies: impl Fn(Meaning) -> bool,
    ) -> Option<(Meaning, &'a str)> {
        if self.status == StatusCode::TOO_MANY_REQUESTS {
            return Some((Meaning::Throttled, ""));
        }
        let is_a_verdict = self.status.is_success() || self.status.is_client_error();
        error.meaning(&app.errors, built_in, |meaning| {
            applies(meaning) && (is_a_verdict || matches!(meaning, Meaning::Throttled | Meaning::Transient))
        })
    }

    /// Builds the refusal for an error that is not known to mean a dead token. The provider's prose is never quoted,
    /// because it may echo what we sent.
    fn not_about_the_token(&self, meaning: Option<(Meaning, &str)>, error: &ErrorReply, now: u64) -> Refusal {
        let (cause, what) = match meaning {
            Some((Meaning::Throttled, _)) => {
                let refusal = Cause::ProviderThrottled.because("The provider is limiting the rate of requests.");
                return refusal.retry_after(self.retry_after(now).unwrap_or(DEFAULT_RETRY_AFTER));
            }
            Some((Meaning::Misconfigured, entry)) => {
                let description = format!("The provider refused the app's credentials or settings ({entry}).");
                return Cause::ClientRefused.because(description);
            }
            Some((_, entry)) => (Cause::ProviderFailed, entry),
            None if error.is_empty() => (Cause::ProviderFailed, "no usable reply"),
            None => (
                if self.status.is_client_error() { Cause::UnlistedError } else { Cause::ProviderFailed },
                "an error that the app's settings do not list",
            ),
        };
        let refusal = cause.because(format!("The provider answered with status {} and {what}.", self.status.as_u16()));
        Refusal { retry_after: self.wait_in(&["retry-after"], now), ..refusal }
    }

    fn retry_after(&self, now: u64) -> Option<u64> {
        self.wait_in(&["retry-after", "ratelimit-reset", "x-ratelimit-reset"], now)
    }

    fn wait_in(&self, headers: &[&str], now: u64) -> Option<u64> {
        const SURELY_A_TIMESTAMP: u64 = 1_000_000_000;
        let value = headers.iter().find_map(|name| {
            let text = self.headers.get(*name)?.to_str().ok()?.trim();
            let date = || Some(httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs());
            text.parse().ok().or_else(date)
        })?;
        Some(if value >= SURELY_A_TIMESTAMP { value.saturating_sub(now) } else { value }.clamp(1, 3600))
    }
}

pub(super) fn reply_too_large() -> Refusal {
    Cause::ProviderFailed.because("The provider's reply is larger than 256 KiB.")
}
