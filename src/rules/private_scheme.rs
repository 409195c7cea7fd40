//! The start of the URLs with which an app on the user's device is reached.

use url::Url;

use super::CallbackUrl;

/// The schemes that cannot be listed, because a browser runs or reads them itself, or hands them on as web addresses.
const OF_BROWSERS: [&str; 17] = [
    "about",
    "blob",
    "content",
    "data",
    "feed",
    "file",
    "filesystem",
    "ftp",
    "intent",
    "jar",
    "javascript",
    "mailto",
    "resource",
    "vbscript",
    "view-source",
    "ws",
    "wss",
];
const FAMILIES_OF_BROWSERS: [&str; 13] = [
    "brave",
    "chrome",
    "devtools",
    "edge:",
    "firefox",
    "googlechrome",
    "http",
    "microsoft-edge",
    "moz-",
    "opera:",
    "safari",
    "web+",
    "x-safari",
];

/// An entry of `callback_schemes`, such as `obsidian:` or `vscode://acme.ext/`.
pub struct SchemePrefix(String);

impl SchemePrefix {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = text.split_once(':').unwrap_or((text, ""));
        let rest = if rest.trim_matches('/').is_empty() { "" } else { rest };
        let url = Url::parse(&format!("{scheme}:{rest}"));
        let is_a_family = |family: &&str| format!("{}:", scheme.to_ascii_lowercase()).starts_with(family);
        if OF_BROWSERS.iter().any(|known| scheme.eq_ignore_ascii_case(known))
            || FAMILIES_OF_BROWSERS.iter().any(is_a_family)
        {
            return Err("is a scheme that a browser opens itself");
        }
        let url = url.ok().filter(|url| url.fragment().is_none() && !rest.contains('*'));
        url.map(|url| Self(url.into())).ok_or("is neither a scheme nor the start of a URL")
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_a_whole_scheme(&self) -> bool {
        self.0.ends_with(':')
    }

    /// Whether the URL starts with this prefix, at a boundary. `vscode://acme.ext` does not match
    /// `vscode://acme.extra`.
    pub fn matches(&self, callback: &CallbackUrl) -> bool {
        let rest = callback.as_str().strip_prefix(&self.0);
        rest.is_some_and(|rest| self.0.ends_with([':', '/']) || rest.is_empty() || rest.starts_with(['/', '?']))
    }
}
