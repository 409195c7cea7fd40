//! Merges all refreshes of one token, on any replica, into one provider call, and remembers its answer for those who
//! ask again.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::codes::with_short_timeout;
use super::shared::LEASE_DURATION;
use super::{Memory, QuotaKey, Sharing, unix_now};
use crate::flow::refresh::{
    Budget, Change, Lease, Partner, Recipients, Refresh, RefreshResult, RefreshStep, Reissued, Successor, TokenState,
};
use crate::flow::revoke::{Revocation, RevokeOutcome};
use crate::flow::{Grant, UnsealedToken};
use crate::rules::{Cause, Identity, Refusal};
use crate::seal::{self, Digest, ProviderToken};

/// How long a refresh waits for the provider, even after its caller has left. The provider may already have rotated the
/// token, so its answer is worth a long wait.
pub const MAX_CALL_TIME: Duration = Duration::from_secs(60);
/// How many successors of a superseded token are followed, to see whether its grant has ended.
const MAX_HOPS: usize = 64;
const FIRST_POLL_INTERVAL: Duration = Duration::from_millis(10);
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(200);

type Waiters = watch::Sender<Option<RefreshResult>>;

impl Memory {
    /// Starts a refresh, or joins the one that is under way for this token.
    ///
    /// The future from `call` is awaited only if no replica has the answer or is getting it. It then runs to its end,
    /// whether or not the caller stays.
    pub fn refresh(
        &'static self,
        owner: &Identity,
        unsealed: &UnsealedToken,
        call: impl FnOnce(Digest) -> BoxFuture<'static, RefreshResult>,
    ) -> Pending {
        let refresh = Refresh::new(owner.clone(), unsealed.clone(), self.config.limits.provider_timeout);
        let digest = refresh.digest;
        let mut local = self.local.lock();
        let pending = local.running.get(&digest).map(watch::Sender::subscribe).unwrap_or_else(|| {
            let (waiters, pending) = watch::channel(None);
            local.running.insert(digest, waiters.clone());
            // Spawning copies a future several times, and this one is large.
            self.detached_calls.spawn(Box::pin(self.run(Box::new(refresh), waiters, call(digest))));
            pending
        });
        Pending(pending)
    }

    async fn run(&self, mut refresh: Box<Refresh>, waiters: Waiters, call: BoxFuture<'_, RefreshResult>) {
        let outcome = AssertUnwindSafe(self.resolve(&mut refresh, &waiters, call)).catch_unwind().await;
        let outcome = outcome.unwrap_or_else(|_| Err(Cause::Internal.because("The refresh failed inside the proxy.")));
        self.local.lock().running.remove(&refresh.digest);
        if waiters.is_closed() {
            let Identity { app, install_id, .. } = refresh.owner;
            let cause = outcome.as_ref().err().map(|refusal| <&str>::from(refusal.cause));
            tracing::warn!(app, install_id, cause, "a refresh ended after its caller had left");
        }
        waiters.send_replace(Some(outcome));
    }

    /// Gets the result from memory, from another replica or from the provider, and records it.
    async fn resolve(
        &self,
        refresh: &mut Refresh,
        waiters: &Waiters,
        call: BoxFuture<'_, RefreshResult>,
    ) -> RefreshResult {
        let lease_id = seal::random_id();
        let mut pending_changes = self.apply_here(&refresh.owner, refresh.changes_before());
        let (started, mut pause) = (Instant::now(), FIRST_POLL_INTERVAL);
        let (outcome, changes, lease) = loop {
            let (known, lease) = self.claim(refresh, &lease_id, &std::mem::take(&mut pending_changes)).await;
            // While any caller is still waiting, so does the refresh. A caller who joined late has time left.
            let waited = if waiters.is_closed() { started.elapsed() } else { Duration::ZERO };
            match refresh.next_step(known, &lease, waited, unix_now()) {
                RefreshStep::Answer(outcome, changes) => break (*outcome, changes, lease),
                RefreshStep::CallProvider => {
                    let outcome = call.await;
                    let changes = refresh.changes_after(&outcome, &lease, waiters.is_closed(), unix_now());
                    break (outcome, changes, lease);
                }
                RefreshStep::Wait => sleep(pause).await,
            }
            pause = MAX_POLL_INTERVAL.min(pause * 2);
        };
        // Record the answer before the site gets it, so that it is not lost if this replica dies.
        let held = matches!(lease, Lease::Ours(_)).then_some((refresh.digest, lease_id.as_str()));
        self.record(&refresh.owner, changes, held).await;
        outcome
    }

    /// Tries to take the token's lease, and returns what this replica and Redis know of the token.
    async fn claim(
        &self,
        Refresh { owner, digest, .. }: &Refresh,
        lease_id: &str,
        pending_changes: &[Change],
    ) -> (TokenState, Lease) {
        let (shared, lease) = match &self.shared {
            Some(shared) => Box::pin(shared.claim(*digest, lease_id, pending_changes)).await,
            None => (TokenState::default(), Lease::NotShared),
        };
        let mut known = self.with_local(shared, digest);
        if !known.is_dead && known.successor.is_some() {
            known.is_dead = Box::pin(self.leads_to_a_dead_token(owner, known.successor.clone())).await;
        }
        (known, lease)
    }

    async fn leads_to_a_dead_token(&self, owner: &Identity, mut successor: Option<Successor>) -> bool {
        for _ in 0..MAX_HOPS {
            let Some(Successor { refresh_token, .. }) = successor else {
                break;
            };
            let (known, _) = self.look_up(owner.digest_of(&refresh_token)).await;
            if known.is_dead {
                return true;
            }
            successor = known.successor;
        }
        false
    }

