//! 100 honest sites beside 10 that take all they can. Each has an address of its own, and every limit is the default.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::http::FORWARDED_FOR;
use super::*;

pub const ROOT: &str = "trusted_proxies = [\"127.0.0.1\"]";
pub const APP: &str = "custody = \"proxy\"\napi_allow = [\"* /**\"]\naccept_raw_refresh_tokens = true\nrevoke_token = \"both\"\n\
     standard_oauth = true\ndevice_flow = true";

const HONEST: u64 = 100;
const GREEDY: u64 = 10;
const ROUNDS: usize = 4;
/// A refresh and an API call in each round, a revoke of both tokens, the code, and its device's code and refresh.
const CALLS_OF_AN_HONEST_SITE: usize = 2 * ROUNDS + 2 + 1 + 2;
const GREEDY_REQUESTS: usize = 900;

struct Street<'a> {
    provider: &'a Provider,
    replicas: &'a [Proxy],
    /// One confidential client, which every device belongs to.
    devices: Client,
    greedy_requests: Cell<usize>,
}

/// Gives the number of calls that each greedy client cost the provider's token and revoke endpoints.
pub async fn run(provider: &Provider, replicas: &[Proxy]) -> usize {
    let devices = replicas[0].register("client_secret_post").await;
    let (street, started) = (&Street { provider, replicas, devices, greedy_requests: Cell::new(0) }, Instant::now());
    let honest = (0..HONEST).map(|seed| FORWARDED_FOR.scope(format!("192.0.2.{seed}"), street.honest_site(seed)));
    let greedy = (0..GREEDY).map(|seed| FORWARDED_FOR.scope(format!("198.51.100.{seed}"), street.greedy_client(seed)));
    tokio::join!(join_all(honest), join_all(greedy));

    let long_queries = provider.state().requests.iter().filter(|request| request.target.len() > 13_000).count();
    let each = (provider.calls() - long_queries - HONEST as usize * CALLS_OF_AN_HONEST_SITE) / GREEDY as usize;
    // Its address's raw tokens on each replica, sent as both kinds, and what two paced grants and a revoke cost.
    let most = replicas.len() * 2 * (120 + 2 * started.elapsed().as_secs() as usize) + 50;
    assert!(long_queries > 100 && (120..=most).contains(&each), "{long_queries} long queries, {each} calls each");
    each
}

impl Street<'_> {
    fn any_replica(&self, random: &mut StdRng) -> &Proxy {
        self.replicas.choose(random).unwrap()
    }

    /// Spreads an honest site's steps over the whole time that the greedy ones take.
    async fn wait_for_round(&self, round: usize, random: &mut StdRng) {
        let share = GREEDY as usize * GREEDY_REQUESTS / (ROUNDS + 2);
        let due = round * share + random.random_range(0..share);
        while self.greedy_requests.get() < due {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }

    /// Any refusal fails the test.
    async fn honest_site(&self, seed: u64) {
        let random = &mut StdRng::seed_from_u64(seed);
        self.wait_for_round(0, random).await;
        let mut connection = self.any_replica(random).connected(self.provider).await;
        let codes = self.any_replica(random).begin_device(&self.devices).await.ok();
        for round in 1..=ROUNDS {
            self.any_replica(random).poll(&self.devices, &codes).await.refused(PENDING);
            // It misses each reply, and asks again a good while later.
            self.any_replica(random).refreshed(&connection).await;
            self.wait_for_round(round, random).await;
            connection = self.any_replica(random).refreshed(&connection).await;
            let order =
                self.any_replica(random).api_request(&connection, reqwest::Method::POST, "/orders").body("order");
            assert_eq!(send(order).await.status, 200);
        }
        self.any_replica(random).approve_device(self.provider, &codes).await;
        let tokens = self.any_replica(random).poll(&self.devices, &codes).await.ok();
        self.wait_for_round(ROUNDS + 1, random).await;
        self.any_replica(random).refresh_as(&self.devices, &tokens).await.ok();
        assert_eq!(self.any_replica(random).revoke(&connection, "refresh_token").await.status, 204);
    }

    async fn greedy_client(&self, seed: u64) {
        let random = &mut StdRng::seed_from_u64(HONEST + seed);
        let proxy = self.any_replica(random);
        let (mut looping, first) = (proxy.connected(self.provider).await, proxy.connected(self.provider).await);
        let (mut newest, installs) =
            (first.clone(), [proxy.enroll().await, proxy.enroll().await, proxy.enroll().await]);
        let codes = proxy.begin_device(&self.devices).await.ok();
        for serial in 0..GREEDY_REQUESTS {
            let (proxy, install) = (self.any_replica(random), &installs[serial % installs.len()]);
            let (made_up, hangs_up) = (format!("made-up-{seed}-{serial}"), random.random_ratio(1, 10));
            let request = async {
                match (serial, serial % 6) {
                    (..250, _) => refresh_if_allowed(proxy, &mut newest).await,
                    (_, 0) => refresh_if_allowed(proxy, &mut looping).await,
                    (_, 1) => drop(proxy.revoke(&first, "refresh_token").await),
                    (_, 2) => drop(proxy.api(&looping, &format!("/orders?{}", "q".repeat(13_000))).await),
                    (_, 3) => drop(proxy.post("/refresh", install, json!({ "refresh_token": made_up })).await),
                    _ => drop(proxy.post("/revoke", install, json!({ "token": made_up })).await),
                }
            };
            let polls = join_all((0..if serial % 30 == 0 { 30 } else { 0 }).map(|_| proxy.poll(&self.devices, &codes)));
            let request = async { tokio::join!(request, polls) };
            let _ = tokio::time::timeout(Duration::from_millis(if hangs_up { 2 } else { 60_000 }), request).await;
            self.greedy_requests.set(self.greedy_requests.get() + 1);
        }
    }
}

async fn refresh_if_allowed(proxy: &Proxy, connection: &mut Connection) {
    let reply = proxy.refresh(connection).await;
    assert!(matches!(reply.status, 200 | 429), "a client that refreshes in a loop must keep working: {reply:?}");
    if reply.status == 200 {
        connection.tokens = reply.json();
    }
}
