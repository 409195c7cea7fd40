//! The routes that the site owner's browser visits.

use poem::http::{Method, header};
use poem::{FromRequest, Request, RequestBody, Result};
use poem_openapi::ApiResponse;
use poem_openapi::payload::Html;
use serde_json::{Value, json};

use super::declare::routes;
use crate::flow;
use crate::flow::begin::{BegunFlow, FlowOptions, Handoff};
use crate::flow::callback::CallbackParams;
use crate::http::pages::Frame;
use crate::http::spec::{self, IN_A_FLOW, Tag};
use crate::http::wire::caller::{RequestScope, cookies, path_parameter};
use crate::http::wire::input::{Query, read_body};
use crate::http::wire::route::Route;
use crate::http::wire::shapes::{AuthQuery, ConnectQuery};
use crate::rules::{Cause, Refusal, decode_query};

#[derive(ApiResponse)]
pub enum BeginReply {
    /// A page that names the destination, with the links `#continue` and `#cancel`.
    #[oai(status = 200)]
    Confirm(
        Html<String>,
        /// Ties the flow to this browser.
        #[oai(header = "Set-Cookie")]
        String,
    ),
    /// For a trusted install, or an app that does not confirm: straight on to the provider.
    #[oai(status = 302)]
    Redirect(
        /// The provider's consent screen.
        #[oai(header = "Location")]
        String,
        /// Ties the flow to this browser.
        #[oai(header = "Set-Cookie")]
        String,
    ),
}

impl BeginReply {
    pub fn to(request: &Request, begun: BegunFlow) -> Result<Self> {
        let config = RequestScope::of(request)?.proxy.config;
        config.public_url.refuse_other_loopback_name(request.header(header::HOST).unwrap_or_default())?;
        let Some(confirmation) = &begun.confirmation else {
            return Ok(Self::Redirect(begun.provider_url, begun.set_cookie));
        };
        let page =
            Frame::new(config, request.headers().get(header::ACCEPT_LANGUAGE)).confirmation(&begun, confirmation, None);
        Ok(Self::Confirm(Html(page), begun.set_cookie))
    }
}

#[derive(ApiResponse)]
enum Returned {
    /// Back to the site.
    #[oai(status = 302)]
    ToSite(
        /// The site's URL with `state`, and `code` and `code_context`, or `handoff_code`, or `error`.
        #[oai(header = "Location")]
        String,
        /// Ends the flow's cookie. For a minute it still serves to repeat this very callback.
        #[oai(header = "Set-Cookie")]
        String,
    ),
}

#[derive(ApiResponse)]
enum Reposted {
    /// The same reply as a GET, which carries the flow's cookie.
    #[oai(status = 303)]
    AsGet(
        /// This route, with the reply in its query.
        #[oai(header = "Location")]
        String,
    ),
}

/// The provider's parameters. They are not fixed, since an app may list its own.
impl<'a> FromRequest<'a> for CallbackParams {
    async fn from_request(request: &'a Request, body: &mut RequestBody) -> Result<Self> {
        let pairs = |form: &str| Self(decode_query(form).map(|(name, value)| (name.into(), value.into())).collect());
        Ok(match request.method().is_safe() {
            true => pairs(request.uri().query().unwrap_or_default()),
            false => pairs(&String::from_utf8_lossy(&read_body(request, body).await?)),
        })
    }
}

/// A browser may fetch a page before anyone asks for it, and throws an error away. A redirect would end the flow.
fn refuse_speculative_load(request: &Request) -> Result<(), Refusal> {
    let purposes = ["sec-purpose", "purpose", "x-purpose", "x-moz"].into_iter().filter_map(|name| request.header(name));
    let mut purposes = purposes.map(str::to_ascii_lowercase);
    match request.method() == Method::HEAD || purposes.any(|purpose| purpose.starts_with("pre")) {
        true => {
            Err(Cause::SpeculativeLoad.because("Only a real visit can end a flow, and this was a prefetch or a HEAD."))
        }
        false => Ok(()),
    }
}

async fn return_to_site(request: &Request, reply: &CallbackParams) -> Result<Returned> {
    refuse_speculative_load(request)?;
    let scope = RequestScope::of(request)?;
    let mut back = flow::callback::callback(
        &scope.snapshot(),
        scope.findings(),
        path_parameter(request),
        reply,
        &cookies(request),
    )?;
    if let Some((ticket, answer)) = back.for_device {
        let is_approved = Box::pin(scope.proxy.answer_device(&ticket, answer)).await?;
        let ending = if is_approved { "?done=1" } else { "?error=access_denied" };
        back.location = scope.proxy.config.public_url.device_page() + ending;
    }
    Ok(Returned::ToSite(back.location, back.set_cookie))
}

