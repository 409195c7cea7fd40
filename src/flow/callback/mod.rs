//! Handles the provider's callback: checks that it ends a flow of this browser, and sends the browser on to the site.

mod params;

pub use params::CallbackParams;
use params::code_param;

use super::begin::purposes;
use super::findings::{BackLink, FlowSource};
use super::redeem::code_hash;
use super::{Entrance, Findings, Snapshot};
use crate::claims::cookie::CookieValue;
use crate::claims::{
    CodeContext, DeviceStage, DeviceTicket, Flow, FlowCookie, FlowCookieName, FlowKind, GrantContext, HandoffCode,
    OauthCode, State, cookie,
};
use crate::config::App;
use crate::rules::{Cause, Place, Refusal, append_query};
use crate::seal;
use crate::seal::ProviderCode;

const MAX_CODE_LENGTH: usize = 8192;
const MAX_PARAM_LENGTH: usize = 512;
/// How long the same callback may be repeated. Safari sometimes requests it twice, and so does a reload.
const SECONDS_TO_REPEAT: u64 = 60;

pub struct ReturnToSite {
    pub location: String,
    pub set_cookie: String,
    /// In a device flow, the answer to store for the device before the browser is redirected.
    pub for_device: Option<(DeviceTicket, DeviceStage)>,
}

/// Checks a callback and returns the redirect to the site. `path_app` is the last segment of `/callback/{app}`.
pub fn callback(
    snapshot: &Snapshot,
    findings: &Findings,
    path_app: Option<&str>,
    reply: &CallbackParams,
    cookies: &str,
) -> Result<ReturnToSite, Refusal> {
    let (app, entrance, state) = open_state(snapshot, findings, path_app, reply)?;
    let cookie_name = FlowCookieName::new(snapshot.public_url, &state.cookie_hash);
    let (flow, cookie) = flow_of_this_browser(snapshot, findings, entrance, state, cookie_name.find(cookies))?;
    let (expires_at, repeat_until) = match cookie.answered {
        None => (flow.expires_at, snapshot.now + SECONDS_TO_REPEAT),
        // The browser can edit the time in its cookie, so believe that for a minute at most.
        Some((hash, until)) if hash == reply.hash() && snapshot.now < until => {
            (flow.expires_at + SECONDS_TO_REPEAT, until.min(snapshot.now + SECONDS_TO_REPEAT))
        }
        Some(_) => return Err(Cause::FlowEnded.because("This flow has already returned to its site.")),
    };
    let set_cookie = cookie_name.set(&cookie.after_answering(&reply.hash(), repeat_until), repeat_until - snapshot.now);
    let admitted = snapshot
        .admit(app, &flow.owner(&app.slug))
        .and_then(|()| entrance.admit(app, "callback_url", &flow.callback_url));
    let is_admitted = admitted.is_ok();
    let outcome = snapshot.refuse_expired("state", expires_at).and(admitted);
    match outcome.and_then(|()| pass_on(snapshot, app, &flow, reply)) {
        Ok((location, stage)) => {
            let for_device = match &flow.kind {
                FlowKind::Device(device) => {
                    offer_back_link(findings, app, &flow, "flow_expired");
                    Some((device.ticket.clone(), stage.unwrap_or(DeviceStage::Denied)))
                }
                _ => None,
            };
            Ok(ReturnToSite { location, set_cookie, for_device })
        }
        Err(refusal) if is_admitted => {
            let error = if refusal.cause == Cause::FlowExpired { "flow_expired" } else { "server_error" };
            offer_back_link(findings, app, &flow, error);
            Err(refusal)
        }
        Err(refusal) => Err(refusal),
    }
}

/// Records where an error page may link to, so that the user can start again.
fn offer_back_link(findings: &Findings, app: &App, flow: &Flow, error: &str) {
    let leads_to = match &flow.kind {
        FlowKind::Device(_) => FlowSource::DevicePage,
        FlowKind::Standard(..) if flow.callback_url.has_private_scheme() || flow.callback_url.is_on_this_computer() => {
            FlowSource::App
        }
        _ => FlowSource::Site(flow.callback_url.host().to_owned()),
    };
    let url = match leads_to {
        FlowSource::DevicePage => flow.callback_url.as_str().to_owned(),
        _ => return_url(app, flow, &[("error", error)]),
    };
    findings.offer_back_link(BackLink { url, leads_to });
}

