//! Which install something belongs to.

use serde::{Deserialize, Serialize};

use super::CallbackUrl;
use crate::seal::{self, Digest, ProviderToken, Purpose};

/// An install's app, id and hosts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Identity {
    pub app: String,
    pub install_id: String,
    pub hosts: Vec<String>,
    /// Set if this is a public client's grant, which has an install id but no secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub public_client: Option<PublicClient>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PublicClient {
    /// A client whose `client_id` is the app's name.
    Unregistered,
    /// A client that registered, with the id by which it can be blocked.
    Registered(String),
}

impl Identity {
    pub fn new<'a>(app: &str, install_id: String, callbacks: impl IntoIterator<Item = &'a CallbackUrl>) -> Self {
        Self { app: app.to_owned(), install_id, hosts: Vec::new(), public_client: None }.with_hosts_of(callbacks)
    }

    pub fn with_hosts_of<'a>(mut self, callbacks: impl IntoIterator<Item = &'a CallbackUrl>) -> Self {
        for host in callbacks.into_iter().map(CallbackUrl::host) {
            if !host.is_empty() && !self.hosts.iter().any(|known| known == host) {
                self.hosts.push(host.to_owned());
            }
        }
        self
    }

    pub fn registered_client(&self) -> Option<&str> {
        match &self.public_client {
            Some(PublicClient::Registered(id)) => Some(id),
            _ => None,
        }
    }

    pub fn refresh_token_purpose(&self) -> Purpose {
        if self.public_client.is_some() { Purpose::PublicRefreshToken } else { Purpose::RefreshToken }
    }

    /// Returns the key under which a refresh token is remembered. It includes the install, so that no install is ever
    /// given another's answer.
    pub fn digest_of(&self, refresh_token: &ProviderToken) -> Digest {
        seal::digest(&[&self.app, &self.install_id, refresh_token.expose()])
    }

    /// Names the mark that a revoke of these tokens leaves.
    pub fn digest_of_pair(
        &self,
        access_token: Option<&ProviderToken>,
        refresh_token: Option<&ProviderToken>,
    ) -> Digest {
        let [access, refresh] = [access_token, refresh_token].map(|token| token.map_or("", ProviderToken::expose));
        seal::digest(&[&self.app, &self.install_id, access, refresh])
    }

    pub fn digest_of_access(&self, fingerprint: &str) -> Digest {
        seal::digest(&[&self.app, &self.install_id, fingerprint])
    }
}

pub fn is_install_id(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    (1..=128).contains(&text.len()) && text.bytes().all(allowed)
}

pub fn new_install_id() -> String {
    ["ins_", &seal::random_id()].concat()
}

/// Returns the install id under which a public client revokes a raw token. Nothing ties that token to a grant.
pub fn raw_install_id(token: &str) -> String {
    ["raw_", &seal::digest(&[token]).to_string()].concat()
}
