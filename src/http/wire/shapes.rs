//! The requests and replies. Their doc comments and limits go into the spec, and the limits are enforced from it.

use std::collections::BTreeMap;

use poem_openapi::Object;
use serde_json::Value;

use crate::flow;

macro_rules! request_shapes {
    ($($shape:ty),*) => {$(
        impl $crate::http::wire::input::Shape for $shape {
            fn schema() -> &'static poem_openapi::registry::MetaSchema {
                static SCHEMA: std::sync::LazyLock<poem_openapi::registry::MetaSchema> =
                    std::sync::LazyLock::new($crate::http::wire::input::schema_of::<$shape>);
                &SCHEMA
            }
        }
    )*};
}

pub(super) use request_shapes;

request_shapes!(
    EnrollRequest,
    RenewRequest,
    ConnectQuery,
    AuthQuery,
    TokenRequest,
    ExchangeRequest,
    RefreshRequest,
    RevokeRequest,
    SessionRequest
);

/// A site asks for its own credentials.
#[derive(Object)]
pub struct EnrollRequest {
    /// The app's name on this proxy.
    #[oai(validator(max_length = 64))]
    pub app: String,
    /// The 1 to 10 HTTPS URLs that flows may return to. Each is later compared whole.
    pub callback_urls: Vec<String>,
    /// The site's license key, where the app needs one.
    #[oai(validator(max_length = 4096))]
    pub license: Option<String>,
}

/// The install to move to the current key.
#[derive(Object)]
pub struct RenewRequest {
    /// The context that was issued with the secret in `Authorization`.
    #[oai(validator(max_length = 8192))]
    pub install_context: String,
}

#[derive(Object)]
pub struct ConnectQuery {
    /// From `/installs`.
    #[oai(validator(max_length = 8192))]
    pub install_context: String,
    /// One of the URLs that the install enrolled.
    #[oai(validator(max_length = 1024))]
    pub callback_url: String,
    /// The site's own random value, returned unchanged.
    #[oai(validator(max_length = 1024))]
    pub state: String,
    /// A subset of the app's scopes, separated by spaces. All of them if left out.
    #[oai(validator(max_length = 4096))]
    pub scope: Option<String>,
    /// Put before the name of each returned parameter: `acme_` gives `acme_code`.
    #[oai(validator(max_length = 32))]
    pub return_prefix: Option<String>,
    /// The account at a provider that has a host for each: `acme`, or an address such as `acme.myshopify.com`.
    #[oai(validator(max_length = 1024))]
    pub account: Option<String>,
}

#[derive(Object)]
pub struct AuthQuery {
    /// The app's name on this proxy.
    #[oai(validator(max_length = 64))]
    pub platform: String,
    /// The site's address.
    #[oai(validator(max_length = 1024))]
    pub site_url: String,
    /// The HTTPS URL to come back to. It must have the host of `site_url`.
    #[oai(rename = "return", validator(max_length = 1024))]
    pub return_url: String,
    /// The SHA-256 of the site's `code_verifier`, in base64url or hex.
    #[oai(validator(max_length = 128))]
    pub code_challenge: String,
    /// The site's own random value, returned unchanged.
    #[oai(validator(max_length = 1024))]
    pub state: String,
    /// Only `S256`.
    #[oai(validator(max_length = 16))]
    pub code_challenge_method: Option<String>,
    /// A subset of the app's scopes, separated by spaces. All of them if left out.
    #[oai(validator(max_length = 4096))]
    pub scope: Option<String>,
    /// Put before the name of each returned parameter: `acme_` gives `acme_handoff_code`.
    #[oai(validator(max_length = 32))]
    pub return_prefix: Option<String>,
    /// The account at a provider that has a host for each: `acme`, or an address such as `acme.myshopify.com`.
    #[oai(validator(max_length = 1024))]
    pub account: Option<String>,
}

/// What the browser brought back from `/connect`.
#[derive(Object)]
pub struct TokenRequest {
    /// The provider's authorization code.
    #[oai(validator(max_length = 8192))]
    pub code: String,
    /// The signed context that came with it.
    #[oai(validator(max_length = 16384))]
    pub code_context: String,
    /// The URL that was given to `/connect`, without the returned parameters.
    #[oai(validator(max_length = 1024))]
    pub callback_url: String,
}

/// What the browser brought back from `/auth`, and the proof that this site began the flow.
#[derive(Object)]
pub struct ExchangeRequest {
    /// From the return URL. It works once.
    #[oai(validator(max_length = 32768))]
    pub handoff_code: String,
    /// The random text whose hash was `code_challenge`: 43 to 128 characters.
    #[oai(validator(max_length = 512))]
    pub code_verifier: String,
}

/// The token to renew.
#[derive(Object)]
pub struct RefreshRequest {
    /// The newest `refresh_token` that this install was given.
    #[oai(validator(max_length = 32768))]
    pub refresh_token: String,
}

