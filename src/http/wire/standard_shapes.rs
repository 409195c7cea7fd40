//! The requests and replies of standard OAuth.

use poem_openapi::Object;
use serde_json::Value;

use super::shapes::{Tokens, request_shapes};
use crate::config::{App, Config, Enrollment};
use crate::flow;
use crate::flow::standard::Registration;
use crate::service::DeviceCodes;

request_shapes!(
    OauthAuthorizeQuery,
    OauthRegisterRequest,
    OauthTokenRequest,
    OauthRevokeRequest,
    OauthDeviceRequest,
    UserCodeForm
);

pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";
const GRANT_TYPES: [&str; 3] = ["authorization_code", "refresh_token", DEVICE_GRANT];
const AUTH_METHODS: [&str; 3] = ["client_secret_basic", "client_secret_post", "none"];

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(ToString::to_string).collect()
}

fn grant_types(with_devices: bool) -> Vec<String> {
    owned(&GRANT_TYPES[..if with_devices { 3 } else { 2 }])
}

#[derive(Object)]
pub struct OauthAuthorizeQuery {
    /// Only `code`.
    #[oai(validator(max_length = 64))]
    pub response_type: String,
    /// From registration, an install's `install_context`, or the app's name.
    #[oai(validator(max_length = 8192))]
    pub client_id: String,
    /// Where to come back to. It may be left out by a client that registered only one.
    #[oai(validator(max_length = 1024))]
    pub redirect_uri: Option<String>,
    /// The client's own random value, returned unchanged. It is required without PKCE.
    #[oai(validator(max_length = 2048))]
    pub state: Option<String>,
    /// A subset of the app's scopes, separated by spaces. All of them if left out.
    #[oai(validator(max_length = 4096))]
    pub scope: Option<String>,
    /// The SHA-256 of the client's `code_verifier`. It is required from a client with no secret.
    #[oai(validator(max_length = 128))]
    pub code_challenge: Option<String>,
    /// Only `S256`.
    #[oai(validator(max_length = 16))]
    pub code_challenge_method: Option<String>,
    /// Only `query`.
    #[oai(validator(max_length = 64))]
    pub response_mode: Option<String>,
    /// The account at a provider that has a host for each: `acme`, or an address such as `acme.myshopify.com`.
    #[oai(validator(max_length = 1024))]
    pub account: Option<String>,
}

/// A client asks for its own id (RFC 7591). Other metadata is ignored.
#[derive(Object)]
pub struct OauthRegisterRequest {
    /// The 1 to 10 URIs that flows may return to. Those that the app does not admit are left out. A device needs none.
    #[oai(default)]
    pub redirect_uris: Vec<String>,
    /// `client_secret_basic`, which is the default, `client_secret_post` or `none`.
    #[oai(validator(max_length = 64))]
    pub token_endpoint_auth_method: Option<String>,
}

/// A code or a refresh token (RFC 6749).
#[derive(Object)]
pub struct OauthTokenRequest {
    /// `authorization_code`, `refresh_token` or `urn:ietf:params:oauth:grant-type:device_code`.
    #[oai(validator(max_length = 128))]
    pub grant_type: String,
    /// From the return. It works once.
    #[oai(validator(max_length = 32768))]
    pub code: Option<String>,
    /// The one that began the flow.
    #[oai(validator(max_length = 1024))]
    pub redirect_uri: Option<String>,
    /// The random text whose hash was `code_challenge`.
    #[oai(validator(max_length = 512))]
    pub code_verifier: Option<String>,
    /// The newest one that this client was given.
    #[oai(validator(max_length = 32768))]
    pub refresh_token: Option<String>,
    /// Unless it is sent by Basic.
    #[oai(validator(max_length = 8192))]
    pub client_id: Option<String>,
    /// Unless it is sent by Basic, or the client has none.
    #[oai(validator(max_length = 8192))]
    pub client_secret: Option<String>,
    /// From `device_authorization`.
    #[oai(validator(max_length = 8192))]
    pub device_code: Option<String>,
}

/// A device asks for its codes (RFC 8628).
#[derive(Object)]
pub struct OauthDeviceRequest {
    /// Unless it is sent by Basic.
    #[oai(validator(max_length = 8192))]
    pub client_id: Option<String>,
    /// It may be left out here, but a wrong one is refused.
    #[oai(validator(max_length = 8192))]
    pub client_secret: Option<String>,
    /// A subset of the app's scopes, separated by spaces. All of them if left out.
    #[oai(validator(max_length = 4096))]
    pub scope: Option<String>,
    /// The account at a provider that has a host for each.
    #[oai(validator(max_length = 1024))]
    pub account: Option<String>,
}

/// What a device shows, and what it polls with.
#[derive(Object)]
pub struct OauthDeviceCodes {
    /// It stays on the device.
    device_code: String,
    /// For the user to type.
    user_code: String,
    /// Where they type it.
    verification_uri: String,
    /// Seconds from now.
    expires_in: i32,
    /// Seconds between two polls.
    interval: i32,
}

impl OauthDeviceCodes {
    pub fn new(config: &Config, DeviceCodes { device_code, user_code }: DeviceCodes) -> Self {
        let (verification_uri, expires_in) = (config.public_url.device_page(), config.lifetimes.flow as i32);
        Self { device_code, user_code: user_code.shown(), verification_uri, expires_in, interval: 5 }
    }
}

