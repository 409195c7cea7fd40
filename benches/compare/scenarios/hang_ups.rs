//! Peak memory while callers on every route hang up on a provider that never answers them, at the default limits.

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;

use crate::provider::{STALLS, STALLS_LATER};
use crate::report::table;
use crate::servers::{CALLBACK, Kind, Lab, Link, PROXY_CUSTODY, Server, Setup};
use crate::sites::{Site, bearer, json_of, new_code};
use crate::wire::{Wire, get_request, post_request};

const CONNECTIONS: usize = 100;
/// Long enough for the proxy to begin the work.
const STAY: Duration = Duration::from_millis(5);
/// About the longest token that the proxy sends to a provider.
const MADE_UP_BYTES: usize = 16_000;

#[derive(Clone, Copy)]
enum Routes {
    Revokes,
    Refreshes,
    Codes,
    Api,
    Others,
}

const ALL: &[Routes] = &[Routes::Revokes, Routes::Refreshes, Routes::Codes, Routes::Api, Routes::Others];

pub async fn run(lab: &Lab) {
    table(&["Vestibule after", "Peak memory, MB"]);
    let setup = Setup { default_limits: true, every_route: true, ..PROXY_CUSTODY };
    for (what, routes) in [("revoking", &ALL[..1]), ("refreshing", &ALL[1..2]), ("on every route", ALL)] {
        let server = lab.start(Kind::Vestibule(setup), Link::Plain).await;
        let (end, hang_ups) = (Instant::now() + 4 * lab.options.profile.against_peers.round(), Cell::new(0));
        join_all((0..CONNECTIONS).map(|_| flood(&server, routes, end, &hang_ups))).await;
        println!("| {} callers {what}, who hung up | {:.1} |", hang_ups.get(), server.process.peak_megabytes());
    }
}

/// Each round is another install at another address, so that no single caller's limit is what holds.
async fn flood(server: &Server, all: &[Routes], end: Instant, hang_ups: &Cell<usize>) {
    for routes in all.iter().cycle().take_while(|_| Instant::now() < end) {
        for request in routes.requests(&mut server.connect().await).await {
            let mut wire = server.connect().await;
            if wire.write(&request).await.is_ok() {
                let _ = tokio::time::timeout(STAY, wire.read()).await;
            }
            hang_ups.set(hang_ups.get() + 1);
        }
    }
}

impl Routes {
    async fn requests(self, wire: &mut Wire) -> Vec<String> {
        let site = Site::enroll(wire).await;
        let headers = format!("{}x-forwarded-for: {}\r\n", site.authorization, Ipv4Addr::from_bits(rand::random()));
        let post = |route: &str, body: serde_json::Value| post_request(route, &headers, &body.to_string());
        let made_up = || format!("{STALLS}{}{}", new_code(), "x".repeat(MADE_UP_BYTES));
        let (client_id, client_secret) = (&site.install["install_context"], &site.install["install_secret"]);
        let as_client = |endpoint: &str, mut body: serde_json::Value| {
            (body["client_id"], body["client_secret"]) = (client_id.clone(), client_secret.clone());
            post(&format!("/oauth/app0/{endpoint}"), body)
        };
        let tokens = site.whole_connection(wire, format!("{}{}", STALLS_LATER, new_code())).await;
        match self {
            Self::Revokes => (0..4)
                .flat_map(|_| {
                    [post("/revoke", json!({ "token": made_up() })), as_client("revoke", json!({ "token": made_up() }))]
                })
                .chain([post("/revoke", json!({ "token": tokens["refresh_token"] }))])
                .rev()
                .collect(),
            Self::Refreshes => vec![
                post("/refresh", json!({ "refresh_token": tokens["refresh_token"] })),
                post("/refresh", json!({ "refresh_token": made_up() })),
                as_client("token", json!({ "grant_type": "refresh_token", "refresh_token": made_up() })),
            ],
            Self::Codes => {
                let codes = wire.post("/oauth/app0/device_authorization", &headers, r#"{"client_id":"app0"}"#).await;
                let grant_type = "urn:ietf:params:oauth:grant-type:device_code";
                let poll = json!({ "grant_type": grant_type, "client_id": "app0", "device_code": json_of(&codes)["device_code"] });
                vec![
                    post("/token", site.approve(wire, &format!("{STALLS}{}", new_code())).await),
                    post("/exchange", json!({ "handoff_code": made_up(), "code_verifier": new_code() })),
                    post("/oauth/app0/token", poll),
                ]
            }
            Self::Api => {
                let headers = bearer(&tokens, "access_token");
                let targets = ["/api", "/via/app0"].map(|base| format!("{base}/{STALLS}"));
                targets
                    .iter()
                    .flat_map(|target| [get_request(target, &headers), post_request(target, &headers, &made_up())])
                    .collect()
            }
            Self::Others => {
                let pages = [
                    &site.connect,
                    "/auth?platform=app0",
                    "/oauth/app0/authorize",
                    "/callback?state=a",
                    "/device",
                    "/docs",
                ];
                let forms = [
                    post("/installs", json!({ "app": "app0", "callback_urls": [CALLBACK] })),
                    post("/installs/renew", json!({ "install_context": client_id })),
                    post("/session/verify", json!({ "session": made_up() })),
                    post("/device", json!({ "user_code": "BCDF-GHJK" })),
                    post("/oauth/app0/register", json!({ "redirect_uris": [CALLBACK] })),
                    as_client("device_authorization", json!({})),
                ];
                pages.map(|target| get_request(target, &headers)).into_iter().chain(forms).collect()
            }
        }
    }
}
