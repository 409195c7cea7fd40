//! What can be remembered of a refresh token, in this replica or in Redis.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::flow::Grant;
use crate::flow::revoke::Revocation;
use crate::rules::{Identity, raw_install_id};
use crate::seal::{self, Digest, ProviderToken};

/// All that is remembered of one refresh token.
#[derive(Default)]
pub struct TokenState {
    /// The provider has said that its grant has ended, or it was revoked.
    pub is_dead: bool,
    /// The token that replaced this one. It is set once the site has used that token.
    pub successor: Option<Successor>,
    /// What the provider gave when this token was last refreshed.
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

/// The tokens that replaced a refresh token. They are kept so that a revoke of the old token can reach the grant's
/// newest.
#[derive(Clone, Serialize, Deserialize)]
pub struct Successor {
    pub refresh_token: ProviderToken,
    pub access_token: Option<ProviderToken>,
    pub expires_in: Option<u64>,
    /// When the access token expires. A revoke skips one that already has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access_expires_at: Option<u64>,
}

impl Successor {
    /// Takes the tokens of a grant, or returns `None` if it has no refresh token.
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

/// The refresh token that came with an access token, for a revoke that is given only the access token.
#[derive(Clone, Serialize, Deserialize)]
pub struct Partner {
    pub refresh_token: ProviderToken,
    pub predecessor: Option<Digest>,
}

/// The provider's successful reply to a refresh, kept for a site that missed it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Answer {
    /// The grant without its `extra`.
    grant: Grant,
    /// The grant's `extra` as JSON text, which takes dozens of times less room.
    extra: Box<str>,
    answered_at: u64,
    #[serde(rename = "audience")]
    pub recipients: Recipients,
}

/// Who may be given a remembered answer. If the token did not rotate, a later refresh should reach the provider,
/// because its site expects a new access token each time.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub enum Recipients {
    /// Whoever presents the token. It has rotated, so the provider would not answer again.
    Everyone,
    /// The next caller only, because the one that asked left before the answer came.
    NextCaller,
    /// The callers on other replicas who were waiting for the lease with this id.
    WaitersOf(String),
}

impl Answer {
    pub fn new(grant: &Grant, recipients: Recipients, now: u64) -> Self {
        let mut grant = grant.clone();
        let extra = Value::from(std::mem::take(&mut grant.extra)).to_string().into();
        Self { grant, extra, answered_at: now, recipients }
    }

    /// Drops the fields of `extra` that do not fit in this many bytes.
    pub fn trimmed(mut self, room: usize) -> Self {
        if self.extra.len() > room {
            let mut extra: Map<String, Value> = serde_json::from_str(&self.extra).unwrap_or_default();
            let mut fits = fits_in(room);
            extra.retain(|name, value| fits(name, value));
            self.extra = Value::from(extra).to_string().into();
        }
        self
    }

    /// Returns the grant, with `expires_in` reduced by the answer's age.
    pub fn into_grant(self, now: u64) -> Grant {
        let age = now.saturating_sub(self.answered_at);
        let expires_in = self.grant.expires_in.map(|seconds| seconds.saturating_sub(age));
        Grant { expires_in, extra: serde_json::from_str(&self.extra).unwrap_or_default(), ..self.grant }
    }

    /// How many bytes it holds on the heap.
    pub fn bytes(&self) -> usize {
        self.grant.bytes() + self.extra.len()
    }
}

/// Returns a filter that keeps fields for as long as they fit in this many bytes.
pub(super) fn fits_in(mut room: usize) -> impl FnMut(&str, &Value) -> bool {
    move |name, value| room.checked_sub(name.len() + value.to_string().len()).map(|left| room = left).is_some()
}

/// One change to what is remembered. This replica's tables and Redis apply the same changes.
#[derive(Clone)]
pub enum Change {
    Answered(Digest, Box<Answer>),
    AnswerTaken(Digest),
    /// The site has used this token's successor. Only the first such change counts, so that the entry lasts one
    /// `refresh_grace`.
    Superseded(Digest, Successor),
    Dead(Digest),
    /// A revoke of the pair of tokens with this digest has ended. `Dead` is not enough for that, because a failed
    /// refresh sets it too, and the access token may then still work.
    Revoked(Digest, Revocation),
    /// The access token with this digest came with this refresh token.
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
    /// The marks of a revoke that named one of the tokens or both, sealed or raw.
    pub marks: Vec<Digest>,
}

impl Reissued {
    pub fn of(owner: &Identity, grant: &Grant) -> Self {
        let (access, refresh) = (&grant.access_token, grant.refresh_token.as_ref());
        let mut pairs = vec![(Some(access), refresh)];
        // A raw token does not say which kind it is, so a revoke may have taken it for either, or both.
        for token in [Some(access), refresh].into_iter().filter(Option::is_some) {
            pairs.extend([(token, None), (None, token), (token, token)]);
        }
        let mut marks: Vec<_> =
            pairs.into_iter().map(|(access, refresh)| owner.digest_of_pair(access, refresh)).collect();
        if owner.public_client.is_some() {
            let revoker = Identity::new(&owner.app, raw_install_id(access.expose()), []);
            marks.push(revoker.digest_of_pair(Some(access), None));
        }
        Self {
            refresh_token: refresh.map(|token| owner.digest_of(token)),
            access_token: owner.digest_of_access(&seal::fingerprint(access.expose())),
            marks,
        }
    }
}
