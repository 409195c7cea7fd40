//! `/api/{path}` and `/via/{app}/{path}`. They take any method and stream, so they are not generated operations.

use hyper::header::WWW_AUTHENTICATE;
use hyper::{Request, Response, StatusCode};
use serde_json::json;

use crate::flow;
use crate::http::wire::caller::{RequestScope, api_credential};
use crate::http::wire::errors::no_route;
use crate::http::wire::route::{Audience, Callers, Route};
use crate::memory::InstallQuota;
use crate::net::Stream;
use crate::provider::api::ApiCall;
use crate::rules::{BearerChallenge, Refusal};

const METADATA: &str = "/.well-known/oauth-protected-resource";
/// The longest called URL that a challenge repeats, because front ends refuse a reply with long headers.
const MAX_RESOURCE_LENGTH: usize = 1024;

const API: Route = Route {
    renewal: Some("tokens"),
    logs_path: true,
    in_spec: false,
    ..Route::of(Callers::Installs(InstallQuota::Api))
};
const VIA: Route = Route { audience: Audience::ResourceClients, ..API };
const DOCUMENT: Route = Route { in_spec: false, ..Route::ANONYMOUS };

pub const ROUTES: &[Route] = &[
    API.plain("*", "/api/*path", |scope, path, request| Box::pin(api(scope, path, request))),
    VIA.plain("*", "/via/:app/*path", |scope, path, request| Box::pin(via(scope, path, request))),
    VIA.plain("*", "/via/:app", |scope, path, request| Box::pin(via(scope, path, request))),
    DOCUMENT.plain("get", "/.well-known/oauth-protected-resource/via/*path", |scope, path, request| {
        Box::pin(std::future::ready(metadata(&scope, path, request.uri().query())))
    }),
];

async fn api(scope: RequestScope, path: &str, request: Request<Stream>) -> Result<Response<Stream>, Refusal> {
    let (head, body) = request.into_parts();
    let call = ApiCall::new(&head, path.strip_prefix("/api").unwrap_or(path), None, body);
    scope.proxy.forward(&scope.record, api_credential(&head.headers, None)?, call).await
}

async fn via(scope: RequestScope, path: &str, request: Request<Stream>) -> Result<Response<Stream>, Refusal> {
    let (head, body) = request.into_parts();
    let (slug, rest) = app_and_rest(path);
    let app = flow::api::app_behind_via(&scope.snapshot(), scope.findings(), slug)?;
    let metadata_url = || {
        let called = with_query(path, head.uri.query());
        let resource = if called.len() > MAX_RESOURCE_LENGTH { format!("/via/{slug}") } else { called };
        [scope.proxy.config.public_url.as_str(), METADATA, &resource].concat()
    };
    let call = ApiCall::new(&head, rest, Some(app), body);
    let mut outcome = match api_credential(&head.headers, Some(app)) {
        Ok(token) => scope.proxy.forward(&scope.record, token, call).await,
        Err(refusal) => Err(refusal),
    };
    match &mut outcome {
        _ if !app.standard_oauth => {}
        Err(_) => scope.findings().note_resource_metadata(metadata_url()),
        // The provider's challenge would send the client to an authorization server that does not know it.
        Ok(reply) if reply.status() == StatusCode::UNAUTHORIZED || reply.headers().contains_key(WWW_AUTHENTICATE) => {
            let theirs = BearerChallenge::read(reply.headers().get_all(WWW_AUTHENTICATE), |scope| app.has_scope(scope));
            reply.headers_mut().insert(WWW_AUTHENTICATE, theirs.header(Some(&metadata_url())));
        }
        Ok(_) => {}
    }
    outcome
}

// RFC 9728 §3
fn metadata(scope: &RequestScope, path: &str, query: Option<&str>) -> Result<Response<Stream>, Refusal> {
    let (public_url, path) = (&scope.proxy.config.public_url, path.strip_prefix(METADATA).unwrap_or(path));
    let path = path.strip_prefix(public_url.path()).filter(|rest| rest.starts_with("/via/")).unwrap_or(path);
    let app = flow::api::app_behind_via(&scope.snapshot(), scope.findings(), app_and_rest(path).0);
    let app = app.ok().filter(|app| app.standard_oauth).ok_or_else(no_route)?;
    let mut document = json!({
        "resource": format!("{}{}", public_url.as_str(), with_query(path, query)),
        "resource_name": app.name,
        "authorization_servers": [app.issuer_url],
        "bearer_methods_supported": ["header"],
    });
    if !app.scopes.is_empty() {
        document["scopes_supported"] = json!(app.scopes);
    }
    Ok(poem::Response::builder().content_type("application/json").body(document.to_string()).into())
}

fn app_and_rest(path: &str) -> (&str, &str) {
    let below = path.strip_prefix("/via/").unwrap_or_default();
    below.split_at(below.find('/').unwrap_or(below.len()))
}

fn with_query(path: &str, query: Option<&str>) -> String {
    query.map_or_else(|| path.to_owned(), |query| format!("{path}?{query}"))
}
