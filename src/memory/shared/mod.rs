//! The entries that replicas share in Redis. Whoever controls Redis learns no token and can forge no entry.

mod batch;
mod commands;
mod connect;
mod devices;
mod link;
mod naming;
mod probe;

use std::time::Duration;

use batch::Batch;
use link::Link;
pub use link::Sharing;
use redis::Value;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::{MAX_CALL_TIME, unix_now};
use crate::config::{Config, RedisAddress};
use crate::flow::refresh::{Change, Lease, Partner, Recipients, TokenState};
use crate::flow::revoke::Revocation;
use crate::seal::{self, Digest, Purpose};

/// How long a lease lasts. That is longer than the provider call can, so a lease is never renewed or taken over.
pub const LEASE_DURATION: Duration = MAX_CALL_TIME.saturating_add(Duration::from_secs(10));
const MAX_EXTRA_BYTES: usize = 32 << 10;

/// The kinds of entry. Their names go into the Redis keys, so replicas of different releases must agree on them.
#[derive(Clone, Copy, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
enum Kind {
    Lease,
    Dead,
    Superseded,
    Answer,
    Access,
    Code,
    Revoked,
    Device,
}

/// A value as it is encrypted for Redis. It includes its key and its expiry, so that it cannot be moved to another key
/// or kept alive.
#[derive(Serialize, Deserialize)]
struct Entry<T> {
    name: String,
    expires_at: u64,
    value: T,
}

pub struct SharedMemory {
    config: &'static Config,
    pub link: Link,
}

impl SharedMemory {
    pub fn new(config: &'static Config, address: &'static RedisAddress) -> Self {
        Self { config, link: Link::new(config, address) }
    }

    /// Records `pending`, tries to take the token's lease, and then reads the token's entries, all in one round trip.
    ///
    /// A replica writes its answer before it releases its lease, so whoever takes the lease next sees that answer.
    pub async fn claim(&self, digest: Digest, lease: &str, pending: &[Change]) -> (TokenState, Lease) {
        let (names, pending) = (self.names_to_read(digest), self.batch(pending, None));
        let seconds = LEASE_DURATION.as_secs();
        let mut replies =
            self.link.send(|commands| commands.write(&pending).add(&names[0], lease, seconds).get_all(&names)).await;
        if !replies.all_succeeded() {
            // Redis may still carry out a command that timed out, so release the lease in case we did take it.
            self.link.write_later(if replies.may_have_run() { pending.releasing(&names[0], lease) } else { pending });
        }
        match self.read(&names, replies.pop()) {
            (known, Some(lease_id)) if lease_id == lease => (known, Lease::Ours(lease_id)),
            (known, Some(lease_id)) => (known, Lease::Theirs(lease_id)),
            (known, None) => (known, self.lease_without_redis()),
        }
    }

    /// Reads a token's entries and its lease, without trying to take the lease.
    pub async fn look_up(&self, digest: Digest) -> (TokenState, Lease) {
        let names = self.names_to_read(digest);
        let values = self.link.send(|commands| commands.get_all(&names)).await.pop();
        let was_read = values.is_some();
        match self.read(&names, values) {
            (known, Some(lease_id)) => (known, Lease::Theirs(lease_id)),
            (known, None) => (known, if was_read { Lease::Free } else { self.lease_without_redis() }),
        }
    }

    /// Looks up the refresh token that came with an access token. The outer `None` means that Redis has just begun to
    /// fail. A replica that goes on alone gets `Some(None)`.
    pub async fn partner_of(&self, access_digest: Digest) -> Option<Option<Partner>> {
        self.get(Kind::Access, access_digest).await
    }

    pub async fn revocation_of(&self, mark: Digest) -> Option<Revocation> {
        self.get(Kind::Revoked, mark).await?
    }

    async fn get<T: DeserializeOwned>(&self, kind: Kind, digest: Digest) -> Option<Option<T>> {
        let name = self.name(kind, digest);
        match self.link.send(|commands| commands.get(&name)).await.pop() {
            Some(value) => Some(self.open(&name, Some(&value))),
            None => (self.lease_without_redis() == Lease::NotShared).then_some(None),
        }
    }

    /// Writes the changes and releases the lease in one step. If Redis is unavailable, that is done when it returns.
    pub async fn record(&self, changes: &[Change], lease: Option<(Digest, &str)>) {
        self.link.write(self.batch(changes, lease)).await;
    }

    /// Marks the code as spent, and says whether it already was.
    pub async fn was_spent(&self, digest: Digest) -> bool {
        let (name, seconds, spender) =
            (self.name(Kind::Code, digest), self.config.lifetimes.of_a_code(), seal::random_id());
        let Some(sealed) = self.seal(&name, unix_now() + seconds, &spender) else {
            return false;
        };
        let mut replies = self.link.send(|commands| commands.add(&name, &sealed, seconds).get(&name)).await;
        let first_spender = self.open::<String>(&name, replies.pop().as_ref());
        first_spender.is_some_and(|first| first != spender)
    }

