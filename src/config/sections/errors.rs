//! The `*_errors` lists: what a provider's codes and phrases mean.

use crate::config::reader::prelude::*;

settings! {
    pub struct ErrorLists(section) {
        /// The grant is dead. Sites drop their tokens, so list only errors that can mean nothing else. `invalid_grant`
        /// is built in.
        reconnect_errors: Vec<ErrorRule> = meaning(Meaning::DeadGrant);
        /// The trouble will pass, and the grant lives. `server_error` and `temporarily_unavailable` are built in.
        retry_errors: Vec<ErrorRule> = meaning(Meaning::Transient);
        /// The authorization code is bad. The errors that mean a dead grant count too.
        bad_code_errors: Vec<ErrorRule> = meaning(Meaning::BadCode);
        /// Your credentials or settings are wrong. `invalid_client`, `unauthorized_client` and
        /// `unsupported_grant_type` are built in.
        misconfigured_errors: Vec<ErrorRule> = meaning(Meaning::Misconfigured);
        /// The provider wants fewer requests. Status 429, `slow_down` and `too_many_requests` are built in.
        throttle_errors: Vec<ErrorRule> = meaning(Meaning::Throttled);
        /// The token to revoke was already gone. The errors that mean a dead grant count too, and so does
        /// `invalid_token` with status 400.
        already_revoked_errors: Vec<ErrorRule> = meaning(Meaning::AlreadyRevoked);
        /// The access token to revoke has expired, and its grant may still live.
        expired_token_errors: Vec<ErrorRule> = meaning(Meaning::TokenExpired);
    }
}

impl ErrorLists {
    pub fn rules(&self) -> impl Iterator<Item = &ErrorRule> {
        // Named in full, so that a new list cannot be forgotten here.
        let Self {
            reconnect_errors: dead,
            retry_errors: transient,
            bad_code_errors: bad_code,
            misconfigured_errors: misconfigured,
            throttle_errors: throttled,
            already_revoked_errors: revoked,
            expired_token_errors: expired,
        } = self;
        [dead, transient, bad_code, misconfigured, throttled, revoked, expired].into_iter().flatten()
    }
}

/// At equal rank the earlier one wins, so the two that end a connection come last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Meaning {
    Throttled,
    Misconfigured,
    BadCode,
    Transient,
    TokenExpired,
    AlreadyRevoked,
    DeadGrant,
}

/// One entry: `code`, `code: phrase`, `*: phrase`, or a code such as `status 400` for a reply with no body.
pub struct ErrorRule {
    pub meaning: Meaning,
    /// As the vendor wrote it. Errors quote this, and never the provider's own text.
    pub entry: String,
    /// Absent for `*`.
    pub code: Option<String>,
    /// In lower case.
    pub phrase: Option<String>,
}

impl ErrorRule {
    fn parse(meaning: Meaning, entry: &str) -> Result<Self, &'static str> {
        let (code, phrase) = match entry.split_once(": ") {
            Some((code, phrase)) => (code.trim(), Some(phrase.trim().to_lowercase())),
            None => (entry, None),
        };
        if code.trim_end_matches(':') == "*" && phrase.is_none() {
            return Err("would match every error: * needs a phrase");
        }
        Ok(Self { meaning, entry: entry.to_owned(), code: (code != "*").then(|| code.to_owned()), phrase })
    }
}

fn meaning(meaning: Meaning) -> Kind<'static, Vec<ErrorRule>> {
    let example = "\"token_revoked\" or \"invalid_request: token is invalid\"";
    phrases().each(example, move |entry| ErrorRule::parse(meaning, entry))
}
