//! Sites that keep refreshing against a rotating provider while everything goes wrong.

use std::cell::{Cell, RefCell};
use std::io::{BufReader, PipeReader};
use std::time::Duration;

use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;

const SITES: u64 = 50;
/// Enough to outlast the lease of a replica that was killed.
const MOST_ATTEMPTS: usize = 2000;

pub const FAULT_LIMITS: &str =
    "limits.provider_timeout = 1\nlimits.install_per_minute = 0\nlimits.address_per_minute = 0";
/// So that every refresh reaches the provider.
pub const UNPACED: &str = "limits.refresh_interval = 0";
pub const FAULT_APP: &str = "accept_raw_refresh_tokens = true\nretry_errors = [\"invalid_grant: being processed\"]";

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub refreshes: usize,
    pub retries: usize,
    /// Those that gave the access token which the site already had.
    pub paced: usize,
    /// The provider rotated the token and never sent its reply.
    pub provider_kept_the_reply: usize,
    /// The replica that rotated it was stopped, and the site had missed its answer.
    pub replica_stopped_first: usize,
    /// The replica that rotated it was killed before it had answered anyone.
    pub replica_killed_first: usize,
    pub lost_otherwise: usize,
}

pub struct Replica {
    pub proxy: Proxy,
    name: String,
    _unread_log: BufReader<PipeReader>,
}

pub struct World {
    pub provider: Provider,
    pub replicas: RefCell<Vec<Replica>>,
    pub tally: RefCell<Tally>,
    /// Each site stops after this many refreshes.
    pub refreshes_per_site: Cell<usize>,
    stopped: RefCell<Vec<String>>,
    killed: RefCell<Vec<String>>,
}

/// What one refresh went through.
#[derive(Default)]
struct History {
    site_missed_an_answer: bool,
    was_answered: bool,
}

fn provider_fault(random: &mut StdRng) -> Act {
    match random.random_range(0..1000) {
        0..20 => Act::answer(429, json!({ "error": { "code": "too_many_requests" } })),
        20..40 => Act::answer(503, json!({ "error": "invalid_grant" })),
        40..60 => Act::answer([200, 403, 502][random.random_range(0..3)], "<html>Oops</html>"),
        60..80 => Act::Reset,
        80..82 => Act::WorkThenReset,
        82..87 => Act::Slow(Duration::from_millis(1300)),
        87..300 => Act::Slow(Duration::from_millis(20)),
        300..320 => {
            Act::answer(400, json!({ "error": "invalid_grant", "error_description": "Already being processed" }))
        }
        320..330 => Act::Answer(503, vec![("retry-after", "1".into())], String::new()),
        330..500 => WRAPPINGS[random.random_range(0..WRAPPINGS.len())].clone(),
        _ => Act::Behave,
    }
}

/// The reply's JSON, or nothing when the connection failed.
async fn attempt(request: reqwest::RequestBuilder) -> Option<Value> {
    let response = request.send().await;
    let hung = response.as_ref().is_err_and(|error| error.is_timeout());
    assert!(!hung, "a request was never answered");
    serde_json::from_slice(&response.ok()?.bytes().await.ok()?).ok()
}

async fn start_replica(settings: &str, release: Release) -> Replica {
    let name = rand::random::<u64>().to_string();
    let run = Run::with(settings).of(release).env("VESTIBULE_APPS__SHOP__TOKEN_HEADERS", &format!("x-replica={name}"));
    let (proxy, _unread_log) = run.serve_unheard().await;
    Replica { proxy, name, _unread_log }
}

impl World {
    pub async fn new(provider: Provider, settings: &str, replicas: &[Release]) -> Self {
        let mut random = StdRng::seed_from_u64(9700);
        provider.state().improvise = Some(Box::new(move || provider_fault(&mut random)));
        Self {
            provider,
            replicas: join_all(replicas.iter().map(|release| start_replica(settings, *release))).await.into(),
            tally: RefCell::default(),
            refreshes_per_site: Cell::new(10_000 / SITES as usize),
            stopped: RefCell::default(),
            killed: RefCell::default(),
        }
    }

    pub async fn run_sites(&self) {
        let enroll = json!({ "app": "shop", "callback_urls": [CALLBACK] });
        let sites = (0..SITES).map(|seed| {
            let request = self.replicas.borrow()[0].proxy.json_request("/installs", &Value::Null, &enroll);
            async move { self.site(seed, send(request).await.ok()).await }
        });
        join_all(sites).await;
    }

