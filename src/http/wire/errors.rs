//! The one place where a precise cause becomes a status, an error code and an action.

use poem::Response;
use poem::error::ResponseError;
use poem::http::{HeaderMap, HeaderValue, StatusCode, header};
use poem_openapi::types::ToJSON;

use super::HTML;
use super::shapes::ErrorReply;
use crate::flow::Findings;
use crate::http::wire::route::{Audience, MountedRoute};
use crate::rules::{BearerChallenge, Cause, Refusal, Sent};

pub const ERROR_HEADER: &str = "vestibule-error";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct WireError {
    pub status: u16,
    pub error: &'static str,
    pub action: &'static str,
}

impl WireError {
    pub fn for_audience(refusal: &Refusal, audience: Audience) -> Self {
        let ours = Self::of(refusal);
        match audience {
            Audience::OauthClients => ours.as_standard(refusal.cause),
            Audience::ResourceClients => ours.as_resource(refusal.cause),
            _ => ours,
        }
    }

    /// Adjusts an error for a client at `/via`. A stock client gets a new token only after a 401, and must not do so
    /// for a missing key, which may come back.
    fn as_resource(self, cause: Cause) -> Self {
        use Cause::*;
        match cause {
            TokenInvalid | OtherApp | TokenKeyRetired => {
                Self { status: 401, error: "invalid_token", action: "refresh" }
            }
            UnknownKey => Self { status: 503, error: "unavailable", action: "contact_vendor" },
            _ => self,
        }
    }

    /// Adjusts an error for a standard OAuth client. Stock clients drop their tokens on `invalid_grant`, and some on
    /// `invalid_client`. So whatever the vendor or time can mend is `temporarily_unavailable`.
    fn as_standard(self, cause: Cause) -> Self {
        use Cause::*;
        let (status, error, action) = match (cause, self.status) {
            (UnknownKey | FlowKeyGone | Unsupported, _) => (503, "temporarily_unavailable", "contact_vendor"),
            (GrantDead | TokenKeyRetired, _) => (400, "invalid_grant", "reconnect"),
            // A front end may have taken them away, and the client's registration is then not at fault.
            (NoCredentials, _) => (400, "invalid_request", self.action),
            (UnknownGrantType, _) => (400, "unsupported_grant_type", self.action),
            (RawTokenOfPublicClient, _) => (400, "unsupported_token_type", self.action),
            (BadRedirectUri, _) => (400, "invalid_redirect_uri", self.action),
            (BadClientMetadata, _) => (400, "invalid_client_metadata", self.action),
            (_, 400) => return self,
            (_, 401) => (401, "invalid_client", self.action),
            (_, 403) => (403, "access_denied", self.action),
            (_, 429) => (429, "temporarily_unavailable", self.action),
            (_, 408 | 409 | 500..) => (503, "temporarily_unavailable", self.action),
            (_, status) => (status, "invalid_request", self.action),
        };
        Self { status, error, action }
    }

    pub fn of(refusal: &Refusal) -> Self {
        use Cause::*;
        let (status, error, action) = match refusal.cause {
            BadField
            | CallbackNotEnrolled
            | WrongCallbackPath
            | WrongIssuer
            | UnknownRegion
            | OtherAccount
            | WrongSignature
            | BegunElsewhere
            | DeniedWithNoState
            | OtherLoopbackName
            | UnknownGrantType
            | RawTokenOfPublicClient
            | BadRedirectUri
            | BadClientMetadata
            | WrongUserCode
            | ForeignForm => (400, "invalid_request", "fix_request"),
            AuthorizationPending => (400, "authorization_pending", "retry"),
            SlowDown => (400, "slow_down", "retry"),
            DeviceDenied => (400, "access_denied", "restart"),
            DeviceExpired => (400, "expired_token", "restart"),
            SpeculativeLoad => (400, "invalid_request", "retry"),
            BadScope => (400, "invalid_scope", "fix_request"),
            Unsupported => (400, "unsupported_operation", "fix_request"),
            TokenInvalid | FlowExpired | FlowEnded | FlowKeyGone | OtherApp | OtherInstall | OtherCallback
            | OtherCode | WrongVerifier | CookieMissing | CookieForeign | CodeSpent | CodeRefused => {
                (400, "invalid_grant", "restart")
            }
            GrantDead => (401, "reconnect_required", "reconnect"),
            NoCredentials => (401, "missing_credentials", "fix_request"),
            BadCredentials => (401, "invalid_install", "enroll"),
            UnknownKey | ClientKeyRetired | TokenKeyRetired => (401, "unknown_key", "enroll"),
            AccessExpired => (401, "token_expired", "refresh"),
            BadSession => (401, "invalid_session", "reload"),
            Blocked => (403, "install_blocked", "contact_vendor"),
            EnrollmentClosed | HandoffOff | StandardOauthOff | DeviceFlowOff | SiteNotAllowed | LicenseRefused
            | RawTokenRefused | ApiNotAllowed => (403, "not_allowed", "contact_vendor"),
            UnknownApp => (403, "unknown_app", "contact_vendor"),
            NoRoute => (404, "not_found", "fix_request"),
            WrongMethod => (405, "method_not_allowed", "fix_request"),
            BodyTimeout => (408, "request_timeout", "retry"),
            Superseded => (409, "token_superseded", "retry"),
            BodyTooLarge => (413, "too_large", "fix_request"),
            TargetTooLong => (414, "too_large", "fix_request"),
            WrongMediaType => (415, "unsupported_media_type", "fix_request"),
            InstallRate | AddressRate | ProviderThrottled => (429, "rate_limited", "retry"),
            HeadersTooLarge => (431, "too_large", "fix_request"),
            Internal => (500, "internal_error", "retry"),
            ClientChanged | ClientRefused => (502, "provider_misconfigured", "contact_vendor"),
            ProviderUnreachable | ProviderFailed | UnlistedError => (502, "provider_unavailable", "retry"),
            AppBusy | TooManyDevices | TooManyConnections | LicenseServerDown | SharedMemoryDown => {
                (503, "unavailable", "retry")
            }
            ProviderTimeout => (504, "provider_timeout", "retry"),
        };
        let action = match refusal.already_sent.filter(|_| action == "retry") {
            None => action,
            Some(Sent::Code) => "restart",
            Some(Sent::Call) => "check_outcome",
            Some(Sent::CallOfRetryingClient) => "fix_request",
        };
        Self { status, error, action }
    }

