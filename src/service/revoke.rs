//! Admits a revoke, and does the I/O that its `Disconnect` asks for.

use std::sync::OnceLock;

use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::time::timeout;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::refresh::RefreshResult;
use crate::flow::revoke::{Disconnect, Revocable, Revocation, RevokeAnswer, RevokeStep, TokenKind};
use crate::flow::{self, Install, UnsealedToken};
use crate::memory::{AddressQuota, CallKind, MAX_CALL_TIME, QuotaKey, unix_now};
use crate::provider::token::Call;
use crate::rules::{Cause, Identity, Place, ProviderError, Refusal};
use crate::seal::ProviderToken;

/// How many revokes of one install may be under way or waiting.
const MAX_QUEUE_LENGTH: usize = 32;

impl Proxy {
    pub async fn revoke(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Revocation, Refusal> {
        let newest = flow::revoke::open_revocable(&self.snapshot(), &record.findings, install, token)?;
        let app = &self.config.apps[&install.app().slug];
        let (owner, address) = (install.identity().clone(), record.address);
        let is_unknown = self.is_unknown(&owner, &newest).await?;
        // A public client's raw token was counted as it came in.
        if is_unknown && owner.public_client.is_none() {
            self.count_address(address, AddressQuota::RawTokens)?;
        }
        let share = match is_unknown {
            true => (CallKind::RawToken, QuotaKey::address(address)),
            false => (CallKind::Revoke, QuotaKey::install(&owner)),
        };
        let waiter = self.revoke_queues.join(QuotaKey::install(&owner));
        if waiter.ahead() >= MAX_QUEUE_LENGTH {
            return Err(Cause::InstallRate.because("Too many of this install's revokes are waiting.").retry_after(1));
        }
        let admitted = self.detached(app).take(share.0, share.1)?;
        // It goes on if its caller leaves. Stopping between its refresh and its revoke would leave a live token that
        // nobody knows.
        let task = self.memory.detached_calls.spawn(async move {
            let _admitted = admitted;
            let _permit = timeout(MAX_CALL_TIME, waiter.wait()).await.map_err(|_| Refusal::timed_out())?;
            let (disconnect, declined) = (Disconnect::new(app, owner, newest, unix_now()), OnceLock::new());
            let revocation = Box::pin(self.carry_out(app, share, disconnect, &declined)).await?;
            Ok((revocation, declined.into_inner()))
        });
        let revoking =
            async { task.await.map_err(|_| Cause::Internal.because("The revoke failed inside the proxy."))? };
        let (revocation, declined) = self.wait_for_detached(record, revoking).await?;
        if let Some(error) = declined {
            record.findings.note_declined_revoke(error);
        }
        Ok(revocation)
    }

    /// Whether nothing shows that the token is the caller's, or a token at all.
    async fn is_unknown(&self, owner: &Identity, token: &Revocable) -> Result<bool, Refusal> {
        match token.access_token.as_ref().filter(|_| token.is_raw) {
            Some(raw) => Ok(self.memory.partner_of(owner, raw).await?.is_none()),
            None => Ok(false),
        }
    }

    async fn carry_out(
        &'static self,
        app: &'static App,
        (kind, quota_key): (CallKind, QuotaKey),
        mut disconnect: Disconnect<'_>,
        declined: &OnceLock<ProviderError>,
    ) -> Result<Revocation, Refusal> {
        let (memory, owner) = (&self.memory, &disconnect.owner().clone());
        let (mut step, mut slot) = (disconnect.begin(), None);
        loop {
            if slot.is_none() && matches!(step, RevokeStep::Refresh(_) | RevokeStep::Revoke(..)) {
                self.count_repeats(("revoke", QuotaKey::install(owner)), "install has revoked")?;
                slot = Some(self.slots(app).take(kind, quota_key)?);
            }
            step = match step {
                RevokeStep::FindMark(mark) => disconnect.found_mark(memory.revocation_of(mark).await),
                RevokeStep::FindPartner(token) => disconnect.found_partner(memory.partner_of(owner, &token).await?),
                RevokeStep::FindSuccessor(token) => {
                    disconnect.found_successor(memory.successor_of(owner, &token).await?)
                }
                RevokeStep::Refresh(unsealed) => {
                    disconnect.refreshed(self.refresh_for_revoke(app, owner, *unsealed).await)
                }
                RevokeStep::Revoke(kind, token) => {
                    let result = self.revoke_at(app, disconnect.places(), (kind, &token), declined).await;
                    disconnect.revoked(result)
                }
                RevokeStep::End(ending) => {
                    memory.record_revoke(owner, &ending).await;
                    return Ok(ending.revocation);
                }
            }?;
        }
    }

    /// Refreshes on behalf of a revoke. It uses the revoke's own slot, and is not paced.
    async fn refresh_for_revoke(
        &'static self,
        app: &'static App,
        owner: &Identity,
        unsealed: UnsealedToken,
    ) -> RefreshResult {
        let sent = unsealed.clone();
        let call = |digest| async move { self.ask_provider(app, digest, &sent).await }.boxed();
        self.memory.refresh(owner, &unsealed, call).outcome().await
    }

    /// Sends a token to the revoke endpoint of each place, and returns the worst of their answers. The first that
    /// declines is kept in `declined`, for the log.
    async fn revoke_at(
        &self,
        app: &App,
        places: Vec<Place<'_>>,
        token: (TokenKind, &ProviderToken),
        declined: &OnceLock<ProviderError>,
    ) -> Result<RevokeAnswer, Refusal> {
        let Some(endpoint) = &app.revoke else {
            return Ok(RevokeAnswer::Declined);
        };
        let answers = join_all(places.into_iter().map(|place| async move {
            let call = Call::revoke(app, endpoint, token, place, unix_now())?;
            let reply = self.outbound.token.send(call, self.config.limits.provider_timeout).await?;
            let answer = reply.revoked(app, unix_now())?;
            if answer == RevokeAnswer::Declined {
                declined.get_or_init(|| reply.provider_error(app));
            }
            Ok::<_, Refusal>(answer)
        }));
        answers.await.into_iter().try_fold(RevokeAnswer::Gone, |worst, answer| Ok(worst.max(answer?)))
    }
}
