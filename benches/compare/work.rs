//! The one load driver. Every reply is checked.

use std::cell::Cell;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use crate::process::Process;
use crate::provider::{LARGE, SMALL};
use crate::servers::{Lab, Server};
use crate::sites::{Chain, Site, new_code};
use crate::wire::Wire;

pub const CONNECTIONS: usize = 64;
pub const MOST: usize = 10_000_000;

#[derive(Clone, Copy)]
pub enum Work<'a> {
    /// A target, and the status and words to expect.
    Get(&'a str, &'a str, &'a str),
    /// A target, and the headers to send.
    SmallApiCall(&'a str, &'a str),
    /// A whole request, and the length of the reply to expect.
    Call(&'a str, usize),
    Connection(&'a Site),
    GrantConnection,
    Refresh,
    RelayRefresh,
    /// Enrolls, connects and refreshes.
    NewInstall,
    EveryTable,
}

impl Work<'_> {
    /// Long transfers get fewer connections, so that a turn ends soon after its time is up.
    pub fn connections(self) -> usize {
        match self {
            Self::Call(request, length) if request.len().max(length) >= LARGE => 4,
            _ => CONNECTIONS,
        }
    }
}

/// One connection to a server, and the work that it repeats.
pub struct Worker<'a> {
    work: Work<'a>,
    wire: Wire,
    chain: Option<Chain>,
}

impl<'a> Worker<'a> {
    pub async fn new(lab: &Lab, server: &Server, work: Work<'a>) -> Self {
        let mut wire = server.connect().await;
        let chain = match work {
            Work::Refresh => Some(Chain::of_new_install(&mut wire).await),
            Work::RelayRefresh => Some(Chain::of_raw_token(lab.provider.new_refresh_token())),
            _ => None,
        };
        Self { work, wire, chain }
    }

    pub async fn once(&mut self) {
        let wire = &mut self.wire;
        match self.work {
            Work::Get(target, status, words) => drop(wire.get(target, "").await.expect(status, words)),
            Work::SmallApiCall(target, headers) => {
                assert_eq!(wire.get(target, headers).await.expect("200", "xxx").length, SMALL)
            }
            Work::Call(request, length) => assert_eq!(wire.call(request).await.expect("200", "").length, length),
            Work::Connection(site) => drop(site.whole_connection(wire, new_code()).await),
            Work::GrantConnection => {
                let begun = wire.get("/connect/shop", "").await.expect("302", "code_challenge");
                let callback =
                    format!("/connect/shop/callback?code={}&state={}", new_code(), begun.redirect_param("state"));
                wire.get(&callback, &begun.cookie_header()).await.expect("200", "refresh_token");
            }
            Work::Refresh | Work::RelayRefresh => self.chain.as_mut().unwrap().refresh(wire).await,
            Work::NewInstall => Chain::of_new_install(wire).await.refresh(wire).await,
            Work::EveryTable => Site::enroll(wire).await.use_every_table(wire).await,
        }
    }
}

#[derive(Default)]
pub struct Measured {
    pub done: usize,
    pub seconds: f64,
    pub cpu_seconds: f64,
    redis_cpu_seconds: f64,
    pub handshakes: usize,
    pub peak_megabytes: f64,
}

impl Measured {
    pub fn add(&mut self, later: Self) {
        self.done += later.done;
        self.seconds += later.seconds;
        self.cpu_seconds += later.cpu_seconds;
        self.redis_cpu_seconds += later.redis_cpu_seconds;
        self.handshakes += later.handshakes;
        self.peak_megabytes = later.peak_megabytes;
    }

    pub fn per_second(&self) -> f64 {
        self.done as f64 / self.seconds
    }

    pub fn cpu_microseconds(&self) -> f64 {
        self.cpu_seconds * 1e6 / self.done as f64
    }

    pub fn cpu_microseconds_with_redis(&self) -> f64 {
        (self.cpu_seconds + self.redis_cpu_seconds) * 1e6 / self.done as f64
    }
}

/// Many workers on one server. They outlast a warm-up, so that no round pays for connecting them.
pub struct Load<'a> {
    lab: &'a Lab,
    server: &'a Server,
    work: Work<'a>,
    workers: Vec<Worker<'a>>,
}

impl<'a> Load<'a> {
    pub async fn new(lab: &'a Lab, server: &'a Server, work: Work<'a>, connections: usize) -> Self {
        let workers = join_all((0..connections).map(|_| Worker::new(lab, server, work))).await;
        Self { lab, server, work, workers }
    }

    /// Repeats the work on each connection until `most` are done or the time is up.
    pub async fn drive(&mut self, most: usize, time: Duration) -> Measured {
        let (Server { process, redis }, provider) = (self.server, &self.lab.provider);
        let redis_cpu = || redis.as_ref().map_or(0.0, Process::cpu_seconds);
        let (counts_before, cpu_before, redis_cpu_before) = (provider.counts(), process.cpu_seconds(), redis_cpu());
        let (done, started) = (Cell::new(0), Instant::now());
        let repeat = async |worker: &mut Worker<'_>| {
            while done.get() < most && started.elapsed() < time {
                done.set(done.get() + 1);
                worker.once().await;
            }
        };
        join_all(self.workers.iter_mut().map(repeat)).await;
        let (done, elapsed, counts) = (done.get(), started.elapsed(), provider.counts());
        if matches!(self.work, Work::Refresh | Work::RelayRefresh | Work::NewInstall) {
            assert_eq!(counts.refreshes - counts_before.refreshes, done, "each refresh reaches the provider");
        }
        Measured {
            done,
            seconds: elapsed.as_secs_f64(),
            cpu_seconds: process.cpu_seconds() - cpu_before,
            redis_cpu_seconds: redis_cpu() - redis_cpu_before,
            handshakes: counts.handshakes - counts_before.handshakes,
            peak_megabytes: process.peak_megabytes(),
        }
    }
}
