//! The cookie that ties a flow to one browser. Each flow has its own, so tabs do not collide.

use crate::rules::PublicUrl;
use crate::seal;

/// The longest value that we set. Browsers drop a cookie whose name and value pass 4096 bytes.
pub const MAX_VALUE_LENGTH: usize = 4000;

/// Returns 132 bits of the value's SHA-256, which is short enough for a state of 200 characters.
pub fn hash(value: &str) -> String {
    let mut hash = seal::sha256_base64url(value);
    hash.truncate(22);
    hash
}

/// A flow's cookie. Once a callback has been answered, it serves only to repeat that one.
pub struct CookieValue<'a> {
    /// The value whose hash is in `state`.
    pub secret: &'a str,
    /// The hash of that callback, and when it may no longer be repeated.
    pub answered: Option<(&'a str, u64)>,
}

impl<'a> CookieValue<'a> {
    pub fn parse(value: &'a str) -> Self {
        let mut parts = value.splitn(3, '~');
        let secret = parts.next().unwrap_or_default();
        let answered = parts.next().map(|hash| (hash, parts.next().and_then(|time| time.parse().ok()).unwrap_or(0)));
        Self { secret, answered }
    }

    /// Returns the cookie's value for after a callback. An older replica takes it for another flow's cookie, and
    /// refuses it.
    pub fn after_answering(&self, callback_hash: &str, until: u64) -> String {
        format!("{}~{callback_hash}~{until}", self.secret)
    }
}

pub struct FlowCookieName {
    name: String,
    secure: bool,
}

impl FlowCookieName {
    pub fn new(public_url: &PublicUrl, cookie_hash: &str) -> Self {
        let secure = public_url.is_https();
        let prefix = if secure { "__Host-vestibule-" } else { "vestibule-" };
        let name = [prefix, cookie_hash.get(..12).unwrap_or_default()].concat();
        Self { name, secure }
    }

    /// The value of a `Set-Cookie` header.
    pub fn set(&self, value: &str, max_age: u64) -> String {
        let secure = if self.secure { "; Secure" } else { "" };
        format!("{}={value}; Path=/; Max-Age={max_age}; HttpOnly; SameSite=Lax{secure}", self.name)
    }

    pub fn find<'a>(&self, cookie_header: &'a str) -> Option<CookieValue<'a>> {
        let mut pairs = cookie_header.split(';').filter_map(|pair| pair.trim().split_once('='));
        pairs.find(|(name, _)| *name == self.name).map(|(_, value)| CookieValue::parse(value))
    }
}
