//! A grant's allowance of refreshes. It rides in the refresh token, so that it holds across replicas.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Clone, Serialize, Deserialize)]
pub struct Pace {
    /// Stays the same when the token rotates.
    #[serde(rename = "g")]
    pub grant_id: String,
    /// When the grant will have its whole burst again.
    #[serde(rename = "f")]
    pub full_at: u64,
    /// Present only while the allowance is spent.
    #[serde(rename = "r", default, skip_serializing_if = "Option::is_none")]
    pub last_reply: Option<Box<LastReply>>,
}

/// What came with the access token that the grant has now.
#[derive(Clone, Serialize, Deserialize)]
pub struct LastReply {
    #[serde(rename = "i")]
    pub issued_at: u64,
    #[serde(rename = "l", default, skip_serializing_if = "Option::is_none")]
    pub life: Option<u64>,
    #[serde(rename = "t")]
    pub token_type: String,
    #[serde(rename = "s", default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
    #[serde(rename = "x", default, skip_serializing_if = "Map::is_empty")]
    pub extra: Map<String, Value>,
}