/// The URL for the browser and, in a device flow, the approval. A device's code is never put in the URL.
type Redirect = (String, Option<DeviceStage>);

fn pass_on(snapshot: &Snapshot, app: &App, flow: &Flow, reply: &CallbackParams) -> Result<Redirect, Refusal> {
    // RFC 9207 §2.4
    let place = Place { region: None, account: flow.account.as_ref() };
    if let Some(issuer) = &app.authorize.issuer
        && reply.get("iss")? != Some(&place.fill(issuer)?)
    {
        return Err(Cause::WrongIssuer.because("`iss` is missing, or is not this app's provider."));
    }
    let code = match reply.outcome(app)? {
        Ok(code) if code.len() > MAX_CODE_LENGTH => {
            return Err(Refusal::bad_field("code", "is longer than 8192 characters"));
        }
        Ok(code) => code,
        Err(error) => return Ok((return_url(app, flow, &[("error", error)]), None)),
    };
    reply.check_signature(app)?;
    return_with_code(snapshot, app, flow, code, grant_context(app, flow, reply)?)
}

fn return_url(app: &App, flow: &Flow, answer: &[(&str, &str)]) -> String {
    let mut url = flow.callback_url.as_str().to_owned();
    let state = (!flow.site_state.is_empty()).then_some(("state", flow.site_state.as_str()));
    // RFC 9207 §2
    let issuer = matches!(flow.kind, FlowKind::Standard(..)).then_some(("iss", app.issuer_url.as_str()));
    for (name, value) in answer.iter().chain(&state).chain(&issuer) {
        append_query(&mut url, &[&flow.return_prefix, *name].concat(), value);
    }
    if app.authorize.clear_fragment {
        // A browser carries the provider's fragment over a redirect that has none.
        url.push('#');
    }
    url
}

/// Turns a `form_post` callback into the URL of the same callback as a GET, with only the parameters that `callback`
/// reads. A cross-site POST carries no Lax cookie, but the GET that it is redirected to does.
pub fn callback_as_get(
    snapshot: &Snapshot,
    findings: &Findings,
    path_app: Option<&str>,
    reply: &CallbackParams,
) -> Result<String, Refusal> {
    let (app, ..) = open_state(snapshot, findings, path_app, reply)?;
    let listed = app.authorize.callback_params.iter();
    let listed = listed.chain(&app.urls.region_param);
    let mut names = vec![code_param(app), "state", "iss", &app.urls.account_param];
    names.extend(listed.map(String::as_str));
    let mut url = app.callback_url.clone();
    let is_signed = |name: &str| app.authorize.callback_signature.is_some() && !name.ends_with("token");
    for (name, value) in reply.0.iter().filter(|(name, _)| names.contains(&name.as_str()) || is_signed(name)) {
        append_query(&mut url, name, value);
    }
    if let Ok(Err(error)) = reply.outcome(app)
        && !(is_signed("error") && reply.get("error")?.is_some())
    {
        append_query(&mut url, "error", error);
    }
    Ok(url)
}

fn open_state<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    path_app: Option<&str>,
    reply: &CallbackParams,
) -> Result<(&'a App, Entrance, State), Refusal> {
    let token = reply.state()?;
    let open = |entrance| {
        snapshot
            .open_flow_token_as::<State>(purposes(entrance).0, "state", token)
            .map(|opened| (entrance, opened.claims))
    };
    let of_another = || open(Entrance::Standard).or_else(|_| open(Entrance::Device));
    let (entrance, state) = open(Entrance::Sites).or_else(|refusal| of_another().or(Err(refusal)))?;
    let app = findings.note_app(snapshot.app(&state.app)?);
    // RFC 9700 §4.4.2.2
    if path_app != app.own_callback.then_some(app.slug.as_str()) {
        return Err(Cause::WrongCallbackPath.because("`state` belongs to an app with another redirect URI."));
    }
    Ok((app, entrance, state))
}

