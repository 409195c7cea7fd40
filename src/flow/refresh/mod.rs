//! Opens the token that is given to `/refresh`, and decides what to do with it.

mod known;
mod pacing;
mod step;

pub use known::{Answer, Change, Partner, Recipients, Reissued, Successor, TokenState};
pub use pacing::Budget;
pub use step::{Lease, Refresh, RefreshResult, RefreshStep};

use super::unseal::{open_sealed_refresh, raw_token};
use super::{Findings, Grant, Install, Snapshot, UnsealedToken};
use crate::claims::{GrantContext, SealedRefresh};
use crate::config::{App, Custody};
use crate::rules::{Cause, Refusal};
use crate::seal;

pub enum RefreshPlan {
    /// A sealed token of this install, to be refreshed at the provider.
    AtProvider(UnsealedToken),
    /// A provider's unsealed token. Nothing shows that it is the caller's, or a token at all.
    Raw(UnsealedToken),
    /// The provider has no refresh, so the same access token is sealed again with a new expiry.
    Reseal(Grant, GrantContext),
}

pub fn open_refresh_token(
    snapshot: &Snapshot,
    findings: &Findings,
    install: &Install,
    token: &str,
) -> Result<RefreshPlan, Refusal> {
    let (app, token) = (install.app(), token.trim());
    let unsupported = || Cause::Unsupported.because("This app's provider has no refresh tokens.");
    if install.identity().public_client.is_none() && !seal::is_shaped_like_ours(token) {
        findings.note_raw_token();
        if !app.token.refresh && app.custody == Custody::Site {
            return Err(unsupported());
        }
        if app.accept_raw_refresh_tokens && app.token.refresh {
            return Ok(RefreshPlan::Raw(UnsealedToken::bare(
                raw_token("refresh_token", token)?,
                GrantContext::default(),
            )));
        }
        if !app.accept_raw_refresh_tokens {
            return Err(refuse_raw_token(findings, app));
        }
    }
    let SealedRefresh {
        token,
        reseal,
        access_expires_at,
        access_fingerprint,
        context,
        token_host,
        access_token,
        predecessor,
        pace,
        ..
    } = open_sealed_refresh(snapshot, findings, install, "refresh_token", token)?;
    if !reseal {
        return app
            .token
            .refresh
            .then_some(RefreshPlan::AtProvider(UnsealedToken {
                token,
                context,
                access_fingerprint,
                access_token,
                token_host,
                predecessor,
                access_expires_at,
                pace,
            }))
            .ok_or_else(unsupported);
    }
    match access_expires_at.map(|expiry| expiry.saturating_sub(snapshot.now)) {
        Some(0) => Err(Cause::GrantDead.because("The provider's token has expired, and it gave no refresh token.")),
        remaining => Ok(RefreshPlan::Reseal(Grant { token_host, ..Grant::bare(token, remaining) }, context)),
    }
}

/// Refuses a refresh token that is not one of ours. Where the app takes those, only a public client is refused.
pub fn refuse_raw_token(findings: &Findings, app: &App) -> Refusal {
    findings.note_raw_token();
    match app.accept_raw_refresh_tokens {
        // Not `invalid_grant`, or the client's library would drop a token that can still be moved in.
        true => Cause::RawTokenRefused.because(
            "A client with no secret cannot refresh the provider's own token. Register with a secret, and refresh with that.",
        ),
        false => Cause::TokenInvalid.because(
            "`refresh_token` was not issued by this proxy, and the app does not have accept_raw_refresh_tokens.",
        ),
    }
}
