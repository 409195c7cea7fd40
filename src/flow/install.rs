//! An install is one site's credentials. It is stored nowhere, because it is a signed statement of its id and its
//! hosts.

use serde::Serialize;

use super::{Findings, Snapshot};
use crate::claims::{FlowKind, InstallContext, InstallSecret};
use crate::config::App;
use crate::rules::{CallbackUrl, Cause, Identity, Refusal, new_install_id};

const MAX_CALLBACKS: usize = 10;
/// The limit on the combined length of an install's callback URLs. `install_context` holds them all, and travels in
/// the URL of `/connect`.
const MAX_CALLBACK_BYTES: usize = 4096;

#[derive(Serialize)]
pub struct Credentials {
    pub install_id: String,
    pub install_context: String,
    pub install_secret: String,
}

/// An install whose callbacks have passed the app's rules, not yet signed.
pub struct NewInstall {
    pub identity: Identity,
    pub callback_urls: Vec<CallbackUrl>,
}

/// A caller that has proved which install it is.
pub struct Install<'a> {
    app: &'a App,
    identity: Identity,
}

impl<'a> Install<'a> {
    pub(super) fn proved(app: &'a App, identity: Identity) -> Self {
        Self { app, identity }
    }

    pub fn app(&self) -> &'a App {
        self.app
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    pub fn into_identity(self) -> Identity {
        self.identity
    }

    /// Refuses a code or a token that was issued to another app or install.
    pub(super) fn must_own(&self, field: &str, app: &str, install_id: &str) -> Result<(), Refusal> {
        if app != self.identity.app {
            return Err(Cause::OtherApp.because(format!("`{field}` belongs to another app.")));
        }
        if install_id != self.identity.install_id {
            return Err(Cause::OtherInstall.because(format!("`{field}` belongs to another install.")));
        }
        Ok(())
    }
}

/// The protocol by which a client connects. Standard OAuth also admits native apps, which the proxy's own flows do not.
#[derive(Clone, Copy, PartialEq)]
pub enum Entrance {
    Sites,
    Standard,
    Device,
}

impl Entrance {
    pub(super) fn of(kind: &FlowKind) -> Self {
        match kind {
            FlowKind::SignedContext | FlowKind::Handoff(_) => Self::Sites,
            FlowKind::Standard(..) => Self::Standard,
            FlowKind::Device(_) => Self::Device,
        }
    }

    pub(super) fn parse(self, field: &str, url: &str) -> Result<CallbackUrl, Refusal> {
        let parsed = if self == Self::Standard { CallbackUrl::parse_any(url) } else { CallbackUrl::parse(url) };
        parsed.map_err(|problem| Refusal::bad_field(field, problem))
    }

    pub(super) fn admit(self, app: &App, field: &str, url: &CallbackUrl) -> Result<(), Refusal> {
        match self {
            Self::Sites => app.sites.admit(field, url),
            Self::Standard if app.standard_oauth => app.sites.admit_site_or_app(field, url),
            Self::Standard => Err(super::snapshot::standard_oauth_is_off()),
            Self::Device => app.device_flow.then_some(()).ok_or_else(super::snapshot::device_flow_is_off),
        }
    }
}

/// Checks a new install's callback URLs against the app's rules. Only the vendor's command line may choose its `id`.
pub fn admit_install(
    snapshot: &Snapshot,
    findings: &Findings,
    app: &App,
    (entrance, field): (Entrance, &str),
    urls: &[String],
    id: Option<String>,
) -> Result<NewInstall, Refusal> {
    let is_a_device = urls.is_empty() && entrance == Entrance::Standard && app.device_flow;
    if !is_a_device && !(1..=MAX_CALLBACKS).contains(&urls.len()) {
        return Err(Refusal::bad_field(field, "must list 1 to 10 URLs"));
    }
    let mut callback_urls = Vec::new();
    for url in urls {
        let url = entrance.parse(field, url)?;
        entrance.admit(app, field, &url)?;
        if !callback_urls.contains(&url) {
            callback_urls.push(url);
        }
    }
    if callback_urls.iter().map(|url| url.as_str().len()).sum::<usize>() > MAX_CALLBACK_BYTES {
        return Err(Refusal::bad_field(field, "is longer than 4096 characters in all"));
    }
    let identity = Identity::new(&app.slug, id.unwrap_or_else(new_install_id), &callback_urls);
    snapshot.refuse_blocked(findings.note_owner(&identity))?;
    Ok(NewInstall { identity, callback_urls })
}

pub fn issue_install(snapshot: &Snapshot, install: NewInstall, trusted: bool) -> Result<Credentials, Refusal> {
    let NewInstall { identity, callback_urls } = install;
    let context =
        InstallContext { app: identity.app.clone(), install_id: identity.install_id.clone(), callback_urls, trusted };
    Ok(Credentials {
        install_context: snapshot.keys.issue(&context)?,
        install_secret: snapshot.keys.issue(&InstallSecret(identity))?,
        install_id: context.install_id,
    })
}

/// Opens an install secret, and refuses an install that is blocked.
pub fn authenticate<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    install_secret: &str,
) -> Result<Install<'a>, Refusal> {
    let install = authenticate_even_if_blocked(snapshot, findings, install_secret)?;
    snapshot.refuse_blocked(&install.identity)?;
    Ok(install)
}

/// Opens an install secret for `/revoke`, because a blocked install may still give up its access.
pub fn authenticate_even_if_blocked<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    install_secret: &str,
) -> Result<Install<'a>, Refusal> {
    open_install_secret(snapshot, findings, "Authorization", install_secret)
}

pub(super) fn open_install_secret<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    field: &str,
    secret: &str,
) -> Result<Install<'a>, Refusal> {
    let opened = snapshot.open_stored::<InstallSecret>(field, secret, Cause::BadCredentials)?;
    let InstallSecret(identity) = opened.claims;
    findings.note_credentials(opened.key);
    findings.note_owner(&identity);
    Ok(Install::proved(findings.note_app(snapshot.app(&identity.app)?), identity))
}

/// Issues the same install under the current key.
pub fn renew_install(snapshot: &Snapshot, install: Install, install_context: &str) -> Result<Credentials, Refusal> {
    const FIELD: &str = "install_context";
    let context: InstallContext = snapshot.open_stored(FIELD, install_context, Cause::BadCredentials)?.claims;
    install
        .must_own(FIELD, &context.app, &context.install_id)
        .map_err(|refusal| Cause::BadCredentials.because(refusal.description))?;
    let renewed = NewInstall { identity: install.identity, callback_urls: context.callback_urls };
    issue_install(snapshot, renewed, context.trusted)
}
