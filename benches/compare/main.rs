//! Vestibule against its peers and its limits. `benches/run` builds and runs this.

mod distance;
mod options;
mod process;
mod provider;
mod report;
mod rounds;
mod scenarios;
mod servers;
mod sites;
mod tls;
mod wire;
mod work;

use options::Options;
use servers::Lab;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = Options::read().unwrap_or_else(|mistake| {
        eprintln!("{mistake}");
        std::process::exit(2)
    });
    let _ = rlimit::increase_nofile_limit(8192);
    process::pin_to(process::DRIVER_CORE);
    // A sleeping driver would make each server pay for waking its core, and the slower server the more.
    tokio::spawn(async {
        loop {
            tokio::task::yield_now().await;
        }
    });
    let lab = Lab::new(options).expect("the mock provider starts");
    let Options { proxy_binary, scenarios, .. } = &lab.options;
    println!("Measuring {}.", proxy_binary.display());
    println!("A figure is the median, and in brackets the lower and upper quartiles.");
    for scenario in scenarios {
        scenario.run(&lab).await;
    }
}