/// The form on the device page.
#[derive(Object)]
pub struct UserCodeForm {
    /// As the user typed it.
    #[oai(validator(max_length = 1024))]
    pub user_code: Option<String>,
    /// The page's proof that the form is its own.
    #[oai(validator(max_length = 1024))]
    pub browser: Option<String>,
}

/// The connection to end (RFC 7009).
#[derive(Object)]
pub struct OauthRevokeRequest {
    /// The `refresh_token`, or the `access_token` where there is none.
    #[oai(validator(max_length = 32768))]
    pub token: String,
    /// Unless it is sent by Basic.
    #[oai(validator(max_length = 8192))]
    pub client_id: Option<String>,
    /// Unless it is sent by Basic, or the client has none.
    #[oai(validator(max_length = 8192))]
    pub client_secret: Option<String>,
}

/// A standard client's tokens.
#[derive(Object)]
pub struct OauthTokens {
    #[oai(flatten)]
    tokens: Tokens,
    /// Names this client, or a public client's grant, in logs and blocklists.
    install_id: String,
}

/// Stock clients break on a null, or on a `token_type` that they do not know.
impl From<(flow::Tokens, String)> for OauthTokens {
    fn from((mut tokens, install_id): (flow::Tokens, String)) -> Self {
        tokens.extra.retain(|_, value| without_nulls(value));
        let scope = tokens.scope.take();
        let mut tokens: Tokens = flow::Tokens { token_type: "Bearer".to_owned(), ..tokens }.into();
        // Even an empty one, because none would claim all that was asked for.
        tokens.scope = scope;
        Self { tokens, install_id }
    }
}

fn without_nulls(value: &mut Value) -> bool {
    match value {
        Value::Object(fields) => fields.retain(|_, value| without_nulls(value)),
        Value::Array(items) => items.retain_mut(without_nulls),
        _ => {}
    }
    !value.is_null()
}

/// The outcome of a revoke.
#[derive(Object)]
pub struct OauthRevoked {
    /// `false` where the provider cannot revoke or the token is invalid, so that a token may still be alive there.
    pub revoked: bool,
}

/// A registered client.
#[derive(Object)]
#[oai(skip_serializing_if_is_none)]
pub struct OauthClient {
    /// Public.
    client_id: String,
    /// Absent where the auth method is `none`.
    client_secret: Option<String>,
    /// Always 0, which means never.
    client_secret_expires_at: i64,
    /// As it was asked for.
    token_endpoint_auth_method: String,
    /// As they will be compared.
    redirect_uris: Vec<String>,
    /// All that the app offers.
    grant_types: Vec<String>,
    /// `code`.
    response_types: Vec<String>,
    /// Names the client in logs and blocklists.
    install_id: String,
}

impl From<Registration> for OauthClient {
    fn from(
        Registration { install_id, client_id, client_secret, redirect_uris, method, may_be_a_device }: Registration,
    ) -> Self {
        Self {
            client_id,
            client_secret,
            client_secret_expires_at: 0,
            token_endpoint_auth_method: <&str>::from(method).to_owned(),
            redirect_uris,
            grant_types: grant_types(may_be_a_device),
            response_types: owned(&["code"]),
            install_id,
        }
    }
}

/// An app as an authorization server (RFC 8414).
#[derive(Object)]
#[oai(skip_serializing_if_is_none)]
pub struct OauthMetadata {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    revocation_endpoint: String,
    /// Absent where enrollment is closed.
    registration_endpoint: Option<String>,
    scopes_supported: Option<Vec<String>>,
    response_types_supported: Vec<String>,
    response_modes_supported: Vec<String>,
    grant_types_supported: Vec<String>,
    token_endpoint_auth_methods_supported: Vec<String>,
    revocation_endpoint_auth_methods_supported: Vec<String>,
    code_challenge_methods_supported: Vec<String>,
    authorization_response_iss_parameter_supported: bool,
    /// Present where the app has `device_flow`.
    device_authorization_endpoint: Option<String>,
}

impl From<&App> for OauthMetadata {
    fn from(app: &App) -> Self {
        let endpoint = |name: &str| format!("{}/{name}", app.issuer_url);
        // Some clients choose `none` whenever it is offered.
        let methods = &AUTH_METHODS[..if app.enrollment == Enrollment::License { 2 } else { 3 }];
        Self {
            issuer: app.issuer_url.clone(),
            authorization_endpoint: endpoint("authorize"),
            token_endpoint: endpoint("token"),
            revocation_endpoint: endpoint("revoke"),
            registration_endpoint: (app.enrollment != Enrollment::Closed).then(|| endpoint("register")),
            scopes_supported: Some(app.scopes.clone()).filter(|scopes| !scopes.is_empty()),
            response_types_supported: owned(&["code"]),
            response_modes_supported: owned(&["query"]),
            grant_types_supported: grant_types(app.device_flow),
            device_authorization_endpoint: app.device_flow.then(|| endpoint("device_authorization")),
            token_endpoint_auth_methods_supported: owned(methods),
            revocation_endpoint_auth_methods_supported: owned(methods),
            code_challenge_methods_supported: owned(&["S256"]),
            authorization_response_iss_parameter_supported: true,
        }
    }
}
