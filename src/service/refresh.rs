//! Refreshing without losing the connection.

use std::pin::pin;
use std::time::Instant;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::{self, Grant, Install, Outcome, RefreshPlan, Tokens, UnsealedToken};
use crate::memory::{AddressAllowance, CALL_LIMIT, CallKind, Holder, unix_now};
use crate::provider::{Call, Operation};
use crate::rules::{Cause, Place, Refusal};
use crate::seal::Digest;

impl Proxy {
    pub async fn refresh(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Tokens, Refusal> {
        let (app, owner) = (&self.config.apps[&install.app().slug], install.identity());
        let (unsealed, slot) = match flow::open_refresh_token(&self.snapshot(), &record.findings, install, token)? {
            RefreshPlan::Reseal(grant, context) => {
                return flow::issue_tokens(&self.snapshot(), install, grant, &context);
            }
            RefreshPlan::AtProvider(unsealed) => (unsealed, (CallKind::Refresh, Holder::install(owner))),
            RefreshPlan::Raw(unsealed) => {
                self.count_address(record.address, AddressAllowance::RawTokens)?;
                (unsealed, (CallKind::RawToken, Holder::address(record.address)))
            }
        };
        let pending = self.memory.refresh(owner, &unsealed, |digest| {
            let unsealed = unsealed.clone();
            Box::pin(async move {
                let _slot = self.slots(app).take(slot.0, slot.1)?;
                self.ask_provider(app, digest, &unsealed).await
            })
        });
        let grant = self.wait_for_detached(record, pending.outcome()).await?;
        flow::issue_tokens(&self.snapshot(), install, grant, &unsealed.context)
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

    /// A host calls every token dead that it did not issue. So a token that names no region is tried in each.
    pub(super) async fn ask_provider(&self, app: &App, digest: Digest, unsealed: &UnsealedToken) -> Outcome {
        let deadline = Instant::now() + CALL_LIMIT;
        let mut verdict = Cause::ClientChanged
            .because("The app's token host calls this token dead, but is not the one that issued it.");
        for place in app.urls.candidates(unsealed.context.place()) {
            match self.ask_at(app, digest, unsealed, place, deadline).await {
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
