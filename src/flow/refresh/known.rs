//! What can be known of a refresh token, in either memory.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::flow::Grant;
use crate::flow::revoke::Revocation;
use crate::rules::Identity;
use crate::seal::{self, Digest, ProviderToken};

#[derive(Default)]
pub struct TokenState {
    pub is_dead: bool,
    /// Set once the site has used the token that replaced this one.
    pub successor: Option<Successor>,
    pub answer: Option<Answer>,
}

impl TokenState {
    pub fn or(self, other: Self) -> Self {
        Self {
            is_dead: self.is_dead || other.is_dead,
            successor: self.successor.or(other.successor),
            answer: self.answer.or(other.answer),
        }
    }
}

/// Kept so that a revoke of the earlier token can find the grant's newest.
#[derive(Clone, Serialize, Deserialize)]
pub struct Successor {
    pub refresh_token: ProviderToken,
    pub access_token: Option<ProviderToken>,
    pub expires_in: Option<u64>,
    /// Lets a revoke pass over an access token that has ended by itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access_expires_at: Option<u64>,
}

impl Successor {
    /// Nothing where the grant has no refresh token.
    pub fn of(grant: Grant) -> Option<Self> {
        let Grant { refresh_token, access_token, expires_in, .. } = grant;
        Some(Self {
            refresh_token: refresh_token?,
            access_token: Some(access_token),
            expires_in,
            access_expires_at: None,
        })
    }

    /// How many bytes it holds on the heap.
    pub fn bytes(&self) -> usize {
        self.access_token.iter().chain([&self.refresh_token]).map(|token| token.expose().len()).sum()
    }
}

/// The refresh token that came with an access token, for a revoke that is given only the latter.
#[derive(Clone, Serialize, Deserialize)]
pub struct Partner {
    pub refresh_token: ProviderToken,
    pub predecessor: Option<Digest>,
}

/// What the provider gave for a refresh token.
#[derive(Clone, Serialize, Deserialize)]
pub struct Answer {
    /// Without its `extra`, which takes dozens of times less room as text.
    grant: Grant,
    extra: Box<str>,
    answered_at: u64,
    #[serde(rename = "audience")]
    pub recipients: Recipients,
}

/// A token that does not rotate can just be refreshed again, and its site expects a new access token each time.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Recipients {
    /// The token rotated, so nothing else can take this answer's place.
    Everyone,
    /// Its caller left before it came.
    NextCaller,
    /// Those on other replicas who waited for this lease.
    WaitersOf(String),
}

impl Answer {
    pub fn new(grant: &Grant, recipients: Recipients, now: u64) -> Self {
        let mut grant = grant.clone();
        let extra = Value::from(std::mem::take(&mut grant.extra)).to_string().into();
        Self { grant, extra, answered_at: now, recipients }
    }

    /// Gives up the fields of `extra` that do not fit in this many bytes.
    pub fn trimmed(mut self, room: usize) -> Self {
        if self.extra.len() > room {
            let mut extra: Map<String, Value> = serde_json::from_str(&self.extra).unwrap_or_default();
            let mut fits = fits_in(room);
            extra.retain(|name, value| fits(name, value));
            self.extra = Value::from(extra).to_string().into();
        }
        self
    }

    /// With the time that its access token has left now.
    pub fn into_grant(self, now: u64) -> Grant {
        let age = now.saturating_sub(self.answered_at);
        let expires_in = self.grant.expires_in.map(|seconds| seconds.saturating_sub(age));
        Grant { expires_in, extra: serde_json::from_str(&self.extra).unwrap_or_default(), ..self.grant }
    }

    /// What it holds on the heap.
    pub fn bytes(&self) -> usize {
        self.grant.bytes() + self.extra.len()
    }
}

/// Says of each field in turn whether it fits in what the earlier ones have left of this many bytes.
pub(super) fn fits_in(mut room: usize) -> impl FnMut(&str, &Value) -> bool {
    move |name, value| room.checked_sub(name.len() + value.to_string().len()).map(|left| room = left).is_some()
}

/// One change to what is known. Both memories take the same ones.
#[derive(Clone)]
pub enum Change {
    Answered(Digest, Box<Answer>),
    AnswerTaken(Digest),
    /// Only the first one counts, so that the mark lasts one grace.
    Superseded(Digest, Successor),
    Dead(Digest),
    /// The digest is that of a pair of tokens. `Dead` says less: a failed refresh sets it, and its access token may live.
    Revoked(Digest, Revocation),
    /// The digest is an access token's.
    AccessCameWith(Digest, Partner),
    /// A new connection has brought these tokens. Some providers give the same ones again, so what was known of them
    /// no longer holds.
    Reissued(Box<Reissued>),
}

/// Every digest under which something may be known of one grant's tokens.
#[derive(Clone)]
pub struct Reissued {
    pub refresh_token: Option<Digest>,
    pub access_token: Digest,
    /// The marks of a revoke that named one of the tokens, or both.
    pub marks: [Digest; 3],
}

impl Reissued {
    pub fn of(owner: &Identity, grant: &Grant) -> Self {
        let (access, refresh) = (&grant.access_token, grant.refresh_token.as_ref());
        let pairs = [(Some(access), refresh), (Some(access), None), (None, refresh)];
        Self {
            refresh_token: refresh.map(|token| owner.digest_of(token)),
            access_token: owner.digest_of_access(&seal::fingerprint(access.expose())),
            marks: pairs.map(|(access, refresh)| owner.digest_of_pair(access, refresh)),
        }
    }
}
