//! Whether the user is asked before a flow goes on, and what they are shown.

use url::Url;

use super::begin::FlowOwner;
use crate::claims::FlowKind;
use crate::config::App;
use crate::rules::{Account, CallbackUrl, PublicUrl, decode_query};

/// What the confirmation page shows.
pub struct Confirmation {
    pub destination: Destination,
    /// The hosts of other servers that the client will send its token to.
    pub also_to: Vec<String>,
    pub account: Option<Account>,
    pub cancel_url: String,
}

/// Who will get access, as the page names it. For an app or a public client it holds no name or path that the client
/// chose, because anyone can be that client.
pub enum Destination {
    Site(CallbackUrl),
    /// A public client's host, with its port.
    Host(String),
    /// A browser extension, by its id.
    Extension(String),
    ThisComputer,
    /// The app that opens this entry of the vendor's `callback_schemes`.
    AppThatOpens(String),
    /// Whichever device shows the code that the user typed.
    Device,
}

/// Returns the destination to confirm, or `None` if the page is skipped. It is never skipped for a public client or a
/// native app, which can be anyone's.
pub(super) fn destination(app: &App, owner: &FlowOwner, must_ask: bool) -> Option<Destination> {
    let FlowOwner { callback_url, trusted, kind, .. } = owner;
    match (app.sites.scheme_of(callback_url), kind) {
        (_, FlowKind::Device(_)) => Some(Destination::Device),
        (Some(prefix), _) => Some(Destination::AppThatOpens(prefix.as_str().to_owned())),
        (None, FlowKind::Standard(..)) if callback_url.is_on_this_computer() => Some(Destination::ThisComputer),
        (None, _) if !must_ask && kind.public_client().is_none() && (*trusted || !app.confirm) => None,
        (None, _) if let Some(id) = extension_id(callback_url.host()) => Some(Destination::Extension(id.to_owned())),
        (None, _) if kind.public_client().is_some() => Some(Destination::Host(callback_url.host_and_port().to_owned())),
        (None, _) => Some(Destination::Site(callback_url.clone())),
    }
}

/// Returns the extension's id, if Chrome or Firefox hands redirects to this host to an extension.
fn extension_id(host: &str) -> Option<&str> {
    let id = host.strip_suffix(".chromiumapp.org").or_else(|| host.strip_suffix(".extensions.allizom.org"));
    id.filter(|id| id.len() >= 32 && id.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

/// Returns the hosts of the request's `resource` parameters that are not ours, if there are any. Anyone's MCP server
/// can name our issuer, and its client would then send that server the token.
pub(super) fn foreign_resources(public_url: &PublicUrl, query: &str) -> Option<Vec<String>> {
    let is_ours = |url: &Url| {
        url.as_str().strip_prefix(public_url.as_str()).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    };
    let resources = decode_query(query).filter(|(name, value)| name == "resource" && !value.is_empty());
    let mut foreign =
        resources.map(|(_, url)| url.parse().ok()).filter(|url| !url.as_ref().is_some_and(is_ours)).peekable();
    foreign.peek()?;
    let host_of = |url: Url| {
        let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
        Some(url.host_str()?.to_owned() + &port)
    };
    let mut hosts: Vec<String> = foreign.flatten().filter_map(host_of).collect();
    hosts.sort();
    hosts.dedup();
    Some(hosts)
}
