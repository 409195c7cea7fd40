//! `{issuer}/authorize` (RFC 6749 §4.1.1).

use super::client::{NamedClient, named_client};
use crate::claims::{Challenge, FlowKind, StandardRequest};
use crate::config::App;
use crate::flow::begin::{BegunFlow, FlowOptions, FlowOwner, begin};
use crate::flow::{Entrance, Findings, Snapshot};
use crate::rules::{CallbackUrl, Cause, Identity, Refusal, new_install_id};

const FIELD: &str = "redirect_uri";

pub struct AuthorizationRequest {
    pub response_type: String,
    pub response_mode: Option<String>,
    pub client_id: String,
    pub redirect_uri: Option<String>,
    pub code_challenge: Option<String>,
    pub code_challenge_method: Option<String>,
}

pub fn authorize<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    app: &'a App,
    request: AuthorizationRequest,
    options: FlowOptions,
) -> Result<BegunFlow<'a>, Refusal> {
    let (install_id, public_client, registered, trusted) = match named_client(snapshot, app, &request.client_id)? {
        NamedClient::Install(install) => (install.install_id, None, Some(install.callback_urls), install.trusted),
        NamedClient::Public(client, registered) => (new_install_id(), Some(client), registered, false),
    };
    let callback = redirect_uri(app, registered.as_deref(), request.redirect_uri.as_deref())?;
    let callbacks = registered.iter().flatten().chain([&callback]);
    let identity = Identity { public_client, ..Identity::new(&app.slug, install_id, callbacks) };
    snapshot.admit(app, findings.note_owner(&identity))?;

    if request.response_type != "code" {
        return Err(Refusal::bad_field("response_type", "must be code"));
    }
    if request.response_mode.as_ref().is_some_and(|mode| mode != "query") {
        return Err(Refusal::bad_field("response_mode", "must be query"));
    }
    let challenge = challenge(&request)?;
    // RFC 9700 §2.1.1
    if challenge.is_none() && identity.public_client.is_some() {
        return Err(Refusal::bad_field("code_challenge", "is missing, and a client with no secret must use PKCE"));
    }
    if challenge.is_none() && options.state.is_empty() {
        return Err(Refusal::bad_field("state", "or `code_challenge` must be sent"));
    }
    let standard = StandardRequest {
        public_client: identity.public_client,
        named_its_redirect_uri: request.redirect_uri.is_some(),
    };
    let kind = FlowKind::Standard(standard, challenge);
    let owner = FlowOwner { install_id: identity.install_id, callback_url: callback, kind, trusted };
    begin(snapshot, app, owner, options)
}

/// Reads the PKCE challenge. One with no method is refused, because RFC 7636 §4.3 makes that `plain`.
fn challenge(request: &AuthorizationRequest) -> Result<Option<Challenge>, Refusal> {
    match (&request.code_challenge, &request.code_challenge_method) {
        (None, None) => Ok(None),
        (None, Some(_)) => Err(Refusal::bad_field("code_challenge", "is missing")),
        (Some(challenge), Some(method)) if method.eq_ignore_ascii_case("S256") => Challenge::parse(challenge).map(Some),
        (Some(_), _) => Err(Refusal::bad_field("code_challenge_method", "must be S256")),
    }
}

fn redirect_uri(app: &App, registered: Option<&[CallbackUrl]>, asked: Option<&str>) -> Result<CallbackUrl, Refusal> {
    let asked = match (asked, registered) {
        (_, Some([])) => return Err(Cause::CallbackNotEnrolled.because("This install has no callback URL.")),
        (Some(asked), _) => Entrance::Standard.parse(FIELD, asked)?,
        (None, Some([only])) => return Ok(only.clone()),
        (None, _) => return Err(Refusal::bad_field(FIELD, "is missing")),
    };
    let any_port = app.sites.allow_loopback_callbacks && asked.is_on_this_computer();
    let is_asked = |url: &CallbackUrl| *url == asked || (any_port && url.differs_at_most_in_port(&asked));
    if registered.is_some_and(|urls| !urls.iter().any(is_asked)) {
        return Err(Cause::CallbackNotEnrolled.because("`redirect_uri` is not one that this client registered."));
    }
    Ok(asked)
}
