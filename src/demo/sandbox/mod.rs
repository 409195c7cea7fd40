//! A stand-in for Stora and Stayblox that is as strict as they are.

mod grants;
mod mcp;
mod oauth;
mod panel;

use std::sync::Arc;

use askama::Template;
use grants::Grants;
use parking_lot::Mutex;
use poem::http::StatusCode;
use poem::web::{Data, Html, Json, Redirect};
use poem::{Endpoint, EndpointExt, IntoResponse, Request, Response, Route, get, handler, post};
use serde_json::{Value, json};

use super::Addresses;

const CLIENT_ID: &str = "sandbox-client";
const CLIENT_SECRET: &str = "sandbox-secret";

/// Whose ways a route follows.
#[derive(Clone, Copy, PartialEq)]
enum Manner {
    /// PKCE, expiry, rotation with no grace, and revoke.
    Stora,
    /// None of those, but a webhook secret.
    Stayblox,
}

impl Manner {
    fn name(self) -> &'static str {
        match self {
            Self::Stora => "Stora sandbox",
            Self::Stayblox => "Stayblox sandbox",
        }
    }

    fn scopes(self) -> [&'static str; 2] {
        match self {
            Self::Stora => ["public.order:read", "public.contact:read"],
            Self::Stayblox => ["read_bookings", "write_conversations"],
        }
    }
}

pub struct Sandbox {
    at: Addresses,
    redirect_uris: Vec<String>,
    grants: Mutex<Grants>,
}

type Shared<'a> = Data<&'a Arc<Sandbox>>;

impl Sandbox {
    pub fn new(at: Addresses, redirect_uris: Vec<String>, token_lifetime: u64) -> Self {
        Self { at, redirect_uris, grants: Mutex::new(Grants::new(token_lifetime)) }
    }

    fn accepts(&self, manner: Manner, request: &Request) -> bool {
        let token = request.header("authorization").and_then(|value| value.strip_prefix("Bearer "));
        token.is_some_and(|token| self.grants.lock().accepts(manner, token))
    }
}

pub fn routes(sandbox: Sandbox) -> impl Endpoint {
    Route::new()
        .at("/", get(home))
        .at("/end-grants", post(end_grants))
        .at("/decide", get(oauth::decide))
        .at("/oauth2/authorize", get(oauth::authorize).data(Manner::Stora))
        .at("/oauth2/token", post(oauth::token).data(Manner::Stora))
        .at("/oauth2/revoke", post(oauth::revoke))
        .at("/2025-09/orders", get(api).data(Manner::Stora))
        .at("/mcp", post(mcp::answer))
        .at("/oauth/authorize", get(oauth::authorize).data(Manner::Stayblox))
        .at("/oauth/token", post(oauth::token).data(Manner::Stayblox))
        .at("/bookings", get(api).data(Manner::Stayblox))
        .at("/panel", get(panel::page))
        .at("/panel/session", post(panel::session))
        .data(Arc::new(sandbox))
}

#[derive(Template)]
#[template(path = "demo/sandbox.html")]
struct HomePage<'a> {
    site: &'a str,
    live_grants: usize,
}

#[handler]
fn home(sandbox: Shared) -> Html<String> {
    Html(HomePage { site: &sandbox.at.site, live_grants: sandbox.grants.lock().count() }.to_string())
}

#[handler]
fn end_grants(sandbox: Shared) -> Redirect {
    sandbox.grants.lock().end_all();
    Redirect::see_other("/")
}

#[handler]
fn api(sandbox: Shared, manner: Data<&Manner>, request: &Request) -> Response {
    if sandbox.accepts(**manner, request) { Json(records(**manner)).into_response() } else { unauthorized() }
}

fn unauthorized() -> Response {
    let error = json!({ "code": "invalid_token", "message": "The access token is expired, revoked or unknown." });
    (StatusCode::UNAUTHORIZED, Json(json!({ "error": error }))).into_response()
}

fn records(manner: Manner) -> Value {
    match manner {
        Manner::Stora => json!({ "orders": [{ "id": "ord_1001", "unit": "B12", "status": "completed" }] }),
        Manner::Stayblox => json!({ "bookings": [{ "id": 501, "room": "Garden suite", "nights": 3 }] }),
    }
}
