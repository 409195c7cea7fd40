//! The headers that a setting may name.

use hyper::header::HeaderName;

use super::method::is_override_header;

/// Headers that would hand the site the credentials, the routing or the method of an API call.
const NEVER_FORWARDED: [&str; 12] = [
    "authorization",
    "cookie",
    "host",
    "connection",
    "upgrade",
    "transfer-encoding",
    "content-length",
    "proxy-",
    "forwarded",
    "x-forwarded-",
    "x-original-",
    "x-rewrite-",
];

/// What a front end or a browser would obey in a reply, or has added to a request for our eyes alone.
const OF_THE_FRONT_END: [&str; 33] = [
    "access-control-",
    "alt-svc",
    "cf-",
    "clear-site-data",
    "edge-",
    "fastly-",
    "fly-",
    "keep-alive",
    "netlify-",
    "refresh",
    "service-worker-",
    "set-cookie",
    "strict-transport-",
    "surrogate-",
    "trailer",
    "true-client-ip",
    "vestibule-",
    "x-accel-",
    "x-amzn-oidc-",
    "x-appengine-",
    "x-auth-request-",
    "x-envoy-",
    "x-goog-authenticated-",
    "x-goog-iap-",
    "x-lighttpd-",
    "x-litespeed-",
    "x-middleware-",
    "x-ms-client-principal",
    "x-real-ip",
    "x-reproxy-",
    "x-sendfile",
    "x-serverless-",
    "x-vercel-",
];

pub fn settable_header(name: &str) -> Result<HeaderName, &'static str> {
    let header: HeaderName = name.parse().map_err(|_| "is not a header name")?;
    if changes_the_call(&header.as_str().replace('_', "-")) {
        return Err("could change a call's credentials, method or destination");
    }
    Ok(header)
}

fn changes_the_call(name: &str) -> bool {
    is_override_header(name) || NEVER_FORWARDED.iter().any(|start| name.starts_with(start))
}

fn never_passes(name: &str) -> bool {
    let name = name.replace('_', "-");
    changes_the_call(&name)
        || ["te", "expect"].contains(&name.as_str())
        || name.ends_with("-cache-control")
        || OF_THE_FRONT_END.iter().any(|start| name.starts_with(start))
}

/// A name, or a prefix with a `*` after it.
pub struct HeaderPattern {
    start: HeaderName,
    is_prefix: bool,
}

impl HeaderPattern {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let start = text.strip_suffix('*').unwrap_or(text);
        if start.is_empty() || start.contains('*') {
            return Err("may have a * only at its end, after a prefix");
        }
        Ok(Self { start: settable_header(start)?, is_prefix: start != text })
    }

    pub fn passes(&self, name: &str) -> bool {
        let start = self.start.as_str();
        (name == start || (self.is_prefix && name.starts_with(start))) && !never_passes(name)
    }

    pub fn passes_nothing(&self) -> bool {
        never_passes(self.start.as_str())
    }
}
