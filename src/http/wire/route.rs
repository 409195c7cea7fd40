//! One declaration gives all that the gateway, the log and the spec know of a route.

use std::ops::Deref;

use futures_util::future::BoxFuture;
use hyper::header::{ACCEPT, HeaderMap};
use hyper::{Method, Request, Response};
use poem::endpoint::BoxEndpoint;
use serde_json::Value;

use super::caller::RequestScope;
use crate::memory::InstallQuota;
use crate::net::Stream;
use crate::rules::{Cause, Refusal};

/// The handler of a route that poem-openapi cannot describe. It is given the path without the prefix of `public_url`.
pub type PlainHandler =
    for<'a> fn(RequestScope, &'a str, Request<Stream>) -> BoxFuture<'a, Result<Response<Stream>, Refusal>>;

#[derive(Clone, Copy)]
pub struct Route {
    /// `:name` is one segment, and `*name` is the rest of the path.
    pub path: &'static str,
    /// In lower case, or `*` for any.
    pub method: &'static str,
    pub callers: Callers,
    pub audience: Audience,
    /// The value of `Vestibule-Renew`, for credentials under an old key.
    pub renewal: Option<&'static str>,
    pub logs_path: bool,
    pub in_spec: bool,
    /// For the spec: the causes that the route has beyond those of its callers and its method.
    pub refusals: &'static [&'static [Cause]],
    pub redeems_a_code: bool,
    /// Adds to the operation in the spec what poem-openapi cannot derive from its handler.
    pub describe: fn(&mut Value),
    pub plain_handler: Option<PlainHandler>,
}

/// Who may call a route, which decides how its requests are rate limited.
#[derive(Clone, Copy, PartialEq)]
pub enum Callers {
    /// Counted by address.
    Anyone,
    /// Never counted, so that a probe does not fail for a flood.
    Uncounted,
    /// Counted by install, or by address when the credentials are wrong.
    Installs(InstallQuota),
}

/// Who reads a route's replies, which decides the form of its errors and its security headers.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    Programs,
    OauthClients,
    /// Stock clients of an API, which act on a 401 and its challenge.
    ResourceClients,
    Browsers,
    SwaggerUi,
    /// Browsers or programs, as each request's `Accept` says.
    Either,
}

impl Audience {
    pub fn of(self, headers: &HeaderMap) -> Self {
        // Java's own client begins its list with text/html too, but follows it with images.
        let is_a_browsers = |types: &[u8]| types == b"text/html" || types.starts_with(b"text/html,application/x");
        match self {
            Self::Either if headers.get(ACCEPT).is_some_and(|types| is_a_browsers(types.as_bytes())) => Self::Browsers,
            Self::Either => Self::Programs,
            settled => settled,
        }
    }
}

impl Route {
    pub const fn of(callers: Callers) -> Self {
        Self {
            path: "",
            method: "",
            callers,
            audience: Audience::Programs,
            renewal: Some("install"),
            logs_path: false,
            in_spec: true,
            refusals: &[],
            redeems_a_code: false,
            describe: |_| {},
            plain_handler: None,
        }
    }

    pub const ANONYMOUS: Self = Self::of(Callers::Anyone);
    pub const PAGE: Self = Self { audience: Audience::Browsers, ..Self::ANONYMOUS };
    pub const AUTHENTICATED: Self = Self::of(Callers::Installs(InstallQuota::Tokens));

    pub const fn refuses(self, refusals: &'static [&'static [Cause]]) -> Self {
        Self { refusals, ..self }
    }

    pub const fn redeeming_a_code(self) -> Self {
        Self { redeems_a_code: true, ..self }
    }

    pub const fn described_by(self, describe: fn(&mut Value)) -> Self {
        Self { describe, ..self }
    }

    pub const fn plain(self, method: &'static str, path: &'static str, handler: PlainHandler) -> Self {
        Self { method, path, plain_handler: Some(handler), ..self }
    }
}

/// A route, with what follows from all the declarations together.
pub struct MountedRoute {
    pub route: Route,
    /// Its path as the spec, the log and the metrics spell it.
    pub label: String,
    /// For the `Allow` header.
    pub methods_of_path: String,
    pub operation: Option<BoxEndpoint<'static>>,
}

impl Deref for MountedRoute {
    type Target = Route;

    fn deref(&self) -> &Route {
        &self.route
    }
}

impl MountedRoute {
    pub fn takes(&self, method: &Method) -> bool {
        let method = if method == Method::HEAD { &Method::GET } else { method };
        self.method == "*" || self.method.bytes().map(|byte| byte.to_ascii_uppercase()).eq(method.as_str().bytes())
    }

    /// The segment of `path` that stands for the route's `:name`.
    pub fn parameter<'a>(&self, path: &'a str) -> Option<&'a str> {
        let mut from_the_end = self.path.rsplit('/').zip(path.trim_end_matches('/').rsplit('/'));
        from_the_end.find_map(|(wanted, segment)| wanted.starts_with(':').then_some(segment))
    }
}
