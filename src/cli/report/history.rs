//! The report on one site: its requests in order, with repeats folded together.

use std::collections::HashMap;
use std::fmt::{self, Formatter};

use serde::Serialize;

use super::advice;
use super::line::{Job, Line, Reason, Time};
use crate::rules::host_of;

/// How many runs are kept, and how many of them the text shows. In both cases they are the newest.
const MAX_RUNS: usize = 1000;
const RUNS_SHOWN: usize = 30;

#[derive(Serialize)]
pub struct History {
    site: String,
    #[serde(skip)]
    host: Option<String>,
    runs: Vec<Run>,
    /// The run that each install's next request to a route may continue.
    #[serde(skip)]
    open: HashMap<(Option<String>, String), Run>,
}

/// Requests of one install to one route, which followed each other and ended the same way.
#[derive(Serialize)]
struct Run {
    from: Time,
    to: Time,
    requests: u64,
    app: Option<String>,
    install_id: Option<String>,
    site: Option<String>,
    route: String,
    job: Job,
    raw_token: bool,
    status: u16,
    #[serde(flatten)]
    reason: Option<Reason>,
    detail: Option<String>,
    /// That of the last request.
    request_id: String,
}

impl History {
    /// Begins the history of a host, a pasted address or an id.
    pub fn of(site: &str) -> Self {
        Self { site: site.trim().to_owned(), host: host_of(site), runs: Vec::new(), open: HashMap::new() }
    }

    pub fn add(&mut self, line: &Line) {
        let fields = &line.fields;
        let bare = |host| str::trim_start_matches(host, "www.");
        let is_the_host = fields.site.is_some() && fields.site.map(bare) == self.host.as_deref().map(bare);
        if !is_the_host && ![fields.install_id, fields.client_id].contains(&Some(&self.site)) {
            return;
        }
        let run = Run::of(line);
        let key = (run.install_id.clone(), run.route.clone());
        match self.open.get_mut(&key) {
            Some(open) if (open.status, open.raw_token, &open.reason) == (run.status, run.raw_token, &run.reason) => {
                (open.from, open.requests) = (open.from.min(run.from), open.requests + 1);
                if run.to >= open.to {
                    (open.to, open.detail, open.request_id) = (run.to, run.detail, run.request_id);
                }
            }
            _ => self.runs.extend(self.open.insert(key, run)),
        }
        if self.runs.len() >= 2 * MAX_RUNS {
            self.keep_the_newest();
        }
    }

    pub fn finish(mut self) -> Self {
        self.runs.extend(std::mem::take(&mut self.open).into_values());
        self.keep_the_newest();
        self
    }

    fn keep_the_newest(&mut self) {
        self.runs.sort_by_key(|run| (run.to, run.from));
        self.runs.drain(..self.runs.len().saturating_sub(MAX_RUNS));
    }
}

impl Run {
    fn of(line: &Line) -> Self {
        let (fields, owned) = (&line.fields, |text: Option<&str>| text.map(str::to_owned));
        Self {
            from: line.time,
            to: line.time,
            requests: 1,
            app: owned(fields.app),
            install_id: owned(fields.install_id),
            site: owned(fields.site),
            route: fields.route.to_string(),
            job: line.job(),
            raw_token: fields.raw_token,
            status: line.status,
            reason: line.reason(),
            detail: owned(fields.detail.as_deref()),
            request_id: fields.request_id.to_string(),
        }
    }
}

impl fmt::Display for History {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        if self.runs.is_empty() {
            return writeln!(out, "No request came from {}. It may be idle, or unable to reach the proxy.", self.site);
        }
        let (earlier, shown) = self.runs.split_at(self.runs.len().saturating_sub(RUNS_SHOWN));
        if !earlier.is_empty() {
            writeln!(out, "Earlier requests are left out here, and --json lists them.")?;
        }
        let mut caller = None;
        for run in shown {
            if caller.replace(&run.install_id) != Some(&run.install_id) {
                let names = [&run.site, &run.install_id, &run.app].into_iter().flatten();
                writeln!(out, "\n{}", names.map(String::as_str).collect::<Vec<_>>().join("  "))?;
            }
            write!(out, "  {}  {} {}", run.to, run.route, run.status)?;
            if run.raw_token {
                write!(out, ", with a raw token")?;
            }
            if run.requests > 1 {
                write!(out, ", {} times since {}", run.requests, run.from)?;
            }
            writeln!(out)?;
            if let Some(reason) = &run.reason {
                writeln!(out, "    {reason}, request {}", run.request_id)?;
                run.detail.iter().try_for_each(|detail| writeln!(out, "    {detail}"))?;
            }
        }
        let last = self.runs.iter().rfind(|run| matches!(run.job, Job::Refresh | Job::Connect | Job::Revoke));
        match last.filter(|run| run.job == Job::Refresh).and_then(|run| run.reason.as_ref()) {
            Some(reason) if reason.cause != "superseded" => writeln!(out, "fix: {}", advice::fix(reason)),
            _ => Ok(()),
        }
    }
}
