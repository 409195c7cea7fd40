//! Each app as an ordinary OAuth 2 authorization server.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use poem::http::header::AUTHORIZATION;
use poem::{Request, Result};
use poem_openapi::ApiResponse;
use poem_openapi::payload::Json;
use serde_json::{Value, json};

use super::browser::BeginReply;
use super::declare::routes;
use crate::flow::begin::FlowOptions;
use crate::flow::revoke::Revocation;
use crate::flow::standard::{self, AuthorizationRequest, ClientCredentials, CodeGrant};
use crate::http::spec::{self, CALLS_PROVIDER, IN_A_FLOW, Tag};
use crate::http::wire::caller::{RequestScope, bearer, path_parameter};
use crate::http::wire::errors::{WireError, no_route};
use crate::http::wire::input::{Body, Query};
use crate::http::wire::route::{Audience, Route};
use crate::http::wire::standard_shapes::*;
use crate::rules::{Cause, Refusal, decode_lossy};
use crate::seal;
use crate::service::{Issuer, TokenGrant};

#[derive(ApiResponse)]
enum Registered {
    /// The new client.
    #[oai(status = 201)]
    Created(Json<OauthClient>),
}

fn issuer(request: &Request) -> Result<Issuer<'_>, Refusal> {
    let RequestScope { proxy, record, .. } = RequestScope::of(request)?;
    Ok(Issuer { proxy, record, app: path_parameter(request).unwrap_or_default() })
}

fn metadata(request: &Request) -> Result<Json<OauthMetadata>> {
    let scope = RequestScope::of(request)?;
    let app = standard::app(&scope.snapshot(), scope.findings(), issuer(request)?.app).map_err(|_| no_route())?;
    Ok(Json(app.into()))
}

/// Reads a client's credentials from HTTP Basic, from the body, or from both if they agree.
fn credentials(request: &Request, id: Option<String>, secret: Option<String>) -> Result<ClientCredentials, Refusal> {
    let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.trim().split_once(' '));
    let Some((_, encoded)) = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic")) else {
        return Ok(ClientCredentials { id, secret });
    };
    let pair =
        STANDARD_NO_PAD.decode(encoded.trim().trim_end_matches('=')).ok().and_then(|pair| String::from_utf8(pair).ok());
    let pair = pair.unwrap_or_default();
    let (basic_id, basic_secret) = pair.split_once(':').unwrap_or((&pair, ""));
    // Basic credentials that name no client of ours belong to a front end, so ignore them.
    let named = decode_lossy(basic_id);
    if !named.is_empty() && Some(named.trim()) != path_parameter(request) && !seal::is_shaped_like_ours(named.trim()) {
        return Ok(ClientCredentials { id, secret });
    }
    let agreed = |field: &str, by_basic: &str, in_body: Option<String>| match (decode_lossy(by_basic), in_body) {
        (by_basic, in_body) if by_basic.is_empty() => Ok(in_body),
        (by_basic, Some(in_body)) if in_body != by_basic => {
            Err(Cause::BadCredentials.because(format!("`{field}` differs between Basic and the body.")))
        }
        (by_basic, _) => Ok(Some(by_basic)),
    };
    Ok(ClientCredentials {
        id: agreed("client_id", basic_id, id)?,
        secret: agreed("client_secret", basic_secret, secret)?,
    })
}

/// Turns a transient failure into `slow_down`. A device's client quits on any other error, although its approval is
/// still there.
fn keep_polling(refusal: Refusal) -> Refusal {
    let will_pass = WireError::for_audience(&refusal, Audience::OauthClients).error == "temporarily_unavailable";
    if will_pass && refusal.already_sent.is_none() { Refusal { cause: Cause::SlowDown, ..refusal } } else { refusal }
}

const OF_A_POLL: &[Cause] = &[Cause::AuthorizationPending, Cause::SlowDown, Cause::DeviceDenied, Cause::DeviceExpired];

fn takes_basic(operation: &mut Value) {
    operation["security"] = json!([{ "clientBasic": [] }, {}]);
}

const METADATA: Route = Route::ANONYMOUS.refuses(&[&[Cause::NoRoute]]);
const OF_A_CLIENT: Route =
    Route { audience: Audience::OauthClients, renewal: None, ..Route::AUTHENTICATED }.described_by(takes_basic);

