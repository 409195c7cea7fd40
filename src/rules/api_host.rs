//! The API hosts that a provider's reply may name.

use std::fmt;

use url::{Origin, Url};

use super::account::is_fixed_domain;
use super::{HostPattern, secure_url};

pub enum ApiHost {
    Exact(Origin),
    /// Hosts that match this pattern, on https and its usual port.
    Below(HostPattern),
}

impl ApiHost {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if !text.contains('*') {
            let scheme = if text.contains("://") { "" } else { "https://" };
            return Ok(Self::Exact(secure_url(&[scheme, text].concat())?.origin()));
        }
        match HostPattern::parse(text) {
            Some(HostPattern::Below(domain)) if is_fixed_domain(&domain) => Ok(Self::Below(HostPattern::Below(domain))),
            _ => Err("may have a * only in front of a domain that the provider owns"),
        }
    }

    pub fn matches(&self, url: &Url) -> bool {
        match self {
            Self::Exact(origin) => url.origin() == *origin,
            Self::Below(pattern) => {
                url.scheme() == "https"
                    && url.port().is_none()
                    && url.domain().is_some_and(|host| pattern.matches(host))
            }
        }
    }
}

impl fmt::Display for ApiHost {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(origin) => formatter.write_str(&origin.ascii_serialization()),
            Self::Below(HostPattern::Below(domain) | HostPattern::Exact(domain)) => write!(formatter, "*.{domain}"),
        }
    }
}