    async fn look_up(&self, digest: Digest) -> (TokenState, Lease) {
        let (shared, lease) = match &self.shared {
            Some(shared) => shared.look_up(digest).await,
            None => (TokenState::default(), Lease::NotShared),
        };
        (self.with_local(shared, &digest), lease)
    }

    /// Adds what this replica knows of the token to what Redis knows.
    ///
    /// While Redis works, it alone says whether a token is dead or revoked. A new connection at another replica may
    /// have brought the token back, and only Redis is told of that.
    fn with_local(&self, shared: TokenState, digest: &Digest) -> TokenState {
        let local = self.local.lock().recall(digest);
        match self.sharing() {
            Some(Sharing::Working) => shared.or(TokenState { is_dead: false, ..local }),
            // Redis may know better, and it should be back soon. With nothing known, the caller is told to retry.
            Some(Sharing::Waiting) if local.is_dead => shared,
            _ => shared.or(local),
        }
    }

    /// Returns the tokens that a refresh of this token gave, if they are remembered. It waits for a refresh that is
    /// under way.
    pub async fn successor_of(&self, owner: &Identity, token: &ProviderToken) -> Result<Option<Successor>, Refusal> {
        let (digest, deadline) = (owner.digest_of(token), Instant::now() + LEASE_DURATION);
        let running = self.local.lock().running.get(&digest).map(watch::Sender::subscribe);
        if let Some(pending) = running
            && let Ok(grant) = Pending(pending).outcome().await
        {
            return Ok(Successor::of(grant));
        }
        loop {
            let (known, lease) = self.look_up(digest).await;
            let answered = || Successor::of(known.answer?.into_grant(unix_now()));
            match (known.successor.or_else(answered), lease) {
                (None, Lease::Unknown) => return Err(Refusal::memory_is_down()),
                (None, Lease::Theirs(_)) if Instant::now() >= deadline => return Err(Refusal::timed_out()),
                (None, Lease::Theirs(_)) => sleep(MAX_POLL_INTERVAL).await,
                (None, _) => return Ok(self.budget_of(digest).and_then(|left| left.into_successor(unix_now()))),
                (successor, _) => return Ok(successor),
            }
        }
    }

    /// Returns the refresh token that came with this access token. That is known if a recent refresh issued or replaced
    /// it.
    pub async fn partner_of(&self, owner: &Identity, access_token: &ProviderToken) -> Result<Option<Partner>, Refusal> {
        let digest = owner.digest_of_access(&seal::fingerprint(access_token.expose()));
        let here = self.local.lock().by_access_token.get(&digest).cloned();
        match &self.shared {
            Some(shared) if here.is_none() => shared.partner_of(digest).await.ok_or_else(Refusal::memory_is_down),
            _ => Ok(here),
        }
    }

    /// Returns how a recent revoke of the tokens with this digest ended.
    pub async fn revocation_of(&self, mark: Digest) -> Option<Revocation> {
        match &self.shared {
            Some(shared) if self.sharing() == Some(Sharing::Working) => shared.revocation_of(mark).await,
            _ => self.local.lock().revoked.get(&mark).copied(),
        }
    }

    /// Forgets what is known of the tokens that a new connection has brought.
    pub async fn forget(&'static self, owner: &Identity, grant: &Grant) {
        let changes = self.apply_here(owner, vec![Change::Reissued(Box::new(Reissued::of(owner, grant)))]);
        if let Some(shared) = &self.shared {
            with_short_timeout(async move { shared.record(&changes, None).await }).await;
        }
    }

    /// Marks a revoked grant's tokens as dead. A dead token gets no answer, even one that is stored later.
    pub async fn record_revoke(
        &self,
        owner: &Identity,
        RevokeOutcome { revocation, dead, newest, marks }: &RevokeOutcome,
    ) {
        let changes = dead.iter().copied().map(Change::Dead).chain(newest.map(Change::AnswerTaken));
        let changes = changes.chain(marks.iter().map(|mark| Change::Revoked(*mark, *revocation)));
        self.record(owner, changes.collect(), None).await;
    }

    pub fn budget_of(&self, digest: Digest) -> Option<Budget> {
        self.local.lock().budgets.get(&digest).cloned()
    }

    pub fn keep_budget(&self, owner: &Identity, digest: Digest, budget: Budget) {
        self.local.lock().budgets.insert(QuotaKey::install(owner), digest, budget);
    }

    pub fn forget_answers_of(&self, concerns: impl Fn(&Identity) -> bool) {
        self.local.lock().forget_answers_of(concerns);
    }

    async fn record(&self, owner: &Identity, changes: Vec<Change>, lease: Option<(Digest, &str)>) {
        let changes = self.apply_here(owner, changes);
        if let Some(shared) = &self.shared {
            Box::pin(shared.record(&changes, lease)).await;
        }
    }

    /// Applies the changes to this replica's tables, and returns those that must also go to Redis.
    fn apply_here(&self, owner: &Identity, changes: Vec<Change>) -> Vec<Change> {
        let to_share = if self.shared.is_some() { changes.clone() } else { Vec::new() };
        let mut local = self.local.lock();
        for change in changes {
            match change {
                // An answer for particular callers is kept only in Redis. A copy here would be given out a second time.
                Change::Answered(_, answer) if self.shared.is_some() && answer.recipients != Recipients::Everyone => {}
                _ => local.apply(owner, change),
            }
        }
        to_share
    }
}

/// A refresh that is under way.
pub struct Pending(watch::Receiver<Option<RefreshResult>>);

impl Pending {
    pub async fn outcome(mut self) -> RefreshResult {
        let outcome = self.0.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        outcome.unwrap_or_else(|| Err(Cause::Internal.because("The refresh was abandoned.")))
    }
}
