//! Carries out the steps of a `Disconnect`.

use futures_util::FutureExt;
use futures_util::future::join_all;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::{self, Disconnect, Install, Outcome, Revocation, RevokeAnswer, RevokeStep, TokenKind, UnsealedToken};
use crate::memory::{CallKind, Holder, unix_now};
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
        let disconnect = Disconnect::new(app, install.identity().clone(), newest);
        let slot = self.slots(app).take(CallKind::Revoke, Holder::install(install.identity()))?;
        // Stopping between its refresh and its revoke would leave a live token that nobody knows.
        let task = self.memory.detached_calls.spawn(async move {
            let _slot = slot;
            self.carry_out(app, disconnect).await
        });
        let failed = |_| Cause::Internal.because("The revoke failed inside the proxy.");
        self.wait_for_detached(record, async { task.await.map_err(failed)? }).await
    }

    async fn carry_out(
        &'static self,
        app: &'static App,
        mut disconnect: Disconnect<'_>,
    ) -> Result<Revocation, Refusal> {
        let (memory, owner) = (&self.memory, &disconnect.owner().clone());
        let mut step = disconnect.begin()?;
        loop {
            step = match step {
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

    /// It uses the revoke's own slot.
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
