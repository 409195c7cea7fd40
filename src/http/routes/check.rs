//! What a replica tells `vestibule check --live`. Only that command calls it, so the spec leaves it out.

use std::net::IpAddr;

use hyper::header::{AUTHORIZATION, LOCATION};
use hyper::{Request, Response};
use serde::{Deserialize, Serialize};

use crate::flow;
use crate::http::wire::caller::RequestScope;
use crate::http::wire::client_address::hops;
use crate::http::wire::input::read_stream;
use crate::http::wire::route::{Callers, Route};
use crate::memory::Sharing;
use crate::net::Stream;
use crate::rules::Refusal;

/// It is not counted by address, because one mistake that it finds makes all sites share that count.
pub const ROUTES: &[Route] =
    &[Route { in_spec: false, ..Route::of(Callers::Uncounted) }
        .plain("post", "/check", |scope, _, request| Box::pin(answer(scope, request)))];

/// A replica's settings, and how a request arrived there. The command may be of another release, so fields are only added.
#[derive(Serialize, Deserialize)]
pub struct ReplicaView {
    pub public_url: String,
    pub keys: Vec<String>,
    /// The addresses that the request passed, from the replica's peer back toward the caller.
    pub hops: Vec<Hop>,
    /// The header itself is not repeated, because a front end may have put a credential of its own there.
    pub authorization_is_intact: bool,
    pub has_redis: bool,
    pub redis_is_failing: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Hop {
    pub address: IpAddr,
    pub is_trusted: bool,
}

async fn answer(scope: RequestScope, request: Request<Stream>) -> Result<Response<Stream>, Refusal> {
    let ((head, body), config) = (request.into_parts(), scope.proxy.config);
    let token = read_stream(&config.limits, &head.headers, body).await?;
    let check = flow::check::open(&scope.snapshot(), &String::from_utf8_lossy(&token))?;
    let addresses = [scope.peer].into_iter().chain(hops(config, &head.headers));
    let view = ReplicaView {
        public_url: config.public_url.as_str().to_owned(),
        keys: config.keys.ids().map(|key| key.to_string()).collect(),
        hops: addresses
            .map(|address| Hop { address: address.to_canonical(), is_trusted: config.trusts(address) })
            .collect(),
        authorization_is_intact: head.headers.get_all(AUTHORIZATION).iter().eq([&check.authorization]),
        has_redis: config.redis_url.is_some(),
        redis_is_failing: scope.proxy.memory.sharing().is_some_and(|sharing| !matches!(sharing, Sharing::Working)),
    };
    let location = format!("/{}", "a".repeat(check.location_bytes.into()));
    let response = poem::Response::builder().content_type("application/json").header(LOCATION, location);
    Ok(response.body(serde_json::to_vec(&view).unwrap_or_default()).into())
}
