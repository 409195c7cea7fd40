//! Why a request was refused. `http::wire::errors` maps each cause to a wire code.

use std::borrow::Cow;
use std::fmt;

use strum::{EnumIter, EnumString, IntoStaticStr};

use crate::seal::IssueError;

/// The precise cause, as it appears in the request log.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Cause {
    BadField,
    CallbackNotEnrolled,
    WrongCallbackPath,
    WrongIssuer,
    UnknownRegion,
    OtherAccount,
    WrongSignature,
    BegunElsewhere,
    DeniedWithNoState,
    SpeculativeLoad,
    OtherLoopbackName,
    BadScope,
    Unsupported,
    UnknownGrantType,
    RawTokenOfPublicClient,
    BadRedirectUri,
    BadClientMetadata,

    TokenInvalid,
    FlowExpired,
    FlowEnded,
    FlowKeyGone,
    OtherApp,
    OtherInstall,
    OtherCallback,
    OtherCode,
    WrongVerifier,
    CookieMissing,
    CookieForeign,
    CodeSpent,
    CodeRefused,

    WrongUserCode,
    ForeignForm,
    AuthorizationPending,
    SlowDown,
    DeviceDenied,
    DeviceExpired,

    GrantDead,
    Superseded,
    NoCredentials,
    BadCredentials,
    UnknownKey,
    ClientKeyRetired,
    TokenKeyRetired,
    AccessExpired,
    BadSession,

    Blocked,
    EnrollmentClosed,
    HandoffOff,
    StandardOauthOff,
    DeviceFlowOff,
    SiteNotAllowed,
    LicenseRefused,
    RawTokenRefused,
    ApiNotAllowed,
    UnknownApp,

    NoRoute,
    WrongMethod,
    BodyTimeout,
    BodyTooLarge,
    TargetTooLong,
    HeadersTooLarge,
    WrongMediaType,

    InstallRate,
    AddressRate,
    ProviderThrottled,

    Internal,
    AppBusy,
    TooManyDevices,
    TooManyConnections,
    LicenseServerDown,
    SharedMemoryDown,

    ClientChanged,
    ClientRefused,
    ProviderUnreachable,
    ProviderFailed,
    UnlistedError,
    ProviderTimeout,
}

/// Why a request failed, and what its caller is told.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub cause: Cause,
    /// Names the field and the cause. Never holds a secret or unchecked outside text.
    pub description: Cow<'static, str>,
    /// The seconds that the caller should wait.
    pub retry_after: Option<u64>,
    /// Set if it is not safe simply to try again.
    pub already_sent: Option<Sent>,
    /// Set if a token or revoke endpoint refused.
    pub provider_error: Option<Box<ProviderError>>,
}

/// A refusal by a token or revoke endpoint, as far as it is safe to log.
#[derive(Clone, Debug)]
pub struct ProviderError {
    pub status: u16,
    pub code: Option<String>,
}

/// What may have reached the provider before a request failed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sent {
    /// An authorization code, which works only once.
    Code,
    /// An API call that is not idempotent.
    Call,
    /// The same, from a client that repeats a call on any action that it does not know.
    CallOfRetryingClient,
}

impl Cause {
    pub fn because(self, description: impl Into<Cow<'static, str>>) -> Refusal {
        Refusal {
            cause: self,
            description: description.into(),
            retry_after: None,
            already_sent: None,
            provider_error: None,
        }
    }
}

impl Refusal {
    pub fn bad_field(field: &str, problem: impl fmt::Display) -> Self {
        Cause::BadField.because(format!("`{field}` {problem}."))
    }

    pub fn blocked() -> Self {
        Cause::Blocked.because("The vendor has blocked this install or its host.")
    }

    pub fn timed_out() -> Self {
        Cause::ProviderTimeout.because("The provider did not answer in time.")
    }

    /// The refusal while Redis is failing. Waiting loses nothing, but repeating another replica's provider call can.
    pub fn memory_is_down() -> Self {
        Cause::SharedMemoryDown.because("The replicas' shared memory is out of reach just now.").retry_after(5)
    }

    pub fn body_too_large(max_bytes: u64) -> Self {
        Cause::BodyTooLarge.because(format!("The body is larger than {max_bytes} bytes."))
    }

    pub fn broken_body() -> Self {
        Self::bad_field("body", "ended early or is malformed")
    }

    pub fn retry_after(mut self, seconds: u64) -> Self {
        self.retry_after = Some(seconds);
        self
    }
}

impl From<IssueError> for Refusal {
    fn from(_: IssueError) -> Self {
        Cause::Internal.because("A token could not be issued.")
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.description)
    }
}

impl std::error::Error for Refusal {}
