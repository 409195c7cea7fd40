//! `vestibule check --live`: the requests that it makes. None goes to a provider.

use std::collections::BTreeSet;
use std::io::{self, Write};

use hyper::StatusCode;
use hyper::header::{AUTHORIZATION, LOCATION};
use reqwest::{Client, Response};
use url::Url;

use super::findings::{self, Finding, LONG_URL_BYTES};
use crate::claims::LiveCheck;
use crate::cli::CommandResult;
use crate::cli::client::{body_of, client};
use crate::cli::serve::block_on;
use crate::config::App;
use crate::http::{ERROR_HEADER, ReplicaView};
use crate::service::Proxy;
use crate::{flow, seal};

/// How often it asks, so that a balancer is likely to show it each of a few replicas.
const ATTEMPTS: usize = 8;
const OLDER_RELEASE: &str =
    "A replica of an older release answered. Its keys, and how requests reach it, were not checked.";

struct Checker {
    proxy: &'static Proxy,
    client: Client,
    findings: Vec<Finding>,
    notes: BTreeSet<String>,
}

pub fn run(proxy: &'static Proxy) -> CommandResult {
    let client = client(proxy.config.extra_roots_file.clone())?;
    let mut checker = Checker { proxy, client, findings: Vec::new(), notes: BTreeSet::new() };
    block_on(async {
        checker.check_all().await;
        Ok(())
    })?;
    let mut report: String = checker.findings.iter().map(|finding| format!("{finding}\n\n")).collect();
    report.extend(checker.notes.iter().map(|note| format!("note: {note}\n")));
    let url = proxy.config.public_url.as_str();
    match checker.findings.len() {
        0 => Ok(format!("{report}The proxy answers at {url}, and nothing is wrong that can be seen from here.\n")),
        count => {
            let _ = io::stdout().write_all(report.as_bytes());
            Err(format!("found {count} {} at {url}", if count == 1 { "problem" } else { "problems" }).into())
        }
    }
}

impl Checker {
    async fn check_all(&mut self) {
        match self.get(&self.url("/health")).await {
            Ok(reply) => {
                let status = reply.status();
                match &body_of(reply).await[..] {
                    br#"{"status":"ok"}"# => self.check_the_way_in().await,
                    _ => self.add([findings::not_the_proxy(status)]),
                }
            }
            Err(error) => self.add([findings::no_answer(&error)]),
        }
        for app in self.proxy.config.apps.values().filter(|app| app.redirect_uri != app.callback_url) {
            self.check_redirect_uri(app).await;
        }
    }

    async fn check_the_way_in(&mut self) {
        let mut answers = 0;
        for attempt in 1..=ATTEMPTS {
            match self.ask_replica(0).await {
                Ok(Some(view)) => {
                    answers += 1;
                    self.notes.extend(findings::note_on_address(&view.hops));
                    self.add(findings::of_replica(self.proxy.config, &view));
                    // A replica that this command has woken may still be connecting.
                    self.add((view.redis_is_failing && attempt > ATTEMPTS / 2).then(findings::redis_is_failing));
                }
                Ok(None) => self.notes.extend([OLDER_RELEASE.to_owned()]),
                Err(finding) => self.add([finding]),
            }
        }
        // Otherwise a failure would not show that the length was its cause.
        if answers == ATTEMPTS {
            let failed = self.ask_replica(LONG_URL_BYTES).await.err();
            self.add(failed.map(|_| findings::long_redirect_refused()));
        }
        let long_url = self.url(&format!("/health?a={}", "a".repeat(LONG_URL_BYTES.into())));
        if !self.get(&long_url).await.is_ok_and(|reply| reply.status() == StatusCode::OK) {
            self.add([findings::long_url_refused()]);
        }
    }

    /// Returns `None` if the replica is of a release that has no such route.
    async fn ask_replica(&self, location_bytes: u16) -> Result<Option<ReplicaView>, Finding> {
        let authorization = format!("Bearer {}", seal::random_id());
        let expires_at = self.proxy.snapshot().now + flow::check::LIFETIME;
        let token = self.token(LiveCheck { expires_at, authorization: authorization.clone(), location_bytes });
        let request = self.client.post(self.url("/check")).header(AUTHORIZATION, authorization).body(token);
        let reply = request.send().await.map_err(|error| findings::no_answer(&error))?;
        let (status, is_ours) = (reply.status(), reply.headers().contains_key(ERROR_HEADER));
        let body = body_of(reply).await;
        match serde_json::from_slice(&body) {
            Ok(view) => Ok(Some(view)),
            Err(_) if is_ours && status == StatusCode::NOT_FOUND => Ok(None),
            Err(_) if is_ours => {
                Err(findings::refused(self.proxy.config, &serde_json::from_slice(&body).unwrap_or_default()))
            }
            Err(_) => Err(findings::post_refused(status)),
        }
    }

    async fn check_redirect_uri(&mut self, app: &App) {
        // The state is shaped like ours, in case the relay goes by that, and has expired because it travels in a URL.
        let state = self.token(LiveCheck { expires_at: 0, authorization: String::new(), location_bytes: 0 });
        let query = format!("code=live%2Bcheck%2F%3D&state={state}");
        let url = format!("{}{}{query}", app.redirect_uri, if app.redirect_uri.contains('?') { '&' } else { '?' });
        let reply = self.get(&url).await;
        let location = reply.as_ref().ok().and_then(|reply| reply.headers().get(LOCATION)?.to_str().ok());
        let location = location.and_then(|location| Url::parse(&url).ok()?.join(location).ok());
        self.add(findings::of_redirect_uri(app, &query, reply.as_ref().map(Response::status), location));
    }

    fn token(&self, check: LiveCheck) -> String {
        self.proxy.config.keys.issue(&check).unwrap_or_default()
    }

    fn url(&self, target: &str) -> String {
        [self.proxy.config.public_url.as_str(), target].concat()
    }

    async fn get(&self, url: &str) -> reqwest::Result<Response> {
        self.client.get(url).send().await
    }

    fn add(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for finding in findings {
            if !self.findings.contains(&finding) {
                self.findings.push(finding);
            }
        }
    }
}
