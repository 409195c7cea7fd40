//! Rewrites the URLs in a reply's headers, so that a client which follows one arrives where the provider meant.

use hyper::StatusCode;
use hyper::header::{CONTENT_LOCATION, HeaderMap, HeaderValue, LINK, LOCATION};
use url::Url;

use crate::rules::split_unquoted;

pub struct Links<'a> {
    /// Each of the API's base URLs without its last slash, and its path below `via_url`.
    pub bases: Vec<(String, String)>,
    pub via_url: &'a str,
    /// The provider's URL that was called. A relative URL is relative to it, and the client has never seen it.
    pub called: Url,
}

impl Links<'_> {
    /// Whether any header may hold a URL. Most replies have none, and this check is cheaper than finding the bases.
    pub fn may_be_in(headers: &HeaderMap) -> bool {
        let is_a_url =
            |value: &HeaderValue| value.as_bytes().get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"http"));
        headers.iter().any(|(name, value)| [LOCATION, CONTENT_LOCATION, LINK].contains(name) || is_a_url(value))
    }

    /// For `/api`, whose callers map the provider's URLs themselves: makes a relative `Location` absolute if it lies
    /// outside the bases, or if a client would follow it from the proxy's root.
    pub fn resolve_location(&self, status: StatusCode, headers: &mut HeaderMap) {
        let relative = headers.get(LOCATION).and_then(|value| value.to_str().ok()).filter(|url| is_relative(url));
        let absolute = relative.and_then(|relative| {
            let url = self.called.join(relative).ok()?;
            let misleads = self.through_proxy(&url).is_none() || (status.is_redirection() && relative.starts_with('/'));
            HeaderValue::try_from(url.as_str()).ok().filter(|_| misleads)
        });
        if let Some(absolute) = absolute {
            headers.insert(LOCATION, absolute);
        }
    }

    /// For `/via`: points URLs below a base at the proxy, and makes other relative ones absolute.
    pub fn rewrite(&self, headers: &mut HeaderMap) {
        for (name, value) in headers.iter_mut() {
            let Ok(text) = str::from_utf8(value.as_bytes()) else {
                continue;
            };
            let rewritten = match *name {
                LINK => Some(split_unquoted(text, '<').enumerate().map(|link| self.link(link)).collect()),
                LOCATION | CONTENT_LOCATION => self.resolved(text),
                _ => Url::parse(text).ok().filter(|_| !text.contains(' ')).and_then(|_| self.resolved(text)),
            };
            if let Some(rewritten) = rewritten.and_then(|text: String| text.try_into().ok()) {
                *value = rewritten;
            }
        }
    }

    /// Rewrites one piece of a `Link` header that was split at `<`.
    fn link(&self, (index, piece): (usize, &str)) -> String {
        let rewritten = piece
            .split_once('>')
            .filter(|_| index > 0)
            .and_then(|(target, params)| Some(format!("<{}>{params}", self.resolved(target)?)));
        rewritten.unwrap_or_else(|| [if index > 0 { "<" } else { "" }, piece].concat())
    }

    /// Rewrites one URL. A URI template's braces, as in GitHub's `/users{?since}`, are kept out of the parser, which
    /// would escape them.
    fn resolved(&self, target: &str) -> Option<String> {
        let (url, template) = target.split_at(target.find('{').unwrap_or(target.len()));
        let absolute = self.called.join(url).ok()?;
        Some(self.through_proxy(&absolute).or_else(|| is_relative(url).then(|| absolute.into()))? + template)
    }

    fn through_proxy(&self, url: &Url) -> Option<String> {
        let below = self.bases.iter().filter_map(|(base, prefix)| Some((prefix, url.as_str().strip_prefix(base)?)));
        let below = below.filter(|(_, rest)| rest.is_empty() || rest.starts_with(['/', '?', '#']));
        below.min_by_key(|(_, rest)| rest.len()).map(|(prefix, rest)| [self.via_url, prefix, rest].concat())
    }
}

fn is_relative(url: &str) -> bool {
    Url::parse(url) == Err(url::ParseError::RelativeUrlWithoutBase)
}
