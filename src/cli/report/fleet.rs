//! The latest state of each install, built from lines that may come in any order.

use std::collections::{BTreeMap, HashMap};

use super::line::{Job, Line, Reason, Time};
use crate::rules::is_loopback;

/// How many sites without valid credentials are followed. Anyone can claim a host, so they need a bound.
const MAX_CLAIMED_SITES: usize = 100_000;
/// How many possible starts of a failure are kept. One is enough when the lines come in order.
const MAX_STARTS: usize = 4;

#[derive(Default)]
pub struct Fleet {
    /// The installs that presented valid credentials, by app and then by id.
    pub apps: BTreeMap<String, HashMap<String, Install>>,
    /// The sites whose credentials failed, by the host that they claim.
    pub claimed: HashMap<String, Install>,
    /// When each key was last used.
    pub keys: BTreeMap<String, Time>,
}

#[derive(Default)]
pub struct Install {
    pub site: Option<String>,
    pub refreshes: Attempts,
    pub api_calls: Attempts,
    pub connected_at: Option<Time>,
    pub revoked_at: Option<Time>,
    pub last_raw_token: Option<Time>,
    last_sealed_token: Option<Time>,
    /// The keys behind its latest credentials and its latest refresh token.
    pub keys: [Option<(Time, String)>; 2],
}

/// The last success and the last failure of one kind of request.
#[derive(Default)]
pub struct Attempts {
    pub last_success: Option<Time>,
    last_failure: Option<Failure>,
    /// The failures that may be the first since `last_success`. A success that is read later rules some out.
    starts: Vec<Time>,
    /// When the line before was written, if it was a failure.
    previous: Option<Time>,
}

pub struct Failure {
    pub time: Time,
    pub reason: Reason,
    pub request_id: String,
    pub detail: Option<String>,
}

impl Attempts {
    fn succeed(&mut self, time: Time) {
        (self.last_success, self.previous) = (self.last_success.max(Some(time)), None);
        self.starts.retain(|start| *start > time);
    }

    fn fail(&mut self, line: &Line, reason: Reason) {
        if self.last_success > Some(line.time) {
            return;
        }
        if self.previous.replace(line.time).is_none_or(|previous| previous > line.time) {
            self.starts.push(line.time);
            self.starts.sort();
            self.starts.truncate(MAX_STARTS);
        }
        if self.last_failure.as_ref().is_none_or(|last| last.time <= line.time) {
            let (request_id, detail) = (line.fields.request_id.to_string(), line.fields.detail.as_deref());
            self.last_failure =
                Some(Failure { time: line.time, reason, request_id, detail: detail.map(str::to_owned) });
        }
    }

    /// Returns the last failure and when the failures began, unless a success or `mended_at` has followed.
    pub fn failing(&self, mended_at: Option<Time>) -> Option<(&Failure, Time)> {
        // A failure in the same millisecond as a success counts only if its line came later.
        let is_last = |last: &&Failure| self.last_success < Some(last.time) || !self.starts.is_empty();
        let last = self.last_failure.as_ref().filter(is_last).filter(|last| mended_at <= Some(last.time))?;
        Some((last, self.starts.first().copied().unwrap_or(last.time)))
    }
}

impl Install {
    fn add(&mut self, line: &Line) {
        let (time, fields) = (line.time, &line.fields);
        if self.site.is_none() {
            self.site = fields.site.map(str::to_owned);
        }
        for (latest, key) in self.keys.iter_mut().zip([fields.key, fields.token_key]) {
            match (latest, key) {
                (Some((then, known)), Some(key)) if known == key => *then = time.max(*then),
                (Some((then, _)), _) if *then > time => {}
                (latest, Some(key)) => *latest = Some((time, key.to_owned())),
                (_, None) => {}
            }
        }
        let job = line.job();
        if job == Job::Refresh && (fields.raw_token || fields.token_key.is_some()) {
            let last = if fields.raw_token { &mut self.last_raw_token } else { &mut self.last_sealed_token };
            *last = (*last).max(Some(time));
        }
        match (job, line.succeeded()) {
            _ if line.is_inconclusive() => {}
            (Job::Refresh, true) => self.refreshes.succeed(time),
            (Job::Refresh, false) => line.reason().into_iter().for_each(|reason| self.refreshes.fail(line, reason)),
            (Job::Connect | Job::Revoke, true) => {
                let last = if job == Job::Connect { &mut self.connected_at } else { &mut self.revoked_at };
                *last = (*last).max(Some(time));
                self.refreshes.succeed(time);
                self.api_calls.succeed(time);
            }
            (Job::Api, _) if fields.cause.is_some() => {}
            (Job::Api, _) if line.status == 401 => {
                let reason =
                    Reason { cause: "api_refuses_token".into(), provider_status: Some(401), provider_error: None };
                self.api_calls.fail(line, reason)
            }
            (Job::Api, true) => self.api_calls.succeed(time),
            _ => {}
        }
    }

    pub fn is_disconnected(&self) -> bool {
        self.revoked_at.is_some()
            && self.revoked_at >= self.refreshes.last_success
            && self.revoked_at > self.connected_at
    }

    /// Whether the last refresh token that it sent was the provider's own.
    pub fn sends_raw_tokens(&self) -> bool {
        self.last_raw_token > self.last_sealed_token.max(self.connected_at).max(self.revoked_at)
    }

    /// Its host, unless that is one which every native app has.
    pub fn own_host(&self) -> Option<&str> {
        self.site.as_deref().filter(|host| !is_loopback(host))
    }
}

impl Fleet {
    pub fn add(&mut self, line: &Line) {
        let fields = &line.fields;
        for key in [fields.key, fields.token_key].into_iter().flatten() {
            match self.keys.get_mut(key) {
                Some(last) => *last = line.time.max(*last),
                None => drop(self.keys.insert(key.to_owned(), line.time)),
            }
        }
        // Beginning a flow shows no secret, and a handoff shows its verifier in place of one.
        let has_credentials = match line.job() {
            Job::Other => false,
            job => fields.key.is_some() || (job == Job::Connect && line.succeeded()),
        };
        match (fields.install_id.filter(|_| has_credentials), fields.site) {
            (Some(id), _) => {
                let app = fields.app.unwrap_or("(not in the settings)");
                if !self.apps.contains_key(app) {
                    self.apps.insert(app.to_owned(), HashMap::new());
                }
                self.apps.get_mut(app).into_iter().for_each(|installs| entry(installs, id).add(line));
            }
            (None, Some(host))
                if line.job() == Job::Refresh
                    && (self.claimed.len() < MAX_CLAIMED_SITES || self.claimed.contains_key(host)) =>
            {
                entry(&mut self.claimed, host).add(line)
            }
            _ => {}
        }
    }
}

fn entry<'a>(installs: &'a mut HashMap<String, Install>, name: &str) -> &'a mut Install {
    installs.entry(name.to_owned()).or_default()
}
