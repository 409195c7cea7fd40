//! The report on all sites: how many are well, and the rest in groups that share a cure.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::{self, Formatter};

use serde::Serialize;

use super::fleet::{Failure, Fleet, Install};
use super::line::{Reason, Time};
use super::{advice, count};

/// How many sites of a group, and how many groups of an app, the text names.
const SITES_SHOWN: usize = 3;
const GROUPS_SHOWN: usize = 10;

#[derive(Serialize)]
pub struct Summary<'a> {
    apps: BTreeMap<&'a str, AppSummary<'a>>,
    /// The sites whose credentials failed, so that their app is not known.
    unidentified: Vec<Group<'a>>,
    keys: Vec<KeyUse<'a>>,
}

#[derive(Default, Serialize)]
struct AppSummary<'a> {
    installs: usize,
    well: usize,
    failing: usize,
    disconnected: usize,
    groups: Vec<Group<'a>>,
    /// The installs that can refresh, but whose last API call got 401.
    api_refusals: Vec<Group<'a>>,
    raw_tokens: Option<RawTokens<'a>>,
}

#[derive(Serialize)]
struct Group<'a> {
    #[serde(flatten)]
    reason: &'a Reason,
    fix: String,
    sites: Vec<Site<'a>>,
}

#[derive(Serialize)]
struct Site<'a> {
    site: Option<&'a str>,
    install_id: Option<&'a str>,
    since: Time,
    request_id: Option<&'a str>,
    detail: Option<&'a str>,
}

#[derive(Serialize)]
struct RawTokens<'a> {
    last_at: Time,
    /// How many installs have sent one, and have a sealed token now.
    moved: usize,
    still_sending: Vec<Site<'a>>,
}

#[derive(Serialize)]
struct KeyUse<'a> {
    key: &'a str,
    /// How many installs used it in their latest requests.
    installs: usize,
    last_used: Time,
}

pub fn of(fleet: &Fleet) -> Summary<'_> {
    let installs = || fleet.apps.values().flat_map(HashMap::values);
    let last_success = latest_by_host(installs(), |install| install.refreshes.last_success);
    let unidentified = fleet.claimed.iter().filter_map(|(host, install)| {
        Some((None, install, install.refreshes.failing(last_success.get(host.as_str()).copied())?))
    });
    let mut users = HashMap::<&str, usize>::new();
    for install in installs().filter(|install| !install.is_disconnected()) {
        for key in install.keys.iter().flatten().map(|(_, key)| key.as_str()).collect::<BTreeSet<_>>() {
            *users.entry(key).or_default() += 1;
        }
    }
    let keys = fleet.keys.iter().map(|(key, last_used)| KeyUse {
        key,
        installs: users.get(key.as_str()).copied().unwrap_or(0),
        last_used: *last_used,
    });
    Summary {
        apps: fleet.apps.iter().map(|(app, installs)| (app.as_str(), of_app(installs))).collect(),
        unidentified: grouped(unidentified),
        keys: keys.collect(),
    }
}

fn of_app(installs: &HashMap<String, Install>) -> AppSummary<'_> {
    let connected = latest_by_host(installs.values(), |install| install.connected_at);
    let (mut summary, mut failing, mut refused) = (AppSummary::default(), Vec::new(), Vec::new());
    for (id, install) in installs {
        // A site that connects again may get a new install. Its old one is then gone, and not failing.
        let replaced_at = install.own_host().and_then(|host| connected.get(host)).copied();
        summary.installs += 1;
        match install.refreshes.failing(replaced_at) {
            Some(failure) => failing.push((Some(id.as_str()), install, failure)),
            None if install.is_disconnected() || install.refreshes.failing(None).is_some() => summary.disconnected += 1,
            None => match install.api_calls.failing(replaced_at) {
                Some(failure) => refused.push((Some(id.as_str()), install, failure)),
                None => summary.well += 1,
            },
        }
    }
    let (failing, groups, api_refusals) = (failing.len(), grouped(failing.into_iter()), grouped(refused.into_iter()));
    AppSummary { failing, groups, api_refusals, raw_tokens: raw_tokens(installs), ..summary }
}

