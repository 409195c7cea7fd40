//! Lets scripts on the vendor's `allowed_origins` call the routes that programs use. Cookies are never allowed.

use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};

use crate::http::wire::route::{Audience, Route};
use crate::net::Stream;
use crate::rules::AllowedOrigin;

/// The reply headers that a script may read. The `*` covers the provider's headers that `/api` passes.
const EXPOSED: &str = "Vestibule-Error, Vestibule-Renew, Retry-After, X-Request-Id, *";

pub struct Cors {
    /// Whether the reply depends on the origin at all.
    applies: bool,
    allowed_origin: Option<HeaderValue>,
}

impl Cors {
    pub fn of(allowed: &[AllowedOrigin], route: &Route, headers: &HeaderMap) -> Self {
        let applies = !allowed.is_empty()
            && matches!(
                route.audience.of(headers),
                Audience::Programs | Audience::OauthClients | Audience::ResourceClients
            );
        let is_allowed =
            |origin: &&HeaderValue| origin.to_str().is_ok_and(|text| allowed.iter().any(|one| one.matches(text)));
        Self {
            applies,
            allowed_origin: applies.then(|| headers.get(header::ORIGIN).filter(is_allowed).cloned()).flatten(),
        }
    }

    /// Answers a CORS preflight. Any other OPTIONS request goes to its route, and `/api` may forward it.
    pub fn preflight(&self, request: &Request<Stream>) -> Option<Response<Stream>> {
        self.allowed_origin.as_ref().filter(|_| request.method() == Method::OPTIONS)?;
        let method = request.headers().get(header::ACCESS_CONTROL_REQUEST_METHOD)?;
        let mut response = Response::new(Stream::default());
        *response.status_mut() = StatusCode::NO_CONTENT;
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, method.clone());
        if let Some(names) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
            headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, names.clone());
        }
        headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
        Some(response)
    }

    pub fn add_headers(self, headers: &mut HeaderMap) {
        if self.applies {
            headers.append(header::VARY, HeaderValue::from_static("Origin"));
        }
        if let Some(origin) = self.allowed_origin {
            headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
        }
    }
}
