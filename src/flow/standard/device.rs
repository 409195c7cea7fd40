//! The device flow (RFC 8628): a request that waits in memory, while its user goes through the usual flow elsewhere.

use super::Client;
use super::client::{NamedClient, named_client};
use super::grant::owned_by;
use crate::claims::{DeviceCode, DeviceFailure, DeviceFlow, DeviceRequest, DeviceStage, DeviceTicket, FlowKind};
use crate::config::App;
use crate::flow::begin::{BegunFlow, FlowOptions, FlowOwner, begin, named_account};
use crate::flow::redeem::verified;
use crate::flow::snapshot::device_flow_is_off;
use crate::flow::{Findings, Install, Snapshot, VerifiedCode, scope};
use crate::rules::{CallbackUrl, Cause, Identity, Refusal, Sent, UserCode, new_install_id};
use crate::seal::{self, Purpose};

const FIELD: &str = "device_code";

/// Creates a device's request. Anyone may do that under a client's id, which is no secret, but only the client can
/// collect the tokens.
pub fn request_device(
    snapshot: &Snapshot,
    findings: &Findings,
    app: &App,
    (client_id, scope, account): (&str, Option<&str>, Option<&str>),
    user_code: &UserCode,
) -> Result<DeviceRequest, Refusal> {
    let owner = match named_client(snapshot, app, client_id)? {
        NamedClient::Install(install) => Identity::new(&app.slug, install.install_id, &install.callback_urls),
        NamedClient::Public(client, uris) => Identity {
            public_client: Some(client),
            ..Identity::new(&app.slug, new_install_id(), uris.iter().flatten())
        },
    };
    admit(snapshot, app, findings.note_owner(&owner))?;
    scope::requested(app, scope, true)?;
    let ticket = DeviceTicket { user_code: user_code.digest(), id: seal::random_id() };
    Ok(DeviceRequest {
        device: DeviceCode { ticket, owner, expires_at: snapshot.now + snapshot.lifetimes.flow },
        scope: scope::distinct(scope).join(" "),
        account: named_account(app, account)?,
        stage: DeviceStage::Waiting,
        redeeming_until: None,
        failure: None,
    })
}

fn admit(snapshot: &Snapshot, app: &App, owner: &Identity) -> Result<(), Refusal> {
    if app.device_flow { snapshot.admit(app, owner) } else { Err(device_flow_is_off()) }
}

pub fn wrong_user_code() -> Refusal {
    Cause::WrongUserCode.because("`user_code` is wrong, has expired or has been used.")
}

/// Begins the browser's flow for a user code that was typed. The same browser may send the code again, after a double
/// click or the Back button.
pub fn enter_user_code<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    request: &DeviceRequest,
    browser: &str,
) -> Result<(BegunFlow<'a>, DeviceStage), Refusal> {
    match &request.stage {
        DeviceStage::Waiting => {}
        DeviceStage::Entered(first) if seal::constant_time_eq(first, browser) => {}
        _ => return Err(wrong_user_code()),
    }
    let DeviceCode { ticket, owner, .. } = &request.device;
    let app = findings.note_app(snapshot.app(&owner.app)?);
    admit(snapshot, app, findings.note_owner(owner))?;
    let Identity { install_id, hosts, public_client, .. } = owner.clone();
    let owner = FlowOwner {
        install_id,
        callback_url: CallbackUrl::parse(&snapshot.public_url.device_page())
            .map_err(|problem| Cause::Internal.because(format!("public_url {problem}.")))?,
        kind: FlowKind::Device(Box::new(DeviceFlow { ticket: ticket.clone(), hosts, public_client })),
        trusted: false,
    };
    let (scope, account) = (Some(request.scope.clone()), request.account.clone().map(String::from));
    let begun = begin(snapshot, app, owner, FlowOptions { scope, account, ..FlowOptions::default() })?;
    Ok((begun, DeviceStage::Entered(browser.to_owned())))
}

pub fn open_device_code<'a>(
    snapshot: &Snapshot<'a>,
    findings: &Findings,
    client: Client<'a>,
    device_code: &str,
) -> Result<(Install<'a>, DeviceTicket), Refusal> {
    let opened = snapshot.open_flow_token_as::<DeviceCode>(Purpose::DeviceCode, FIELD, device_code)?;
    let install = owned_by(client, FIELD, opened.claims.owner)?;
    findings.note_credentials(opened.key);
    admit(snapshot, install.app(), findings.note_owner(install.identity()))?;
    Ok((install, opened.claims.ticket))
}

pub fn device_expired() -> Refusal {
    Cause::DeviceExpired.because("This request has expired, or the proxy no longer remembers it.")
}

pub fn being_redeemed() -> Refusal {
    Cause::AuthorizationPending.because("Another poll is redeeming the approval.")
}

/// Returns the approved code for a poll to redeem, or else the answer that the poll gets.
pub fn collect<'a>(
    snapshot: &Snapshot<'a>,
    install: Install<'a>,
    request: &DeviceRequest,
) -> Result<VerifiedCode<'a>, Refusal> {
    Err(match (request.stage.clone(), &request.failure) {
        (DeviceStage::Approved(_), _) if request.redeeming_until.is_some_and(|end| snapshot.now <= end) => {
            being_redeemed()
        }
        (DeviceStage::Approved(approval), _) => {
            let (code, nonce, context) = *approval;
            return verified(snapshot, install, code, &nonce, context);
        }
        (DeviceStage::Waiting | DeviceStage::Entered(_), _) => {
            Cause::AuthorizationPending.because("The user has yet to answer.")
        }
        (DeviceStage::Denied, _) => Cause::DeviceDenied.because("The user or the provider did not grant access."),
        (DeviceStage::Collected, Some(DeviceFailure { cause, description })) => Refusal {
            already_sent: Some(Sent::Code),
            ..cause.parse().unwrap_or(Cause::CodeSpent).because(description.clone())
        },
        (DeviceStage::Collected, None) => Cause::CodeSpent.because("This `device_code` has already been redeemed."),
    })
}

/// Records how redeeming ended. The approval stays if the provider has not used its code.
pub fn after_redeeming(request: &mut DeviceRequest, refusal: Option<&Refusal>) {
    request.redeeming_until = None;
    if refusal.is_none_or(|refusal| refusal.already_sent.is_some() || refusal.cause == Cause::CodeSpent) {
        request.stage = DeviceStage::Collected;
        request.failure = refusal.map(|refusal| DeviceFailure {
            cause: <&str>::from(refusal.cause).to_owned(),
            description: refusal.description.to_string(),
        });
    }
}
