//! `[apps.NAME]`: one OAuth client, with all that is known of its provider.

use url::Url;

use super::api::Api;
use super::assertion::Assertion;
use super::authorize::Authorize;
use super::dialect::Dialect;
use super::errors::ErrorLists;
use super::placeholders::Placeholders;
use super::revoke::Revoke;
use super::sites::SiteRules;
use super::token::Token;
use crate::config::reader::prelude::*;
use crate::rules::{Account, ApiRule, Cause, PublicUrl, Refusal, secure_url};
use crate::seal::{self, ClientSecret, LicenseSecret};

choices! {
    Enrollment { Closed, Open, License }
    Custody { Site, Proxy }
}

settings! {
    pub struct App(section, slug: String, public_url: &PublicUrl) {
        /// Your plugin's name, as the site owner is shown it.
        name: String, default "the app's name" = text().or_else(|| slug.clone());
        /// A [preset](../build/providers.md). Leave it out to describe a provider yourself.
        provider: Option<String> = text();
        /// The id that the provider issued.
        client_id / client_id_file: String = credential().required("the id that the provider issued").then(shown);
        /// The secret that the provider issued.
        client_secret / client_secret_file: Option<ClientSecret>, default "required, if `client_auth` uses it" =
            credential().map(|secret| secret.map(ClientSecret::new));
        /// The scopes to ask for, as a list or one string. A site may ask for a subset.
        scopes: Vec<String> = words();
        /// Who gets an install: anyone (`open`), license holders (`license`), or only those to whom you give one with
        /// `vestibule install issue` (`closed`).
        enrollment: Enrollment = choice(Enrollment::Closed);
        /// Your [license server](../run/operations.md#licenses).
        license_url: Option<Url>, default "none" = license_server(enrollment == Enrollment::License);
        /// The bearer token that your license server expects.
        license_secret / license_secret_file: Option<LicenseSecret>, default "none" = credential()
            .required("the bearer token that your license server expects")
            .map(LicenseSecret::new)
            .only_if(license_url.is_some());
        /// Whether anyone may connect with no install: by the handoff flow, or by standard OAuth under the app's name.
        handoff: bool = flag(false);
        /// Whether the app is also an [ordinary OAuth 2 server](../build/standard-oauth.md), at `{public_url}/oauth/NAME`.
        standard_oauth: bool = flag(false);
        /// Whether programs that no browser can return to may use the [device flow](../build/standard-oauth.md#a-device). It
        /// needs `standard_oauth`, and invites phishing.
        device_flow: bool = flag(false);
        /// Whether the site owner is shown where access goes. Turning this off invites phishing.
        confirm: bool = flag(true);
        /// Who holds the provider's access token: the `site` or the `proxy`. See [custody](../build/custody.md).
        custody: Custody = choice(Custody::Site);
        /// The [calls](../build/custody.md#rules) that `/api` lets through.
        api_allow: Vec<ApiRule> = phrases().each("\"GET /orders/**\"", ApiRule::parse);
        /// Uses `/callback/NAME` as the redirect URI. Only one provider may use plain `/callback`.
        own_callback: bool = flag(false);
        /// A redirect URI that is already registered at the provider, for [switching](../build/switching.md#one-redirect-uri).
        /// Whatever answers there must send each callback on to the proxy's own.
        redirect_uri: String, default "the proxy's own" = registered_uri().or_else(|| callback_url(public_url, &slug, own_callback));
        /// Takes the provider's own refresh tokens, for [switching from your own relay](../build/switching.md).
        accept_raw_refresh_tokens: bool = flag(false);
    }
    derived {
        /// Its name in the settings, in tokens and in URLs.
        slug: String = slug;
        /// Sealed into tokens, to notice a change of `client_id` before the provider does.
        client_fingerprint: String = seal::fingerprint(&client_id);
        /// The proxy's own callback. It differs from `redirect_uri` only if that is set.
        callback_url: String = callback_url(public_url, &slug, own_callback);
        /// As a standard OAuth server.
        issuer_url: String = format!("{}/oauth/{slug}", public_url.as_str());
        via_url: String = format!("{}/via/{slug}", public_url.as_str());
        sites: SiteRules = SiteRules::read(section)?;
        urls: Placeholders = Placeholders::read(section, &client_id, &redirect_uri)?;
        dialect: Dialect = Dialect::read(section)?;
        authorize: Authorize = Authorize::read(section, &urls, &dialect, &client_id, &redirect_uri)?;
        token: Token = Token::read(section, &urls, &dialect, client_secret.as_ref())?;
        assertion: Assertion = Assertion::read(section, &urls)?;
        /// Absent where the provider cannot revoke.
        revoke: Option<Revoke> = Revoke::read_if_offered(section, &urls, token.client_auth)?;
        api: Api = Api::read(section, &urls, custody)?;
        errors: ErrorLists = ErrorLists::read(section)?;
        /// What must be kept from sites if the provider echoes it.
        secrets: Vec<ClientSecret> = Vec::new();
        /// The preset's own, and those about how the app overrides it.
        preset_warnings: Vec<String> = Vec::new();
        /// The API's settings that the app leaves to its preset, which anyone may know.
        preset_keys: Vec<&'static str> = Vec::new();
    }
}

