//! Disconnecting for real: the site's own tokens end, and so does any successor that it never received.

use futures_util::future::join_all;

use super::{Proxy, RequestRecord};
use crate::config::{App, Revoke, RevokeToken};
use crate::flow;
use crate::flow::{Install, Revocable, Successor, UnsealedToken};
use crate::memory::{CallKind, unix_now};
use crate::provider::{Call, RevokeAnswer, TokenKind};
use crate::rules::{Cause, Identity, Refusal};
use crate::seal::{Digest, ProviderToken};

/// How often a revoke refreshes, or is overtaken by a refresh, before it gives up.
const MOST_ROUNDS: usize = 3;
const MOST_SUCCESSORS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Revocation {
    Done,
    /// A token may live on at the provider, and asking again would not change that.
    NotPossible,
}

/// One grant on its way out.
struct Disconnect {
    proxy: &'static Proxy,
    app: &'static App,
    owner: Identity,
    newest: Revocable,
    /// Some providers leave an access token alive when they issue the next.
    earlier_access_tokens: Vec<ProviderToken>,
    earlier_refresh_tokens: Vec<ProviderToken>,
    /// Names the refresh tokens that `newest` has replaced, even those that are known only by name.
    rotated_away: Vec<Digest>,
    /// What a refresh has shown, once one has been made.
    grant_lives: Option<bool>,
}

impl Proxy {
    pub async fn revoke(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Revocation, Refusal> {
        let newest = flow::open_revocable(&self.snapshot(), &record.findings, install, token)?;
        let app = &self.config.apps[&install.app().slug];
        let disconnect = Disconnect::new(self, app, install.identity().clone(), newest);
        let slot = self.slots(app).take(CallKind::Revoke)?;
        // Stopping between its refresh and its revoke would leave a live token that nobody knows.
        let task = self.memory.detached_calls.spawn(async move {
            let _slot = slot;
            disconnect.run().await
        });
        let failed = |_| Cause::Internal.because("The revoke failed inside the proxy.");
        self.wait_for_detached(record, async { task.await.map_err(failed)? }).await
    }
}

impl Disconnect {
    fn new(proxy: &'static Proxy, app: &'static App, owner: Identity, newest: Revocable) -> Self {
        let rotated_away = newest.predecessor.into_iter().collect();
        Self {
            proxy,
            app,
            owner,
            newest,
            earlier_access_tokens: Vec::new(),
            earlier_refresh_tokens: Vec::new(),
            rotated_away,
            grant_lives: None,
        }
    }

    async fn run(mut self) -> Result<Revocation, Refusal> {
        let followed = self.find_the_newest_tokens().await;
        let revocation = match &self.app.revoke {
            Some(endpoint) => followed.map(|_| self.revoke_at(endpoint))?.await?,
            None => Revocation::NotPossible,
        };
        // After a revoke that failed, another try needs the remembered answers.
        if revocation != Revocation::Done && self.app.revoke.is_some() {
            return Ok(revocation);
        }
        let newest = self.newest.refresh_token.as_ref().map(|token| self.owner.digest_of(token));
        let dead = self.rotated_away.into_iter().chain(newest.filter(|_| revocation == Revocation::Done));
        self.proxy.memory.bury(&self.owner, dead, newest).await;
        Ok(revocation)
    }

    async fn revoke_at(&mut self, endpoint: &Revoke) -> Result<Revocation, Refusal> {
        for _ in 0..MOST_ROUNDS {
            self.catch_up(endpoint).await?;
            let mut answer = self.revoke_newest(endpoint).await;
            if was_refused(&answer) && endpoint.revoke_token == RevokeToken::Access && self.grant_lives.is_none() {
                // The access token may have ended early. A refresh gives another, or shows that the grant is dead.
                match self.refresh().await {
                    Ok(true) => answer = self.revoke_newest(endpoint).await,
                    Err(refusal) if refusal.cause != Cause::UnlistedError => return Err(refusal),
                    _ => {}
                }
            }
            let revocation = self.conclude(endpoint, answer)?;
            // A refresh may have overtaken the revoke on its way to the provider.
            if !self.follow_remembered_refreshes().await? {
                let earlier = self.revoke_earlier_tokens(endpoint).await?;
                return Ok(if earlier == Revocation::Done { revocation } else { earlier });
            }
        }
        Err(keeps_being_refreshed())
    }

