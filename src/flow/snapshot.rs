//! The settings, the blocklist and the time as one request sees them, and the checks that all steps share.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::config::{App, Config, Enrollment, Lifetimes};
use crate::rules::{Blocklist, Cause, Identity, PublicClient, PublicUrl, Refusal};
use crate::seal::{Claims, KeyId, KeyRing, OpenError, Opened, Purpose};

pub struct Snapshot<'a> {
    pub keys: &'a KeyRing,
    pub retired_keys: &'a [KeyId],
    pub apps: &'a BTreeMap<String, App>,
    pub public_url: &'a PublicUrl,
    pub lifetimes: &'a Lifetimes,
    pub blocked: Arc<Blocklist>,
    /// The Unix time at which the request is handled.
    pub now: u64,
}

impl<'a> Snapshot<'a> {
    pub fn new(config: &'a Config, blocked: Arc<Blocklist>, now: u64) -> Self {
        let Config { keys, retired_keys, apps, public_url, lifetimes, .. } = config;
        Self { keys, retired_keys, apps, public_url, lifetimes, blocked, now }
    }

    pub fn app(&self, slug: &str) -> Result<&'a App, Refusal> {
        self.apps.get(slug).ok_or_else(|| Cause::UnknownApp.because("This proxy has no such app."))
    }

    /// Refuses an owner that is blocked, or a public client that its app no longer allows.
    pub fn admit(&self, app: &App, owner: &Identity) -> Result<(), Refusal> {
        self.refuse_blocked(owner)?;
        match owner.public_client {
            Some(_) if !app.standard_oauth => Err(standard_oauth_is_off()),
            Some(_) if app.enrollment == Enrollment::License => Err(public_client_needs_a_license()),
            Some(PublicClient::Unregistered) if !app.handoff => {
                Err(Cause::HandoffOff.because("This app's name is not a client_id, because its handoff is off."))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn refuse_blocked(&self, owner: &Identity) -> Result<(), Refusal> {
        if self.blocked.blocks(owner) {
            return Err(Refusal::blocked());
        }
        Ok(())
    }

    pub(super) fn has_passed(&self, expires_at: u64) -> bool {
        self.now > expires_at.saturating_add(self.lifetimes.leeway)
    }

    pub(super) fn refuse_expired(&self, field: &str, expires_at: u64) -> Result<(), Refusal> {
        if self.has_passed(expires_at) {
            return Err(Cause::FlowExpired.because(format!("`{field}` has expired.")));
        }
        Ok(())
    }

    /// Opens a token of a flow under way. Any failure tells the client to begin the flow again.
    pub(super) fn open_flow_token<T: Claims>(&self, field: &str, token: &str) -> Result<T, Refusal> {
        Ok(self.open_flow_token_as(T::PURPOSE, field, token)?.claims)
    }

    pub(super) fn open_flow_token_as<T: Claims>(
        &self,
        purpose: Purpose,
        field: &str,
        token: &str,
    ) -> Result<Opened<T>, Refusal> {
        self.open_as(purpose, field, token, Cause::TokenInvalid).map_err(|refusal| match refusal.cause {
            Cause::UnknownKey => Refusal { cause: Cause::FlowKeyGone, ..refusal },
            _ => Refusal { cause: Cause::TokenInvalid, ..refusal },
        })
    }

    /// Opens a token that a site has stored. `invalid` is the cause to give if it is not ours.
    pub(super) fn open_stored<T: Claims>(
        &self,
        field: &str,
        token: &str,
        invalid: Cause,
    ) -> Result<Opened<T>, Refusal> {
        self.open_as(T::PURPOSE, field, token, invalid)
    }

    pub(super) fn open_as<T: Claims>(
        &self,
        purpose: Purpose,
        field: &str,
        token: &str,
        invalid: Cause,
    ) -> Result<Opened<T>, Refusal> {
        self.keys.open_as(purpose, token.trim()).map_err(|error| match error {
            OpenError::Invalid => {
                let kind: &str = purpose.into();
                invalid.because(format!("`{field}` was altered, or is not this proxy's {kind}."))
            }
            OpenError::UnknownKey(key) => {
                let key_gone = match self.retired_keys.contains(&key) {
                    false => Cause::UnknownKey,
                    true if invalid == Cause::BadCredentials => Cause::ClientKeyRetired,
                    true => Cause::TokenKeyRetired,
                };
                key_gone.because(format!("`{field}` was issued under key {key}, which this proxy does not have."))
            }
        })
    }
}

pub(super) fn standard_oauth_is_off() -> Refusal {
    Cause::StandardOauthOff.because("This app does not have standard_oauth turned on.")
}

pub(super) fn public_client_needs_a_license() -> Refusal {
    Cause::LicenseRefused.because("This app needs a license, and a client with no secret cannot hold one.")
}

pub(super) fn device_flow_is_off() -> Refusal {
    Cause::DeviceFlowOff.because("This app does not have device_flow turned on.")
}
