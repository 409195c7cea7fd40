//! A site's callback URL, in the one spelling that is signed, compared and redirected to.

use std::borrow::Cow;
use std::net::IpAddr;
use std::ops::Range;

use serde::{Deserialize, Serialize, Serializer};
use url::Url;

use super::decode_query;

const MAX_LENGTH: usize = 1024;

/// A normalised callback URL. Deserialising does not check it, because it comes only from our own tokens.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct CallbackUrl {
    text: String,
    host: Range<usize>,
    path: Range<usize>,
}

impl CallbackUrl {
    /// Lowers the host's case, turns it to punycode and drops a default port.
    /// Whether http is acceptable is the app's decision: see `SiteRules::admit`.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        Self::read(text, false)
    }

    /// Does the same as `parse`, but also reads a URL with a private scheme, which has no host.
    pub fn parse_any(text: &str) -> Result<Self, &'static str> {
        Self::read(text, true)
    }

    fn read(text: &str, any_scheme: bool) -> Result<Self, &'static str> {
        let text = text.trim();
        // The URL parser would silently drop or rewrite these.
        if text.contains(|c: char| c.is_control() || c == '\\') {
            return Err("holds a backslash or a control character");
        }
        let url = Url::parse(text).map_err(|_| "is not an absolute URL")?;
        let is_web = matches!(url.scheme(), "https" | "http");
        if !is_web && !any_scheme {
            return Err("must start with https://");
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err("must not hold a user name or password");
        }
        if url.fragment().is_some() {
            return Err("must not have a fragment (#)");
        }
        if url.as_str().contains(' ') {
            return Err("holds a space");
        }
        if is_web && url.domain().is_some_and(|domain| !is_domain(domain)) {
            return Err("has no valid host name");
        }
        if url.as_str().len() > MAX_LENGTH {
            return Err("is longer than 1024 characters once encoded");
        }
        String::from(url).try_into()
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Returns the host without a trailing dot, which names the same host and would slip past a block.
    pub fn host(&self) -> &str {
        self.text[self.host.clone()].trim_end_matches('.')
    }

    pub fn host_and_port(&self) -> &str {
        &self.text[self.host.start..self.path.start]
    }

    pub fn path(&self) -> &str {
        &self.text[self.path.clone()]
    }

    pub fn is_https(&self) -> bool {
        self.text.starts_with("https:")
    }

    pub fn has_private_scheme(&self) -> bool {
        self.host.is_empty()
    }

    /// Whether it is a loopback redirect URI (RFC 8252 §7.3). No other name or address counts, however similar.
    pub fn is_on_this_computer(&self) -> bool {
        self.text.starts_with("http:") && matches!(&self.text[self.host.clone()], "127.0.0.1" | "[::1]" | "localhost")
    }

    pub fn differs_at_most_in_port(&self, other: &Self) -> bool {
        self.text[..self.host.end] == other.text[..other.host.end]
            && self.path() == other.path()
            && self.query() == other.query()
    }

    /// Whether `other` is this URL, or this URL without its query. openid-client leaves the query out when it redeems a
    /// code.
    pub fn is_with_or_without_query(&self, other: &Self) -> bool {
        self == other || self.text[..self.path.end] == other.text
    }

    fn query(&self) -> String {
        self.text[self.path.end..].replace('+', "%20")
    }

    pub fn is_on_dev_host(&self) -> bool {
        is_loopback(self.host()) || [".test", ".local"].iter().any(|suffix| self.host().ends_with(suffix))
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = Cow<'_, str>> {
        decode_query(self.text.get(self.path.end + 1..).unwrap_or_default()).map(|(name, _)| name)
    }

    /// Whether `text` is a spelling of this URL.
    pub fn is(&self, text: &str) -> Result<bool, &'static str> {
        Ok(self.text == text || *self == Self::parse(text)?)
    }
}

/// Whole URLs are compared. The one liberty: `+` and `%20` in a query are the same space.
impl PartialEq for CallbackUrl {
    fn eq(&self, other: &Self) -> bool {
        self.text[..self.path.end] == other.text[..other.path.end] && self.query() == other.query()
    }
}

impl TryFrom<String> for CallbackUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const MALFORMED: &str = "is not a normalised URL";
        let Some(after_scheme) = text.strip_prefix("https://").or(text.strip_prefix("http://")) else {
            let path = 0..text.find('?').unwrap_or(text.len());
            return Ok(Self { text, host: 0..0, path });
        };
        let start = text.len() - after_scheme.len();
        let authority = text[start..].split_once('/').ok_or(MALFORMED)?.0;
        let port = authority.rfind(':').filter(|_| !authority.ends_with(']'));
        let host = start..start + port.unwrap_or(authority.len());
        let path_start = start + authority.len();
        let path = path_start..text[path_start..].find('?').map_or(text.len(), |length| path_start + length);
        Ok(Self { text, host, path })
    }
}

impl Serialize for CallbackUrl {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Whether a host, as a parsed URL spells it, is on this machine.
pub fn is_loopback(host: &str) -> bool {
    match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(address) => address.is_loopback(),
        Err(_) => host == "localhost" || host.ends_with(".localhost"),
    }
}

/// The normalised host of a URL, or of a host name typed without a scheme.
pub fn host_of(text: &str) -> Option<String> {
    let text = text.trim();
    let url =
        if text.contains("://") { CallbackUrl::parse(text) } else { CallbackUrl::parse(&format!("https://{text}")) };
    Some(url.ok()?.host().to_owned())
}

fn is_domain(name: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    let mut labels = name.strip_suffix('.').unwrap_or(name).split('.');
    name.len() <= 254 && labels.all(|label| !label.is_empty() && label.bytes().all(allowed))
}
