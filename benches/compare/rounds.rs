//! Contenders under load. A shared machine's speed drifts from second to second, so they take many short turns, and
//! are compared round by round. Each round has fresh processes.

use futures_util::{StreamExt, stream};
use rand::seq::SliceRandom;

use crate::options::Schedule;
use crate::report::{Spread, ratio, table};
use crate::servers::{Kind, Lab, Link};
use crate::work::{Load, MOST, Measured, Work};

/// A warm-up is cut up too, so that no server sits idle for long enough to close its connections.
const WARM_UP_TURNS: u32 = 10;

pub type Contender<'a> = (&'static str, Kind, Work<'a>);
type Figure = fn(&Measured) -> f64;

pub struct Figures {
    pub name: &'static str,
    rounds: Vec<Measured>,
}

impl Figures {
    pub fn spread(&self, figure: Figure) -> Spread {
        Spread::of(self.rounds.iter().map(figure))
    }

    pub fn print_ratio(&self, measure: &str, figure: Figure, peer: &Self) {
        let ratios = self.rounds.iter().zip(&peer.rounds).map(|(ours, theirs)| figure(ours) / figure(theirs));
        ratio(&format!("{measure} of {}", self.name), Spread::of(ratios), peer.name);
    }

    pub fn print_against(&self, peer: &Self) {
        self.print_ratio("Rate", Measured::per_second, peer);
        self.print_ratio("CPU", Measured::cpu_microseconds, peer);
        self.print_ratio("Peak memory", |round| round.peak_megabytes, peer);
    }

    fn print_row(&self) {
        let (per_second, cpu) = (self.spread(Measured::per_second), self.spread(Measured::cpu_microseconds));
        let peak_memory = self.spread(|round| round.peak_megabytes);
        // Well under 100 means that something else, such as the driver, set the rate.
        let busy = self.spread(|round| 100.0 * round.cpu_seconds / round.seconds).median;
        // Near 0 shows that connections to the provider are kept alive.
        let handshakes = self.spread(|round| round.handshakes as f64).median;
        println!("| {} | {per_second:.0} | {cpu:.1} | {peak_memory:.1} | {busy:.0} | {handshakes} |", self.name);
    }
}

async fn one_round(lab: &Lab, schedule: Schedule, link: Link, contenders: &[Contender<'_>]) -> Vec<Measured> {
    let profile = &lab.options.profile;
    let servers: Vec<_> = stream::iter(contenders).then(|(_, kind, _)| lab.start(*kind, link)).collect().await;
    let mut loads = Vec::new();
    for ((_, kind, work), server) in contenders.iter().zip(&servers) {
        let is_node = matches!(kind, Kind::Grant { .. } | Kind::RefreshRelay);
        let warm_up = if is_node { profile.node_warm_up } else { profile.warm_up };
        loads.push((Load::new(lab, server, *work, work.connections()).await, warm_up, Measured::default()));
    }
    for _ in 0..WARM_UP_TURNS {
        for (load, warm_up, _) in &mut loads {
            load.drive(MOST, *warm_up / WARM_UP_TURNS).await;
        }
    }
    let mut order: Vec<_> = loads.iter_mut().collect();
    for _ in 0..schedule.turns {
        // A turn pays for the caches and the unwritten log that the one before has left.
        order.shuffle(&mut rand::rng());
        for (load, _, total) in &mut order {
            total.add(load.drive(MOST, schedule.turn).await);
        }
    }
    loads.into_iter().map(|(.., total)| total).collect()
}

/// Prints a table, and returns its rows.
pub async fn compare(lab: &Lab, title: &str, link: Link, contenders: &[Contender<'_>]) -> Vec<Figures> {
    compare_on(lab, lab.options.profile.against_peers, title, link, contenders).await
}

pub async fn compare_on(
    lab: &Lab,
    schedule: Schedule,
    title: &str,
    link: Link,
    contenders: &[Contender<'_>],
) -> Vec<Figures> {
    let mut rows: Vec<_> = contenders.iter().map(|(name, ..)| Figures { name, rounds: Vec::new() }).collect();
    for _ in 0..schedule.rounds {
        for (row, measured) in rows.iter_mut().zip(one_round(lab, schedule, link, contenders).await) {
            row.rounds.push(measured);
        }
    }
    table(&[title, "A second", "Server CPU each, µs", "Peak memory, MB", "Core busy, %", "TLS handshakes"]);
    rows.iter().for_each(Figures::print_row);
    println!();
    rows
}
