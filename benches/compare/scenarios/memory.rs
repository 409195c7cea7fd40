//! How peak memory grows with installs, connections and the size of a reply.

use std::time::Duration;

use crate::provider::{HUGE, SMALL};
use crate::report::table;
use crate::servers::{Kind, Lab, Link, PROXY_CUSTODY, Setup, VESTIBULE};
use crate::sites::api_headers;
use crate::work::{CONNECTIONS, Load, MOST, Work};

const MAX_STEP: Duration = Duration::from_secs(60);

pub async fn run(lab: &Lab) {
    table(&["Vestibule after", "Peak memory, MB"]);
    many_installs(lab, VESTIBULE, Work::NewInstall, "each connected and refreshed").await;
    let with_devices = Kind::Vestibule(Setup { default_limits: true, every_route: true, ..PROXY_CUSTODY });
    many_installs(lab, with_devices, Work::EveryTable, "each with an entry in every table").await;
    many_connections(lab).await;
    downloads(lab).await;
}

async fn many_installs(lab: &Lab, kind: Kind, work: Work<'_>, what: &str) {
    let server = lab.start(kind, Link::Plain).await;
    let mut load = Load::new(lab, &server, work, CONNECTIONS).await;
    let mut installs = 0;
    for total in lab.options.profile.install_totals {
        let measured = load.drive(total - installs, MAX_STEP).await;
        installs += measured.done;
        println!("| {installs} installs, {what} | {:.1} |", measured.peak_megabytes);
    }
}

async fn many_connections(lab: &Lab) {
    for connections in [CONNECTIONS, CONNECTIONS * 5, CONNECTIONS * 10] {
        let server = lab.start(VESTIBULE, Link::Plain).await;
        let headers = api_headers(&mut server.connect().await).await;
        let mut load = Load::new(lab, &server, Work::SmallApiCall("/api/small", &headers), connections).await;
        let peak = load.drive(MOST, lab.options.profile.against_peers.round()).await.peak_megabytes;
        println!("| `/api` on {connections} connections | {peak:.1} |");
    }
}

async fn downloads(lab: &Lab) {
    let server = lab.start(VESTIBULE, Link::Plain).await;
    let mut wire = server.connect().await;
    let headers = api_headers(&mut wire).await;
    for (label, path, length) in [("1 KB", "/api/small", SMALL), ("1 GB", "/api/huge", HUGE)] {
        assert_eq!(wire.get(path, &headers).await.expect("200", "").length, length);
        println!("| one download of {label} | {:.1} |", server.process.peak_megabytes());
    }
}
