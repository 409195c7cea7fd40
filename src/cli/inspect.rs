//! `vestibule inspect`.

use std::fmt::{Display, Write};
use std::io::{self, Read};

use clap::Args;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{CommandResult, Settings};
use crate::flow;
use crate::http::WireError;
use crate::rules::PublicClient;
use crate::seal::OpenError;
use crate::service::Proxy;

const MAX_INPUT: u64 = 1 << 20;

#[derive(Args)]
pub struct Options {
    /// Any token that the proxy issued, or - to read it from standard input and keep it out of the shell's history
    token: String,
    /// Also print the provider's code or token that it seals
    #[arg(long)]
    reveal: bool,
    /// Exit with status 1 also if the token opens but would be refused
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(options: &Options) -> CommandResult {
    let proxy = Proxy::new(options.settings.load()?)?;
    let mut pasted = options.token.clone();
    if pasted == "-" {
        pasted.clear();
        io::stdin().take(MAX_INPUT).read_to_string(&mut pasted)?;
    }
    // Tokens reach support with a scheme, in quotes, or wrapped by a mail program.
    let token: String = pasted.split_whitespace().filter(|word| !word.eq_ignore_ascii_case("bearer")).collect();
    let snapshot = proxy.snapshot();
    let inspection =
        flow::inspect::inspect(&snapshot, token.trim_matches(['"', '\''])).map_err(|error| match error {
            OpenError::Invalid if token.starts_with("ins_") => {
                "this is an install id and not a token. Look for it in the log".to_owned()
            }
            OpenError::Invalid => "this is not one of this proxy's tokens, or it was altered or cut short".to_owned(),
            OpenError::UnknownKey(key) => format!(
                "refused as unknown_key: it was issued under key {key}, which is not in `keys`. \
             That key was removed, or the token is another deployment's"
            ),
        })?;

    let mut report = String::new();
    let mut row = |name: &str, value: &dyn Display| writeln!(report, "{name:<11} {value}");
    let facts = &inspection.facts;
    let age = if inspection.key == snapshot.keys.current_id() { "current" } else { "old" };
    row("kind", &<&str>::from(inspection.purpose))?;
    row("key", &format_args!("{} ({age})", inspection.key))?;
    row("app", &facts.app)?;
    facts.install_id.iter().try_for_each(|id| row("install_id", id))?;
    match &facts.public_client {
        Some(PublicClient::Registered(id)) => row("client", &format_args!("{id} (public)"))?,
        Some(PublicClient::Unregistered) => row("client", &"the app's name (public)")?,
        None => {}
    }
    facts.hosts.iter().try_for_each(|host| row("host", host))?;
    facts.callback_urls.iter().try_for_each(|url| row("callback", &url.as_str()))?;
    facts.trusted.iter().try_for_each(|trusted| row("trusted", trusted))?;
    if let Some(expiry) = facts.expires_at {
        row("expires", &OffsetDateTime::from_unix_timestamp(expiry.try_into()?)?.format(&Rfc3339)?)?;
    }
    match &facts.sealed {
        Some(sealed) if options.reveal => row("seals", &sealed.escape_debug())?,
        Some(_) => row("seals", &"(hidden: --reveal prints it)")?,
        None => {}
    }
    for refusal in &inspection.refusals {
        row("refused", &format_args!("{}: {refusal}", WireError::of(refusal).error))?;
    }
    if inspection.refusals.is_empty() {
        row("accepted", &"by the proxy, from its own install; the provider was not asked")?;
    } else if options.strict {
        return Err(format!("the token opens, but the proxy would refuse it\n{}", report.trim_end()).into());
    }
    Ok(report)
}
