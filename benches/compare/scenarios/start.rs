//! From the start of a process to its first redirect.

use crate::report::{Spread, ratio, table};
use crate::servers::{Kind, LAST_RELEASE, Lab, Link, PROXY_CUSTODY, Setup, VESTIBULE, last_release};
use crate::sites::Site;
use crate::work::{Work, Worker};

pub async fn run(lab: &Lab) {
    let site = Site::new(&lab.issue_install(PROXY_CUSTODY, &["--trusted"]));
    let ours = Work::Get(&site.connect, "302", "state=eyJ");
    let grant = Work::Get("/connect/shop", "302", "code_challenge");
    let contenders = [
        ("Vestibule", VESTIBULE, ours),
        ("Vestibule, 200 apps", Kind::Vestibule(Setup { apps: 200, ..PROXY_CUSTODY }), ours),
        (LAST_RELEASE, last_release(PROXY_CUSTODY), ours),
        ("grant on Express", Kind::Grant { express: true }, grant),
        ("grant on Node alone", Kind::Grant { express: false }, grant),
        ("bare poem", Kind::BarePoem { logs: true }, Work::Get(&site.connect, "302", "state=x")),
    ];
    let mut times = contenders.map(|_| Vec::new());
    for _ in 0..lab.options.profile.starts {
        for ((_, kind, work), times) in contenders.iter().zip(&mut times) {
            let server = lab.start(*kind, Link::Plain).await;
            Worker::new(lab, &server, *work).await.once().await;
            times.push(server.process.started.elapsed().as_secs_f64() * 1000.0);
        }
    }
    table(&["Process start to first redirect", "ms"]);
    for ((name, ..), times) in contenders.iter().zip(&times) {
        println!("| {name} | {:.2} |", Spread::of(times.iter().copied()));
    }
    println!();
    for ((name, ..), theirs) in contenders.iter().zip(&times).skip(2) {
        let ratios = times[0].iter().zip(theirs).map(|(ours, theirs)| ours / theirs);
        ratio("Start time of Vestibule", Spread::of(ratios), name);
    }
}