routes!(impl StandardRoutes {
    /// Discover an app's endpoints
    ///
    /// RFC 8414, for an app with `standard_oauth`. If `public_url` has a path, that goes before `/oauth`.
    #[oai(path = "/.well-known/oauth-authorization-server/oauth/:app", method = "get", operation_id = "oauthMetadata", tag = "Tag::Standard")]
    #[route(METADATA)]
    async fn metadata(&self, request: &Request) -> Result<Json<OauthMetadata>> {
        metadata(request)
    }

    /// Discover an app's endpoints below its issuer
    ///
    /// The same document, for clients that append the path to the issuer.
    #[oai(path = "/oauth/:app/.well-known/oauth-authorization-server", method = "get", operation_id = "oauthMetadataBelowIssuer", tag = "Tag::Standard")]
    #[route(METADATA)]
    async fn metadata_below_issuer(&self, request: &Request) -> Result<Json<OauthMetadata>> {
        metadata(request)
    }

    /// Register a client
    ///
    /// RFC 7591. It obeys the app's `enrollment`. Where that needs a license, send it as the bearer token.
    #[oai(path = "/oauth/:app/register", method = "post", operation_id = "oauthRegister", tag = "Tag::Standard")]
    #[route(Route { audience: Audience::OauthClients, ..Route::ANONYMOUS }
        .refuses(&[IN_A_FLOW, &[Cause::BadRedirectUri, Cause::BadClientMetadata]]))]
    async fn register(&self, request: &Request, body: Body<OauthRegisterRequest>) -> Result<Registered> {
        let (method, license) = (body.0.token_endpoint_auth_method.as_deref(), bearer(request.headers()).ok());
        let client = issuer(request)?.register(&body.0.redirect_uris, method, license).await?;
        Ok(Registered::Created(Json(client.into())))
    }

    /// Begin a standard flow
    ///
    /// Send the browser here. It comes back with `code` or `error`, and with `state` and `iss`. This route's own
    /// errors are a page, and never a redirect.
    #[oai(path = "/oauth/:app/authorize", method = "get", operation_id = "oauthAuthorize", tag = "Tag::Standard")]
    #[route(Route { renewal: None, ..Route::PAGE }
        .refuses(&[IN_A_FLOW, &[Cause::BadScope, Cause::BadCredentials, Cause::UnknownKey]])
        .described_by(spec::add_query::<OauthAuthorizeQuery>))]
    async fn authorize(&self, request: &Request, query: Query<OauthAuthorizeQuery>) -> Result<BeginReply> {
        let OauthAuthorizeQuery { response_type, client_id, redirect_uri, code_challenge, code_challenge_method, response_mode, .. } = query.0;
        let asked = AuthorizationRequest { response_type, response_mode, client_id, redirect_uri, code_challenge, code_challenge_method };
        let OauthAuthorizeQuery { state, scope, account, .. } = query.0;
        let query = request.uri().query().unwrap_or_default();
        let options = FlowOptions { state: state.unwrap_or_default(), scope, return_prefix: None, account, query };
        let scope = RequestScope::of(request)?;
        let (snapshot, findings) = (scope.snapshot(), scope.findings());
        let app = standard::app(&snapshot, findings, issuer(request)?.app)?;
        BeginReply::to(request, standard::authorize(&snapshot, findings, app, asked, options)?)
    }

    /// Redeem a code or refresh tokens
    ///
    /// RFC 6749. Only `invalid_grant` means that the tokens should be dropped.
    #[oai(path = "/oauth/:app/token", method = "post", operation_id = "oauthToken", tag = "Tag::Standard")]
    #[route(OF_A_CLIENT.redeeming_a_code().refuses(&[CALLS_PROVIDER, OF_A_POLL, &[Cause::Blocked, Cause::RawTokenRefused, Cause::GrantDead, Cause::UnknownGrantType]]))]
    async fn token(&self, request: &Request, body: Body<OauthTokenRequest>) -> Result<Json<OauthTokens>> {
        let OauthTokenRequest { grant_type, code, redirect_uri, code_verifier, refresh_token, .. } = body.0;
        let OauthTokenRequest { device_code, client_id, client_secret, .. } = body.0;
        let required = |field: &str, value: Option<String>| value.ok_or_else(|| Refusal::bad_field(field, "is missing"));
        let grant = match grant_type.as_str() {
            "authorization_code" => TokenGrant::Code(CodeGrant { code: required("code", code)?, redirect_uri, code_verifier }),
            "refresh_token" => TokenGrant::Refresh(required("refresh_token", refresh_token)?),
            DEVICE_GRANT => TokenGrant::Device(required("device_code", device_code)?),
            _ => Err(Cause::UnknownGrantType.because("`grant_type` must be one that the issuer's metadata lists."))?,
        };
        let tokens = issuer(request)?.token(&credentials(request, client_id, client_secret)?, grant).await;
        Ok(Json(if grant_type == DEVICE_GRANT { tokens.map_err(keep_polling) } else { tokens }?.into()))
    }

    /// Begin a device flow
    ///
    /// RFC 8628, for an app with `device_flow`. Show `user_code` and `verification_uri`, and poll the token endpoint.
    #[oai(path = "/oauth/:app/device_authorization", method = "post", operation_id = "oauthDeviceAuthorization", tag = "Tag::Standard")]
    #[route(Route { audience: Audience::OauthClients, renewal: None, ..Route::ANONYMOUS }
        .refuses(&[IN_A_FLOW, &[Cause::BadScope, Cause::BadCredentials]])
        .described_by(takes_basic))]
    async fn device_authorization(&self, request: &Request, body: Body<OauthDeviceRequest>) -> Result<Json<OauthDeviceCodes>> {
        let (OauthDeviceRequest { client_id, client_secret, scope, account }, issuer) = (body.0, issuer(request)?);
        let credentials = credentials(request, client_id, client_secret)?;
        let codes = issuer.begin_device(&credentials, scope.as_deref(), account.as_deref()).await?;
        Ok(Json(OauthDeviceCodes::new(issuer.proxy.config, codes)))
    }

    /// Revoke a standard client's tokens
    ///
    /// RFC 7009. A blocked client may still call it.
    #[oai(path = "/oauth/:app/revoke", method = "post", operation_id = "oauthRevoke", tag = "Tag::Standard")]
    #[route(OF_A_CLIENT.refuses(&[CALLS_PROVIDER, &[Cause::RawTokenOfPublicClient]]))]
    async fn revoke(&self, request: &Request, body: Body<OauthRevokeRequest>) -> Result<Json<OauthRevoked>> {
        let OauthRevokeRequest { token, client_id, client_secret } = body.0;
        let revocation = issuer(request)?.revoke(&credentials(request, client_id, client_secret)?, &token).await?;
        Ok(Json(OauthRevoked { revoked: revocation == Revocation::Done }))
    }
});
