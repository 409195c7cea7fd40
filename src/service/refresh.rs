//! Refreshing without losing the connection.

use std::pin::pin;
use std::time::Instant;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::{self, Grant, Install, Outcome, RefreshPlan, Tokens, UnsealedToken};
use crate::memory::{CALL_LIMIT, CallKind, unix_now};
use crate::provider::{Call, Operation};
use crate::rules::{Cause, Identity, Place, Refusal};
use crate::seal::Digest;

impl Proxy {
    pub async fn refresh(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Tokens, Refusal> {
        let (grant, context) = match flow::open_refresh_token(&self.snapshot(), &record.findings, install, token)? {
            RefreshPlan::Reseal(grant, context) => (grant, context),
            RefreshPlan::AtProvider(unsealed) => {
                let outcome = self.refresh_once(&self.config.apps[&install.app().slug], install.identity(), &unsealed);
                (self.wait_for_detached(record, outcome).await?, unsealed.context)
            }
        };
        flow::issue_tokens(&self.snapshot(), install, grant, &context)
    }

    /// Waits `provider_timeout` for a call that goes on regardless. A replica that is stopping will not be
    /// there for the retry, so it waits as long as it can.
    pub(super) async fn wait_for_detached<T>(
        &self,
        record: &RequestRecord,
        call: impl Future<Output = Result<T, Refusal>>,
    ) -> Result<T, Refusal> {
        let waiting = async {
            let mut call = pin!(call);
            match tokio::time::timeout(self.config.limits.provider_timeout, &mut call).await {
                Ok(outcome) => outcome,
                Err(_) if self.memory.detached_calls.is_closed() => call.await,
                Err(_) => Err(Refusal::timed_out()),
            }
        };
        record.waiting_on_provider(pin!(waiting)).await
    }

    pub(super) fn refresh_once(
        &'static self,
        app: &'static App,
        owner: &Identity,
        unsealed: &UnsealedToken,
    ) -> impl Future<Output = Outcome> + use<> {
        self.memory
            .refresh(owner, unsealed, |digest| Box::pin(self.ask_provider(app, digest, unsealed.clone())))
            .outcome()
    }

    /// A host calls every token dead that it did not issue. So a token that names no region is tried in each.
    async fn ask_provider(&'static self, app: &App, digest: Digest, unsealed: UnsealedToken) -> Outcome {
        let _slot = self.slots(app).take(CallKind::Refresh)?;
        let deadline = Instant::now() + CALL_LIMIT;
        let mut verdict = Cause::ClientChanged
            .because("The app's token host calls this token dead, but is not the one that issued it.");
        for place in app.urls.candidates(unsealed.context.place()) {
            match self.ask_at(app, digest, &unsealed, place, deadline).await {
                Err(refusal) if refusal.cause == Cause::GrantDead => {
                    if !app.token.has_moved(unsealed.token_host.as_deref(), place) {
                        verdict = refusal;
                    }
                }
                outcome => return outcome,
            }
        }
        Err(verdict)
    }

    async fn ask_at(
        &self,
        app: &App,
        digest: Digest,
        unsealed: &UnsealedToken,
        place: Place<'_>,
        deadline: Instant,
    ) -> Outcome {
        let call = Call::refresh(app, &unsealed.token, place, unix_now())?;
        let reply = self.outbound.send(call, deadline.saturating_duration_since(Instant::now())).await?;
        let mut grant = reply.grant(app, Operation::Refresh, unix_now())?;
        grant.keep_only_shared_fields(app);
        grant.region = place.region.map(str::to_owned);
        let has_rotated = grant.refresh_token.get_or_insert(unsealed.token.clone()).expose() != unsealed.token.expose();
        Ok(Grant { token_host: app.token.host(place), predecessor: has_rotated.then_some(digest), ..grant })
    }
}
