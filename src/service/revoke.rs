//! Carries out the steps of a `Disconnect`.

use std::net::IpAddr;

use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::time::timeout;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::{self, Disconnect, Install, Outcome, Revocation, RevokeAnswer, RevokeStep, TokenKind, UnsealedToken};
use crate::memory::{AddressAllowance, CALL_LIMIT, CallKind, Holder, Slot, unix_now};
use crate::provider::Call;
use crate::rules::{Cause, Identity, Place, Refusal};
use crate::seal::ProviderToken;

impl Proxy {
    pub async fn revoke(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Revocation, Refusal> {
        let newest = flow::open_revocable(&self.snapshot(), &record.findings, install, token)?;
        let app = &self.config.apps[&install.app().slug];
        let (owner, address) = (install.identity().clone(), record.address);
        let ticket = self.revoke_turns.join(Holder::install(&owner));
        // It goes on if its caller leaves. Stopping between its refresh and its revoke would leave a live token that
        // nobody knows.
        let task = self.memory.detached_calls.spawn(async move {
            let _turn = timeout(CALL_LIMIT, ticket.wait()).await.map_err(|_| Refusal::timed_out())?;
            self.carry_out(app, address, Disconnect::new(app, owner, newest, unix_now())).await
        });
        let revoking =
            async { task.await.map_err(|_| Cause::Internal.because("The revoke failed inside the proxy."))? };
        self.wait_for_detached(record, revoking).await
    }

    async fn carry_out(
        &'static self,
        app: &'static App,
        address: IpAddr,
        mut disconnect: Disconnect<'_>,
    ) -> Result<Revocation, Refusal> {
        let (memory, owner) = (&self.memory, &disconnect.owner().clone());
        let (mut step, mut slot) = (disconnect.begin(), None);
        loop {
            if slot.is_none() && matches!(step, RevokeStep::Refresh(_) | RevokeStep::Revoke(..)) {
                slot = Some(self.admit_to_provider(app, address, &disconnect)?);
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
                    let said = self.revoke_at(app, disconnect.places(), (kind, &token)).await;
                    disconnect.revoked(said)
                }
                RevokeStep::End(ending) => {
                    memory.bury(owner, &ending).await;
                    return Ok(ending.revocation);
                }
            }?;
        }
    }

    fn admit_to_provider(&'static self, app: &App, address: IpAddr, disconnect: &Disconnect) -> Result<Slot, Refusal> {
        let owner = disconnect.owner();
        // A public client's raw token was counted as it came in.
        if disconnect.is_raw() && owner.public_client.is_none() {
            self.count_address(address, AddressAllowance::RawTokens)?;
        }
        self.count_provider_call(("revoke", Holder::install(owner)), "install has revoked")?;
        match disconnect.is_raw() {
            true => self.slots(app).take(CallKind::RawToken, Holder::address(address)),
            false => self.slots(app).take(CallKind::Revoke, Holder::install(owner)),
        }
    }

    /// It uses the revoke's own slot, and is not paced.
    async fn refresh_for_revoke(
        &'static self,
        app: &'static App,
        owner: &Identity,
        unsealed: UnsealedToken,
    ) -> Outcome {
        let sent = unsealed.clone();
        let call = |digest| async move { self.ask_provider(app, digest, &sent).await }.boxed();
        self.memory.refresh(owner, &unsealed, call).outcome().await
    }

    /// Gives the worst of the places' answers.
    async fn revoke_at(
        &self,
        app: &App,
        places: Vec<Place<'_>>,
        token: (TokenKind, &ProviderToken),
    ) -> Result<RevokeAnswer, Refusal> {
        let Some(endpoint) = &app.revoke else {
            return Ok(RevokeAnswer::Declined);
        };
        let answers = join_all(places.into_iter().map(|place| async move {
            let call = Call::revoke(app, endpoint, token, place, unix_now())?;
            self.outbound.send(call, self.config.limits.provider_timeout).await?.revoked(app, unix_now())
        }));
        answers.await.into_iter().try_fold(RevokeAnswer::Gone, |worst, answer| Ok(worst.max(answer?)))
    }
}
