//! What the steps find out about a request, kept even if the request is then refused.

use std::sync::OnceLock;

use crate::config::App;
use crate::rules::{Identity, ProviderError};
use crate::seal::KeyId;

/// Facts about a request that steps record as they learn them. Only the first of each kind is kept.
///
/// The log and the metrics show them. The gateway also reads whether the caller had valid credentials and under which
/// key, and the error page reads the app and the link back.
#[derive(Default)]
pub struct Findings {
    app: OnceLock<String>,
    install_id: OnceLock<String>,
    site: OnceLock<String>,
    client_id: OnceLock<String>,
    grant_type: OnceLock<&'static str>,
    raw_token: OnceLock<bool>,
    declined_revoke: OnceLock<ProviderError>,
    credentials_key: OnceLock<KeyId>,
    refresh_token_key: OnceLock<KeyId>,
    back_link: OnceLock<BackLink>,
    resource_metadata: OnceLock<String>,
    device_form: OnceLock<String>,
}

/// An error page's link to the site. It carries an error, and never a code.
pub struct BackLink {
    pub url: String,
    pub leads_to: FlowSource,
}

/// Where a flow began.
#[derive(PartialEq)]
pub enum FlowSource {
    /// A site, by its host.
    Site(String),
    App,
    DevicePage,
}

impl Findings {
    pub fn note_app<'a>(&self, app: &'a App) -> &'a App {
        self.app.get_or_init(|| app.slug.clone());
        app
    }

    pub(super) fn note_owner<'a>(&self, owner: &'a Identity) -> &'a Identity {
        self.install_id.get_or_init(|| owner.install_id.clone());
        if let Some(host) = owner.hosts.first() {
            self.site.get_or_init(|| host.clone());
        }
        if let Some(id) = owner.registered_client() {
            self.client_id.get_or_init(|| id.to_owned());
        }
        owner
    }

    /// Records that the caller's credentials are genuine, and their key. A refusal then no longer counts against its
    /// address.
    pub(super) fn note_credentials(&self, key: KeyId) {
        self.credentials_key.get_or_init(|| key);
    }

    pub(super) fn note_refresh_token(&self, key: KeyId) {
        self.refresh_token_key.get_or_init(|| key);
    }

    /// Records the host that a caller without valid credentials gives as its own.
    pub fn note_claimed_site(&self, host: String) {
        self.site.get_or_init(|| host);
    }

    /// Records what a standard client asks of the token endpoint, which is one route for several jobs.
    pub fn note_grant_type(&self, grant_type: &'static str) {
        self.grant_type.get_or_init(|| grant_type);
    }

    /// Records a refresh token that is not shaped like ours, whether or not the app accepts those.
    pub(super) fn note_raw_token(&self) {
        self.raw_token.get_or_init(|| true);
    }

    /// Records why the provider declined a revoke. The caller gets no error for that.
    pub fn note_declined_revoke(&self, error: ProviderError) {
        self.declined_revoke.get_or_init(|| error);
    }

    /// Records an error page's link. Call it only for the browser that began the flow, and for a site that is still
    /// allowed.
    pub(super) fn offer_back_link(&self, back_link: BackLink) {
        self.back_link.get_or_init(|| back_link);
    }

    /// Records the URL at which a client that is refused at `/via` learns how to get a token.
    pub fn note_resource_metadata(&self, url: String) {
        self.resource_metadata.get_or_init(|| url);
    }

    pub fn resource_metadata(&self) -> Option<&str> {
        self.resource_metadata.get().map(String::as_str)
    }

    /// Records the CSRF token of a form from our own page, so that an error can show the form again.
    pub fn note_device_form(&self, proof: String) {
        self.device_form.get_or_init(|| proof);
    }

    pub fn device_form(&self) -> Option<&str> {
        self.device_form.get().map(String::as_str)
    }

    pub fn app(&self) -> Option<&str> {
        self.app.get().map(String::as_str)
    }

    pub fn install_id(&self) -> Option<&str> {
        self.install_id.get().map(String::as_str)
    }

    pub fn site(&self) -> Option<&str> {
        self.site.get().map(String::as_str)
    }

    pub fn grant_type(&self) -> Option<&str> {
        self.grant_type.get().copied()
    }

    pub fn raw_token(&self) -> Option<bool> {
        self.raw_token.get().copied()
    }

    pub fn declined_revoke(&self) -> Option<&ProviderError> {
        self.declined_revoke.get()
    }

    /// The id of a registered public client.
    pub fn client_id(&self) -> Option<&str> {
        self.client_id.get().map(String::as_str)
    }

    pub fn credentials_key(&self) -> Option<&KeyId> {
        self.credentials_key.get()
    }

    pub fn refresh_token_key(&self) -> Option<&KeyId> {
        self.refresh_token_key.get()
    }

    pub fn back_link(&self) -> Option<&BackLink> {
        self.back_link.get()
    }
}