fn flow_of_this_browser<'a>(
    snapshot: &Snapshot,
    findings: &Findings,
    entrance: Entrance,
    state: State,
    cookie: Option<CookieValue<'a>>,
) -> Result<(Flow, CookieValue<'a>), Refusal> {
    let own_cookie = match cookie {
        None => Err(Cause::CookieMissing.because(format!(
            "The flow's cookie did not arrive. A flow must begin at {}, in the same browser.",
            snapshot.public_url.as_str()
        ))),
        Some(value) if seal::constant_time_eq(&cookie::hash(value.secret), &state.cookie_hash) => Ok(value),
        Some(_) => Err(Cause::CookieForeign.because("The flow's cookie does not match `state`.")),
    };
    let flow = match state.flow {
        Some(flow) => flow,
        None => {
            let sealed = own_cookie.as_ref().map_err(Refusal::clone)?.secret;
            snapshot.open_flow_token_as::<FlowCookie>(purposes(entrance).1, "cookie", sealed)?.claims.flow
        }
    };
    findings.note_owner(&flow.owner(&state.app));
    // Expiry is the better explanation when the cookie has lapsed with the flow.
    match own_cookie {
        Ok(cookie) => Ok((flow, cookie)),
        Err(refusal) => snapshot.refuse_expired("state", flow.expires_at).and(Err(refusal)),
    }
}

/// Builds the site's URL, with a token that either encrypts the code or vouches for it.
fn return_with_code(
    snapshot: &Snapshot,
    app: &App,
    flow: &Flow,
    code: &str,
    context: GrantContext,
) -> Result<Redirect, Refusal> {
    let Snapshot { keys, lifetimes, now, .. } = snapshot;
    let url = match &flow.kind {
        FlowKind::Device(_) => {
            let approval = Box::new((ProviderCode::new(code), flow.nonce.clone(), context));
            return Ok((flow.callback_url.as_str().to_owned(), Some(DeviceStage::Approved(approval))));
        }
        FlowKind::SignedContext => {
            let token = keys.issue(&CodeContext {
                app: app.slug.clone(),
                code_hash: code_hash(code),
                install_id: flow.install_id.clone(),
                callback_url: flow.callback_url.clone(),
                expires_at: now + lifetimes.code_context,
                nonce: flow.nonce.clone(),
                context,
            })?;
            return_url(app, flow, &[("code", code), ("code_context", &token)])
        }
        FlowKind::Handoff(challenge) => {
            let token = keys.issue(&HandoffCode {
                app: app.slug.clone(),
                install_id: flow.install_id.clone(),
                code: ProviderCode::new(code),
                challenge: challenge.clone(),
                return_url: flow.callback_url.clone(),
                expires_at: now + lifetimes.handoff,
                nonce: flow.nonce.clone(),
                context,
            })?;
            return_url(app, flow, &[("handoff_code", &token)])
        }
        FlowKind::Standard(..) => {
            let ended = Flow { expires_at: now + lifetimes.handoff, site_state: String::new(), ..flow.clone() };
            let claims = OauthCode { app: app.slug.clone(), code: ProviderCode::new(code), flow: ended, context };
            return_url(app, flow, &[("code", &keys.issue(&claims)?)])
        }
    };
    Ok((url, None))
}

fn grant_context(app: &App, flow: &Flow, reply: &CallbackParams) -> Result<GrantContext, Refusal> {
    let mut data = GrantContext {
        region: app.urls.default_region(),
        scopes: flow.scopes.clone().into(),
        account: flow.account.clone(),
        ..GrantContext::default()
    };
    let account_param = &app.urls.account_param;
    if flow.account.is_some() && reply.get(account_param)?.is_some_and(|named| app.account_in(named) != flow.account) {
        return Err(
            Cause::OtherAccount.because(format!("`{account_param}` is not the account that this flow began with."))
        );
    }
    for name in &app.authorize.callback_params {
        if let Some(value) = reply.get(name)? {
            if value.len() > MAX_PARAM_LENGTH {
                return Err(Refusal::bad_field(name, "is longer than 512 characters"));
            }
            data.params.insert(name.clone(), value.to_owned());
        }
    }
    // This value comes through the browser and decides where the client secret is sent.
    if let Some(param) = &app.urls.region_param
        && let Some(named) = reply.get(param)?
    {
        let known = app.urls.regions.iter().find(|region| region.eq_ignore_ascii_case(named.trim_end_matches('/')));
        let unknown = || Cause::UnknownRegion.because(format!("`{param}` is not one of the app's regions."));
        data.region = Some(known.ok_or_else(unknown)?.clone());
    }
    Ok(data)
}
