//! The state machine that ends a grant at the provider, including any tokens that its site never received.
//!
//! It does no I/O. The caller carries out each `RevokeStep`, and passes the result to the method that the step names.
//!
//! - A *mark* records the result of a finished revoke of one pair of tokens, so that a repeat calls no provider.
//! - A *partner* is the refresh token that came with an access token.
//! - A *successor* is the pair of tokens that a refresh gave for a refresh token. The site may have missed it.
//! - An *earlier token* is one that a successor replaced. Some providers leave it alive.
//!
//! ```text
//! find the mark ── found ──────────────────────────────────────────────────► end
//!      │
//! Preparing: find the partner, and follow the successors
//!      │
//!      ├── the provider cannot revoke ─────────────────────────────────────► end
//!      ▼
//! RevokingNewest ◄── newer tokens, from a refresh or a successor ──┬───────┐
//!      │                                                           │       │
//!      ├── an access token is refused ──► Verifying, by a refresh ─┘       │
//!      ▼                                      │                            │
//! Concluded ◄──── the grant is dead ──────────┘                            │
//!      │                                                                   │
//!      ├── a last look finds a successor ──────────────────────────────────┘
//!      ▼
//! RevokingEarlier ─────────────────────────────────────────────────────────► end
//! ```
//!
//! `RevokingNewest` begins with a refresh if the provider needs a live access token, or the token host has changed.
//! `Verifying` is only for a provider that revokes by the access token. In any state, a failure that may pass ends the
//! revoke with that error, and nothing is recorded.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Revocable, RevokeAnswer, TokenKind};
use crate::config::{App, RevokeToken};
use crate::flow::UnsealedToken;
use crate::flow::refresh::{Partner, RefreshResult, Successor};
use crate::rules::{Cause, Identity, Place, Refusal};
use crate::seal::{self, Digest, ProviderToken};

/// A revoke fails when refreshes have overtaken it this often. It may itself refresh as often in each round.
const MAX_ROUNDS: usize = 3;
/// How many successors are followed. This is twice the chain that an install can make within `refresh_grace`, at the
/// default rate and with no pacing.
const MAX_SUCCESSORS: usize = 20_000;
/// How many earlier tokens are revoked. Each costs a provider call.
const MAX_EARLIER_TOKENS: usize = 8;

/// The result that the caller is told.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Revocation {
    Done,
    /// A token may live on at the provider, and asking again would not change that.
    NotPossible,
}

/// The I/O that the caller must do next.
pub enum RevokeStep {
    /// Look up this mark, and pass the result to `found_mark`.
    FindMark(Digest),
    /// Look up this access token's partner, and pass it to `found_partner`.
    FindPartner(ProviderToken),
    /// Look up this refresh token's successor, and pass it to `found_successor`.
    FindSuccessor(ProviderToken),
    /// Refresh this token at the provider, and pass the result to `refreshed`.
    Refresh(Box<UnsealedToken>),
    /// Send this token to the revoke endpoint, and pass the result to `revoked`.
    Revoke(TokenKind, ProviderToken),
    End(RevokeOutcome),
}

/// How a revoke ended, and what to remember of it.
pub struct RevokeOutcome {
    pub revocation: Revocation,
    /// The refresh tokens to mark as dead.
    pub dead: Vec<Digest>,
    /// The refresh token whose remembered answer is to be deleted.
    pub newest: Option<Digest>,
    /// The marks to store, so that a repeat of this revoke calls no provider.
    pub marks: Vec<Digest>,
}

impl RevokeOutcome {
    fn end_without_recording(revocation: Revocation) -> RevokeStep {
        RevokeStep::End(Self { revocation, dead: Vec::new(), newest: None, marks: Vec::new() })
    }
}

type NextStep = Result<RevokeStep, Refusal>;
type RevokeResult = Result<RevokeAnswer, Refusal>;

