//! Tells support what a token is, whose it is, and why it would be refused.

use strum::IntoEnumIterator;

use super::unseal::check_client;
use super::{Entrance, Snapshot};
use crate::claims::{
    CodeContext, DeviceCode, Flow, FlowCookie, HandoffCode, InstallContext, InstallSecret, OauthCode, PublicClientId,
    SealedAccess, SealedRefresh, State,
};
use crate::rules::{CallbackUrl, Cause, Identity, PublicClient, Refusal};
use crate::seal::{KeyId, OpenError, Purpose};

pub struct Inspection {
    pub purpose: Purpose,
    pub key: KeyId,
    pub facts: Facts,
    /// Refusals that the token earns by itself, whoever presents it.
    pub refusals: Vec<Refusal>,
}

/// What a token holds, whatever its kind.
#[derive(Default)]
pub struct Facts {
    pub app: String,
    pub install_id: Option<String>,
    pub hosts: Vec<String>,
    pub callback_urls: Vec<CallbackUrl>,
    pub trusted: Option<bool>,
    pub expires_at: Option<u64>,
    /// The provider's code or token.
    pub sealed: Option<String>,
    pub public_client: Option<PublicClient>,
    client: Option<String>,
}

impl Facts {
    fn of_owner(owner: Identity) -> Self {
        Self {
            app: owner.app,
            install_id: Some(owner.install_id),
            hosts: owner.hosts,
            public_client: owner.public_client,
            ..Self::default()
        }
    }

    fn of_callbacks(app: String, install_id: String, callback_urls: Vec<CallbackUrl>, expires_at: Option<u64>) -> Self {
        let owner = Identity::new(&app, install_id, &callback_urls);
        Self { callback_urls, expires_at, ..Self::of_owner(owner) }
    }

    fn of_flow(app: String, flow: Option<Flow>) -> Self {
        match flow {
            Some(flow) => {
                let (owner, is_of_a_device) = (flow.owner(&app), Entrance::of(&flow.kind) == Entrance::Device);
                Self {
                    callback_urls: if is_of_a_device { Vec::new() } else { vec![flow.callback_url] },
                    expires_at: Some(flow.expires_at),
                    ..Self::of_owner(owner)
                }
            }
            None => Self { app, ..Self::default() },
        }
    }

    fn read(purpose: Purpose, payload: &[u8]) -> Option<Self> {
        Some(match purpose {
            Purpose::OauthCode => {
                let code: OauthCode = serde_json::from_slice(payload).ok()?;
                Self { sealed: Some(code.code.expose().to_owned()), ..Self::of_flow(code.app, Some(code.flow)) }
            }
            Purpose::PublicClient => {
                let client: PublicClientId = serde_json::from_slice(payload).ok()?;
                let public_client = Some(PublicClient::Registered(client.id.clone()));
                Self { public_client, ..Self::of_callbacks(client.app, client.id, client.redirect_uris, None) }
            }
            Purpose::DeviceCode => {
                let code: DeviceCode = serde_json::from_slice(payload).ok()?;
                Self { expires_at: Some(code.expires_at), ..Self::of_owner(code.owner) }
            }
            Purpose::State | Purpose::OauthState | Purpose::DeviceState => {
                let state: State = serde_json::from_slice(payload).ok()?;
                Self::of_flow(state.app, state.flow)
            }
            Purpose::FlowCookie | Purpose::OauthFlowCookie | Purpose::DeviceFlowCookie => {
                let cookie: FlowCookie = serde_json::from_slice(payload).ok()?;
                Self::of_flow(cookie.app, Some(cookie.flow))
            }
            Purpose::CodeContext => {
                let context: CodeContext = serde_json::from_slice(payload).ok()?;
                Self::of_callbacks(
                    context.app,
                    context.install_id,
                    vec![context.callback_url],
                    Some(context.expires_at),
                )
            }
            Purpose::HandoffCode => {
                let handoff: HandoffCode = serde_json::from_slice(payload).ok()?;
                Self {
                    sealed: Some(handoff.code.expose().to_owned()),
                    ..Self::of_callbacks(
                        handoff.app,
                        handoff.install_id,
                        vec![handoff.return_url],
                        Some(handoff.expires_at),
                    )
                }
            }
            Purpose::InstallContext => {
                let context: InstallContext = serde_json::from_slice(payload).ok()?;
                Self {
                    trusted: Some(context.trusted),
                    ..Self::of_callbacks(context.app, context.install_id, context.callback_urls, None)
                }
            }
            Purpose::InstallSecret => Self::of_owner(serde_json::from_slice::<InstallSecret>(payload).ok()?.0),
            Purpose::RefreshToken | Purpose::PublicRefreshToken => {
                let refresh: SealedRefresh = serde_json::from_slice(payload).ok()?;
                Self {
                    expires_at: refresh.access_expires_at.filter(|_| refresh.reseal),
                    sealed: Some(refresh.token.expose().to_owned()),
                    client: Some(refresh.client),
                    ..Self::of_owner(refresh.owner)
                }
            }
            Purpose::AccessToken => {
                let access: SealedAccess = serde_json::from_slice(payload).ok()?;
                Self {
                    expires_at: Some(access.expires_at),
                    sealed: Some(access.token.expose().to_owned()),
                    client: Some(access.client),
                    ..Self::of_owner(access.owner)
                }
            }
            Purpose::Pkce | Purpose::SharedMemory | Purpose::DeviceRequest | Purpose::LiveCheck => return None,
        })
    }
}

pub fn inspect(snapshot: &Snapshot, token: &str) -> Result<Inspection, OpenError> {
    let mut failure = OpenError::Invalid;
    for purpose in Purpose::iter() {
        match snapshot.keys.open_bytes(purpose, token) {
            Ok(opened) => {
                let facts = Facts::read(purpose, &opened.claims).ok_or(OpenError::Invalid)?;
                let refusals = refusals(snapshot, purpose, &facts);
                return Ok(Inspection { purpose, key: opened.key, facts, refusals });
            }
            Err(OpenError::Invalid) => {}
            Err(unknown_key) => failure = unknown_key,
        }
    }
    Err(failure)
}

fn refusals(snapshot: &Snapshot, purpose: Purpose, facts: &Facts) -> Vec<Refusal> {
    let owner = Identity {
        app: facts.app.clone(),
        install_id: facts.install_id.clone().unwrap_or_default(),
        hosts: facts.hosts.clone(),
        public_client: facts.public_client.clone(),
    };
    let mut checks = Vec::new();
    match snapshot.app(&facts.app) {
        Ok(app) => {
            let entrance = if app.standard_oauth { Entrance::Standard } else { Entrance::Sites };
            checks.push(snapshot.admit(app, &owner));
            checks.extend(facts.client.iter().map(|client| check_client(app, client)));
            checks.extend(facts.callback_urls.iter().map(|url| entrance.admit(app, "callback_url", url)));
        }
        Err(unknown) => checks.extend([snapshot.refuse_blocked(&owner), Err(unknown)]),
    }
    let has_expired = |expiry| match purpose {
        Purpose::AccessToken | Purpose::RefreshToken | Purpose::PublicRefreshToken => snapshot.now > expiry,
        _ => snapshot.has_passed(expiry),
    };
    if facts.expires_at.is_some_and(has_expired) {
        let cause = match purpose {
            Purpose::AccessToken => Cause::AccessExpired,
            Purpose::RefreshToken | Purpose::PublicRefreshToken => Cause::GrantDead,
            _ => Cause::FlowExpired,
        };
        checks.push(Err(cause.because("It has expired.")));
    }
    checks.into_iter().filter_map(Result::err).collect()
}
