//! Refreshing without losing the connection.

use std::pin::pin;
use std::time::Instant;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::refresh::{Allowance, Outcome, RefreshPlan};
use crate::flow::{self, Grant, Install, Tokens, UnsealedToken};
use crate::memory::{AddressAllowance, CALL_LIMIT, CallKind, Holder, Slot, unix_now};
use crate::net::patiently;
use crate::provider::token::{Call, Operation};
use crate::rules::{Cause, Identity, Place, Refusal};
use crate::seal::Digest;

impl Proxy {
    pub async fn refresh(
        &'static self,
        record: &RequestRecord,
        install: &Install<'_>,
        token: &str,
    ) -> Result<Tokens, Refusal> {
        let (app, owner) = (&self.config.apps[&install.app().slug], install.identity());
        let (unsealed, slot) =
            match flow::refresh::open_refresh_token(&self.snapshot(), &record.findings, install, token)? {
                RefreshPlan::Reseal(grant, context) => {
                    return flow::tokens::issue_tokens(&self.snapshot(), install, grant, &context);
                }
                RefreshPlan::AtProvider(unsealed) => (unsealed, (CallKind::Refresh, Holder::install(owner))),
                RefreshPlan::Raw(unsealed) => {
                    self.count_address(record.address, AddressAllowance::RawTokens)?;
                    (unsealed, (CallKind::RawToken, Holder::address(record.address)))
                }
            };
        let admitted = self.detached(app).take(slot.0, slot.1)?;
        let pending = self.memory.refresh(owner, &unsealed, |digest| {
            Box::pin(self.repeat_or_ask(app, owner.clone(), digest, unsealed.clone(), slot, admitted))
        });
        let grant = self.wait_for_detached(record, pending.outcome()).await?;
        flow::tokens::issue_tokens(&self.snapshot(), install, grant, &unsealed.context)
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
            match patiently(self.config.limits.provider_timeout, call.as_mut()).await {
                Some(outcome) => outcome,
                None if self.stopping.is_cancelled() => call.await,
                None => Err(Refusal::timed_out()),
            }
        };
        record.waiting_on_provider(pin!(waiting)).await
    }

    async fn repeat_or_ask(
        &'static self,
        app: &App,
        owner: Identity,
        digest: Digest,
        unsealed: UnsealedToken,
        (kind, holder): (CallKind, Holder),
        _admitted: Slot,
    ) -> Outcome {
        let interval = self.config.limits.refresh_interval;
        let allowance = (interval > 0).then(|| Allowance::of(&unsealed, digest, self.memory.allowance_of(digest)));
        if let Some(allowance) = &allowance {
            match allowance.repeat(app, &unsealed, interval, unix_now()) {
                Some(grant) => return Ok(grant),
                None => self.count_provider_call(("refresh", allowance.grant_id()), "grant has been refreshed")?,
            }
        }
        let _slot = self.slots(app).take(kind, holder)?;
        let mut grant = self.ask_provider(app, digest, &unsealed).await?;
        let left = allowance.map(|allowance| allowance.spend(app, &mut grant, interval, unix_now()));
        if let Some(left) = left.filter(|_| grant.predecessor.is_none()) {
            self.memory.keep_allowance(&owner, digest, left);
        }
        Ok(grant)
    }

    /// A host calls every token dead that it did not issue. So a token that names no region is tried in each.
    pub(super) async fn ask_provider(&self, app: &App, digest: Digest, unsealed: &UnsealedToken) -> Outcome {
        let deadline = Instant::now() + CALL_LIMIT;
        let mut verdict = Cause::ClientChanged.because(
            "The provider calls this token dead, but it was issued by another token host or to another secret.",
        );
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
        let sent = Instant::now();
        let reply = self.outbound.token.send(call, deadline.saturating_duration_since(sent)).await?;
        let mut grant = reply.grant(app, Operation::Refresh, unix_now())?;
        // The reply may have lain unread for most of that time.
        grant.expires_in = grant.expires_in.map(|seconds| seconds.saturating_sub(sent.elapsed().as_secs()));
        grant.keep_only_shared_fields(app);
        grant.region = place.region.map(str::to_owned);
        let has_rotated = grant.refresh_token.get_or_insert(unsealed.token.clone()).expose() != unsealed.token.expose();
        Ok(Grant { token_host: app.token.host(place), predecessor: has_rotated.then_some(digest), ..grant })
    }
}