    pub async fn release_code(&self, digest: Digest) {
        let mut batch = Batch::default();
        batch.delete(self.name(Kind::Code, digest));
        self.link.write(batch).await;
    }

    fn lease_without_redis(&self) -> Lease {
        if self.link.sharing() == Sharing::Alone { Lease::NotShared } else { Lease::Unknown }
    }

    /// Returns an entry's Redis key. It depends on none of our secret keys, or replicas in the middle of a key rotation
    /// would take two leases for one token.
    fn name(&self, kind: Kind, digest: Digest) -> String {
        let hash = seal::digest(&[kind.into(), self.config.public_url.as_str(), &digest.to_string()]);
        format!("{}{hash}", naming::PREFIX)
    }

    fn names_to_read(&self, digest: Digest) -> [String; 4] {
        [Kind::Lease, Kind::Dead, Kind::Superseded, Kind::Answer].map(|kind| self.name(kind, digest))
    }

    /// Decrypts a token's entries. It also returns the id of the lease, if there is one.
    fn read(&self, names: &[String; 4], values: Option<Value>) -> (TokenState, Option<String>) {
        let value = |index: usize| values.as_ref()?.as_sequence()?.get(index);
        let known = TokenState {
            is_dead: self.open::<()>(&names[1], value(1)).is_some(),
            successor: self.open(&names[2], value(2)),
            answer: self.open(&names[3], value(3)),
        };
        (known, text(value(0)).map(Into::into))
    }

    fn batch(&self, changes: &[Change], lease: Option<(Digest, &str)>) -> Batch {
        let (lifetimes, mut batch) = (&self.config.lifetimes, Batch::default());
        let grace = lifetimes.refresh_grace;
        for change in changes {
            match change {
                Change::Answered(digest, answer) => {
                    // Those who wait for the lease need the answer even where there is no grace.
                    let waiting = self.config.limits.provider_timeout.as_secs();
                    let seconds = if matches!(answer.recipients, Recipients::WaitersOf(_)) {
                        waiting
                    } else {
                        grace.max(waiting)
                    };
                    self.put(&mut batch, (Kind::Answer, *digest), seconds, &answer.clone().trimmed(MAX_EXTRA_BYTES));
                }
                Change::AnswerTaken(digest) => batch.delete(self.name(Kind::Answer, *digest)),
                Change::Superseded(digest, successor) => {
                    self.put(&mut batch, (Kind::Superseded, *digest), grace, successor);
                    batch.delete(self.name(Kind::Answer, *digest));
                }
                Change::Dead(digest) => {
                    self.put(&mut batch, (Kind::Dead, *digest), lifetimes.dead_token_seconds(), &());
                    batch.delete(self.name(Kind::Answer, *digest));
                }
                Change::Revoked(digest, revocation) => {
                    self.put(&mut batch, (Kind::Revoked, *digest), lifetimes.dead_token_seconds(), revocation)
                }
                Change::AccessCameWith(digest, partner) => {
                    self.put(&mut batch, (Kind::Access, *digest), grace, partner)
                }
                Change::Reissued(tokens) => {
                    let kinds = [Kind::Dead, Kind::Superseded, Kind::Answer];
                    let entries = tokens.refresh_token.into_iter().flat_map(|digest| kinds.map(|kind| (kind, digest)));
                    let entries = entries.chain(tokens.marks.iter().map(|mark| (Kind::Revoked, *mark)));
                    for (kind, digest) in entries.chain([(Kind::Access, tokens.access_token)]) {
                        batch.delete(self.name(kind, digest));
                    }
                }
            }
        }
        match lease {
            Some((digest, lease)) => batch.releasing(&self.name(Kind::Lease, digest), lease),
            None => batch,
        }
    }

    fn put(&self, batch: &mut Batch, (kind, digest): (Kind, Digest), seconds: u64, value: &impl Serialize) {
        let (name, expires_at) = (self.name(kind, digest), unix_now() + seconds);
        if let Some(sealed) = self.seal(&name, expires_at, value) {
            batch.put(name, sealed, expires_at, !matches!(kind, Kind::Superseded));
        }
    }

    fn seal(&self, name: &str, expires_at: u64, value: &impl Serialize) -> Option<String> {
        self.config.keys.issue_as(Purpose::SharedMemory, &Entry { name: name.to_owned(), expires_at, value }).ok()
    }

    fn open<T: DeserializeOwned>(&self, name: &str, value: Option<&Value>) -> Option<T> {
        let entry: Entry<T> = self.config.keys.open_as(Purpose::SharedMemory, &text(value)?).ok()?.claims;
        let is_fresh = unix_now() <= entry.expires_at.saturating_add(self.config.lifetimes.leeway);
        (entry.name == name && is_fresh).then_some(entry.value)
    }
}

fn text(value: Option<&Value>) -> Option<std::borrow::Cow<'_, str>> {
    match value? {
        Value::BulkString(bytes) => Some(String::from_utf8_lossy(bytes)),
        _ => None,
    }
}
