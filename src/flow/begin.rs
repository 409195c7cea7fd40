//! Begins a flow. Every kind of flow shares `begin`, and the two for sites, `/connect` and `/auth`, are here too.

use super::confirmation::{Confirmation, destination, foreign_resources};
use super::{Entrance, Findings, Snapshot, scope};
use crate::claims::{Challenge, Flow, FlowCookie, FlowCookieName, FlowKind, InstallContext, Nonce, State, cookie};
use crate::config::{App, Step};
use crate::rules::{
    Account, CallbackUrl, Cause, Identity, Place, Refusal, append_query, decode_query, host_of, new_install_id,
};
use crate::seal;
use crate::seal::Purpose;

/// How many seconds the cookie outlives its flow. After a slow login, it shows that the error page may link back to the
/// site.
const COOKIE_OUTLIVES_FLOW: u64 = 3600;

/// The parameters that every entrance accepts.
#[derive(Default)]
pub struct FlowOptions<'q> {
    pub state: String,
    pub scope: Option<String>,
    pub return_prefix: Option<String>,
    pub account: Option<String>,
    /// The request's whole query, in which the app's `site_params` are looked for.
    pub query: &'q str,
}

/// The parameters of `/auth`.
pub struct Handoff {
    pub platform: String,
    pub site_url: String,
    pub return_url: String,
    pub code_challenge: String,
    pub code_challenge_method: Option<String>,
}

/// A flow that has begun: where the browser goes, and with which cookie.
pub struct BegunFlow<'a> {
    pub app: &'a App,
    pub provider_url: String,
    pub set_cookie: String,
    /// What the confirmation page shows, or `None` if the browser goes straight to the provider.
    pub confirmation: Option<Confirmation>,
}

/// The client that begins a flow, as its entrance has identified it.
pub(super) struct FlowOwner {
    pub install_id: String,
    pub callback_url: CallbackUrl,
    pub kind: FlowKind,
    pub trusted: bool,
}

/// Begins the signed-context flow, for an enrolled install.
pub fn connect<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    install_context: &str,
    callback_url: &str,
    options: FlowOptions,
) -> Result<BegunFlow<'a>, Refusal> {
    let opened = snapshot.open_stored::<InstallContext>("install_context", install_context, Cause::BadCredentials)?;
    findings.note_credentials(opened.key);
    let install = opened.claims;
    let app = findings.note_app(snapshot.app(&install.app)?);
    let identity = Identity::new(&app.slug, install.install_id.clone(), &install.callback_urls);
    snapshot.refuse_blocked(findings.note_owner(&identity))?;
    let owner = FlowOwner {
        callback_url: enrolled_callback(install.callback_urls, callback_url)?,
        install_id: install.install_id,
        kind: FlowKind::SignedContext,
        trusted: install.trusted,
    };
    begin(snapshot, app, owner, options)
}

/// Begins the handoff flow, for a site that has no install yet.
pub fn begin_handoff<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    handoff: Handoff,
    options: FlowOptions,
) -> Result<BegunFlow<'a>, Refusal> {
    let app = findings.note_app(snapshot.app(&handoff.platform)?);
    if !app.handoff {
        return Err(Cause::HandoffOff.because("This app does not allow the handoff flow."));
    }
    if handoff.code_challenge_method.is_some_and(|method| !method.eq_ignore_ascii_case("S256")) {
        return Err(Refusal::bad_field("code_challenge_method", "must be S256"));
    }
    let callback = CallbackUrl::parse(&handoff.return_url).map_err(|problem| Refusal::bad_field("return", problem))?;
    let site = host_of(&handoff.site_url).ok_or_else(|| Refusal::bad_field("site_url", "is not a site's URL"))?;
    if callback.host() != site {
        let problem = format!("is on {}, but `site_url` is on {site}: they must share one host", callback.host());
        return Err(Refusal::bad_field("return", problem));
    }
    let identity = Identity::new(&app.slug, new_install_id(), [&callback]);
    snapshot.refuse_blocked(findings.note_owner(&identity))?;
    let owner = FlowOwner {
        install_id: identity.install_id,
        callback_url: callback,
        kind: FlowKind::Handoff(Challenge::parse(&handoff.code_challenge)?),
        trusted: false,
    };
    begin(snapshot, app, owner, options)
}

