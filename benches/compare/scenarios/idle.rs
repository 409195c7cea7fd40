//! The time that Vestibule adds to one `/api` call after a quiet spell, when the provider is far away.

use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite};

use crate::distance::ROUND_TRIP;
use crate::provider::SMALL;
use crate::report::{Spread, table};
use crate::servers::{Lab, Link, VESTIBULE};
use crate::sites::api_headers;
use crate::wire::Wire;

/// A proxy gives one sample, because its first call warms it for the next.
const PROXIES: usize = 9;

async fn milliseconds_of(wire: &mut Wire<impl AsyncRead + AsyncWrite + Unpin>, target: &str, headers: &str) -> f64 {
    let started = Instant::now();
    assert_eq!(wire.get(target, headers).await.expect("200", "xxx").length, SMALL);
    started.elapsed().as_secs_f64() * 1000.0
}

pub async fn run(lab: &Lab) {
    let idle = lab.options.profile.idle;
    let mut proxies = Vec::new();
    for _ in 0..PROXIES {
        let server = lab.start(VESTIBULE, Link::DistantTls).await;
        let mut wire = server.connect().await;
        let headers = api_headers(&mut wire).await;
        milliseconds_of(&mut wire, "/api/small", &headers).await;
        proxies.push((server, wire, headers));
    }
    tokio::time::sleep(idle).await;

    let mut direct_wire = lab.authority.connect(lab.provider_port(Link::DistantTls)).await.unwrap();
    milliseconds_of(&mut direct_wire, "/small", "").await;
    let counts_before = lab.provider.counts();
    let (mut direct, mut after_idle, mut warm) = (Vec::new(), Vec::new(), Vec::new());
    for (_, wire, headers) in &mut proxies {
        direct.push(milliseconds_of(&mut direct_wire, "/small", headers).await);
        after_idle.push(milliseconds_of(wire, "/api/small", headers).await);
        warm.push(milliseconds_of(wire, "/api/small", headers).await);
    }
    let counts = lab.provider.counts();

    let [direct, after_idle, warm] = [direct, after_idle, warm].map(Spread::of);
    table(&[&format!("One `/api` GET, TLS, provider {ROUND_TRIP:?} away"), "ms"]);
    println!("| Direct, on a warm connection | {direct:.2} |");
    println!("| Vestibule, after {idle:?} idle | {after_idle:.2} |");
    println!("| Vestibule, the next call | {warm:.2} |\n");
    println!("- Added after {idle:?} idle: {:.2} ms", after_idle.median - direct.median);
    println!("- Added to the next call: {:.2} ms", warm.median - direct.median);
    println!(
        "- TLS handshakes by the {PROXIES} proxies during these calls: {}, of which {} resumed",
        counts.handshakes - counts_before.handshakes,
        counts.resumed_handshakes - counts_before.resumed_handshakes
    );
    let peak_memory = Spread::of(proxies.iter().map(|(server, ..)| server.process.peak_megabytes()));
    println!("- Peak memory: {peak_memory:.1} MB");
}
