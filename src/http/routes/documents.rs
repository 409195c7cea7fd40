//! The OpenAPI document and its viewer. Both are large and seldom asked for, so they are made on first use.

use std::sync::OnceLock;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hyper::Response;
use serde_json::{Value, json};

use crate::http::wire::HTML;
use crate::http::wire::caller::RequestScope;
use crate::http::wire::route::{Audience, Route};
use crate::net::{Stream, in_pieces};
use crate::rules::Refusal;

static SPEC: OnceLock<Bytes> = OnceLock::new();
static VIEWER: OnceLock<Bytes> = OnceLock::new();

pub const ROUTES: &[Route] = &[
    Route::ANONYMOUS
        .plain("get", "/openapi.json", |scope, _, _| serve(scope, "application/json", &SPEC, super::openapi_document))
        .described_by(|operation| *operation = document("openapi", "Get this document", "application/json", "object")),
    Route { audience: Audience::SwaggerUi, ..Route::ANONYMOUS }
        .plain("get", "/docs", |scope, _, _| serve(scope, HTML, &VIEWER, super::docs_page))
        .described_by(|operation| *operation = document("docs", "Browse this document", "text/html", "string")),
];

fn serve(
    scope: RequestScope,
    content_type: &str,
    cache: &OnceLock<Bytes>,
    make: fn(&str) -> String,
) -> BoxFuture<'static, Result<Response<Stream>, Refusal>> {
    let body = cache.get_or_init(|| make(scope.proxy.config.public_url.as_str()).into()).clone();
    Box::pin(std::future::ready(Ok(poem::Response::builder().content_type(content_type).body(in_pieces(body)).into())))
}

fn document(id: &str, summary: &str, media_type: &str, kind: &str) -> Value {
    json!({
        "tags": ["Service"],
        "summary": summary,
        "description": "Its server is this proxy's `public_url`.",
        "operationId": id,
        "responses": { "200": { "description": "The document.", "content": { media_type: { "schema": { "type": kind } } } } },
    })
}
