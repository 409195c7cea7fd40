//! A process on one core, and what /proc says that it uses.

use std::fs;
use std::process::{Child, Command};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::thread::{CpuSet, gettid, sched_setaffinity};

use crate::wire;

pub const SERVER_CORE: usize = 0;
pub const DRIVER_CORE: usize = 1;

pub fn pin_to(core: usize) {
    let mut cores = CpuSet::new();
    cores.set(core);
    sched_setaffinity(None, &cores).expect("the benchmark needs two cores");
}

/// Until the result is dropped, a thread spins on the core whenever nothing else wants it. A virtual core that sleeps
/// can take milliseconds to wake, which would hide every shorter wait.
pub fn keep_awake(core: usize) -> Arc<()> {
    let wanted = Arc::new(());
    let still_wanted = Arc::downgrade(&wanted);
    std::thread::spawn(move || {
        pin_to(core);
        let demoted =
            Command::new("chrt").args(["--idle", "--pid", "0", &gettid().as_raw_nonzero().to_string()]).status();
        assert!(demoted.is_ok_and(|status| status.success()), "chrt gives the thread the lowest priority");
        while still_wanted.strong_count() > 0 {}
    });
    wanted
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Process {
    child: Child,
    pub port: u16,
    pub started: Instant,
}

impl Process {
    /// Returns once it listens on `port`.
    pub async fn start(command: &mut Command, core: usize, port: u16) -> Self {
        // A child keeps the core that it was started from.
        pin_to(core);
        let started = Instant::now();
        let child = command.spawn().unwrap_or_else(|error| panic!("{:?}: {error}", command.get_program()));
        let process = Self { child, port, started };
        pin_to(DRIVER_CORE);
        while wire::dial(port).await.is_err() {
            assert!(started.elapsed() < Duration::from_secs(10), "{:?} does not listen", command.get_program());
        }
        process
    }

    fn proc(&self, file: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{file}", self.child.id())).unwrap()
    }

    /// User and system time, of all its threads.
    pub fn cpu_seconds(&self) -> f64 {
        // The process's own total is in ticks of 10 ms, which is too coarse for a short turn.
        let nanoseconds = |thread: fs::DirEntry| {
            fs::read_to_string(thread.path().join("schedstat")).ok()?.split(' ').next()?.parse::<f64>().ok()
        };
        let threads = fs::read_dir(format!("/proc/{}/task", self.child.id())).unwrap();
        threads.flatten().filter_map(nanoseconds).sum::<f64>() / 1e9
    }

    pub fn peak_megabytes(&self) -> f64 {
        let status = self.proc("status");
        let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
        kibibytes.unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
