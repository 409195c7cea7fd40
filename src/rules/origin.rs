//! The origins whose scripts may read the proxy's replies.

use url::Url;

#[derive(PartialEq)]
pub enum AllowedOrigin {
    Any,
    /// One origin, as a browser writes it.
    Exactly(String),
}

impl AllowedOrigin {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if text == "*" {
            return Ok(Self::Any);
        }
        let url = Url::parse(text).ok().filter(Url::has_host).ok_or("is not a scheme and a host")?;
        if text.contains(['*', '@', '?', '#']) || !url.path().trim_matches('/').is_empty() {
            return Err("may hold only a scheme, one host and a port");
        }
        Ok(Self::Exactly(format!("{}://{}", url.scheme(), url.authority().to_ascii_lowercase())))
    }

    /// Whether a request's `Origin` is allowed. Even `*` does not match `null`, which is any sandboxed frame or local
    /// file.
    pub fn matches(&self, origin: &str) -> bool {
        match self {
            Self::Any => origin.contains("://"),
            Self::Exactly(allowed) => allowed.eq_ignore_ascii_case(origin),
        }
    }
}
