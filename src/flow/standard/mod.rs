//! Standard OAuth and the device flow. Both use the same steps as the proxy's own flows.

mod authorize;
mod client;
mod device;
mod grant;

pub use authorize::{AuthorizationRequest, authorize};
pub use client::{AuthMethod, Client, ClientCredentials, Registration, admitted_uris, authenticate, register};
pub use device::{
    after_redeeming, being_redeemed, collect, device_expired, enter_user_code, open_device_code, request_device,
    wrong_user_code,
};
pub use grant::{CodeGrant, owner_of, revoker_of, verify_code};

use super::snapshot::standard_oauth_is_off;
use super::{Findings, Snapshot};
use crate::config::App;
use crate::rules::Refusal;

pub fn app<'a>(snapshot: &Snapshot<'a>, findings: &Findings, slug: &str) -> Result<&'a App, Refusal> {
    Some(findings.note_app(snapshot.app(slug)?)).filter(|app| app.standard_oauth).ok_or_else(standard_oauth_is_off)
}
