//! A flow under way. It travels in the provider's `state`, so its field names are short: providers limit that length.

use serde::{Deserialize, Serialize};

use super::{Challenge, DeviceFlow, Nonce, ShortScopeNotes};
use crate::rules::{Account, CallbackUrl, Identity, PublicClient};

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
    #[serde(flatten)]
    pub kind: FlowKind,
    #[serde(rename = "p", default, skip_serializing_if = "String::is_empty")]
    pub return_prefix: String,
    #[serde(flatten)]
    pub scopes: ShortScopeNotes,
    #[serde(rename = "t", default, skip_serializing_if = "Option::is_none")]
    pub account: Option<Account>,
}

impl Flow {
    pub fn owner(&self, app: &str) -> Identity {
        let public_client = self.kind.public_client().cloned();
        let owner = Identity { public_client, ..Identity::new(app, self.install_id.clone(), [&self.callback_url]) };
        match &self.kind {
            FlowKind::Device(device) => Identity { hosts: device.hosts.clone(), ..owner },
            _ => owner,
        }
    }
}

/// The entrance at which a flow began. A challenge is the caller's own, for PKCE toward the proxy.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "KindClaims", into = "KindClaims")]
pub enum FlowKind {
    SignedContext,
    Handoff(Challenge),
    Standard(StandardRequest, Option<Challenge>),
    /// The device flow, whose browser returns to our own page.
    Device(Box<DeviceFlow>),
}

impl FlowKind {
    pub fn public_client(&self) -> Option<&PublicClient> {
        match self {
            Self::Standard(request, _) => request.public_client.as_ref(),
            Self::Device(device) => device.public_client.as_ref(),
            Self::SignedContext | Self::Handoff(_) => None,
        }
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

/// A `FlowKind` as format v1 spells it.
#[derive(Default, Serialize, Deserialize)]
struct KindClaims {
    #[serde(rename = "d", default, skip_serializing_if = "Option::is_none")]
    device: Option<Box<DeviceFlow>>,
    #[serde(rename = "c", default, skip_serializing_if = "Option::is_none")]
    challenge: Option<Challenge>,
    #[serde(rename = "o", default, skip_serializing_if = "Option::is_none")]
    standard: Option<StandardRequest>,
}

impl From<KindClaims> for FlowKind {
    fn from(KindClaims { device, challenge, standard }: KindClaims) -> Self {
        match (device, standard, challenge) {
            (Some(device), ..) => Self::Device(device),
            (None, Some(request), challenge) => Self::Standard(request, challenge),
            (None, None, Some(challenge)) => Self::Handoff(challenge),
            (None, None, None) => Self::SignedContext,
        }
    }
}

impl From<FlowKind> for KindClaims {
    fn from(kind: FlowKind) -> Self {
        match kind {
            FlowKind::SignedContext => Self::default(),
            FlowKind::Handoff(challenge) => Self { challenge: Some(challenge), ..Self::default() },
            FlowKind::Standard(request, challenge) => Self { challenge, standard: Some(request), device: None },
            FlowKind::Device(device) => Self { device: Some(device), ..Self::default() },
        }
    }
}
