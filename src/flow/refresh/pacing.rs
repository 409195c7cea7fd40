//! Pacing: limits how often a grant is refreshed at the provider.
//!
//! Some clients refresh before every call. Once such a grant has spent its budget, a refresh returns the access token
//! that it already has.

use serde_json::{Map, Value};

use super::known::{Successor, fits_in};
use crate::claims::{LastReply, Pace};
use crate::config::{App, RevokeToken};
use crate::flow::tokens::MAX_TOKEN_LENGTH;
use crate::flow::{Grant, UnsealedToken};
use crate::rules::Place;
use crate::seal::{self, Digest};

/// How many refreshes a full budget holds.
const BURST: u64 = 10;
/// How much of `extra` a repeated reply keeps. The refresh token carries it, and must stay short enough to store.
const MAX_EXTRA_BYTES: usize = 1024;

/// How many refreshes a grant has left, and the reply to repeat when it has none.
#[derive(Clone)]
pub struct Budget {
    pace: Pace,
    /// The tokens that go with `pace.last_reply`.
    latest: Option<Box<Grant>>,
    /// The tokens of the last provider call, where a revoke must send the access token. A client that keeps its first
    /// refresh token has no other way to name them.
    to_revoke: Option<Box<Successor>>,
}

impl Budget {
    /// Reads the budget from the token. `remembered` is this replica's own count for a token that does not rotate,
    /// because its client may keep sending its first copy.
    pub fn of(unsealed: &UnsealedToken, digest: Digest, remembered: Option<Self>) -> Self {
        // A reconnect may bring the same refresh token, so the first access token tells the two grants apart.
        let first_tokens =
            || [&digest.to_string(), unsealed.access_fingerprint.as_deref().unwrap_or_default()].concat();
        let full = || Pace { grant_id: seal::fingerprint(&first_tokens()), full_at: 0, last_reply: None };
        let pace = unsealed.pace.clone().unwrap_or_else(full);
        let latest = unsealed.access_token.clone().filter(|_| pace.last_reply.is_some()).map(|access_token| {
            let (refresh_token, token_host) = (Some(unsealed.token.clone()), unsealed.token_host.clone());
            let region = unsealed.context.region.clone();
            Box::new(Grant { refresh_token, token_host, region, ..Grant::bare(access_token, None) })
        });
        let is_newer = |known: &Self| known.pace.grant_id == pace.grant_id && known.pace.full_at >= pace.full_at;
        remembered.filter(is_newer).unwrap_or(Self { pace, latest, to_revoke: None })
    }

    /// The seconds after which an unused budget is full again.
    pub fn lifetime(interval: u64) -> u64 {
        BURST * interval
    }

    pub fn grant_id(&self) -> &str {
        &self.pace.grant_id
    }

    pub fn bytes(&self) -> usize {
        let to_revoke = self.to_revoke.as_deref().map_or(0, Successor::bytes);
        self.latest.as_ref().map_or(0, |grant| grant.bytes() + MAX_EXTRA_BYTES) + to_revoke
    }

    /// The tokens that the client is using now, if a revoke needs them.
    pub fn into_successor(self, now: u64) -> Option<Successor> {
        let successor = *self.to_revoke?;
        Some(Successor { expires_in: successor.access_expires_at.map(|end| end.saturating_sub(now)), ..successor })
    }

    /// Returns the last reply again, if the budget is spent and that reply is recent. In any doubt it returns `None`,
    /// and the provider is called.
    pub fn repeat(&self, app: &App, unsealed: &UnsealedToken, interval: u64, now: u64) -> Option<Grant> {
        let (latest, reply) = self.latest.as_deref().zip(self.pace.last_reply.as_deref())?;
        // Another replica's clock may be a little ahead.
        let age = now.saturating_sub(reply.issued_at);
        let is_young =
            age < interval && reply.life.is_none_or(|life| 2 * age < life) && reply.issued_at < now + interval;
        let place = Place { region: latest.region.as_deref(), ..unsealed.context.place() };
        let is_sound = !app.token.has_moved(latest.token_host.as_deref(), place);
        (is_spent(self.pace.full_at, interval, now) && is_young && is_sound).then(|| Grant {
            expires_in: reply.life.map(|life| life - age),
            token_type: reply.token_type.clone(),
            scope: reply.scope.clone(),
            extra: reply.extra.clone(),
            predecessor: unsealed.predecessor,
            pace: Some(self.pace.clone()),
            is_a_repeat: true,
            ..latest.clone()
        })
    }

    /// Charges the provider call that gave this grant, and stores the remaining budget in the grant.
    pub fn spend(self, app: &App, grant: &mut Grant, interval: u64, now: u64) -> Self {
        let full_at = (self.pace.full_at.max(now) + interval).min(now + Self::lifetime(interval));
        let may_be_repeated = is_spent(full_at, interval, now) && grant.bytes() + MAX_EXTRA_BYTES <= MAX_TOKEN_LENGTH;
        let last_reply = may_be_repeated.then(|| LastReply {
            issued_at: now,
            life: grant.expires_in,
            token_type: grant.token_type.clone(),
            scope: grant.scope.clone(),
            extra: plain_fields(&grant.extra),
        });
        let pace = Pace { full_at, last_reply: last_reply.map(Box::new), ..self.pace };
        let latest = may_be_repeated.then(|| Box::new(Grant { extra: Map::new(), ..grant.clone() }));
        grant.pace = Some(pace.clone());
        let revokes_access = app.revoke.as_ref().is_some_and(|revoke| revoke.revoke_token != RevokeToken::Refresh);
        let to_revoke = (revokes_access && grant.predecessor.is_none()).then(|| Successor::of(grant.clone())).flatten();
        let access_expires_at = grant.expires_in.map(|seconds| now + seconds);
        Self { pace, latest, to_revoke: to_revoke.map(|tokens| Box::new(Successor { access_expires_at, ..tokens })) }
    }
}

fn is_spent(full_at: u64, interval: u64, now: u64) -> bool {
    full_at > now + (BURST - 1) * interval
}

/// Selects the fields of `extra` to repeat. A site may need one such as `instance_url` in every reply, but a token or
/// an expiry would be out of date.
fn plain_fields(extra: &Map<String, Value>) -> Map<String, Value> {
    let is_plain = |name: &str, value: &Value| {
        !(value.is_object()
            || value.is_array()
            || ["token", "expir"].iter().any(|word| name.to_lowercase().contains(word)))
    };
    let mut fits = fits_in(MAX_EXTRA_BYTES);
    let kept = extra.iter().filter(|(name, value)| is_plain(name, value) && fits(name, value));
    kept.map(|(name, value)| (name.clone(), value.clone())).collect()
}