fn raw_tokens(installs: &HashMap<String, Install>) -> Option<RawTokens<'_>> {
    let senders = installs.iter().filter_map(|(id, install)| Some((id, install, install.last_raw_token?)));
    let last_at = senders.clone().map(|(.., time)| time).max()?;
    let (still, moved): (Vec<_>, Vec<_>) = senders.partition(|(_, install, _)| install.sends_raw_tokens());
    let sites = still.into_iter().map(|(id, install, since)| Site {
        site: install.site.as_deref(),
        install_id: Some(id),
        since,
        request_id: None,
        detail: None,
    });
    Some(RawTokens { last_at, moved: moved.len(), still_sending: oldest_first(sites.collect()) })
}

fn latest_by_host<'a>(
    installs: impl Iterator<Item = &'a Install>,
    time: fn(&Install) -> Option<Time>,
) -> HashMap<&'a str, Time> {
    let mut latest = HashMap::new();
    for (host, time) in installs.filter_map(|install| install.site.as_deref().zip(time(install))) {
        latest.entry(host).and_modify(|known: &mut Time| *known = time.max(*known)).or_insert(time);
    }
    latest
}

/// Sorts failing installs into groups, the largest first.
fn grouped<'a>(failing: impl Iterator<Item = (Option<&'a str>, &'a Install, (&'a Failure, Time))>) -> Vec<Group<'a>> {
    let mut by_reason = BTreeMap::<&Reason, Vec<Site>>::new();
    for (install_id, install, (failure, since)) in failing {
        let (request_id, detail) = (Some(failure.request_id.as_str()), failure.detail.as_deref());
        let site = Site { site: install.site.as_deref(), install_id, since, request_id, detail };
        by_reason.entry(&failure.reason).or_default().push(site);
    }
    let groups = by_reason.into_iter();
    let mut groups: Vec<_> =
        groups.map(|(reason, sites)| Group { reason, fix: advice::fix(reason), sites: oldest_first(sites) }).collect();
    groups.sort_by_key(|group| Reverse(group.sites.len()));
    groups
}

fn oldest_first(mut sites: Vec<Site>) -> Vec<Site> {
    sites.sort_by_key(|site| (site.since, site.site, site.install_id));
    sites
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for (name, app) in &self.apps {
            let AppSummary { well, failing, disconnected, .. } = app;
            write!(out, "\n{name}: {}. {well} well, {failing} failing, ", count(app.installs, "install"))?;
            for group in &app.api_refusals {
                write!(out, "{} refused by the API, ", group.sites.len())?;
            }
            writeln!(out, "{disconnected} disconnected.")?;
            write_groups(out, &app.groups)?;
            write_groups(out, &app.api_refusals)?;
            if let Some(RawTokens { last_at, moved, still_sending }) = &app.raw_tokens {
                let still = still_sending.len();
                writeln!(
                    out,
                    "  Raw tokens: {moved} moved to a sealed one, {still} not yet. The last came at {last_at}."
                )?;
                write_sites(out, still_sending)?;
            }
        }
        if !self.unidentified.is_empty() {
            writeln!(out, "\nSites without valid credentials:")?;
            write_groups(out, &self.unidentified)?;
        }
        writeln!(out)?;
        for KeyUse { key, installs, last_used } in &self.keys {
            writeln!(out, "Key {key}: {}, last used at {last_used}", count(*installs, "install"))?;
        }
        writeln!(out, "A host is only what its site claimed. A site that cannot reach the proxy is not here.")
    }
}

fn write_groups(out: &mut Formatter<'_>, groups: &[Group]) -> fmt::Result {
    for Group { reason, fix, sites } in groups.iter().take(GROUPS_SHOWN) {
        writeln!(out, "  {}: {reason}", count(sites.len(), "site"))?;
        write_sites(out, sites)?;
        writeln!(out, "    fix: {fix}")?;
    }
    match groups.len().saturating_sub(GROUPS_SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "  and {}, which --json lists", count(more, "smaller group")),
    }
}

fn write_sites(out: &mut Formatter<'_>, sites: &[Site]) -> fmt::Result {
    for Site { site, install_id, since, .. } in sites.iter().take(SITES_SHOWN) {
        let names: Vec<&str> = [*site, *install_id].into_iter().flatten().collect();
        writeln!(out, "    since {since}  {}", names.join("  "))?;
    }
    match sites.len().saturating_sub(SITES_SHOWN) {
        0 => Ok(()),
        more => writeln!(out, "    and {more} more, which --json lists"),
    }
}
