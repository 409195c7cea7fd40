//! What each token holds. Sites store these, so a field is never renamed and a new one is optional.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Challenge, Nonce};
use crate::rules::{Account, CallbackUrl, Identity, Place, PublicClient};
use crate::seal::{Claims, Digest, ProviderCode, ProviderToken, Purpose};

/// The provider's `state`. Names are short because providers limit its length.
#[derive(Serialize, Deserialize)]
pub struct State {
    #[serde(rename = "a")]
    pub app: String,
    #[serde(rename = "h")]
    pub cookie_hash: String,
    /// Absent in a short state, whose cookie holds the flow.
    #[serde(rename = "f", default, skip_serializing_if = "Option::is_none")]
    pub flow: Option<Flow>,
}

#[derive(Serialize, Deserialize)]
pub struct FlowCookie {
    #[serde(rename = "a")]
    pub app: String,
    #[serde(rename = "f")]
    pub flow: Flow,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Flow {
    #[serde(rename = "i")]
    pub install_id: String,
    #[serde(rename = "u")]
    pub callback_url: CallbackUrl,
    #[serde(rename = "s")]
    pub site_state: String,
    #[serde(rename = "n")]
    pub nonce: Nonce,
    #[serde(rename = "e")]
    pub expires_at: u64,
    /// The caller's own PKCE challenge. Outside standard OAuth, it marks a handoff.
    #[serde(rename = "c", default, skip_serializing_if = "Option::is_none")]
    pub challenge: Option<Challenge>,
    #[serde(rename = "p", default, skip_serializing_if = "String::is_empty")]
    pub return_prefix: String,
    /// Present under the purposes of standard OAuth, and only there.
    #[serde(rename = "o", default, skip_serializing_if = "Option::is_none")]
    pub standard: Option<StandardRequest>,
    /// The app's `required_scopes` that a standard client did not ask for.
    #[serde(rename = "r", default, skip_serializing_if = "Vec::is_empty")]
    pub added_scopes: Vec<String>,
    #[serde(rename = "t", default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Account>,
}

impl Flow {
    pub fn owner(&self, app: &str) -> Identity {
        let public_client = self.standard.as_ref().and_then(|request| request.public_client.clone());
        Identity { public_client, ..Identity::new(app, self.install_id.clone(), [&self.callback_url]) }
    }
}

/// What a standard client's code is bound to, beside its install id, redirect URI and challenge.
#[derive(Clone, Serialize, Deserialize)]
pub struct StandardRequest {
    #[serde(rename = "c", default, skip_serializing_if = "Option::is_none")]
    pub public_client: Option<PublicClient>,
    #[serde(rename = "u")]
    pub named_its_redirect_uri: bool,
}

/// The provider's code, and all of the flow that led to it.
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
    /// Left out of the `scope` that a standard client is told.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub added_scopes: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Account>,
    /// As a token reply named it. It is checked against `api_hosts` at each use.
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

#[derive(Serialize, Deserialize)]
pub struct InstallContext {
    pub app: String,
    pub install_id: String,
    /// Empty for the install of a handoff, which is therefore of no use at `/connect`.
    pub callback_urls: Vec<CallbackUrl>,
    pub trusted: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct InstallSecret(pub Identity);

#[derive(Serialize, Deserialize)]
pub struct SealedRefresh {
    pub owner: Identity,
    pub client: String,
    pub token: ProviderToken,
    /// `token` is an access token that the provider cannot refresh: `/refresh` only seals it again.
    pub reseal: bool,
    /// When the provider's access token expires, if it said.
    pub access_expires_at: Option<u64>,
    /// Names the token that this one replaced, which is superseded once this one is used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predecessor: Option<Digest>,
    /// The access token that came with it, where `/revoke` needs one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access_token: Option<ProviderToken>,
    /// A fingerprint of the host that issued `token`. No other can say that it is dead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_host: Option<String>,
    /// Lets `/revoke`, given only that access token, find a refresh whose reply was lost.
    #[serde(default)]
    pub access_fingerprint: Option<String>,
    #[serde(rename = "callback", default, skip_serializing_if = "GrantContext::is_empty")]
    pub context: GrantContext,
}

#[derive(Serialize, Deserialize)]
pub struct SealedAccess {
    pub owner: Identity,
    pub client: String,
    pub token: ProviderToken,
    pub expires_at: u64,
    /// Lets `/revoke` end the grant when it is given this token after it has expired.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<ProviderToken>,
    /// There is a refresh token, but it was too long to ride along.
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