pub(super) fn begin<'a>(
    snapshot: &Snapshot<'a>,
    app: &'a App,
    owner: FlowOwner,
    options: FlowOptions,
) -> Result<BegunFlow<'a>, Refusal> {
    let entrance = Entrance::of(&owner.kind);
    let is_standard = entrance != Entrance::Sites;
    let elsewhere = is_standard.then(|| foreign_resources(snapshot.public_url, options.query)).flatten();
    let (destination, also_to) = (destination(app, &owner, elsewhere.is_some()), elsewhere.unwrap_or_default());
    let FlowOwner { install_id, callback_url, kind, .. } = owner;
    let field = callback_field(&kind);
    entrance.admit(app, field, &callback_url)?;
    let return_prefix = options.return_prefix.unwrap_or_default();
    check_return_names(entrance, field, &callback_url, &return_prefix)?;
    let (scope, scopes) = scope::requested(app, options.scope.as_deref(), is_standard)?;

    let account = named_account(app, options.account.as_deref())?;
    let place = Place { region: None, account: account.as_ref() };

    let nonce = Nonce::new(snapshot.keys);
    let verifier = app.authorize.pkce.then(|| nonce.verifier(snapshot.keys)).transpose()?;
    let flow = Flow {
        install_id,
        callback_url,
        site_state: options.state,
        nonce,
        expires_at: snapshot.now + snapshot.lifetimes.flow,
        kind,
        return_prefix,
        scopes: scopes.into(),
        account: account.clone(),
    };
    let (state, set_cookie) = bind_to_browser(snapshot, app, entrance, flow)?;

    let mut provider_url = String::with_capacity(app.authorize.base_url.len() + state.len() + 256);
    provider_url.push_str(&place.fill(&app.authorize.base_url)?);
    add_site_params(&mut provider_url, app, options.query)?;
    if let Some(name) = app.dialect.name(Step::Authorize, "scope").filter(|_| !scope.is_empty()) {
        append_query(&mut provider_url, name, &scope);
    }
    append_query(&mut provider_url, "state", &state);
    if let Some(verifier) = verifier {
        append_query(&mut provider_url, "code_challenge", &seal::sha256_base64url(verifier.expose()));
        append_query(&mut provider_url, "code_challenge_method", "S256");
    }
    let confirmation = match destination {
        Some(destination) => {
            Some(Confirmation { destination, also_to, cancel_url: cancel_url(app, place, &state)?, account })
        }
        None => None,
    };
    Ok(BegunFlow { app, provider_url, set_cookie, confirmation })
}

fn callback_field(kind: &FlowKind) -> &'static str {
    match kind {
        FlowKind::SignedContext => "callback_url",
        FlowKind::Handoff(_) => "return",
        FlowKind::Standard(..) | FlowKind::Device(_) => "redirect_uri",
    }
}

pub(super) fn named_account(app: &App, typed: Option<&str>) -> Result<Option<Account>, Refusal> {
    if !app.urls.needs_account {
        return Ok(None);
    }
    let typed = typed.ok_or_else(|| Refusal::bad_field("account", "is missing, and this provider needs one"))?;
    let account = app.account_in(typed).ok_or_else(|| {
        let domain = app.authorize.authorize_url.fixed_domain();
        Refusal::bad_field("account", format!("must be the account's name at {domain}: letters, digits and - alone"))
    })?;
    app.authorize.authorize_url.at(Place { region: None, account: Some(&account) })?;
    Ok(Some(account))
}

fn add_site_params(url: &mut String, app: &App, query: &str) -> Result<(), Refusal> {
    for listed in &app.authorize.site_params {
        match decode_query(query).find(|(name, value)| name == listed && !value.is_empty()) {
            Some((_, value)) if value.len() > 1024 => {
                return Err(Refusal::bad_field(listed, "is longer than 1024 characters"));
            }
            Some((_, value)) => append_query(url, listed, &value),
            None => {}
        }
    }
    Ok(())
}

