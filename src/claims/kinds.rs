//! What each token holds. Sites store these, so a field is never renamed and a new one is optional.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Challenge, Flow, Nonce, Pace, ScopeNotes};
use crate::rules::{Account, CallbackUrl, Identity, Place};
use crate::seal::{Claims, Digest, ProviderCode, ProviderToken, Purpose};

/// The `state` that is sent to the provider. Its field names are short, because providers limit its length.
#[derive(Serialize, Deserialize)]
pub struct State {
    #[serde(rename = "a")]
    pub app: String,
    #[serde(rename = "h")]
    pub cookie_hash: String,
    /// The flow, or `None` if it was too long and is in the cookie.
    #[serde(rename = "f", default, skip_serializing_if = "Option::is_none")]
    pub flow: Option<Flow>,
}

/// The flow's cookie, where it carries the flow in the place of `state`.
#[derive(Serialize, Deserialize)]
pub struct FlowCookie {
    #[serde(rename = "a")]
    pub app: String,
    #[serde(rename = "f")]
    pub flow: Flow,
}

/// The code that a standard client is given. It holds the provider's code, and the flow that led to it.
#[derive(Serialize, Deserialize)]
pub struct OauthCode {
    pub app: String,
    pub code: ProviderCode,
    pub flow: Flow,
    #[serde(rename = "callback", default, skip_serializing_if = "GrantContext::is_empty")]
    pub context: GrantContext,
}

/// The `client_id` of a client that registered with no secret.
#[derive(Serialize, Deserialize)]
pub struct PublicClientId {
    pub app: String,
    pub id: String,
    pub redirect_uris: Vec<CallbackUrl>,
}

/// What later steps need from the flow and from the provider's callback.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct GrantContext {
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub params: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    #[serde(flatten)]
    pub scopes: ScopeNotes,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Account>,
    /// The API's base URL, as a token reply named it. It is checked against `api_hosts` at each use.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub api_url: Option<String>,
}

impl GrantContext {
    pub fn place(&self) -> Place<'_> {
        Place { region: self.region.as_deref(), account: self.account.as_ref() }
    }

    fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

/// A signed statement that a code was issued to one install, for one callback URL.
#[derive(Serialize, Deserialize)]
pub struct CodeContext {
    pub app: String,
    pub code_hash: String,
    pub install_id: String,
    pub callback_url: CallbackUrl,
    pub expires_at: u64,
    pub nonce: Nonce,
    #[serde(rename = "callback", default, skip_serializing_if = "GrantContext::is_empty")]
    pub context: GrantContext,
}

/// The code that the handoff gives a site. It holds the provider's code, and the challenge that guards it.
#[derive(Serialize, Deserialize)]
pub struct HandoffCode {
    pub app: String,
    pub install_id: String,
    pub code: ProviderCode,
    pub challenge: Challenge,
    pub return_url: CallbackUrl,
    pub expires_at: u64,
    pub nonce: Nonce,
    #[serde(rename = "callback", default, skip_serializing_if = "GrantContext::is_empty")]
    pub context: GrantContext,
}

/// The public half of an install, which travels in the URL of `/connect`.
#[derive(Serialize, Deserialize)]
pub struct InstallContext {
    pub app: String,
    pub install_id: String,
    /// The URLs that a flow may return to. An install from a handoff has none, so it cannot use `/connect`.
    pub callback_urls: Vec<CallbackUrl>,
    pub trusted: bool,
}

/// The secret half of an install, which the site sends as its bearer token.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct InstallSecret(pub Identity);

/// The refresh token that a site stores. It holds the provider's, and ties it to one install.
#[derive(Serialize, Deserialize)]
pub struct SealedRefresh {
    pub owner: Identity,
    pub client: String,
    pub token: ProviderToken,
    /// `token` is an access token that the provider cannot refresh: `/refresh` only seals it again.
    pub reseal: bool,
    /// When the provider's access token expires, if it said.
    pub access_expires_at: Option<u64>,
    /// The digest of the token that this one replaced, which is superseded once this one is used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predecessor: Option<Digest>,
    /// The access token that came with it, where `/revoke` needs one or `pace` may repeat it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access_token: Option<ProviderToken>,
    /// A fingerprint of the host that issued `token`. Only that host may say that it is dead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_host: Option<String>,
    /// The fingerprint of the access token that came with it. A revoke that is given only that token finds a lost
    /// refresh by it.
    #[serde(default)]
    pub access_fingerprint: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pace: Option<Pace>,
    #[serde(rename = "callback", default, skip_serializing_if = "GrantContext::is_empty")]
    pub context: GrantContext,
}

/// The access token that a site stores under proxy custody.
#[derive(Serialize, Deserialize)]
pub struct SealedAccess {
    pub owner: Identity,
    pub client: String,
    pub token: ProviderToken,
    pub expires_at: u64,
    /// The refresh token, so that a revoke can end the grant after this token has expired.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<ProviderToken>,
    /// Set if there is a refresh token that was too long to include.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub refresh_token_left_out: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_host: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Account>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub api_url: Option<String>,
}

macro_rules! purposes {
    ($($claims:ident => $purpose:ident),* $(,)?) => {
        $(impl Claims for $claims {
            const PURPOSE: Purpose = Purpose::$purpose;
        })*
    };
}

purposes! {
    State => State,
    FlowCookie => FlowCookie,
    CodeContext => CodeContext,
    HandoffCode => HandoffCode,
    InstallContext => InstallContext,
    InstallSecret => InstallSecret,
    SealedRefresh => RefreshToken,
    SealedAccess => AccessToken,
    OauthCode => OauthCode,
    PublicClientId => PublicClient,
}
