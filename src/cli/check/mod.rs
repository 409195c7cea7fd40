//! `vestibule check`: everything that `serve` would refuse or warn of, and the settings in effect.

mod findings;
mod live;

use std::fmt::Write;

use clap::Args;

use super::{CommandResult, Settings};
use crate::config::{App, Custody, Enrollment};
use crate::rules::Blocklist;
use crate::service::Proxy;

#[derive(Args)]
pub struct Options {
    /// Call the running proxy at its public_url, as a site would, and say what is wrong with the deployment
    #[arg(long)]
    live: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(options: &Options) -> CommandResult {
    let (config, effective) = options.settings.sources()?.load_and_explain()?;
    let proxy = Proxy::new(config)?;
    if options.live {
        return live::run(proxy);
    }
    let config = proxy.config;
    let mut report = String::new();
    writeln!(report, "public_url  {}", config.public_url.as_str())?;
    writeln!(report, "listen      {}", config.listen)?;
    for (position, key) in config.keys.ids().enumerate() {
        writeln!(report, "key         {key} {}", if position == 0 { "issues and verifies" } else { "verifies" })?;
    }
    match &config.redis_url {
        Some(redis) => {
            let transport = if redis.uses_tls { "over TLS" } else { "without TLS" };
            writeln!(report, "memory      shared through Redis at {}:{} {transport}", redis.host, redis.port)?;
            writeln!(report, "            Run any number of replicas. Set maxmemory-policy to noeviction there.")?;
        }
        None => {
            writeln!(report, "memory      in this replica alone")?;
            writeln!(
                report,
                "            Run one replica, or route each site to the same one. Otherwise set redis_url."
            )?;
        }
    }
    writeln!(report, "blocked     {}", summary(&proxy.snapshot().blocked))?;
    for (slug, settings) in &effective {
        writeln!(report, "\n[apps.{slug}]")?;
        writeln!(report, "Register this redirect URI: {}", config.apps[slug].redirect_uri)?;
        if let Some(note) = config.apps[slug].forwarding_note() {
            writeln!(report, "{note}")?;
        }
        writeln!(report, "Who can connect: {}", who_can_connect(&config.apps[slug]))?;
        if config.apps[slug].standard_oauth {
            writeln!(report, "Give standard OAuth clients this issuer: {}", config.apps[slug].issuer_url)?;
        }
        if config.apps[slug].custody == Custody::Proxy {
            writeln!(report, "Give SDKs and MCP clients this base: {}", config.apps[slug].via_url)?;
        }
        if config.apps[slug].has_shared_revoke() {
            writeln!(report, "A revoke disconnects every site that the same account has connected.")?;
        }
        for (name, value) in settings {
            writeln!(report, "  {name} = {value}")?;
        }
    }
    writeln!(report)?;
    for warning in config.warnings() {
        writeln!(report, "warning: {warning}")?;
    }
    Ok(report + "The settings are valid.\n")
}

fn summary(blocked: &Blocklist) -> String {
    const SHOWN: usize = 5;
    let entries: Vec<String> = blocked.entries().into_iter().collect();
    match entries.len() {
        0 => "nobody".to_owned(),
        1..=SHOWN => entries.join(", "),
        count => format!("{}, and {} more", entries[..SHOWN].join(", "), count - SHOWN),
    }
}

fn who_can_connect(app: &App) -> String {
    let who = match (app.enrollment, app.handoff) {
        (Enrollment::Open, true) => "anyone, by enrolling or by the handoff",
        (Enrollment::Open, false) => "anyone who enrolls",
        (_, true) => "anyone, by the handoff",
        (Enrollment::License, false) => "those whom your license server accepts",
        (Enrollment::Closed, false) => "only those to whom you issue an install",
    };
    let hosts = if app.sites.allowed_sites.is_empty() { "any host" } else { "a host in allowed_sites" };
    format!("{who}, from {hosts}")
}