/// The connection to end.
#[derive(Object)]
pub struct RevokeRequest {
    /// The `refresh_token`, or the `access_token` where there is none.
    #[oai(validator(max_length = 32768))]
    pub token: String,
}

/// The session that the provider gave an embedded page.
#[derive(Object)]
pub struct SessionRequest {
    /// The `session` parameter of the page's URL.
    #[oai(validator(max_length = 8192))]
    pub session: String,
    /// The team that this site is connected to. Any team's session is validly signed, so send it.
    #[oai(validator(min_length = 1, max_length = 128))]
    pub team_id: Option<String>,
}

/// A site's credentials. Store all three together.
#[derive(Object)]
pub struct Install {
    /// Names the install in logs and blocklists.
    install_id: String,
    /// Public. It goes into the URL of `/connect`.
    install_context: String,
    /// Secret. It goes into `Authorization`, and never into a URL.
    install_secret: String,
}

impl From<flow::install::Credentials> for Install {
    fn from(
        flow::install::Credentials { install_id, install_context, install_secret }: flow::install::Credentials,
    ) -> Self {
        Self { install_id, install_context, install_secret }
    }
}

/// A connection's tokens. Replace the stored ones with these in one write.
#[derive(Object)]
#[oai(skip_serializing_if_is_none)]
pub struct Tokens {
    /// With `site` custody, for the provider's API. With `proxy` custody, for `/api`.
    access_token: String,
    /// Usually `Bearer`.
    token_type: String,
    /// Who holds the provider's token: `site` or `proxy`.
    custody: String,
    /// Seconds from now. Absent when the provider names no expiry.
    expires_in: Option<i32>,
    /// Sealed to this install. It works only at `/refresh` and `/revoke`.
    refresh_token: Option<String>,
    /// The granted scopes, separated by spaces.
    pub scope: Option<String>,
    /// The scopes that a flow asks for if it names none, to compare with `scope`. A refresh does not repeat them.
    default_scope: Option<String>,
    /// For checking the provider's webhooks, where it sends one.
    webhook_secret: Option<String>,
    /// The other fields of the provider's reply.
    extra: Option<BTreeMap<String, Value>>,
    /// The callback parameters that the app lists, such as `realmId`.
    callback_params: Option<BTreeMap<String, String>>,
    /// The account that the flow began with, at a provider that has a host for each.
    account: Option<String>,
    /// Present where a revoke also ends the account's other connections. Revoke only if the site owner asks for that.
    shared_revoke: Option<bool>,
}

impl From<flow::Tokens> for Tokens {
    fn from(tokens: flow::Tokens) -> Self {
        Self {
            access_token: tokens.access_token,
            token_type: tokens.token_type,
            custody: <&str>::from(tokens.custody).to_owned(),
            expires_in: tokens.expires_in.map(|seconds| seconds.try_into().unwrap_or(i32::MAX)),
            refresh_token: tokens.refresh_token,
            scope: tokens.scope.filter(|scope| !scope.is_empty()),
            default_scope: tokens.default_scope.filter(|scope| !scope.is_empty()),
            webhook_secret: tokens.webhook_secret,
            account: tokens.account,
            shared_revoke: tokens.shared_revoke.then_some(true),
            extra: (!tokens.extra.is_empty()).then(|| tokens.extra.into_iter().collect()),
            callback_params: Some(tokens.callback_params).filter(|params| !params.is_empty()),
        }
    }
}

/// A handoff's tokens, and the install that may refresh and revoke them.
#[derive(Object)]
pub struct HandoffTokens {
    #[oai(flatten)]
    pub tokens: Tokens,
    pub install: Install,
}

/// The provider offers no way to revoke, or declines to, so a token may still be alive there.
#[derive(Object)]
pub struct NotRevoked {
    /// Always `false`.
    pub revoked: bool,
}

/// A verified session's claims, as the provider signed them. There may be more.
#[derive(Object)]
pub struct SessionClaims {
    /// The provider.
    iss: String,
    /// The app's client id, or a list that holds it.
    aud: Value,
    /// When the session ends, in Unix time.
    exp: i64,
    /// When the session began, in Unix time.
    iat: Option<i64>,
    /// The team whose panel shows the page.
    team_id: Option<i64>,
    /// The user who opened the page.
    user_id: Option<i64>,
    /// The provider's own install record, which is not the proxy's `install_id`.
    install_id: Option<i64>,
}

/// The proxy is running.
#[derive(Object)]
pub struct Health {
    /// Always `ok`.
    pub status: String,
}

/// A refusal. Act on `action`: new codes and actions may appear.
#[derive(Object)]
pub struct ErrorReply {
    /// What went wrong, such as `invalid_grant`.
    pub error: String,
    /// The field and the cause, for a developer.
    pub error_description: String,
    /// What to do: `fix_request`, `restart`, `reconnect`, `enroll`, `refresh`, `reload`, `retry`, `check_outcome` or
    /// `contact_vendor`. Only `reconnect` means that the tokens should be dropped.
    pub action: String,
    /// Finds this request in the vendor's logs.
    pub request_id: String,
}