    async fn find_the_newest_tokens(&mut self) -> Result<bool, Refusal> {
        if let Some(access_token) = &self.newest.access_token
            && let Some(partner) = self.proxy.memory.partner_of(&self.owner, access_token).await?
        {
            self.rotated_away.extend(partner.predecessor);
            (self.newest.refresh_token, self.newest.hides_refresh_token) = (Some(partner.refresh_token), false);
        }
        self.follow_remembered_refreshes().await
    }

    /// Moves on to tokens that the site never received, or has since replaced. Says whether there were any.
    async fn follow_remembered_refreshes(&mut self) -> Result<bool, Refusal> {
        let memory = &self.proxy.memory;
        for hop in 0..MOST_SUCCESSORS {
            let successor = match &self.newest.refresh_token {
                Some(token) => memory.successor_of(&self.owner, token).await?,
                None => None,
            };
            match successor.filter(|successor| !self.has_reached(successor)) {
                Some(successor) => self.move_on_to(successor, true),
                None => return Ok(hop > 0),
            }
        }
        Err(keeps_being_refreshed())
    }

    /// The answer for a token that does not rotate leads back to that token.
    fn has_reached(&self, successor: &Successor) -> bool {
        let is = |known: &ProviderToken, token: &ProviderToken| known.expose() == token.expose();
        let mut known_access = self.earlier_access_tokens.iter().chain(&self.newest.access_token);
        self.newest.refresh_token.as_ref().is_some_and(|known| is(known, &successor.refresh_token))
            && successor.access_token.as_ref().is_none_or(|token| known_access.any(|known| is(known, token)))
    }

    /// Refreshes where the provider needs a live access token, or where the token host has changed: a host answers
    /// 200 for a token that it has never seen.
    async fn catch_up(&mut self, endpoint: &Revoke) -> Result<(), Refusal> {
        for _ in 0..MOST_ROUNDS {
            let needs_live_access = match endpoint.revoke_token {
                RevokeToken::Refresh => self.newest.access_may_have_expired,
                RevokeToken::Access => self.newest.access_may_have_expired || self.newest.access_token.is_none(),
                RevokeToken::Both => false,
            };
            if !(needs_live_access || self.host_has_moved()) {
                break;
            }
            match self.refresh().await {
                Ok(true) => {}
                Ok(false) => break,
                // Some providers have no known code for a dead grant, so the revoke itself must tell.
                Err(refusal) if refusal.cause == Cause::UnlistedError && self.has_token_for(endpoint) => break,
                Err(refusal) => return Err(refusal),
            }
        }
        Ok(())
    }

    /// Says whether it led to newer tokens.
    async fn refresh(&mut self) -> Result<bool, Refusal> {
        let Some(token) = self.newest.refresh_token.clone().filter(|_| self.app.token.refresh) else {
            return Ok(false);
        };
        // Without its predecessor, because the site may never have received this token.
        let token_host = self.newest.token_host.clone();
        let unsealed = UnsealedToken { token_host, ..UnsealedToken::bare(token, self.newest.context.clone()) };
        match self.proxy.refresh_once(self.app, &self.owner, &unsealed).await {
            Ok(mut grant) => {
                (self.newest.token_host, self.newest.context.region) = (grant.token_host.take(), grant.region.take());
                Successor::of(grant).into_iter().for_each(|successor| self.move_on_to(successor, false));
                self.grant_lives = Some(true);
            }
            Err(refusal) if refusal.cause == Cause::GrantDead => self.grant_lives = Some(false),
            Err(refusal) if refusal.cause == Cause::Superseded => return self.follow_remembered_refreshes().await,
            Err(refusal) => return Err(refusal),
        }
        Ok(self.grant_lives == Some(true))
    }

    fn move_on_to(&mut self, Successor { refresh_token, access_token, expires_in }: Successor, remembered: bool) {
        let newest = &mut self.newest;
        let replaced = newest.refresh_token.take().filter(|token| token.expose() != refresh_token.expose());
        self.rotated_away.extend(replaced.iter().map(|token| self.owner.digest_of(token)));
        self.earlier_refresh_tokens.extend(replaced);
        self.earlier_access_tokens.extend(newest.access_token.take());
        let is_near = expires_in.is_some_and(|seconds| seconds <= Revocable::EXPIRY_MARGIN);
        newest.access_may_have_expired = remembered && (is_near || access_token.is_none());
        newest.hides_access_token |= access_token.is_none();
        newest.hides_refresh_token = false;
        (newest.access_token, newest.refresh_token) = (access_token, Some(refresh_token));
    }

