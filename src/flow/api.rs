//! Who is calling `/api`, and with which of the provider's tokens.

use super::unseal::check_client;
use super::{Findings, Install, Snapshot, UnsealedToken};
use crate::claims::{GrantContext, SealedAccess};
use crate::config::{App, Custody};
use crate::rules::{Cause, Refusal};

/// Finds the app that a `/via` URL names. It must have proxy custody.
pub fn app_behind_via<'a>(snapshot: &Snapshot<'a>, findings: &Findings, slug: &str) -> Result<&'a App, Refusal> {
    let app = Some(findings.note_app(snapshot.app(slug)?)).filter(|app| app.custody == Custody::Proxy);
    app.ok_or_else(|| Cause::ApiNotAllowed.because("This app has site custody, so its API is not behind the proxy."))
}

/// Opens the sealed access token of an API call, which is its only credential. Returns the caller, the provider's token
/// and the seconds until that expires.
pub fn open_access_token<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    token: &str,
    via: Option<&App>,
) -> Result<(Install<'a>, UnsealedToken, u64), Refusal> {
    let opened = snapshot.open_stored::<SealedAccess>("Authorization", token, Cause::TokenInvalid)?;
    findings.note_credentials(opened.key);
    let sealed = opened.claims;
    if via.is_some_and(|app| app.slug != sealed.owner.app) {
        return Err(Cause::OtherApp.because("`Authorization` holds a token of another app."));
    }
    let app = findings.note_app(snapshot.app(&sealed.owner.app)?);
    snapshot.admit(app, findings.note_owner(&sealed.owner))?;
    check_client(app, &sealed.client)?;
    if app.custody == Custody::Site {
        return Err(Cause::AccessExpired.because("The app now has site custody. A refresh gives the provider's token."));
    }
    // Allow no clock leeway here. The provider allows none, and its own 401 would not tell the site to refresh.
    let Some(seconds_left) = sealed.expires_at.checked_sub(snapshot.now) else {
        return Err(Cause::AccessExpired.because("The access token has expired."));
    };
    let SealedAccess { owner, token, region, account, api_url, .. } = sealed;
    let context = GrantContext { region, account, api_url, ..GrantContext::default() };
    Ok((Install::proved(app, owner), UnsealedToken::bare(token, context), seconds_left))
}
