//! This replica's own tables.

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

/// Of an answer's `extra`, once bulky answers could push out other sites' tokens.
const EXTRA_ALWAYS_KEPT: usize = 2 << 10;

/// Each kind has a table of its own, so that a flood of dead tokens cannot push answers out.
pub struct LocalMemory {
    /// An entry lives as long as its task.
    pub running: HashMap<Digest, watch::Sender<Option<RefreshResult>>>,
    pub spent_codes: Table<()>,
    pub by_access_token: Table<Partner>,
    /// Of the tokens that do not rotate.
    pub budgets: Table<Budget>,
    pub revoked: Table<Revocation>,
    /// In one allocation, the two would be rounded up to a sixth more.
    answers: Table<(Box<Identity>, Answer)>,
    superseded: Table<Successor>,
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
            revoked: Table::new(entries, Duration::from_secs(lifetimes.of_a_dead_mark())),
            answers: Table::new(entries, grace),
            superseded: Table::new(entries, grace),
            dead: Table::new(entries, Duration::from_secs(lifetimes.of_a_dead_mark())),
        }
    }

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