/// Returns the key purposes of a flow's `state` and cookie. Each entrance has its own, so that a release which lacks
/// the entrance can open neither.
pub(super) fn purposes(entrance: Entrance) -> (Purpose, Purpose) {
    match entrance {
        Entrance::Sites => (Purpose::State, Purpose::FlowCookie),
        Entrance::Standard => (Purpose::OauthState, Purpose::OauthFlowCookie),
        Entrance::Device => (Purpose::DeviceState, Purpose::DeviceFlowCookie),
    }
}

/// Returns `state` and the `Set-Cookie` value. The flow is carried in `state`, or in the cookie if `state` would be too
/// long for the provider.
fn bind_to_browser(
    snapshot: &Snapshot,
    app: &App,
    entrance: Entrance,
    flow: Flow,
) -> Result<(String, String), Refusal> {
    let (of_state, of_cookie) = purposes(entrance);
    let mut value = seal::random_id();
    let mut state = State { app: app.slug.clone(), cookie_hash: cookie::hash(&value), flow: Some(flow) };
    let mut token = snapshot.keys.issue_as(of_state, &state)?;
    let too_long = app.authorize.max_state_length.is_some_and(|limit| token.len() as u64 > limit);
    if let Some(flow) = state.flow.take_if(|_| too_long) {
        value = snapshot.keys.issue_as(of_cookie, &FlowCookie { app: app.slug.clone(), flow })?;
        if value.len() > cookie::MAX_VALUE_LENGTH {
            return Err(Refusal::bad_field("state", "and the callback URL are together too long for this provider"));
        }
        state.cookie_hash = cookie::hash(&value);
        token = snapshot.keys.issue_as(of_state, &state)?;
    }
    let name = FlowCookieName::new(snapshot.public_url, &state.cookie_hash);
    Ok((token, name.set(&value, snapshot.lifetimes.flow + snapshot.lifetimes.leeway + COOKIE_OUTLIVES_FLOW)))
}

fn enrolled_callback(mut enrolled: Vec<CallbackUrl>, text: &str) -> Result<CallbackUrl, Refusal> {
    let exact = enrolled.iter().position(|url| url.as_str() == text);
    if let Some(position) = exact {
        return Ok(enrolled.swap_remove(position));
    }
    let asked = CallbackUrl::parse(text).map_err(|problem| Refusal::bad_field("callback_url", problem))?;
    if let Some(position) = enrolled.iter().position(|url| *url == asked) {
        return Ok(enrolled.swap_remove(position));
    }
    let hosts: Vec<&str> = enrolled.iter().map(CallbackUrl::host).collect();
    let description = if hosts.is_empty() {
        "`install_context` comes from a handoff and has no callback URLs. Use /auth.".to_owned()
    } else if hosts.contains(&asked.host()) {
        "`callback_url` is not one that this install enrolled. Scheme, port, path and query must all match.".to_owned()
    } else {
        format!("`callback_url` is on {}, but this install enrolled on {}.", asked.host(), hosts.join(", "))
    };
    Err(Cause::CallbackNotEnrolled.because(description))
}

fn check_return_names(entrance: Entrance, field: &str, callback: &CallbackUrl, prefix: &str) -> Result<(), Refusal> {
    if !prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-')) {
        return Err(Refusal::bad_field("return_prefix", "may hold only letters, digits, _ and -"));
    }
    let (names, fix): (&[&str], _) = match entrance {
        Entrance::Sites => {
            (&["code", "code_context", "handoff_code", "state", "error"], "drop it or set return_prefix")
        }
        Entrance::Standard | Entrance::Device => (&["code", "state", "error", "iss"], "drop it"),
    };
    let ours = |name: &str| name.strip_prefix(prefix).is_some_and(|rest| names.contains(&rest));
    match callback.parameter_names().find(|name| ours(name)) {
        Some(name) => {
            let problem = format!("already has the parameter {name}, which the return adds: {fix}");
            Err(Refusal::bad_field(field, problem))
        }
        None => Ok(()),
    }
}

/// Builds the Cancel link. It sends a denial through `/callback`, which ends the flow.
fn cancel_url(app: &App, place: Place, state: &str) -> Result<String, Refusal> {
    let mut url = app.callback_url.clone();
    append_query(&mut url, "error", "access_denied");
    append_query(&mut url, "state", state);
    if let Some(issuer) = &app.authorize.issuer {
        append_query(&mut url, "iss", &place.fill(issuer)?);
    }
    Ok(url)
}
