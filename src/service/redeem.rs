//! Trades a verified code for tokens, and never sends one twice.

use std::pin::pin;

use super::{Proxy, RequestRecord};
use crate::config::App;
use crate::flow::tokens::reveals;
use crate::flow::{Grant, Tokens, VerifiedCode};
use crate::memory::{CallKind, QuotaKey, unix_now};
use crate::provider::token::{Call, Operation};
use crate::rules::{Cause, Endpoint, Place, Refusal, Sent};
use crate::{flow, seal};

/// The seconds for which a token is said to last if trading it for a long-lived one fails. Instagram's first token
/// lasts this long, and its reply does not say so.
const SHORT_LIFE: u64 = 3600;

impl Proxy {
    pub async fn redeem(&'static self, record: &RequestRecord, verified: &VerifiedCode<'_>) -> Result<Tokens, Refusal> {
        let install = verified.install();
        let app = install.app();
        let call = Call::exchange(verified, unix_now())?;
        let quota_key = QuotaKey::address(record.address);
        let _slot = self.slots(app).take(CallKind::Redeem, quota_key)?;

        if !self.memory.spend_code(quota_key, digest_of(verified)).await {
            return Err(Cause::CodeSpent.because("This code has already been redeemed."));
        }
        let reply =
            record.waiting_on_provider(pin!(self.outbound.token.send(call, self.config.limits.provider_timeout))).await;
        let grant = reply.and_then(|reply| reply.grant(app, Operation::Exchange, unix_now()));
        let place = verified.context().place();
        let mut grant = grant.map(|grant| Grant { token_host: app.token.host(place), ..grant });
        if let (Ok(grant), Some(url)) = (&mut grant, &app.token.long_lived_url) {
            // The code is spent, so a short-lived token is better than none.
            let traded =
                record.waiting_on_provider(Box::pin(self.trade_for_long_lived(app, url, place, grant)).as_mut()).await;
            if let Err(refusal) = traded {
                grant.expires_in.get_or_insert(SHORT_LIFE);
                tracing::warn!(
                    app = app.slug,
                    "long_lived_url gave no token, so the site gets the short-lived one: {refusal}"
                );
            }
        }
        if let Ok(grant) = &grant {
            self.memory.forget(install.identity(), grant).await;
        }
        let tokens =
            grant.and_then(|grant| flow::tokens::issue_tokens(&self.snapshot(), install, grant, verified.context()));
        match tokens {
            Ok(tokens) => Ok(Tokens { default_scope: Some(app.scopes.join(" ")), ..tokens }),
            Err(refusal) if refusal.cause == Cause::ProviderUnreachable => {
                self.release_code(verified).await;
                Err(refusal)
            }
            Err(refusal) => Err(Refusal { already_sent: Some(Sent::Code), ..refusal }),
        }
    }

    /// Lets a code be sent again, after the provider has surely not used it.
    pub(super) async fn release_code(&'static self, verified: &VerifiedCode<'_>) {
        self.memory.release_code(digest_of(verified)).await;
    }

    async fn trade_for_long_lived(
        &self,
        app: &App,
        url: &Endpoint,
        place: Place<'_>,
        grant: &mut Grant,
    ) -> Result<(), Refusal> {
        let call = Call::long_lived(app, url, &grant.access_token, place, unix_now())?;
        let reply = self.outbound.token.send(call, self.config.limits.provider_timeout).await?;
        let long = reply.grant(app, Operation::Exchange, unix_now())?;
        grant.extra.retain(|_, value| !reveals(&value.to_string(), grant.access_token.expose()));
        (grant.access_token, grant.expires_in) = (long.access_token, long.expires_in);
        grant.refresh_token = long.refresh_token.or(grant.refresh_token.take());
        Ok(())
    }
}

fn digest_of(verified: &VerifiedCode) -> seal::Digest {
    seal::digest(&[&verified.install().app().client_id, verified.code().expose()])
}
