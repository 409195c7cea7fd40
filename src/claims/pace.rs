//! A grant's budget of refreshes, as its refresh token carries it. That way pacing holds across replicas.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Clone, Serialize, Deserialize)]
pub struct Pace {
    /// Identifies the grant. It stays the same when the token rotates.
    #[serde(rename = "g")]
    pub grant_id: String,
    /// The Unix time at which the budget will be full again.
    #[serde(rename = "f")]
    pub full_at: u64,
    /// The reply to repeat. It is present only while the budget is spent.
    #[serde(rename = "r", default, skip_serializing_if = "Option::is_none")]
    pub last_reply: Option<Box<LastReply>>,
}

/// The other fields of the reply that brought the grant's current access token.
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
