//! One provider call for all who refresh a token, on any replica, and its answer for all who ask again.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::Memory;
use super::entries::{Answer, Change, GivenTo, Known, Partner, Successor};
use super::shared::{LEASE, Turn};
use crate::flow::{Grant, UnsealedToken};
use crate::provider::timed_out;
use crate::rules::{Cause, Identity, Refusal};
use crate::seal::{self, Digest, ProviderToken};

/// The provider may already have rotated the token, so its answer is worth a long wait.
pub const CALL_LIMIT: Duration = Duration::from_secs(60);
/// How far a superseded token's successors are followed, to see whether their grant has ended.
const MOST_HOPS: usize = 64;
const FIRST_POLL: Duration = Duration::from_millis(10);
const SLOWEST_POLL: Duration = Duration::from_millis(200);

pub type Outcome = Result<Grant, Refusal>;

struct Refresh {
    owner: Identity,
    unsealed: UnsealedToken,
    digest: Digest,
    waiters: watch::Sender<Option<Outcome>>,
}

impl Memory {
    /// `call` is awaited only if nobody else has the answer or is getting it. It then goes on whether or not
    /// the caller stays.
    pub fn refresh(
        &'static self,
        owner: &Identity,
        unsealed: &UnsealedToken,
        call: impl FnOnce(Digest) -> BoxFuture<'static, Outcome>,
    ) -> Pending {
        let digest = owner.digest_of(&unsealed.token);
        let mut local = self.local.lock();
        let pending = local.running.get(&digest).map(watch::Sender::subscribe).unwrap_or_else(|| {
            let (waiters, pending) = watch::channel(None);
            local.running.insert(digest, waiters.clone());
            let refresh = Refresh { owner: owner.clone(), unsealed: unsealed.clone(), digest, waiters };
            self.detached_calls.spawn(self.run(refresh, call(digest)));
            pending
        });
        Pending(pending)
    }

    async fn run(&self, refresh: Refresh, call: BoxFuture<'_, Outcome>) {
        let outcome = AssertUnwindSafe(self.settle(&refresh, call)).catch_unwind().await;
        let outcome = outcome.unwrap_or_else(|_| Err(Cause::Internal.because("The refresh failed inside the proxy.")));
        self.local.lock().running.remove(&refresh.digest);
        if refresh.waiters.is_closed() {
            let Identity { app, install_id, .. } = refresh.owner;
            let cause = outcome.as_ref().err().map(|refusal| <&str>::from(refusal.cause));
            tracing::warn!(app, install_id, cause, "a refresh ended after its caller had left");
        }
        refresh.waiters.send_replace(Some(outcome));
    }

    async fn settle(&self, refresh: &Refresh, call: BoxFuture<'_, Outcome>) -> Outcome {
        let (mut news, lease) = (refresh.what_its_use_shows(), seal::random_id());
        self.apply_here(&refresh.owner, &news);
        let (deadline, mut pause) = (Instant::now() + self.config.limits.provider_timeout, FIRST_POLL);
        let mut awaited = None;
        loop {
            let (shared, turn) = match &self.shared {
                Some(shared) => shared.claim(refresh.digest, &lease, &std::mem::take(&mut news)).await,
                None => (Known::default(), Turn::Alone),
            };
            let held = (turn == Turn::Ours).then_some((refresh.digest, lease.as_str()));
            let known = shared.or(self.local.lock().recall(&refresh.digest));
            if let Some((outcome, changes)) = self.remembered(refresh, known, awaited.take()).await {
                self.record(&refresh.owner, changes, held).await;
                return outcome;
            }
            match turn {
                Turn::Ours | Turn::Alone => {
                    let outcome = call.await;
                    // Before the site has it, so that this replica's death can no longer lose it.
                    self.record(&refresh.owner, refresh.changes_after(&outcome, held), held).await;
                    return outcome;
                }
                Turn::Unknown => return Err(memory_is_down()),
                Turn::Theirs(_) if Instant::now() >= deadline => return Err(timed_out()),
                Turn::Theirs(their_lease) => awaited = Some(GivenTo::WaitersOf(their_lease)),
            }
            sleep(pause).await;
            pause = SLOWEST_POLL.min(pause * 2);
        }
    }

    async fn remembered(
        &self,
        Refresh { owner, digest, .. }: &Refresh,
        known: Known,
        awaited: Option<GivenTo>,
    ) -> Option<(Outcome, Vec<Change>)> {
        if known.is_dead || self.leads_to_a_dead_token(owner, known.successor.clone()).await {
            let refusal = Cause::GrantDead.because("The provider has already said that the grant has ended.");
            return Some((Err(refusal), Vec::new()));
        }
        if known.successor.is_some() {
            let description = "This install has already used a newer refresh token. Read the stored one again.";
            return Some((Err(Cause::Superseded.because(description).retry_after(1)), Vec::new()));
        }
        let answer = known.answer?;
        let changes = match &answer.given_to {
            GivenTo::NextCaller => vec![Change::AnswerTaken(*digest)],
            given_to if *given_to == GivenTo::Everyone || Some(given_to) == awaited.as_ref() => Vec::new(),
            _ => return None,
        };
        Some((Ok(answer.into_grant()), changes))
    }

