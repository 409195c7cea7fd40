//! The front page and the vendor's logo. Programs have no use for either, so the spec leaves them out.

use futures_util::future::BoxFuture;
use hyper::header::ACCEPT_LANGUAGE;
use hyper::{Request, Response};

use crate::http::pages::Frame;
use crate::http::wire::HTML;
use crate::http::wire::caller::RequestScope;
use crate::http::wire::errors::no_route;
use crate::http::wire::route::{Audience, Callers, Route};
use crate::net::{Stream, in_pieces};
use crate::rules::Refusal;

type Answer = BoxFuture<'static, Result<Response<Stream>, Refusal>>;

pub const ROUTES: &[Route] = &[
    Route { audience: Audience::Either, in_spec: false, ..Route::of(Callers::Uncounted) }.plain(
        "*",
        "/",
        |scope, _, request| front_page(&scope, &request),
    ),
    Route { in_spec: false, ..Route::ANONYMOUS }.plain("get", "/logo", |scope, _, _| logo(&scope)),
];

/// To a program, there is nothing here.
fn front_page(scope: &RequestScope, request: &Request<Stream>) -> Answer {
    let is_a_browser = request.method().is_safe() && scope.route.audience.of(request.headers()) == Audience::Browsers;
    let page = || Frame::new(scope.proxy.config, request.headers().get(ACCEPT_LANGUAGE)).front();
    answer(is_a_browser.then(|| (HTML, page().into())))
}

fn logo(scope: &RequestScope) -> Answer {
    answer(scope.proxy.config.vendor.logo_file.as_ref().map(|logo| (logo.media_type, logo.bytes.clone())))
}

fn answer(found: Option<(&str, bytes::Bytes)>) -> Answer {
    let response =
        found.map(|(media_type, body)| poem::Response::builder().content_type(media_type).body(in_pieces(body)).into());
    Box::pin(std::future::ready(response.ok_or_else(no_route)))
}