/// The states in the module's diagram.
#[derive(Clone)]
enum Stage {
    Preparing,
    /// The newest tokens are being revoked. It holds those still to be sent, and the worst answer so far.
    RevokingNewest(Vec<(TokenKind, ProviderToken)>, RevokeAnswer),
    /// The provider refused an access token, which may have ended early. A refresh gives another, or shows that the
    /// grant is dead.
    Verifying(RevokeResult),
    /// The newest tokens have been revoked. One more look for a successor shows whether a refresh overtook the revoke.
    Concluded(Revocation),
    RevokingEarlier(Revocation),
}

/// What a refresh has shown of the grant.
#[derive(Clone, Copy, PartialEq)]
enum Liveness {
    Unknown,
    Alive,
    Dead,
}

/// The state of one revoke.
#[derive(Clone)]
pub struct Disconnect<'a> {
    app: &'a App,
    owner: Identity,
    newest: Revocable,
    /// The earlier tokens that are still to be revoked, from newest to oldest.
    earlier: VecDeque<(TokenKind, ProviderToken)>,
    /// Set if there were more earlier tokens than a revoke may send.
    has_skipped: bool,
    /// The mark of each pair of tokens that has been `newest`.
    marks: Vec<Digest>,
    access_tokens_seen: Vec<Digest>,
    /// The Unix time at which the revoke began.
    now: u64,
    /// The digests of the refresh tokens that `newest` has replaced.
    rotated_away: Vec<Digest>,
    stage: Stage,
    liveness: Liveness,
    /// How many successors have been followed in a row.
    hops: usize,
    /// How often the revoke has refreshed in this round.
    refreshes: usize,
    /// How many rounds a refresh has overtaken.
    overtaken: usize,
}

impl<'a> Disconnect<'a> {
    pub fn new(app: &'a App, owner: Identity, newest: Revocable, now: u64) -> Self {
        Self {
            app,
            owner,
            rotated_away: newest.predecessor.into_iter().collect(),
            newest,
            earlier: VecDeque::new(),
            has_skipped: false,
            marks: Vec::new(),
            access_tokens_seen: Vec::new(),
            now,
            stage: Stage::Preparing,
            liveness: Liveness::Unknown,
            hops: 0,
            refreshes: 0,
            overtaken: 0,
        }
    }

    pub fn owner(&self) -> &Identity {
        &self.owner
    }