impl App {
    /// Loading fails if a setting needs the secret and there is none.
    pub fn secret(&self) -> Result<&ClientSecret, Refusal> {
        self.client_secret.as_ref().ok_or_else(|| Cause::ClientRefused.because("The app has no client_secret."))
    }

    /// Says where the registered URI must lead, if it is not the proxy's own.
    pub fn forwarding_note(&self) -> Option<String> {
        let note = || format!("It must send each callback on, by 307 and unchanged, to {}", self.callback_url);
        (self.redirect_uri != self.callback_url).then(note)
    }

    pub fn has_scope(&self, scope: &str) -> bool {
        self.scopes.iter().chain(&self.authorize.required_scopes).any(|known| known == scope)
    }

    pub fn has_shared_revoke(&self) -> bool {
        self.revoke.as_ref().is_some_and(|revoke| revoke.shared_revoke)
    }

    /// Reads an account as people type it: its bare name, or any address on its host.
    pub fn account_in(&self, text: &str) -> Option<Account> {
        let endpoints = [&self.authorize.authorize_url, &self.token.token_url].into_iter().chain(&self.api.api_url);
        Account::from_label(text.trim()).or_else(|| endpoints.into_iter().find_map(|url| url.account_in(text.trim())))
    }
}

fn callback_url(public_url: &PublicUrl, slug: &str, own_callback: bool) -> String {
    match own_callback {
        true => format!("{}/callback/{slug}", public_url.as_str()),
        false => format!("{}/callback", public_url.as_str()),
    }
}

/// Reads a URI exactly as it is written, because providers compare it letter by letter.
fn registered_uri() -> Kind<'static, Option<String>> {
    text().then(|uri, section, key| match uri.as_deref().map(secure_url) {
        Some(Err(cause)) => Err(section.error(key, cause, "give the URI as the provider has it")),
        _ => Ok(uri),
    })
}

fn shown(value: String, section: &mut Section, key: &'static str) -> Read<String> {
    section.note(key, &value);
    Ok(value)
}

fn license_server(licensed: bool) -> Kind<'static, Option<Url>> {
    text().then(move |url, section, key| match (url, licensed) {
        (None, false) => Ok(None),
        (None, true) => Err(section.missing(key, "the URL at which your server checks a license")),
        (Some(_), false) => {
            Err(section.error(key, "would never be asked", "set enrollment = \"license\", or remove it"))
        }
        (Some(url), true) => {
            secure_url(&url).map(Some).map_err(|cause| section.error(key, cause, "give a full https:// URL"))
        }
    })
}
