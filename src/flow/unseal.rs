//! Opens a sealed refresh token, and checks that a sealed token belongs to its caller.

use super::tokens::MAX_TOKEN_LENGTH;
use super::{Findings, Install, Snapshot};
use crate::claims::{GrantContext, Pace, SealedRefresh};
use crate::config::App;
use crate::rules::{Cause, Identity, Refusal};
use crate::seal::{self, ProviderToken};

/// A provider's token that the caller has the right to use.
#[derive(Clone)]
pub struct UnsealedToken {
    pub token: ProviderToken,
    pub context: GrantContext,
    /// For a refresh token, the fingerprint of the access token that came with it.
    pub access_fingerprint: Option<String>,
    pub access_token: Option<ProviderToken>,
    pub token_host: Option<String>,
    pub predecessor: Option<seal::Digest>,
    pub access_expires_at: Option<u64>,
    pub pace: Option<Pace>,
}

impl UnsealedToken {
    pub fn bare(token: ProviderToken, context: GrantContext) -> Self {
        Self {
            token,
            context,
            access_fingerprint: None,
            access_token: None,
            token_host: None,
            predecessor: None,
            access_expires_at: None,
            pace: None,
        }
    }
}

/// Takes a provider's unsealed token. A longer one could not be sealed, and would only take up memory while it waits.
pub(super) fn raw_token(field: &str, token: &str) -> Result<ProviderToken, Refusal> {
    let too_long = || Cause::TokenInvalid.because(format!("`{field}` is longer than a provider's token can be."));
    (token.len() <= MAX_TOKEN_LENGTH).then(|| ProviderToken::new(token)).ok_or_else(too_long)
}

pub(super) fn open_sealed_refresh(
    snapshot: &Snapshot,
    findings: &Findings,
    install: &Install,
    field: &str,
    token: &str,
) -> Result<SealedRefresh, Refusal> {
    let opened = snapshot.open_as::<SealedRefresh>(
        install.identity().refresh_token_purpose(),
        field,
        token,
        Cause::TokenInvalid,
    )?;
    findings.note_refresh_token(opened.key);
    check_owner(install, field, &opened.claims.owner, &opened.claims.client)?;
    Ok(opened.claims)
}

pub(super) fn check_owner(install: &Install, field: &str, owner: &Identity, client: &str) -> Result<(), Refusal> {
    install.must_own(field, &owner.app, &owner.install_id)?;
    check_client(install.app(), client)
}

/// Refuses a token that was issued to another `client_id`. The provider would answer `invalid_grant`, so a mistake in
/// the settings would disconnect every site.
pub(super) fn check_client(app: &App, fingerprint: &str) -> Result<(), Refusal> {
    if fingerprint != app.client_fingerprint {
        let description = "The token was obtained with another client_id than the app now has.";
        return Err(Cause::ClientChanged.because(description));
    }
    Ok(())
}