    /// Returns the regions to revoke at. A token that names none goes to each, because the wrong one would say that it
    /// is already gone.
    pub fn places(&self) -> Vec<Place<'_>> {
        self.app.urls.candidates(self.newest.context.place())
    }

    pub fn begin(&mut self) -> RevokeStep {
        RevokeStep::FindMark(self.note_newest())
    }

    pub fn found_mark(&mut self, ended: Option<Revocation>) -> NextStep {
        match (ended, &self.newest.access_token) {
            (Some(revocation), _) => Ok(RevokeOutcome::end_without_recording(revocation)),
            (None, Some(token)) => Ok(RevokeStep::FindPartner(token.clone())),
            (None, None) => self.look_for_successor(),
        }
    }

    pub fn found_partner(&mut self, partner: Option<Partner>) -> NextStep {
        if let Some(Partner { refresh_token, predecessor }) = partner {
            self.rotated_away.extend(predecessor);
            (self.newest.refresh_token, self.newest.hides_refresh_token) = (Some(refresh_token), false);
            self.note_newest();
        }
        self.look_for_successor()
    }

    pub fn found_successor(&mut self, successor: Option<Successor>) -> NextStep {
        let Some(successor) = successor.filter(|successor| !self.has_reached(successor)) else {
            return match std::mem::take(&mut self.hops) {
                0 => self.advance(),
                _ => self.start_over(),
            };
        };
        self.hops += 1;
        if self.hops >= MAX_SUCCESSORS {
            return Err(keeps_being_refreshed());
        }
        // A token that another replica has just rotated also looks dead, so a successor cancels that finding.
        if self.liveness == Liveness::Dead {
            self.liveness = Liveness::Unknown;
        }
        let is_near = successor.expires_in.is_some_and(|seconds| seconds <= Revocable::EXPIRY_MARGIN);
        self.newest.access_may_have_expired = is_near || successor.access_token.is_none();
        self.move_on_to(successor);
        self.look_for_successor()
    }

    pub fn refreshed(&mut self, outcome: RefreshResult) -> NextStep {
        let refusal = match outcome {
            Ok(mut grant) => {
                (self.newest.token_host, self.newest.context.region) = (grant.token_host.take(), grant.region.take());
                (self.liveness, self.newest.access_may_have_expired) = (Liveness::Alive, false);
                Successor::of(grant).into_iter().for_each(|successor| self.move_on_to(successor));
                return self.start_over();
            }
            Err(refusal) => refusal,
        };
        match refusal.cause {
            Cause::Superseded => return self.look_for_successor(),
            Cause::GrantDead => self.liveness = Liveness::Dead,
            // Some providers have no known code for a dead grant, so the revoke itself must tell.
            Cause::UnlistedError if !self.newest_to_send().is_empty() => {}
            _ => return Err(refusal),
        }
        self.advance()
    }

    pub fn revoked(&mut self, result: RevokeResult) -> NextStep {
        match (&mut self.stage, result) {
            (Stage::RevokingNewest(_, worst), Ok(answer)) => *worst = answer.max(*worst),
            (Stage::RevokingNewest(..), Err(refusal)) => return self.verify_or_conclude(Err(refusal)),
            (_, result) => self.note_answer_for_earlier(result)?,
        }
        self.advance()
    }

    fn advance(&mut self) -> NextStep {
        match &mut self.stage {
            Stage::Preparing => self.prepare(),
            Stage::RevokingNewest(unsent, worst) => match (unsent.is_empty(), *worst) {
                (true, worst) => self.verify_or_conclude(Ok(worst)),
                (false, _) => {
                    let (kind, token) = unsent.remove(0);
                    Ok(RevokeStep::Revoke(kind, token))
                }
            },
            Stage::Verifying(result) => {
                let result = result.clone();
                self.conclude(result)
            }
            &mut Stage::Concluded(revocation) => {
                self.stage = Stage::RevokingEarlier(revocation);
                self.advance()
            }
            &mut Stage::RevokingEarlier(revocation) => Ok(match self.earlier.pop_front() {
                Some((kind, token)) => RevokeStep::Revoke(kind, token),
                None => self.end(revocation),
            }),
        }
    }

    fn look_for_successor(&mut self) -> NextStep {
        match &self.newest.refresh_token {
            Some(token) => Ok(RevokeStep::FindSuccessor(token.clone())),
            None => self.advance(),
        }
    }

    /// Begins again with newer tokens, because the answers for the older ones no longer count.
    fn start_over(&mut self) -> NextStep {
        if matches!(self.stage, Stage::Concluded(_)) {
            (self.overtaken, self.refreshes) = (self.overtaken + 1, 0);
        }
        if self.overtaken >= MAX_ROUNDS {
            return Err(keeps_being_refreshed());
        }
        self.prepare()
    }

    /// Lists the newest tokens to send, and first refreshes if that is needed. It is needed if the provider wants a
    /// live access token, or if the token host has changed, because a host answers 200 for a token that it has never
    /// seen.
    fn prepare(&mut self) -> NextStep {
        let needs_live_access = match self.revoke_token() {
            None => return Ok(self.end(Revocation::NotPossible)),
            Some(RevokeToken::Refresh) => self.newest.access_may_have_expired,
            Some(RevokeToken::Access) => self.newest.access_may_have_expired || self.newest.access_token.is_none(),
            Some(RevokeToken::Both) => false,
        };
        let unsent = self.newest_to_send();
        // A provider that is sent nothing revokes nothing.
        let worst = if unsent.is_empty() { RevokeAnswer::Declined } else { RevokeAnswer::Gone };
        self.stage = Stage::RevokingNewest(unsent, worst);
        if needs_live_access || self.host_has_moved() { self.refresh() } else { self.advance() }
    }

    fn refresh(&mut self) -> NextStep {
        let may_refresh = self.app.token.refresh && self.refreshes < MAX_ROUNDS;
        let Some(token) = self.newest.refresh_token.clone().filter(|_| may_refresh) else {
            return self.advance();
        };
        self.refreshes += 1;
        // Leave the predecessor out. The site may never have received this token, so its own must not be marked as
        // superseded.
        let bare = UnsealedToken::bare(token, self.newest.context.clone());
        Ok(RevokeStep::Refresh(Box::new(UnsealedToken { token_host: self.newest.token_host.clone(), ..bare })))
    }

    fn verify_or_conclude(&mut self, result: RevokeResult) -> NextStep {
        if was_refused(&result)
            && self.revoke_token() == Some(RevokeToken::Access)
            && self.liveness == Liveness::Unknown
        {
            self.stage = Stage::Verifying(result);
            return self.refresh();
        }
        self.conclude(result)
    }

    fn conclude(&mut self, result: RevokeResult) -> NextStep {
        self.stage = Stage::Concluded(self.verdict(result)?);
        self.look_for_successor()
    }

    fn verdict(&self, result: RevokeResult) -> Result<Revocation, Refusal> {
        let Revocable { hides_access_token, hides_refresh_token, .. } = self.newest;
        // With `revoke_token = "both"` each token ends separately, so a dead refresh token says nothing of the access
        // token.
        let one_by_one = self.revoke_token() == Some(RevokeToken::Both);
        if was_refused(&result) && self.liveness == Liveness::Dead && !hides_refresh_token && !one_by_one {
            return Ok(Revocation::Done);
        }
        let has_ended = match result? {
            RevokeAnswer::Gone => true,
            RevokeAnswer::Expired if hides_refresh_token => return Err(Revocable::needs_the_refresh_token()),
            RevokeAnswer::Expired => one_by_one || self.newest.refresh_token.is_none(),
            RevokeAnswer::Declined => false,
        };
        let is_in_doubt = self.host_has_moved() || (one_by_one && hides_access_token);
        Ok(if has_ended && !is_in_doubt { Revocation::Done } else { Revocation::NotPossible })
    }

    fn note_answer_for_earlier(&mut self, result: RevokeResult) -> Result<(), Refusal> {
        // Unless `revoke_token` is `both`, revoking the newest token ended the grant, so ignore a refusal of an older
        // one.
        let counts = self.revoke_token() == Some(RevokeToken::Both) || !was_refused(&result);
        if counts && result? == RevokeAnswer::Declined {
            self.stage = Stage::RevokingEarlier(Revocation::NotPossible);
        }
        Ok(())
    }

    fn end(&mut self, revocation: Revocation) -> RevokeStep {
        // After a revoke that failed, another try needs the remembered answers.
        if revocation != Revocation::Done && self.revoke_token().is_some() {
            return RevokeOutcome::end_without_recording(revocation);
        }
        let newest = self.newest.refresh_token.as_ref().map(|token| self.owner.digest_of(token));
        let mut dead = std::mem::take(&mut self.rotated_away);
        dead.extend(newest.filter(|_| revocation == Revocation::Done));
        let marks = if revocation == Revocation::Done { std::mem::take(&mut self.marks) } else { Vec::new() };
        let revocation = if self.has_skipped { Revocation::NotPossible } else { revocation };
        RevokeStep::End(RevokeOutcome { revocation, dead, newest, marks })
    }

    /// Makes a successor the newest tokens, and keeps those that it replaces as earlier tokens.
    fn move_on_to(&mut self, Successor { refresh_token, access_token, access_expires_at, .. }: Successor) {
        let newest = &mut self.newest;
        let replaced = newest.refresh_token.replace(refresh_token.clone());
        let replaced = replaced.filter(|token| token.expose() != refresh_token.expose());
        self.rotated_away.extend(replaced.iter().map(|token| self.owner.digest_of(token)));
        let ended_at = std::mem::replace(&mut newest.access_expires_at, access_expires_at);
        let may_live = ended_at.is_none_or(|expiry| expiry + Revocable::EXPIRY_MARGIN >= self.now);
        (newest.hides_access_token, newest.hides_refresh_token) =
            (newest.hides_access_token || access_token.is_none(), false);
        let earlier_access = std::mem::replace(&mut newest.access_token, access_token).filter(|_| may_live);
        for (kind, token) in TokenKind::wanted_by(RevokeToken::Both, earlier_access, replaced) {
            self.keep_earlier(kind, token);
        }
        self.note_newest();
    }

    /// Queues an earlier token for revoking, if this provider may leave it alive when it issues the next.
    fn keep_earlier(&mut self, kind: TokenKind, token: ProviderToken) {
        if let (Some(RevokeToken::Both), _) | (Some(RevokeToken::Access), TokenKind::Access) =
            (self.revoke_token(), kind)
        {
            self.earlier.push_front((kind, token));
            self.has_skipped |= self.earlier.len() > MAX_EARLIER_TOKENS;
            self.earlier.truncate(MAX_EARLIER_TOKENS);
        }
    }

    /// Records the mark of the newest tokens, and returns it. The mark covers the access token only if revoking the
    /// refresh token does not also end that.
    fn note_newest(&mut self) -> Digest {
        let Revocable { access_token, refresh_token, .. } = &self.newest;
        self.access_tokens_seen.extend(access_token.iter().map(|token| seal::digest(&[token.expose()])));
        let access_token = access_token
            .as_ref()
            .filter(|_| refresh_token.is_none() || self.revoke_token() != Some(RevokeToken::Refresh));
        let mark = self.owner.digest_of_pair(access_token, refresh_token.as_ref());
        self.marks.push(mark);
        mark
    }

    /// Whether the successor holds nothing new. The answer for a token that does not rotate leads back to the same
    /// token.
    fn has_reached(&self, successor: &Successor) -> bool {
        let is = |known: &ProviderToken| known.expose() == successor.refresh_token.expose();
        let is_known = |token: &ProviderToken| self.access_tokens_seen.contains(&seal::digest(&[token.expose()]));
        self.newest.refresh_token.as_ref().is_some_and(is) && successor.access_token.as_ref().is_none_or(is_known)
    }

    /// Returns the app's `revoke_token`, or `None` if the provider cannot revoke.
    fn revoke_token(&self) -> Option<RevokeToken> {
        self.app.revoke.as_ref().map(|revoke| revoke.revoke_token)
    }

    fn newest_to_send(&self) -> Vec<(TokenKind, ProviderToken)> {
        let Revocable { access_token, refresh_token, .. } = &self.newest;
        let tokens = |wanted| TokenKind::wanted_by(wanted, access_token.clone(), refresh_token.clone());
        self.revoke_token().map(tokens).unwrap_or_default()
    }

    fn host_has_moved(&self) -> bool {
        self.places().into_iter().all(|place| self.app.token.has_moved(self.newest.token_host.as_deref(), place))
    }
}

fn keeps_being_refreshed() -> Refusal {
    Cause::AppBusy.because("The token keeps being refreshed while it is revoked.").retry_after(1)
}

/// Whether the provider answered, but did not accept the token.
fn was_refused(result: &RevokeResult) -> bool {
    result.as_ref().map_or_else(|refusal| refusal.cause == Cause::UnlistedError, |answer| *answer != RevokeAnswer::Gone)
}
