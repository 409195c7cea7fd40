//! The sandbox's codes and tokens.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::Manner;
use crate::memory::unix_now;
use crate::seal::{random_id, sha256_base64url};

const CODE_LIFETIME: u64 = 600;

/// A request that the site owner is being asked about, or has approved.
pub struct Consent {
    pub manner: Manner,
    pub redirect_uri: String,
    pub scope: String,
    pub state: Option<String>,
    pub challenge: Option<String>,
}

struct Grant {
    manner: Manner,
    scope: String,
    access_token: String,
    /// With the access token's expiry. Stayblox has neither.
    refresh: Option<(String, u64)>,
}

impl Grant {
    fn has_refresh_token(&self, token: &str) -> bool {
        self.refresh.as_ref().is_some_and(|(own, _)| own == token)
    }
}

pub struct Grants {
    token_lifetime: u64,
    pub asked: HashMap<String, Consent>,
    codes: HashMap<String, (Consent, u64)>,
    live: Vec<Grant>,
}

impl Grants {
    pub fn new(token_lifetime: u64) -> Self {
        Self { token_lifetime, asked: HashMap::new(), codes: HashMap::new(), live: Vec::new() }
    }

    pub fn approve(&mut self, consent: Consent) -> String {
        let code = random_id();
        self.codes.insert(code.clone(), (consent, unix_now() + CODE_LIFETIME));
        code
    }

    /// Trades a code for tokens. Any attempt spends the code.
    pub fn redeem(&mut self, manner: Manner, code: &str, redirect_uri: &str, verifier: Option<&str>) -> Option<Value> {
        let (consent, expiry) = self.codes.remove(code)?;
        let proved = manner == Manner::Stayblox || consent.challenge == verifier.map(sha256_base64url);
        let valid = proved && consent.manner == manner && consent.redirect_uri == redirect_uri && unix_now() < expiry;
        valid.then(|| self.issue(manner, consent.scope))
    }

    /// Replaces a pair of tokens. The old pair stops working at once.
    pub fn rotate(&mut self, refresh_token: &str) -> Option<Value> {
        let position = self.live.iter().position(|grant| grant.has_refresh_token(refresh_token))?;
        let old = self.live.swap_remove(position);
        Some(self.issue(old.manner, old.scope))
    }

    pub fn revoke(&mut self, token: &str) {
        self.live.retain(|grant| grant.access_token != token && !grant.has_refresh_token(token));
    }

    pub fn accepts(&self, manner: Manner, access_token: &str) -> bool {
        let unexpired = |grant: &Grant| grant.refresh.as_ref().is_none_or(|(_, expiry)| unix_now() < *expiry);
        self.live.iter().any(|grant| grant.manner == manner && grant.access_token == access_token && unexpired(grant))
    }

    pub fn count(&self) -> usize {
        self.live.len()
    }

    pub fn end_all(&mut self) {
        self.live.clear();
    }

    fn issue(&mut self, manner: Manner, scope: String) -> Value {
        let (access_token, refresh) = match manner {
            Manner::Stora => (random_id(), Some((random_id(), unix_now() + self.token_lifetime))),
            Manner::Stayblox => (format!("1|{}", random_id()), None),
        };
        let mut reply = json!({ "access_token": access_token, "token_type": "Bearer", "scope": scope });
        if let Some((refresh_token, _)) = &refresh {
            reply["expires_in"] = self.token_lifetime.into();
            reply["refresh_token"] = refresh_token.as_str().into();
            reply["created_at"] = unix_now().into();
        } else {
            reply["webhook_secret"] = random_id().into();
        }
        self.live.push(Grant { manner, scope, access_token, refresh });
        reply
    }
}