    fn status_code(self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

impl ResponseError for Refusal {
    fn status(&self) -> StatusCode {
        WireError::of(self).status_code()
    }
}

/// Converts one of poem's errors. Its message echoes the input, so only its status is kept.
pub fn refusal_of(error: poem::Error) -> Refusal {
    let cause = if error.status().is_client_error() { Cause::BadField } else { Cause::Internal };
    error.downcast().unwrap_or_else(|_| cause.because("The request could not be handled."))
}

pub fn no_route() -> Refusal {
    Cause::NoRoute.because("There is no such route. /docs lists them.")
}

pub fn wrong_method() -> Refusal {
    Cause::WrongMethod.because("This route does not take this method. The Allow header lists those it does.")
}

pub fn json_body(refusal: &Refusal, wire: WireError, request_id: &str) -> String {
    let reply = ErrorReply {
        error: wire.error.to_owned(),
        error_description: refusal.description.to_string(),
        action: wire.action.to_owned(),
        request_id: request_id.to_owned(),
    };
    reply.to_json_string()
}

/// What an error's form depends on. It is noted before a handler takes the request.
pub struct Recipient {
    pub audience: Audience,
    pub languages: Option<HeaderValue>,
    had_authorization: bool,
}

impl Recipient {
    pub fn of(route: &MountedRoute, headers: &HeaderMap) -> Self {
        let audience = route.audience.of(headers);
        let languages =
            (audience == Audience::Browsers).then(|| headers.get(header::ACCEPT_LANGUAGE).cloned()).flatten();
        Self { audience, languages, had_authorization: headers.contains_key(header::AUTHORIZATION) }
    }
}

pub fn respond(
    refusal: &Refusal,
    route: &MountedRoute,
    recipient: &Recipient,
    findings: &Findings,
    request_id: &str,
    page: impl FnOnce() -> String,
) -> Response {
    let wire = WireError::for_audience(refusal, route.audience);
    let mut response = Response::builder().status(wire.status_code()).header(ERROR_HEADER, wire.error);
    if let Some(seconds) = refusal.retry_after {
        response = response.header(header::RETRY_AFTER, seconds);
    }
    match wire.status {
        // RFC 6749 §5.2. openid-client does not read the error when there is a challenge.
        401 if route.audience == Audience::OauthClients && !recipient.had_authorization => {}
        401 if route.audience == Audience::OauthClients => {
            response = response.header(header::WWW_AUTHENTICATE, "Basic realm=\"vestibule\", error=\"invalid_client\"")
        }
        // RFC 6750 §3.1
        401 if route.audience == Audience::ResourceClients => {
            let error = recipient.had_authorization.then(|| "invalid_token".to_owned());
            let challenge = BearerChallenge { error, scopes: Vec::new() }.header(findings.resource_metadata());
            response = response.header(header::WWW_AUTHENTICATE, challenge)
        }
        401 => response = response.header(header::WWW_AUTHENTICATE, "Bearer realm=\"vestibule\""),
        405 => response = response.header(header::ALLOW, &route.methods_of_path),
        _ => {}
    }
    if recipient.audience == Audience::Browsers {
        response.content_type(HTML).body(page())
    } else {
        response.content_type("application/json; charset=utf-8").body(json_body(refusal, wire, request_id))
    }
}
