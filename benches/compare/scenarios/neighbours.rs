//! How long an honest site waits at `/api` while others refresh and revoke without pause, all at the default limits.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};

use crate::process::{SERVER_CORE, keep_awake};
use crate::report::{Spread, ratio, table};
use crate::servers::{Kind, Lab, Link, PROXY_CUSTODY, Server, Setup};
use crate::sites::{Chain, Site, api_headers, new_code};
use crate::wire::Wire;

const GREEDY_CLIENTS: usize = 10;
/// They take turns, because one alone may not make enough calls for a 99th percentile.
const HONEST_INSTALLS: usize = 20;
const HONEST_PAUSE: Duration = Duration::from_micros(500);
/// For the greedy to spend the whole minute's allowance that each begins with.
const FIRST_BURST: Duration = Duration::from_secs(2);

struct Honest {
    wire: Wire,
    headers: Vec<String>,
}

impl Honest {
    async fn new(server: &Server) -> Self {
        let (mut wire, mut headers) = (server.connect().await, Vec::new());
        for _ in 0..HONEST_INSTALLS {
            headers.push(api_headers(&mut wire).await);
        }
        Self { wire, headers }
    }

    /// Gives each call's microseconds.
    async fn call_until(&mut self, end: Instant) -> Vec<f64> {
        let mut times = Vec::new();
        for headers in self.headers.iter().cycle().take_while(|_| Instant::now() < end) {
            let started = Instant::now();
            self.wire.get("/api/small", headers).await.expect("200", "xxx");
            times.push(started.elapsed().as_secs_f64() * 1e6);
            // tokio's timers are too coarse.
            while started.elapsed() < HONEST_PAUSE {
                tokio::task::yield_now().await;
            }
        }
        times
    }
}

/// It refreshes one grant and revokes another, and pays no heed to `Retry-After`.
struct Greedy {
    wire: Wire,
    kept: Chain,
    ended: Chain,
}

impl Greedy {
    async fn new(server: &Server) -> Self {
        let mut wire = server.connect().await;
        let site = Site::enroll(&mut wire).await;
        Self {
            kept: site.new_grant(&mut wire, new_code()).await,
            ended: site.new_grant(&mut wire, new_code()).await,
            wire,
        }
    }

    async fn loop_until(&mut self, end: Instant, requests: &Cell<usize>) {
        while Instant::now() < end {
            let refreshed = self.kept.try_refresh(&mut self.wire).await;
            self.wire.reconnect_after(&refreshed).await;
            let revoked = self.ended.try_revoke(&mut self.wire).await;
            self.wire.reconnect_after(&revoked).await;
            assert!(matches!(refreshed.status(), "200" | "429"), "{}", refreshed.body);
            assert!(matches!(revoked.status(), "204" | "429"), "{}", revoked.body);
            requests.set(requests.get() + 2);
        }
    }
}

struct Waits {
    microseconds: Vec<f64>,
    greedy_per_second: f64,
}

impl Waits {
    async fn of(honest: &mut Honest, time: Duration, greedy_requests: &Cell<usize>) -> Self {
        greedy_requests.set(0);
        let mut microseconds = honest.call_until(Instant::now() + time).await;
        microseconds.sort_by(f64::total_cmp);
        Self { microseconds, greedy_per_second: greedy_requests.get() as f64 / time.as_secs_f64() }
    }

    fn percentile(&self, percent: usize) -> f64 {
        self.microseconds[self.microseconds.len() * percent / 100]
    }
}

/// The two do not take turns, because the greedy would save up their allowance meanwhile.
async fn one_round(lab: &Lab) -> [Waits; 2] {
    let server = lab.start(Kind::Vestibule(Setup { default_limits: true, ..PROXY_CUSTODY }), Link::Tls).await;
    let (mut honest, time, requests) =
        (Honest::new(&server).await, lab.options.profile.against_peers.round(), Cell::new(0));
    let mut greedy = join_all((0..GREEDY_CLIENTS).map(|_| Greedy::new(&server))).await;
    let alone = Waits::of(&mut honest, time, &requests).await;
    let end = Instant::now() + FIRST_BURST + time;
    let beside = async {
        tokio::time::sleep(FIRST_BURST).await;
        Waits::of(&mut honest, time, &requests).await
    };
    let others = join_all(greedy.iter_mut().map(|client| client.loop_until(end, &requests)));
    [alone, join(beside, others).await.0]
}

pub async fn run(lab: &Lab) {
    let (mut rounds, _awake) = (Vec::new(), keep_awake(SERVER_CORE));
    for _ in 0..lab.options.profile.against_peers.rounds {
        rounds.push(one_round(lab).await);
    }
    table(&["An honest site at `/api`, TLS", "Median, µs", "99th percentile, µs", "The others' requests a second"]);
    for (index, name) in ["alone", "beside ten greedy clients"].into_iter().enumerate() {
        let spread = |figure: fn(&Waits) -> f64| Spread::of(rounds.iter().map(|round| figure(&round[index])));
        let (median, slow) = (spread(|waits| waits.percentile(50)), spread(|waits| waits.percentile(99)));
        let others = spread(|waits| waits.greedy_per_second);
        println!("| {name} | {median:.0} | {slow:.0} | {others:.0} |");
    }
    println!();
    let ratios = rounds.iter().map(|[alone, beside]| beside.percentile(99) / alone.percentile(99));
    ratio("99th percentile beside the greedy", Spread::of(ratios), "the site alone");
}
