//! The checks that a code must pass before the proxy sends it to the provider with the client secret.

use super::{Findings, Install, Snapshot};
use crate::claims::{CodeContext, GrantContext, HandoffCode, Nonce};
use crate::rules::{Cause, Identity, Refusal};
use crate::seal;
use crate::seal::{CodeVerifier, ProviderCode};

/// A code that has passed every check. Only this type can be sent to the provider.
pub struct VerifiedCode<'a> {
    install: Install<'a>,
    code: ProviderCode,
    verifier: Option<CodeVerifier>,
    context: GrantContext,
}

impl<'a> VerifiedCode<'a> {
    pub fn install(&self) -> &Install<'a> {
        &self.install
    }

    pub fn code(&self) -> &ProviderCode {
        &self.code
    }

    pub fn verifier(&self) -> Option<&CodeVerifier> {
        self.verifier.as_ref()
    }

    pub fn context(&self) -> &GrantContext {
        &self.context
    }
}

pub(super) fn code_hash(code: &str) -> String {
    ["sha256:", &seal::sha256_base64url(code)].concat()
}

pub fn verify_code<'a>(
    snapshot: &Snapshot<'a>,
    install: Install<'a>,
    code: &str,
    code_context: &str,
    callback_url: &str,
) -> Result<VerifiedCode<'a>, Refusal> {
    const FIELD: &str = "code_context";
    let claims: CodeContext = snapshot.open_flow_token(FIELD, code_context)?;
    snapshot.refuse_expired(FIELD, claims.expires_at)?;
    install.must_own(FIELD, &claims.app, &claims.install_id)?;
    if !claims.callback_url.is(callback_url).map_err(|problem| Refusal::bad_field("callback_url", problem))? {
        return Err(Cause::OtherCallback.because("`callback_url` is not the one that began this flow."));
    }
    if !seal::constant_time_eq(&code_hash(code), &claims.code_hash) {
        return Err(Cause::OtherCode.because("`code` is not the one that `code_context` was made for."));
    }
    verified(snapshot, install, ProviderCode::new(code), &claims.nonce, claims.context)
}

pub fn verify_handoff<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    handoff_code: &str,
    code_verifier: &str,
) -> Result<VerifiedCode<'a>, Refusal> {
    const FIELD: &str = "handoff_code";
    let handoff: HandoffCode = snapshot.open_flow_token(FIELD, handoff_code)?;
    handoff.challenge.verify(code_verifier)?;
    let app = findings.note_app(snapshot.app(&handoff.app)?);
    let identity = Identity::new(&app.slug, handoff.install_id, [&handoff.return_url]);
    snapshot.refuse_blocked(findings.note_owner(&identity))?;
    snapshot.refuse_expired(FIELD, handoff.expires_at)?;
    if !app.handoff {
        return Err(Cause::HandoffOff.because("This app no longer allows the handoff flow."));
    }
    verified(snapshot, Install::proved(app, identity), handoff.code, &handoff.nonce, handoff.context)
}

pub(super) fn verified<'a>(
    snapshot: &Snapshot<'a>,
    install: Install<'a>,
    code: ProviderCode,
    nonce: &Nonce,
    context: GrantContext,
) -> Result<VerifiedCode<'a>, Refusal> {
    let pkce = install.app().authorize.pkce;
    let verifier = pkce.then(|| nonce.verifier(snapshot.keys)).transpose()?;
    Ok(VerifiedCode { install, code, verifier, context })
}
