//! Refreshes a token. The provider call runs detached, so that a rotated token is not lost when the caller hangs up.

use std::pin::pin;
use std::time::Instant;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::refresh::{Budget, RefreshPlan, RefreshResult};
use crate::flow::{self, Grant, Install, Tokens, UnsealedToken};
use crate::memory::{AddressQuota, CallKind, MAX_CALL_TIME, QuotaKey, Slot, unix_now};
use crate::net::timeout_with_grace;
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
                RefreshPlan::AtProvider(unsealed) => (unsealed, (CallKind::Refresh, QuotaKey::install(owner))),
                RefreshPlan::Raw(unsealed) => {
                    self.count_address(record.address, AddressQuota::RawTokens)?;
                    (unsealed, (CallKind::RawToken, QuotaKey::address(record.address)))
                }
            };
        let admitted = self.detached(app).take(slot.0, slot.1)?;
        let pending = self.memory.refresh(owner, &unsealed, |digest| {
            Box::pin(self.repeat_or_ask(app, owner.clone(), digest, unsealed.clone(), slot, admitted))
        });
        let grant = self.wait_for_detached(record, pending.outcome()).await?;
        flow::tokens::issue_tokens(&self.snapshot(), install, grant, &unsealed.context)
    }

    /// Waits up to `provider_timeout` for a call that goes on regardless. A stopping replica waits as long as it can,
    /// because it will not be there when the site asks again.
    pub(super) async fn wait_for_detached<T>(
        &self,
        record: &RequestRecord,
        call: impl Future<Output = Result<T, Refusal>>,
    ) -> Result<T, Refusal> {
        let waiting = async {
            let mut call = pin!(call);
            match timeout_with_grace(self.config.limits.provider_timeout, call.as_mut()).await {
                Some(outcome) => outcome,
                None if self.stopping.is_cancelled() => call.await,
                None => Err(Refusal::timed_out()),
            }
        };
        record.waiting_on_provider(pin!(waiting)).await
    }

    /// Repeats the last reply if the grant is being paced, and otherwise calls the provider.
    async fn repeat_or_ask(
        &'static self,
        app: &App,
        owner: Identity,
        digest: Digest,
        unsealed: UnsealedToken,
        (kind, quota_key): (CallKind, QuotaKey),
        _admitted: Slot,
    ) -> RefreshResult {
        let interval = self.config.limits.refresh_interval;
        let budget = (interval > 0).then(|| Budget::of(&unsealed, digest, self.memory.budget_of(digest)));
        if let Some(budget) = &budget {
            match budget.repeat(app, &unsealed, interval, unix_now()) {
                Some(grant) => return Ok(grant),
                None => self.count_repeats(("refresh", budget.grant_id()), "grant has been refreshed")?,
            }
        }
        let _slot = self.slots(app).take(kind, quota_key)?;
        let mut grant = self.ask_provider(app, digest, &unsealed).await?;
        let left = budget.map(|budget| budget.spend(app, &mut grant, interval, unix_now()));
        if let Some(left) = left.filter(|_| grant.predecessor.is_none()) {
            self.memory.keep_budget(&owner, digest, left);
        }
        Ok(grant)
    }

    /// Sends the refresh. A token that names no region is tried in each, because a host calls every token dead that it
    /// did not issue.
    pub(super) async fn ask_provider(&self, app: &App, digest: Digest, unsealed: &UnsealedToken) -> RefreshResult {
        let deadline = Instant::now() + MAX_CALL_TIME;
        let mut verdict = Cause::ClientChanged.because(
            "The provider calls this token dead, but it was issued by another token host or to another secret.",
        );
        for place in app.urls.candidates(unsealed.context.place()) {
            match self.ask_at(app, digest, unsealed, place, deadline).await {
                Err(refusal) if refusal.cause == Cause::GrantDead => {
                    if !app.token.has_moved(unsealed.token_host.as_deref(), place) {
                        verdict = refusal;
                    } else if verdict.cause == Cause::ClientChanged {
                        verdict.provider_error = refusal.provider_error;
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
    ) -> RefreshResult {
        let call = Call::refresh(app, &unsealed.token, place, unix_now())?;
        let sent = Instant::now();
        let reply = self.outbound.token.send(call, deadline.saturating_duration_since(sent)).await?;
        let mut grant = reply.grant(app, Operation::Refresh, unix_now())?;
        // A frozen process may read the reply late, so take the call's whole time off the token's life.
        grant.expires_in = grant.expires_in.map(|seconds| seconds.saturating_sub(sent.elapsed().as_secs()));
        grant.keep_only_shared_fields(app);
        grant.region = place.region.map(str::to_owned);
        let has_rotated = grant.refresh_token.get_or_insert(unsealed.token.clone()).expose() != unsealed.token.expose();
        Ok(Grant { token_host: app.token.host(place), predecessor: has_rotated.then_some(digest), ..grant })
    }
}
