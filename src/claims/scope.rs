//! What a flow remembers of its `scope`, so that a standard client can be told the truth.

use serde::{Deserialize, Serialize};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct ScopeNotes {
    /// The app's `required_scopes` that the client did not ask for.
    #[serde(rename = "added_scopes", default, skip_serializing_if = "Vec::is_empty")]
    pub added: Vec<String>,
    /// What to tell the client if the provider names no scope, where that is not simply what it asked for.
    #[serde(rename = "implied_scope", default, skip_serializing_if = "Option::is_none")]
    pub implied: Option<String>,
    #[serde(rename = "offline", default, skip_serializing_if = "std::ops::Not::not")]
    pub asked_offline: bool,
}

/// The same under the short names of a `state`.
#[derive(Clone, Serialize, Deserialize)]
pub struct ShortScopeNotes {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    r: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    q: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    l: bool,
}

impl From<ScopeNotes> for ShortScopeNotes {
    fn from(ScopeNotes { added, implied, asked_offline }: ScopeNotes) -> Self {
        Self { r: added, q: implied, l: asked_offline }
    }
}

impl From<ShortScopeNotes> for ScopeNotes {
    fn from(ShortScopeNotes { r, q, l }: ShortScopeNotes) -> Self {
        Self { added: r, implied: q, asked_offline: l }
    }
}
