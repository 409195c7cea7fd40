//! The method of an API call, and the ways in which a request can ask a server to use another.

use hyper::Method;
use hyper::header::{HeaderMap, HeaderName};

use super::{Cause, Refusal, decode_query};

/// TRACE is left out on purpose: it would echo the provider's token back to the site.
pub const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

const OVERRIDE_HEADERS: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];

pub(super) fn known_method(name: &str) -> Option<&'static str> {
    METHODS.into_iter().find(|method| method.eq_ignore_ascii_case(name))
}

/// A header that asks the server to treat a POST as another method. Google's clients send a long GET this way.
pub struct MethodOverride {
    pub header: HeaderName,
    pub method: &'static str,
}

impl MethodOverride {
    /// Finds the request's override. Any but the usual form is refused, because dropping it would change the call.
    pub fn of(method: &Method, headers: &HeaderMap) -> Result<Option<Self>, Refusal> {
        let mut overrides = headers.iter().filter(|(name, _)| is_override_header(name.as_str()));
        let Some((header, value)) = overrides.next() else {
            return Ok(None);
        };
        let is_usual =
            method == Method::POST && OVERRIDE_HEADERS.contains(&header.as_str()) && overrides.next().is_none();
        match value.to_str().ok().and_then(known_method) {
            Some(method) if is_usual => Ok(Some(Self { header: header.clone(), method })),
            _ => Err(Cause::ApiNotAllowed.because(
                "A header may override the method only on a POST, only once, and only with one known method.",
            )),
        }
    }
}

/// Whether some server might take this header, in lower case, for a method override. Many read `_` as `-`.
pub(super) fn is_override_header(name: &str) -> bool {
    name.contains("method")
        && ["http-method", "method-override"].iter().any(|part| name.replace('_', "-").contains(part))
}

/// Frameworks read `_method`, `method`, `_HttpMethod` and the like. Some also split on `;`.
/// A bare `method` is often an ordinary parameter, so there the value decides.
pub(super) fn query_overrides_method(query: &str) -> bool {
    let is_override = |name: &str| {
        let letters = name.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphabetic(), "");
        letters.trim_start_matches('x').trim_start_matches("http").trim_end_matches("override") == "method"
    };
    query
        .split(';')
        .flat_map(decode_query)
        .any(|(name, value)| is_override(&name) && (name != "method" || known_method(value.trim()).is_some()))
}
