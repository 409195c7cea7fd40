//! Rate, CPU and peak memory at 64 connections.

use crate::provider::{LARGE, SMALL};
use crate::rounds::compare;
use crate::servers::{Kind, Lab, Link, PROXY_CUSTODY, SITE_CUSTODY, Setup, VESTIBULE};
use crate::sites::{Site, api_headers};
use crate::wire::{get_request, post_request};
use crate::work::{Measured, Work};

/// A trusted install is redirected at once, and any other gets the confirmation page.
pub fn trusted_site(lab: &Lab, setup: Setup) -> Site {
    Site::new(&lab.issue_install(setup, &["--trusted"]))
}

fn asked_site(lab: &Lab) -> Site {
    Site::new(&lab.issue_install(PROXY_CUSTODY, &[]))
}

pub async fn connection(lab: &Lab) {
    let (trusted, asked) = (trusted_site(lab, SITE_CUSTODY), asked_site(lab));
    let contenders = [
        ("Vestibule", Kind::Vestibule(SITE_CUSTODY), Work::Connection(&trusted)),
        ("Vestibule, confirmation page and proxy custody", VESTIBULE, Work::Connection(&asked)),
        ("grant on Express", Kind::Grant { express: true }, Work::GrantConnection),
        ("grant on Node alone", Kind::Grant { express: false }, Work::GrantConnection),
    ];
    let rows = compare(lab, "One whole connection, plain HTTP", Link::Plain, &contenders).await;
    rows[2..].iter().for_each(|grant| rows[0].print_against(grant));
}

pub async fn connection_over_tls(lab: &Lab) {
    let site = trusted_site(lab, SITE_CUSTODY);
    let contenders = [
        ("Vestibule", Kind::Vestibule(SITE_CUSTODY), Work::Connection(&site)),
        ("grant on Node alone", Kind::Grant { express: false }, Work::GrantConnection),
    ];
    let rows = compare(lab, "One whole connection, TLS", Link::Tls, &contenders).await;
    rows[0].print_against(&rows[1]);
}

pub async fn redirect(lab: &Lab) {
    let (trusted, asked) = (trusted_site(lab, PROXY_CUSTODY), asked_site(lab));
    let bare = Work::Get(&trusted.connect, "302", "state=x");
    let contenders = [
        ("Vestibule", VESTIBULE, Work::Get(&trusted.connect, "302", "state=eyJ")),
        ("Vestibule, confirmation page", VESTIBULE, Work::Get(&asked.connect, "200", "state=eyJ")),
        ("bare poem", Kind::BarePoem { logs: true }, bare),
        ("bare poem, no log", Kind::BarePoem { logs: false }, bare),
    ];
    let rows = compare(lab, "`/connect`", Link::Plain, &contenders).await;
    rows[..2].iter().for_each(|ours| ours.print_against(&rows[2]));
}

/// In site custody, because the relay too gives the site its access token.
pub async fn refresh(lab: &Lab) {
    let contenders = [
        ("Vestibule", Kind::Vestibule(SITE_CUSTODY), Work::Refresh),
        ("Vestibule with Redis", Kind::Vestibule(Setup { redis: true, ..SITE_CUSTODY }), Work::Refresh),
        ("the Node relay", Kind::RefreshRelay, Work::RelayRefresh),
    ];
    let rows = compare(lab, "`/refresh`, TLS", Link::Tls, &contenders).await;
    let (alone, shared, relay) = (&rows[0], &rows[1], &rows[2]);
    alone.print_against(relay);
    shared.print_against(relay);
    shared.print_ratio("CPU, with Redis's own,", Measured::cpu_microseconds_with_redis, relay);
}

pub async fn headers_for_the_api(lab: &Lab, link: Link) -> String {
    let server = lab.start(VESTIBULE, link).await;
    api_headers(&mut server.connect().await).await
}

pub async fn api(lab: &Lab, title: &str, link: Link) {
    let headers = headers_for_the_api(lab, link).await;
    let [call, via] = ["/api/small", "/via/app0/small"].map(|target| Work::SmallApiCall(target, &headers));
    let posts = ["/api/small", "/via/app0/small"].map(|target| post_request(target, &headers, &"x".repeat(SMALL)));
    let contenders = [
        ("Vestibule, `/api`", VESTIBULE, call),
        ("Vestibule, `/via`", VESTIBULE, via),
        ("nginx", Kind::Nginx, call),
        ("Vestibule, `/api`, POST", VESTIBULE, Work::Call(&posts[0], SMALL)),
        ("Vestibule, `/via`, POST", VESTIBULE, Work::Call(&posts[1], SMALL)),
        ("nginx, POST", Kind::Nginx, Work::Call(&posts[0], SMALL)),
    ];
    let rows = compare(lab, title, link, &contenders).await;
    for three in rows.chunks(3) {
        three[..2].iter().for_each(|ours| ours.print_against(&three[2]));
    }
}

pub async fn transfer(lab: &Lab) {
    let headers = headers_for_the_api(lab, Link::Tls).await;
    let (download, upload) =
        (get_request("/api/large", &headers), post_request("/api/large", &headers, &"x".repeat(LARGE)));
    let contenders = [
        ("Vestibule, down", VESTIBULE, Work::Call(&download, LARGE)),
        ("nginx, down", Kind::Nginx, Work::Call(&download, LARGE)),
        ("Vestibule, up", VESTIBULE, Work::Call(&upload, SMALL)),
        ("nginx, up", Kind::Nginx, Work::Call(&upload, SMALL)),
    ];
    let rows = compare(lab, "`/api`, 10 MB each, TLS", Link::Tls, &contenders).await;
    rows.chunks(2).for_each(|pair| pair[0].print_against(&pair[1]));
}
