//! What this replica remembers of codes and tokens.

use std::collections::HashMap;
use std::time::Duration;

use tokio::sync::watch;

use super::QuotaKey;
use super::table::{HeapSize, Table};
use crate::config::Config;
use crate::flow::refresh::{Answer, Budget, Change, Partner, RefreshResult, Successor, TokenState};
use crate::flow::revoke::Revocation;
use crate::rules::Identity;
use crate::seal::Digest;

/// How many bytes of `extra` a remembered answer keeps when the table is short of space.
const EXTRA_ALWAYS_KEPT: usize = 2 << 10;

/// One table for each kind of entry, so that a flood of dead tokens cannot push out answers.
pub struct LocalMemory {
    /// The refreshes under way, by refresh token, with the channel on which their callers wait.
    pub running: HashMap<Digest, watch::Sender<Option<RefreshResult>>>,
    pub spent_codes: Table<()>,
    /// The refresh token that came with each recent access token.
    pub by_access_token: Table<Partner>,
    /// The pacing budgets of refresh tokens that do not rotate. A budget also travels in its token, but a client may
    /// keep sending its first.
    pub budgets: Table<Budget>,
    /// How each recent revoke ended, by the digest of its tokens.
    pub revoked: Table<Revocation>,
    /// The provider's answer for each recently refreshed token. The owner is boxed separately, because the allocator
    /// would round one allocation for both up by a sixth.
    answers: Table<(Box<Identity>, Answer)>,
    /// For each token whose replacement the site has used, that replacement.
    superseded: Table<Successor>,
    /// The refresh tokens that the provider has called dead, or that were revoked.
    dead: Table<()>,
}

impl HeapSize for (Box<Identity>, Answer) {
    fn bytes(&self) -> usize {
        self.0.hosts.iter().map(String::len).sum::<usize>() + self.1.bytes()
    }
}

impl HeapSize for Budget {
    fn bytes(&self) -> usize {
        self.bytes()
    }
}

impl HeapSize for Revocation {}

impl HeapSize for Partner {
    fn bytes(&self) -> usize {
        self.refresh_token.expose().len()
    }
}

impl HeapSize for Successor {
    fn bytes(&self) -> usize {
        self.bytes()
    }
}

impl LocalMemory {
    pub fn new(Config { limits, lifetimes, .. }: &Config) -> Self {
        let (entries, grace) = (limits.table_entries, Duration::from_secs(lifetimes.refresh_grace));
        Self {
            running: HashMap::new(),
            spent_codes: Table::new(entries, Duration::from_secs(lifetimes.of_a_code())),
            by_access_token: Table::new(2 * entries, grace),
            budgets: Table::new(entries, Duration::from_secs(Budget::lifetime(limits.refresh_interval))),
            revoked: Table::new(entries, Duration::from_secs(lifetimes.dead_token_seconds())),
            answers: Table::new(entries, grace),
            superseded: Table::new(entries, grace),
            dead: Table::new(entries, Duration::from_secs(lifetimes.dead_token_seconds())),
        }
    }

    /// Returns all that this replica knows of a refresh token.
    pub fn recall(&mut self, digest: &Digest) -> TokenState {
        TokenState {
            is_dead: self.dead.get(digest).is_some(),
            successor: self.superseded.get(digest).cloned(),
            answer: self.answers.get(digest).map(|(_, answer)| answer.clone()),
        }
    }

    pub fn apply(&mut self, owner: &Identity, change: Change) {
        let quota_key = QuotaKey::install(owner);
        match change {
            Change::Answered(digest, answer) => {
                let room = if self.answers.can_spare(answer.bytes()) { usize::MAX } else { EXTRA_ALWAYS_KEPT };
                self.answers.insert(quota_key, digest, (Box::new(owner.clone()), answer.trimmed(room)));
            }
            Change::AnswerTaken(digest) => self.answers.remove(&digest),
            Change::Superseded(digest, successor) => {
                self.answers.remove(&digest);
                if self.superseded.get(&digest).is_none() {
                    self.superseded.insert(quota_key, digest, successor);
                }
            }
            Change::Dead(digest) => {
                self.answers.remove(&digest);
                self.dead.insert(quota_key, digest, ());
            }
            Change::Revoked(digest, revocation) => self.revoked.insert(quota_key, digest, revocation),
            Change::AccessCameWith(digest, partner) => self.by_access_token.insert(quota_key, digest, partner),
            Change::Reissued(tokens) => {
                if let Some(digest) = &tokens.refresh_token {
                    self.dead.remove(digest);
                    self.superseded.remove(digest);
                    self.answers.remove(digest);
                    self.budgets.remove(digest);
                }
                self.by_access_token.remove(&tokens.access_token);
                tokens.marks.iter().for_each(|mark| self.revoked.remove(mark));
            }
        }
    }

    pub fn forget_answers_of(&mut self, concerns: impl Fn(&Identity) -> bool) {
        self.answers.remove_where(|(owner, _)| concerns(owner));
    }
}