fn repost(request: &Request, reply: &CallbackParams) -> Result<Reposted> {
    let scope = RequestScope::of(request)?;
    Ok(Reposted::AsGet(flow::callback::callback_as_get(
        &scope.snapshot(),
        scope.findings(),
        path_parameter(request),
        reply,
    )?))
}

fn reply_schema() -> Value {
    let text = |description: &str| json!({ "type": "string", "description": description });
    json!({
        "type": "object",
        "required": ["state"],
        "properties": {
            "state": text("The signed state that the proxy sent to the provider."),
            "code": text("The authorization code, on approval."),
            "error": text("The reason, on denial."),
            "iss": text("The provider's issuer. Required where the app sets `issuer`."),
        },
    })
}

const CALLBACK: Route = Route::PAGE
    .refuses(&[IN_A_FLOW, &[Cause::TokenInvalid]])
    .described_by(|operation| spec::add_parameters(operation, &reply_schema()));
const POSTED_CALLBACK: Route = CALLBACK.described_by(|operation| {
    let form = json!({ "application/x-www-form-urlencoded": { "schema": reply_schema() } });
    operation["requestBody"] = json!({ "required": true, "content": form });
});

routes!(impl BrowserRoutes {
    /// Begin the signed-context flow
    ///
    /// Send the site owner's browser here. It comes back to `callback_url` with `code`, `code_context` and
    /// `state`, or with `error` and `state`.
    #[oai(path = "/connect", method = "get", operation_id = "connect", tag = "Tag::Browser")]
    #[route(Route::PAGE
        .refuses(&[IN_A_FLOW, &[Cause::BadScope, Cause::BadCredentials, Cause::UnknownKey]])
        .described_by(spec::add_query::<ConnectQuery>))]
    async fn connect(&self, request: &Request, query: Query<ConnectQuery>) -> Result<BeginReply> {
        let ConnectQuery { install_context, callback_url, state, scope, return_prefix, account } = query.0;
        let options = FlowOptions { state, scope, return_prefix, account, query: request.uri().query().unwrap_or_default() };
        let scope = RequestScope::of(request)?;
        BeginReply::to(request, flow::begin::connect(&scope.snapshot(), scope.findings(), &install_context, &callback_url, options)?)
    }

    /// Begin the handoff flow
    ///
    /// Send the site owner's browser here. It comes back to `return` with `handoff_code` and `state`, or with
    /// `error` and `state`.
    #[oai(path = "/auth", method = "get", operation_id = "beginHandoff", tag = "Tag::Browser")]
    #[route(Route::PAGE.refuses(&[IN_A_FLOW, &[Cause::BadScope]]).described_by(spec::add_query::<AuthQuery>))]
    async fn auth(&self, request: &Request, query: Query<AuthQuery>) -> Result<BeginReply> {
        let AuthQuery {
            platform,
            site_url,
            return_url,
            code_challenge,
            code_challenge_method,
            state,
            scope,
            return_prefix,
            account,
        } = query.0;
        let options = FlowOptions { state, scope, return_prefix, account, query: request.uri().query().unwrap_or_default() };
        let handoff = Handoff { platform, site_url, return_url, code_challenge, code_challenge_method };
        let scope = RequestScope::of(request)?;
        BeginReply::to(request, flow::begin::begin_handoff(&scope.snapshot(), scope.findings(), handoff, options)?)
    }

    /// Receive the provider's reply
    ///
    /// The redirect URI to register at the provider. It needs the cookie that beginning the flow set.
    #[oai(path = "/callback", method = "get", operation_id = "callback", tag = "Tag::Browser")]
    #[route(CALLBACK)]
    async fn callback(&self, request: &Request, reply: CallbackParams) -> Result<Returned> {
        return_to_site(request, &reply).await
    }

    /// Receive the provider's reply for one app
    ///
    /// The redirect URI of an app with `own_callback`.
    #[oai(path = "/callback/:app", method = "get", operation_id = "appCallback", tag = "Tag::Browser")]
    #[route(CALLBACK)]
    async fn own_callback(&self, request: &Request, reply: CallbackParams) -> Result<Returned> {
        return_to_site(request, &reply).await
    }

    /// Receive the provider's reply as a form
    ///
    /// For providers that use `response_mode=form_post`.
    #[oai(path = "/callback", method = "post", operation_id = "callbackByForm", tag = "Tag::Browser")]
    #[route(POSTED_CALLBACK)]
    async fn posted_callback(&self, request: &Request, reply: CallbackParams) -> Result<Reposted> {
        repost(request, &reply)
    }

    /// Receive the provider's reply for one app as a form
    ///
    /// For providers that use `response_mode=form_post`.
    #[oai(path = "/callback/:app", method = "post", operation_id = "appCallbackByForm", tag = "Tag::Browser")]
    #[route(POSTED_CALLBACK)]
    async fn posted_own_callback(&self, request: &Request, reply: CallbackParams) -> Result<Reposted> {
        repost(request, &reply)
    }
});