    pub async fn reaches(&self, refreshes: usize) {
        while self.tally.borrow().refreshes < refreshes {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    /// Starts a replica in the place of another, which gets SIGKILL or SIGTERM.
    pub async fn replace(&self, index: usize, settings: &str, release: Release, kill: bool) {
        let next = start_replica(settings, release).await;
        let mut old = std::mem::replace(&mut self.replicas.borrow_mut()[index], next);
        if kill {
            self.killed.borrow_mut().push(old.name);
            old.proxy.kill();
        } else {
            self.stopped.borrow_mut().push(old.name);
            old.proxy.terminate();
            assert_eq!(old.proxy.exit_status().await.code(), Some(0));
        }
    }

    async fn site(&self, seed: u64, install: Value) {
        let mut random = StdRng::seed_from_u64(seed);
        let mut connection = Connection { install, tokens: self.new_tokens(&mut random) };
        for _ in (0..).take_while(|done| *done < self.refreshes_per_site.get()) {
            let refreshed = self.refresh(&connection, &mut random).await;
            let is_paced =
                refreshed.as_ref().is_some_and(|tokens| tokens["access_token"] == connection.tokens["access_token"]);
            self.tally.borrow_mut().paced += usize::from(is_paced);
            connection.tokens = refreshed.unwrap_or_else(|| self.new_tokens(&mut random));
            self.tally.borrow_mut().refreshes += 1;
        }
    }

    /// Connecting is not under test, so the site moves in with a raw token.
    fn new_tokens(&self, random: &mut StdRng) -> Value {
        let raw = format!("raw-{}", random.random::<u64>());
        self.provider.state().live_refresh_tokens.insert(raw.clone());
        json!({ "refresh_token": raw, "access_token": raw })
    }

    async fn refresh(&self, connection: &Connection, random: &mut StdRng) -> Option<Value> {
        let mut history = History::default();
        for _ in 0..MOST_ATTEMPTS {
            let [request, duplicate] = [(); 2].map(|()| {
                let replicas = self.replicas.borrow();
                replicas[random.random_range(0..replicas.len())].proxy.refresh_request(connection)
            });
            let (replies, site_hears) = match random.random_range(0..100) {
                0..5 => {
                    (vec![tokio::time::timeout(Duration::from_millis(5), attempt(request)).await.ok().flatten()], false)
                }
                5..10 => (vec![attempt(request).await], false),
                10..25 => (join_all([attempt(request), attempt(duplicate)]).await, true),
                _ => (vec![attempt(request).await], true),
            };
            let replies: Vec<Value> = replies.into_iter().flatten().collect();
            // Even beside a success: a provider that detects reuse would have ended the grant.
            if replies.iter().any(|reply| !reply["error"].is_null() && reply["action"] != "retry") {
                self.count_loss(connection, &history);
                return None;
            }
            match replies.iter().find(|reply| reply["error"].is_null()) {
                Some(tokens) if site_hears => return Some(tokens.clone()),
                tokens => history.was_answered |= tokens.is_some(),
            }
            // A connection that the proxy broke is no excuse: a graceful stop must answer what it took.
            history.site_missed_an_answer |=
                !site_hears || replies.iter().any(|reply| reply["error"] == "provider_timeout");
            if replies.iter().any(|reply| reply["error"] == "unavailable") {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            self.tally.borrow_mut().retries += 1;
        }
        panic!("a refresh never settled");
    }

    fn count_loss(&self, connection: &Connection, history: &History) {
        let providers_token = text(&connection.tokens, "access_token").replace("access", "refresh");
        let (state, mut tally) = (self.provider.state(), self.tally.borrow_mut());
        let rotated_by = state.rotated_by.get(&providers_token).cloned().unwrap_or_default();
        if state.swallowed.contains(&providers_token) {
            tally.provider_kept_the_reply += 1;
        } else if self.killed.borrow().contains(&rotated_by) && !history.was_answered {
            tally.replica_killed_first += 1;
        } else if self.stopped.borrow().contains(&rotated_by) && history.site_missed_an_answer {
            tally.replica_stopped_first += 1;
        } else {
            tally.lost_otherwise += 1;
        }
    }
}
