//! Ties a code or a token to the client that presents it.

use super::Client;
use crate::claims::{Flow, FlowKind, OauthCode, SealedAccess, SealedRefresh};
use crate::flow::redeem::verified;
use crate::flow::{Entrance, Findings, Install, Snapshot, VerifiedCode};
use crate::rules::{Cause, Identity, Refusal, raw_install_id};
use crate::seal::{self, Purpose};

pub struct CodeGrant {
    pub code: String,
    pub redirect_uri: Option<String>,
    pub code_verifier: Option<String>,
}

// RFC 6749 §4.1.3
pub fn verify_code<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    client: Client<'a>,
    grant: &CodeGrant,
) -> Result<VerifiedCode<'a>, Refusal> {
    const FIELD: &str = "code";
    let opened = snapshot.open_flow_token_as::<OauthCode>(Purpose::OauthCode, FIELD, &grant.code)?;
    let OauthCode { app, code, flow, context } = opened.claims;
    let install = owned_by(client, FIELD, flow.owner(&app))?;
    snapshot.admit(install.app(), findings.note_owner(install.identity()))?;
    snapshot.refuse_expired(FIELD, flow.expires_at)?;
    let FlowKind::Standard(request, challenge) = &flow.kind else {
        return Err(Cause::TokenInvalid.because("`code` is not of a standard flow."));
    };
    // PKCE ties the code to its flow, so OAuth 2.1 clients leave the URI out.
    let needs_the_uri = challenge.is_none() && request.named_its_redirect_uri;
    check_redirect_uri(&flow, needs_the_uri, grant.redirect_uri.as_deref())?;
    match (challenge, &grant.code_verifier) {
        (Some(challenge), Some(verifier)) => challenge.verify(verifier)?,
        (Some(_), None) => return Err(Cause::WrongVerifier.because("`code_verifier` is missing.")),
        // RFC 9700 §4.8.2
        (None, Some(_)) => return Err(Cause::WrongVerifier.because("This flow began with no code_challenge.")),
        (None, None) => {}
    }
    findings.note_credentials(opened.key);
    verified(snapshot, install, code, &flow.nonce, context)
}

fn check_redirect_uri(flow: &Flow, is_required: bool, named: Option<&str>) -> Result<(), Refusal> {
    const FIELD: &str = "redirect_uri";
    match named.map(|url| Entrance::Standard.parse(FIELD, url)) {
        None if is_required => Err(Refusal::bad_field(FIELD, "is missing")),
        None => Ok(()),
        Some(Ok(named)) if flow.callback_url.is_with_or_without_query(&named) => Ok(()),
        Some(_) => Err(Cause::OtherCallback.because("`redirect_uri` is not the one that began this flow.")),
    }
}

/// Returns the install that presents a token. A confidential client is its own install, and its token is checked later.
/// For a public client, each grant is an install of its own, which the token names.
pub fn owner_of<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    client: Client<'a>,
    field: &str,
    token: &str,
) -> Result<Install<'a>, Refusal> {
    if let Client::Install(install) = client {
        return Ok(install);
    }
    let (owner, key) =
        match snapshot.open_as::<SealedRefresh>(Purpose::PublicRefreshToken, field, token, Cause::TokenInvalid) {
            Ok(opened) => (opened.claims.owner, opened.key),
            Err(refusal) => {
                let opened = snapshot.keys.open::<SealedAccess>(token.trim()).or(Err(refusal))?;
                (opened.claims.owner, opened.key)
            }
        };
    let install = owned_by(client, field, owner)?;
    findings.note_credentials(key);
    findings.note_owner(install.identity());
    Ok(install)
}

/// Does the same as `owner_of`, but also accepts a provider's unsealed access token from a public client.
pub fn revoker_of<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    client: Client<'a>,
    token: &str,
) -> Result<Install<'a>, Refusal> {
    match client {
        Client::Public(app, client, uris) if !seal::is_shaped_like_ours(token.trim()) => {
            let install_id = raw_install_id(token.trim());
            let owner = Identity { public_client: Some(client), ..Identity::new(&app.slug, install_id, &uris) };
            Ok(Install::proved(app, owner))
        }
        client => owner_of(snapshot, findings, client, "token", token),
    }
}

pub(super) fn owned_by<'a>(client: Client<'a>, field: &str, owner: Identity) -> Result<Install<'a>, Refusal> {
    match client {
        Client::Install(install) if owner.public_client.is_none() => {
            install.must_own(field, &owner.app, &owner.install_id).map(|()| install)
        }
        Client::Public(app, client, uris) if owner.app == app.slug && owner.public_client.as_ref() == Some(&client) => {
            // A block on any of the client's hosts reaches all of its grants.
            Ok(Install::proved(app, owner.with_hosts_of(&uris)))
        }
        _ => Err(Cause::OtherInstall.because(format!("`{field}` belongs to another client."))),
    }
}
