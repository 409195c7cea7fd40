//! This tree against the last release. That release runs twice, and its ratio to itself shows the method's error.

use super::under_load::{headers_for_the_api, trusted_site};
use crate::rounds::compare_on;
use crate::servers::{Kind, LAST_RELEASE, Lab, Link, PROXY_CUSTODY, SITE_CUSTODY, last_release};
use crate::work::Work;

pub async fn run(lab: &Lab) {
    let (headers, site) = (headers_for_the_api(lab, Link::Tls).await, trusted_site(lab, SITE_CUSTODY));
    for (title, setup, work) in [
        ("`/api`, TLS", PROXY_CUSTODY, Work::SmallApiCall("/api/small", &headers)),
        ("`/via`, TLS", PROXY_CUSTODY, Work::SmallApiCall("/via/app0/small", &headers)),
        ("`/refresh`, TLS", SITE_CUSTODY, Work::Refresh),
        ("One whole connection, TLS", SITE_CUSTODY, Work::Connection(&site)),
    ] {
        let contenders = [
            (LAST_RELEASE, last_release(setup), work),
            ("Vestibule", Kind::Vestibule(setup), work),
            ("the last release again", last_release(setup), work),
        ];
        let rows = compare_on(lab, lab.options.profile.against_last_release, title, Link::Tls, &contenders).await;
        rows[1..].iter().for_each(|row| row.print_against(&rows[0]));
    }
}
