//! The sample site: a settings page with a card for each way to connect.

mod device;
mod embedded;
mod plugin;
mod standard;

use std::collections::HashMap;
use std::sync::Arc;

use askama::Template;
use parking_lot::Mutex;
use poem::http::StatusCode;
use poem::web::{Data, Html, Path, Query, Redirect};
use poem::{Endpoint, EndpointExt, Route, get, handler, post};
use serde_json::Value;

use super::{Addresses, Fallible, loopback_client};

/// The Stayblox team that this site belongs to.
pub const TEAM_ID: u32 = 42;
const HOPS_KEPT: usize = 200;

#[derive(PartialEq)]
enum Entrance {
    SignedContext,
    Handoff,
    Standard,
    Device,
}

pub struct Way {
    pub app: &'static str,
    pub title: &'static str,
    summary: &'static str,
    entrance: Entrance,
    api_path: &'static str,
}

impl Way {
    pub fn is_handoff(&self) -> bool {
        self.entrance == Entrance::Handoff
    }

    pub fn is_a_device(&self) -> bool {
        self.entrance == Entrance::Device
    }
}

pub static WAYS: [Way; 6] = [
    Way {
        app: "stora",
        title: "Signed context, site custody",
        summary: "What a WordPress plugin does. The site enrolls once and calls the provider itself.",
        entrance: Entrance::SignedContext,
        api_path: "/2025-09/orders",
    },
    Way {
        app: "stayblox",
        title: "Handoff, site custody",
        summary: "There is no enrollment. This provider's token never expires.",
        entrance: Entrance::Handoff,
        api_path: "/bookings",
    },
    Way {
        app: "stora-broker",
        title: "Signed context, proxy custody",
        summary: "The site holds only sealed tokens, and calls Stora through the proxy.",
        entrance: Entrance::SignedContext,
        api_path: "/2025-09/orders",
    },
    Way {
        app: "stayblox-broker",
        title: "Handoff, proxy custody",
        summary: "Stayblox's token stays sealed, and the seal expires though the token does not.",
        entrance: Entrance::Handoff,
        api_path: "/bookings",
    },
    Way {
        app: "stora-standard",
        title: "Standard OAuth, site custody",
        summary: "What a stock OAuth library does. The site registers itself, and uses PKCE.",
        entrance: Entrance::Standard,
        api_path: "/2025-09/orders",
    },
    Way {
        app: "stora-device",
        title: "The device flow, site custody",
        summary: "For a program that no browser can return to. It shows a code, and polls.",
        entrance: Entrance::Device,
        api_path: "/2025-09/orders",
    },
];

#[derive(Clone)]
pub struct Hop {
    pub route: String,
    pub explanation: String,
}

#[derive(Default)]
struct Storage {
    /// By app.
    installs: HashMap<&'static str, Value>,
    /// By app: tokens, and the install that obtained them.
    connections: HashMap<&'static str, (Value, Value)>,
    /// By state: the way, and the handoff's verifier.
    begun: HashMap<String, (&'static Way, String)>,
    /// By app: the codes of a device that is waiting.
    devices: HashMap<&'static str, Value>,
    hops: Vec<Hop>,
    /// How the latest action ended.
    outcome: Option<Result<String, String>>,
}

pub struct Site {
    pub at: Addresses,
    client: reqwest::Client,
    storage: Mutex<Storage>,
}

type Shared<'a> = Data<&'a Arc<Site>>;

impl Site {
    pub fn new(at: Addresses) -> Fallible<Self> {
        Ok(Self { at, client: loopback_client()?, storage: Mutex::default() })
    }

    pub fn take_report(&self) -> (Vec<Hop>, Option<Result<String, String>>) {
        let mut storage = self.storage.lock();
        (std::mem::take(&mut storage.hops), storage.outcome.take())
    }

    fn hop(&self, route: impl Into<String>, explanation: impl Into<String>) {
        let hops = &mut self.storage.lock().hops;
        hops.push(Hop { route: route.into(), explanation: explanation.into() });
        hops.drain(..hops.len().saturating_sub(HOPS_KEPT));
    }

    fn conclude(&self, outcome: Result<String, String>) -> Redirect {
        self.storage.lock().outcome = Some(outcome);
        Redirect::see_other("/")
    }
}

pub fn routes(site: Arc<Site>) -> impl Endpoint {
    Route::new()
        .at("/", get(home))
        .at("/return", get(come_back))
        .at("/do/:app/:action", post(act))
        .at("/embedded", get(embedded::page))
        .at("/embedded/verify", post(embedded::verify))
        .data(site)
}

#[derive(Template)]
#[template(path = "demo/site.html")]
struct HomePage<'a> {
    at: &'a Addresses,
    storage: &'a Storage,
}

#[handler]
fn home(site: Shared) -> Html<String> {
    Html(HomePage { at: &site.at, storage: &site.storage.lock() }.to_string())
}

#[handler]
async fn come_back(site: Shared<'_>, Query(query): Query<HashMap<String, String>>) -> Redirect {
    site.conclude(site.finish(&query).await)
}

#[handler]
async fn act(site: Shared<'_>, Path((app, action)): Path<(String, String)>) -> poem::Result<Redirect> {
    let way = WAYS.iter().find(|way| way.app == app).ok_or(StatusCode::NOT_FOUND)?;
    site.take_report();
    Ok(site.conclude(match action.as_str() {
        "connect" if way.is_a_device() => site.begin_device(way).await,
        "poll" => site.poll(way).await,
        "connect" => match site.begin(way).await {
            Ok(url) => return Ok(Redirect::see_other(url)),
            Err(problem) => Err(problem),
        },
        "call" => site.call_api(way).await,
        "refresh" => site.refresh(way).await,
        "disconnect" => site.disconnect(way).await,
        _ => return Err(StatusCode::NOT_FOUND.into()),
    }))
}
