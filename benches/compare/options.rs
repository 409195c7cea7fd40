//! What to run and for how long, from the arguments and variables that `benches/run` describes.

use std::path::PathBuf;
use std::time::Duration;

use strum::{IntoEnumIterator, VariantNames};

use crate::scenarios::Scenario;

/// How contenders under load take turns.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub rounds: usize,
    /// How many turns each contender has in a round.
    pub turns: u32,
    /// Short enough that the proxy's token connections, which it keeps for under a second, outlast the others' turns.
    pub turn: Duration,
}

impl Schedule {
    /// The time that each contender is given in a round.
    pub fn round(self) -> Duration {
        self.turn * self.turns
    }
}

pub struct Profile {
    pub starts: usize,
    pub against_peers: Schedule,
    /// Two releases differ by little, which takes shorter turns and more rounds to see.
    pub against_last_release: Schedule,
    pub warm_up: Duration,
    /// Node needs longer to compile its hot paths.
    pub node_warm_up: Duration,
    pub idle: Duration,
    pub install_totals: &'static [usize],
}

const FULL: Profile = Profile {
    starts: 101,
    against_peers: Schedule { rounds: 5, turns: 14, turn: Duration::from_millis(150) },
    against_last_release: Schedule { rounds: 21, turns: 25, turn: Duration::from_millis(25) },
    warm_up: Duration::from_millis(500),
    node_warm_up: Duration::from_secs(5),
    idle: Duration::from_secs(30),
    install_totals: &[10_000, 50_000, 100_000],
};

const QUICK: Profile = Profile {
    starts: 5,
    against_peers: Schedule { rounds: 1, turns: 4, turn: Duration::from_millis(150) },
    against_last_release: Schedule { rounds: 5, ..FULL.against_last_release },
    warm_up: Duration::from_millis(300),
    node_warm_up: Duration::from_secs(1),
    idle: Duration::from_secs(6),
    install_totals: &[1000],
};

pub struct Options {
    pub scenarios: Vec<Scenario>,
    pub profile: Profile,
    pub proxy_binary: PathBuf,
    pub last_release_binary: PathBuf,
    pub bare_poem_binary: PathBuf,
}

impl Options {
    pub fn read() -> Result<Self, String> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let path = |name| variable(name).map(PathBuf::from);
        let binaries = path("BENCH_BINARIES").ok_or("Run benches/run.")?;
        let unknown = |name| format!("{name} is not a scenario. They are: {}.", Scenario::VARIANTS.join(", "));
        // Cargo adds --bench.
        let names = std::env::args().skip(1).filter(|argument| argument != "--bench");
        let named = names.map(|name| name.parse().map_err(|_| unknown(name))).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            scenarios: if named.is_empty() { Scenario::iter().collect() } else { named },
            profile: if variable("BENCH_QUICK").is_some_and(|value| value != "0") { QUICK } else { FULL },
            proxy_binary: path("BENCH_PROXY_BINARY").unwrap_or_else(|| binaries.join("vestibule")),
            last_release_binary: path("LAST_RELEASE_BINARY").ok_or("Run benches/run.")?,
            bare_poem_binary: binaries.join("examples/bare-poem"),
        })
    }
}
