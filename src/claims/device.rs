//! What the device flow keeps in its tokens and in memory.

use serde::{Deserialize, Serialize};

use super::{GrantContext, Nonce};
use crate::rules::{Account, Identity, PublicClient};
use crate::seal::{Claims, Digest, ProviderCode, Purpose};

/// Identifies a device's request in memory. A user code may be given out again later, so the id tells two such requests
/// apart.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct DeviceTicket {
    #[serde(rename = "c")]
    pub user_code: Digest,
    #[serde(rename = "i")]
    pub id: String,
}

/// The `device_code` with which a device polls.
#[derive(Serialize, Deserialize)]
pub struct DeviceCode {
    pub ticket: DeviceTicket,
    pub owner: Identity,
    pub expires_at: u64,
}

/// What a flow in the browser knows of its device.
#[derive(Clone, Serialize, Deserialize)]
pub struct DeviceFlow {
    #[serde(rename = "t")]
    pub ticket: DeviceTicket,
    #[serde(rename = "h")]
    pub hosts: Vec<String>,
    #[serde(rename = "p", default, skip_serializing_if = "Option::is_none")]
    pub public_client: Option<PublicClient>,
}

/// A device's request, as it is stored in memory.
#[derive(Serialize, Deserialize)]
pub struct DeviceRequest {
    pub device: DeviceCode,
    pub scope: String,
    pub account: Option<Account>,
    pub stage: DeviceStage,
    /// Set while a poll is redeeming the approval, to the time by which that poll must have ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub redeeming_until: Option<u64>,
    /// Why redeeming failed. Some clients ask twice and show only the second answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<DeviceFailure>,
}

/// A refusal as it is stored. The cause is text, because another release may not know it.
#[derive(Serialize, Deserialize)]
pub struct DeviceFailure {
    pub cause: String,
    pub description: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DeviceStage {
    Waiting,
    /// The user code has been typed. Only the browser whose cookie has this hash may enter it again.
    Entered(String),
    Approved(Box<(ProviderCode, Nonce, GrantContext)>),
    Denied,
    Collected,
}

impl Claims for DeviceCode {
    const PURPOSE: Purpose = Purpose::DeviceCode;
}

impl Claims for DeviceRequest {
    const PURPOSE: Purpose = Purpose::DeviceRequest;
}