    fn has_token_for(&self, endpoint: &Revoke) -> bool {
        endpoint.revoke_token != RevokeToken::Access || self.newest.access_token.is_some()
    }

    async fn revoke_newest(&self, endpoint: &Revoke) -> Result<RevokeAnswer, Refusal> {
        let mut worst = RevokeAnswer::Gone;
        for token in
            TokenKind::wanted_by(endpoint, self.newest.access_token.as_ref(), self.newest.refresh_token.as_ref())
        {
            worst = worst.max(self.send(endpoint, token).await?);
        }
        Ok(worst)
    }

    fn conclude(&self, endpoint: &Revoke, answer: Result<RevokeAnswer, Refusal>) -> Result<Revocation, Refusal> {
        let Revocable { hides_access_token, hides_refresh_token, .. } = self.newest;
        // Where each token ends by itself, a dead refresh token does not speak for the access token.
        let one_by_one = endpoint.revoke_token == RevokeToken::Both;
        if was_refused(&answer) && self.grant_lives == Some(false) && !hides_refresh_token && !one_by_one {
            return Ok(Revocation::Done);
        }
        let is_certain = !(self.host_has_moved() || (one_by_one && hides_access_token));
        match answer? {
            RevokeAnswer::Expired if hides_refresh_token => Err(Revocable::needs_the_refresh_token()),
            RevokeAnswer::Expired if one_by_one || self.newest.refresh_token.is_none() => Ok(done_if(is_certain)),
            answer => Ok(done_if(is_certain && answer == RevokeAnswer::Gone)),
        }
    }

    async fn revoke_earlier_tokens(&self, endpoint: &Revoke) -> Result<Revocation, Refusal> {
        let mut all_ended = true;
        let access = self.earlier_access_tokens.iter().filter(|_| endpoint.revoke_token != RevokeToken::Refresh);
        let refresh = self.earlier_refresh_tokens.iter().filter(|_| endpoint.revoke_token == RevokeToken::Both);
        let earlier: Vec<_> = access
            .map(|token| (TokenKind::Access, token))
            .chain(refresh.map(|token| (TokenKind::Refresh, token)))
            .collect();
        for token in earlier {
            let answer = self.send(endpoint, token).await;
            // Elsewhere the newest token took the grant with it, and the provider has no more to say of this one.
            if endpoint.revoke_token == RevokeToken::Both || !was_refused(&answer) {
                all_ended &= answer? != RevokeAnswer::Declined;
            }
        }
        Ok(done_if(all_ended))
    }

    /// A token that names no region goes to each, because the wrong one would say that it is already gone.
    async fn send(&self, endpoint: &Revoke, token: (TokenKind, &ProviderToken)) -> Result<RevokeAnswer, Refusal> {
        let Proxy { config, outbound, .. } = self.proxy;
        let places = self.app.urls.candidates(self.newest.context.place());
        let answers = join_all(places.into_iter().map(|place| async move {
            let call = Call::revoke(self.app, endpoint, token, place, unix_now())?;
            outbound.send(call, config.limits.provider_timeout).await?.revoked(self.app, unix_now())
        }));
        answers.await.into_iter().try_fold(RevokeAnswer::Gone, |worst, answer| Ok(worst.max(answer?)))
    }

    fn host_has_moved(&self) -> bool {
        let Revocable { token_host, context, .. } = &self.newest;
        let places = self.app.urls.candidates(context.place());
        places.into_iter().all(|place| self.app.token.has_moved(token_host.as_deref(), place))
    }
}

fn keeps_being_refreshed() -> Refusal {
    Cause::AppBusy.because("The token keeps being refreshed while it is revoked.").retry_after(1)
}

/// The provider answered, and did not take the token.
fn was_refused(answer: &Result<RevokeAnswer, Refusal>) -> bool {
    answer.as_ref().map_or_else(|refusal| refusal.cause == Cause::UnlistedError, |answer| *answer != RevokeAnswer::Gone)
}

fn done_if(certain: bool) -> Revocation {
    if certain { Revocation::Done } else { Revocation::NotPossible }
}
