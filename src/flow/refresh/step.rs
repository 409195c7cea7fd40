//! Whether a refresh is answered from memory, waits for another replica, or calls the provider.

use std::time::Duration;

use super::{Answer, Change, Partner, Recipients, Successor, TokenState};
use crate::flow::{Grant, UnsealedToken};
use crate::rules::{Cause, Identity, Refusal};
use crate::seal::{self, Digest, ProviderToken};

pub type RefreshResult = Result<Grant, Refusal>;

/// The state of the lock in Redis that lets one replica call the provider with a refresh token.
#[derive(Clone, PartialEq)]
pub enum Lease {
    /// This refresh has the lease. Each lease has a random id.
    Ours(String),
    Theirs(String),
    /// Nobody holds it.
    Free,
    /// Redis is failing, so the state is not known.
    Unknown,
    /// There is no Redis, or this replica has stopped waiting for it.
    NotShared,
}

/// What a refresh does next.
pub enum RefreshStep {
    /// Give this result, and record these changes.
    Answer(Box<RefreshResult>, Vec<Change>),
    CallProvider,
    /// Another replica is refreshing the token, so look again in a moment.
    Wait,
}

/// One install's refresh of one token.
pub struct Refresh {
    pub owner: Identity,
    pub digest: Digest,
    unsealed: UnsealedToken,
    /// How long it waits for another replica.
    max_wait: Duration,
    /// The id of the lease that it last waited for.
    awaited: Option<String>,
}

impl Refresh {
    pub fn new(owner: Identity, unsealed: UnsealedToken, max_wait: Duration) -> Self {
        Self { digest: owner.digest_of(&unsealed.token), owner, unsealed, max_wait, awaited: None }
    }

    /// Decides what to do next. What is remembered counts before the lease, so a replica that has lost Redis still
    /// gives its own answers.
    pub fn next_step(&mut self, known: TokenState, lease: &Lease, waited: Duration, now: u64) -> RefreshStep {
        let refuse = |refusal| RefreshStep::Answer(Box::new(Err(refusal)), Vec::new());
        if known.is_dead {
            return refuse(Cause::GrantDead.because("The provider has already said that the grant has ended."));
        }
        if known.successor.is_some() {
            let description = "This install has already used a newer refresh token. Read the stored one again.";
            return refuse(Cause::Superseded.because(description).retry_after(1));
        }
        if let Some(answer) = known.answer.filter(|answer| self.may_have(answer)) {
            let taken = (answer.recipients == Recipients::NextCaller).then_some(Change::AnswerTaken(self.digest));
            return RefreshStep::Answer(Box::new(Ok(answer.into_grant(now))), taken.into_iter().collect());
        }
        match lease {
            Lease::Ours(_) | Lease::NotShared => RefreshStep::CallProvider,
            Lease::Unknown | Lease::Free => refuse(Refusal::memory_is_down()),
            Lease::Theirs(_) if waited >= self.max_wait => refuse(Refusal::timed_out()),
            Lease::Theirs(name) => {
                self.awaited = Some(name.clone());
                RefreshStep::Wait
            }
        }
    }

    fn may_have(&self, answer: &Answer) -> bool {
        match &answer.recipients {
            Recipients::Everyone | Recipients::NextCaller => true,
            Recipients::WaitersOf(lease) => self.awaited.as_ref() == Some(lease),
        }
    }

    /// Returns what to record before the refresh begins. The site has presented this token, so the one that it replaced
    /// is superseded.
    pub fn changes_before(&self) -> Vec<Change> {
        let UnsealedToken { token, predecessor, access_token, access_fingerprint, .. } = &self.unsealed;
        let successor = || Successor {
            refresh_token: token.clone(),
            access_token: access_token.clone(),
            expires_in: None,
            access_expires_at: self.unsealed.access_expires_at,
        };
        let superseded = predecessor.map(|predecessor| Change::Superseded(predecessor, successor()));
        let paired = access_fingerprint.as_deref().map(|access| self.pair(access, token, *predecessor));
        superseded.into_iter().chain(paired).collect()
    }

