//! The three kinds of client: an install, a registered public client, and anyone under the app's name.

use strum::{EnumString, IntoStaticStr};

use crate::claims::{InstallContext, PublicClientId};
use crate::config::{App, Enrollment};
use crate::flow::install::NewInstall;
use crate::flow::snapshot::public_client_needs_a_license;
use crate::flow::{self, Entrance, Findings, Install, Snapshot};
use crate::rules::{CallbackUrl, Cause, PublicClient, Refusal};

const FIELD: &str = "client_id";

/// The client that a `client_id` names. The id is no secret, so it proves nothing.
pub(super) enum NamedClient {
    Install(InstallContext),
    /// A public client, with its redirect URIs if it registered.
    Public(PublicClient, Option<Vec<CallbackUrl>>),
}

pub(super) fn named_client(snapshot: &Snapshot, app: &App, client_id: &str) -> Result<NamedClient, Refusal> {
    if client_id.trim() == app.slug {
        return Ok(NamedClient::Public(PublicClient::Unregistered, None));
    }
    let (of_app, client) = match snapshot.open_stored::<InstallContext>(FIELD, client_id, Cause::BadCredentials) {
        Ok(opened) => (opened.claims.app.clone(), NamedClient::Install(opened.claims)),
        Err(refusal) => {
            let PublicClientId { app, id, redirect_uris } =
                snapshot.keys.open(client_id.trim()).or(Err(refusal))?.claims;
            (app, NamedClient::Public(PublicClient::Registered(id), Some(redirect_uris)))
        }
    };
    if of_app != app.slug {
        return Err(Cause::BadCredentials.because("`client_id` belongs to another app."));
    }
    Ok(client)
}

pub struct ClientCredentials {
    pub id: Option<String>,
    pub secret: Option<String>,
}

impl ClientCredentials {
    pub fn required_id(&self) -> Result<&str, Refusal> {
        self.id.as_deref().ok_or_else(|| missing(FIELD))
    }
}

fn missing(field: &str) -> Refusal {
    Cause::NoCredentials.because(format!("No `{field}` of this proxy arrived, in `Authorization` or in the body."))
}

/// A client that has authenticated, as far as its kind can.
pub enum Client<'a> {
    Install(Install<'a>),
    /// A public client, with the redirect URIs that it registered. Only a code or a token can show which of its grants
    /// a request is for.
    Public(&'a App, PublicClient, Vec<CallbackUrl>),
}

/// Checks a client's credentials. A blocked client passes, because it may still revoke. A secret from a public client
/// is ignored.
pub fn authenticate<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    app: &'a App,
    credentials: &ClientCredentials,
) -> Result<Client<'a>, Refusal> {
    let context = match named_client(snapshot, app, credentials.required_id()?)? {
        NamedClient::Public(client, uris) => return Ok(Client::Public(app, client, uris.unwrap_or_default())),
        NamedClient::Install(context) => context,
    };
    let secret = credentials.secret.as_deref().ok_or_else(|| missing("client_secret"))?;
    let install = flow::install::open_install_secret(snapshot, findings, "client_secret", secret)?;
    let mismatch = |_| Cause::BadCredentials.because("`client_secret` is not that of this client_id.");
    install.must_own(FIELD, &context.app, &context.install_id).map_err(mismatch)?;
    Ok(Client::Install(install))
}

#[derive(Clone, Copy, PartialEq, EnumString, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum AuthMethod {
    ClientSecretBasic,
    ClientSecretPost,
    None,
}

impl AuthMethod {
    // RFC 7591 §2
    pub fn choose(app: &App, asked: Option<&str>) -> Result<Self, Refusal> {
        let unknown = "`token_endpoint_auth_method` must be client_secret_basic, client_secret_post or none.";
        match asked.map_or(Ok(Self::ClientSecretBasic), str::parse) {
            Ok(Self::None) if app.enrollment == Enrollment::License => Err(public_client_needs_a_license()),
            method => method.map_err(|_| Cause::BadClientMetadata.because(unknown)),
        }
    }
}

/// Returns the redirect URIs that the app allows, and fails only if it allows none. Editors register every URI that
/// they could use, and then choose among those that come back (RFC 7591 §3.2.1).
pub fn admitted_uris(app: &App, uris: &[String]) -> Result<Vec<String>, Refusal> {
    const FIELD: &str = "redirect_uris";
    let check = |uri: &String| {
        let url = Entrance::Standard.parse(FIELD, uri)?;
        Entrance::Standard.admit(app, FIELD, &url).map_err(|refusal| {
            let without_query = url.as_str().split('?').next().unwrap_or_default();
            refusal.cause.because(format!("{refusal} That refuses {without_query}"))
        })
    };
    let admitted: Vec<String> = uris.iter().filter(|uri| check(uri).is_ok()).cloned().collect();
    match uris.first() {
        Some(first) if admitted.is_empty() => check(first).map(|()| admitted),
        _ => Ok(admitted),
    }
}

pub struct Registration {
    /// Names the client in logs and blocklists.
    pub install_id: String,
    pub client_id: String,
    pub client_secret: Option<String>,
    pub redirect_uris: Vec<String>,
    pub method: AuthMethod,
    pub may_be_a_device: bool,
}

pub fn register(snapshot: &Snapshot, install: NewInstall, method: AuthMethod) -> Result<Registration, Refusal> {
    let redirect_uris = install.callback_urls.iter().map(|url| url.as_str().to_owned()).collect();
    let (install_id, may_be_a_device) =
        (install.identity.install_id.clone(), snapshot.app(&install.identity.app)?.device_flow);
    let (client_id, client_secret) = if method == AuthMethod::None {
        let statement =
            PublicClientId { app: install.identity.app, id: install_id.clone(), redirect_uris: install.callback_urls };
        (snapshot.keys.issue(&statement)?, None)
    } else {
        let credentials = flow::install::issue_install(snapshot, install, false)?;
        (credentials.install_context, Some(credentials.install_secret))
    };
    Ok(Registration { install_id, client_id, client_secret, redirect_uris, method, may_be_a_device })
}
