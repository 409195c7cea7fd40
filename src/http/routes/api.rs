//! `/api/{path}`. It takes any method and streams, so it is not a generated operation.

use hyper::{Request, Response};

use crate::http::wire::caller::{RequestScope, credential};
use crate::http::wire::route::{Callers, Route};
use crate::memory::InstallAllowance;
use crate::provider::{ApiCall, Stream};
use crate::rules::Refusal;

pub const ROUTES: &[Route] = &[Route {
    renewal: Some("tokens"),
    logs_path: true,
    in_spec: false,
    ..Route::of(Callers::Installs(InstallAllowance::Api))
}
.plain("*", "/api/*path", |scope, path, request| Box::pin(forward(scope, path, request)))];

async fn forward(scope: RequestScope, path: &str, request: Request<Stream>) -> Result<Response<Stream>, Refusal> {
    let (head, body) = request.into_parts();
    let call = ApiCall {
        method: &head.method,
        headers: &head.headers,
        path: path.strip_prefix("/api").unwrap_or(path),
        query: head.uri.query(),
        body,
    };
    scope.proxy.forward(&scope.record, credential(&head.headers)?, call).await
}