    /// Returns what to record of the provider's answer.
    pub fn changes_after(
        &self,
        outcome: &RefreshResult,
        lease: &Lease,
        caller_has_left: bool,
        now: u64,
    ) -> Vec<Change> {
        let grant = match outcome {
            Ok(grant) if grant.is_a_repeat => return Vec::new(),
            Ok(grant) => grant,
            Err(refusal) if refusal.cause == Cause::GrantDead => return vec![Change::Dead(self.digest)],
            Err(_) => return Vec::new(),
        };
        let recipients = match lease {
            _ if grant.predecessor.is_some() => Some(Recipients::Everyone),
            _ if caller_has_left => Some(Recipients::NextCaller),
            Lease::Ours(name) => Some(Recipients::WaitersOf(name.clone())),
            _ => None,
        };
        let answered =
            recipients.map(|recipients| Change::Answered(self.digest, Box::new(Answer::new(grant, recipients, now))));
        let access = seal::fingerprint(grant.access_token.expose());
        let paired = grant.refresh_token.as_ref().map(|token| self.pair(&access, token, grant.predecessor));
        answered.into_iter().chain(paired).collect()
    }

    fn pair(&self, access_fingerprint: &str, refresh_token: &ProviderToken, predecessor: Option<Digest>) -> Change {
        let partner = Partner { refresh_token: refresh_token.clone(), predecessor };
        Change::AccessCameWith(self.owner.digest_of_access(access_fingerprint), partner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAX_WAIT: Duration = Duration::from_secs(10);

    fn refresh() -> Refresh {
        let unsealed = UnsealedToken::bare(ProviderToken::new("refresh"), Default::default());
        Refresh::new(Identity::new("shop", "id".into(), []), unsealed, MAX_WAIT)
    }

    fn answer(recipients: Recipients) -> TokenState {
        let grant = Grant::bare(ProviderToken::new("access"), Some(60));
        TokenState { answer: Some(Answer::new(&grant, recipients, 1000)), ..TokenState::default() }
    }

    fn summary(refresh: &mut Refresh, known: TokenState, lease: &Lease, waited: Duration) -> String {
        match refresh.next_step(known, lease, waited, 1020) {
            RefreshStep::Answer(outcome, changes) => match *outcome {
                Ok(grant) => format!("{} s left, {} changes", grant.expires_in.unwrap(), changes.len()),
                Err(refusal) => <&str>::from(refusal.cause).to_owned(),
            },
            RefreshStep::CallProvider => "call".to_owned(),
            RefreshStep::Wait => "wait".to_owned(),
        }
    }

    #[test]
    fn marks_outrank_answers_and_answers_outrank_the_lease() {
        let successor = || Successor {
            refresh_token: ProviderToken::new("next"),
            access_token: None,
            expires_in: None,
            access_expires_at: None,
        };
        for (lease, waited, unanswered) in [
            (Lease::Ours("a".into()), MAX_WAIT, "call"),
            (Lease::NotShared, Duration::ZERO, "call"),
            (Lease::Theirs("b".into()), Duration::ZERO, "wait"),
            (Lease::Theirs("b".into()), MAX_WAIT, "provider_timeout"),
            (Lease::Unknown, Duration::ZERO, "shared_memory_down"),
        ] {
            for (known, expected) in [
                (
                    TokenState { is_dead: true, successor: Some(successor()), ..answer(Recipients::Everyone) },
                    "grant_dead",
                ),
                (TokenState { successor: Some(successor()), ..answer(Recipients::Everyone) }, "superseded"),
                (answer(Recipients::Everyone), "40 s left, 0 changes"),
                (answer(Recipients::NextCaller), "40 s left, 1 changes"),
                (answer(Recipients::WaitersOf("b".into())), unanswered),
                (TokenState::default(), unanswered),
            ] {
                assert_eq!(summary(&mut refresh(), known, &lease, waited), expected);
            }
        }
    }

    #[test]
    fn an_answer_for_those_who_waited_goes_only_to_the_waiters_of_that_lease() {
        for (answered_under, expected) in [("b", "40 s left, 0 changes"), ("earlier", "call")] {
            let mut refresh = refresh();
            assert_eq!(
                summary(&mut refresh, TokenState::default(), &Lease::Theirs("b".into()), Duration::ZERO),
                "wait"
            );
            let known = answer(Recipients::WaitersOf(answered_under.into()));
            assert_eq!(summary(&mut refresh, known, &Lease::Ours("a".into()), Duration::ZERO), expected);
        }
    }
}