    async fn leads_to_a_dead_token(&self, owner: &Identity, mut successor: Option<Successor>) -> bool {
        for _ in 0..MOST_HOPS {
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

    async fn look_up(&self, digest: Digest) -> (Known, Turn) {
        let (shared, turn) = match &self.shared {
            Some(shared) => shared.look_up(digest).await,
            None => (Known::default(), Turn::Alone),
        };
        (shared.or(self.local.lock().recall(&digest)), turn)
    }

    /// What a refresh of this token gave, once any that is under way has ended.
    pub async fn successor_of(&self, owner: &Identity, token: &ProviderToken) -> Result<Option<Successor>, Refusal> {
        let (digest, deadline) = (owner.digest_of(token), Instant::now() + LEASE);
        let running = self.local.lock().running.get(&digest).map(watch::Sender::subscribe);
        if let Some(pending) = running
            && let Ok(grant) = Pending(pending).outcome().await
        {
            return Ok(Successor::of(grant));
        }
        loop {
            let (known, turn) = self.look_up(digest).await;
            match (known.successor.or_else(|| Successor::of(known.answer?.into_grant())), turn) {
                (None, Turn::Unknown) => return Err(memory_is_down()),
                (None, Turn::Theirs(_)) if Instant::now() >= deadline => return Err(timed_out()),
                (None, Turn::Theirs(_)) => sleep(SLOWEST_POLL).await,
                (successor, _) => return Ok(successor),
            }
        }
    }

    /// Known if this access token has lately been replaced or issued by a refresh.
    pub async fn partner_of(&self, owner: &Identity, access_token: &ProviderToken) -> Result<Option<Partner>, Refusal> {
        let digest = owner.digest_of_access(&seal::fingerprint(access_token.expose()));
        let here = self.local.lock().by_access_token.get(&digest).cloned();
        match &self.shared {
            Some(shared) if here.is_none() => shared.partner_of(digest).await.ok_or_else(memory_is_down),
            _ => Ok(here),
        }
    }

    /// After a revoke. No answer is given for a dead token, even one that is stored later.
    pub async fn bury(&self, owner: &Identity, dead: impl Iterator<Item = Digest>, newest: Option<Digest>) {
        self.record(owner, dead.map(Change::Dead).chain(newest.map(Change::AnswerTaken)).collect(), None).await;
    }

    pub fn forget_answers_of(&self, concerns: impl Fn(&Identity) -> bool) {
        self.local.lock().forget_answers_of(concerns);
    }

    async fn record(&self, owner: &Identity, changes: Vec<Change>, lease: Option<(Digest, &str)>) {
        self.apply_here(owner, &changes);
        if let Some(shared) = &self.shared {
            shared.record(&changes, lease).await;
        }
    }

    fn apply_here(&self, owner: &Identity, changes: &[Change]) {
        let mut local = self.local.lock();
        for change in changes {
            match change {
                // Redis has these for the other replicas. A copy here would be given a second time.
                Change::Answered(_, answer) if self.shared.is_some() && answer.given_to != GivenTo::Everyone => {}
                _ => local.apply(owner, change.clone()),
            }
        }
    }
}

impl Refresh {
    fn what_its_use_shows(&self) -> Vec<Change> {
        let UnsealedToken { token, predecessor, access_token, access_fingerprint, .. } = &self.unsealed;
        let successor =
            || Successor { refresh_token: token.clone(), access_token: access_token.clone(), expires_in: None };
        let superseded = predecessor.map(|predecessor| Change::Superseded(predecessor, successor()));
        let paired = access_fingerprint.as_deref().map(|access| self.pair(access, token, *predecessor));
        superseded.into_iter().chain(paired).collect()
    }

    fn pair(&self, access_fingerprint: &str, refresh_token: &ProviderToken, predecessor: Option<Digest>) -> Change {
        let partner = Partner { refresh_token: refresh_token.clone(), predecessor };
        Change::AccessCameWith(self.owner.digest_of_access(access_fingerprint), partner)
    }

    fn changes_after(&self, outcome: &Outcome, lease: Option<(Digest, &str)>) -> Vec<Change> {
        let grant = match outcome {
            Ok(grant) => grant,
            Err(refusal) if refusal.cause == Cause::GrantDead => return vec![Change::Dead(self.digest)],
            Err(_) => return Vec::new(),
        };
        let given_to = match lease {
            _ if grant.predecessor.is_some() => Some(GivenTo::Everyone),
            _ if self.waiters.is_closed() => Some(GivenTo::NextCaller),
            lease => lease.map(|(_, lease)| GivenTo::WaitersOf(lease.to_owned())),
        };
        let answered = given_to.map(|given_to| Change::Answered(self.digest, Box::new(Answer::new(grant, given_to))));
        let access = seal::fingerprint(grant.access_token.expose());
        let paired = grant.refresh_token.as_ref().map(|token| self.pair(&access, token, grant.predecessor));
        answered.into_iter().chain(paired).collect()
    }
}

pub struct Pending(watch::Receiver<Option<Outcome>>);

impl Pending {
    pub async fn outcome(mut self) -> Outcome {
        let outcome = self.0.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        outcome.unwrap_or_else(|| Err(Cause::Internal.because("The refresh was abandoned.")))
    }
}

/// Waiting loses nothing, and a second call to the provider can.
fn memory_is_down() -> Refusal {
    Cause::SharedMemoryDown.because("The replicas' shared memory is out of reach just now.").retry_after(5)
}
