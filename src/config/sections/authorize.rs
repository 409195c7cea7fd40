//! The browser's trip to the provider and back.

use super::dialect::{Dialect, Step};
use super::placeholders::Placeholders;
use crate::config::reader::prelude::*;
use crate::rules::{Endpoint, append_query, decode_query};

/// The length of a state whose flow has moved to the cookie is at most this.
const SHORT_STATE_LENGTH: u64 = 200;
const OWN_PARAMS: &[&str] = &[
    "response_type",
    "client_id",
    "client_secret",
    "redirect_uri",
    "scope",
    "state",
    "code_challenge",
    "code_challenge_method",
];
const OF_THE_ENTRANCES: &[&str] =
    &["account", "install_context", "callback_url", "platform", "site_url", "return", "return_prefix"];
/// Parts of the names of parameters that ask for more, or send the reply elsewhere.
const WIDENING: &[&str] = &[
    "scope",
    "request",
    "response",
    "redirect",
    "token",
    "claims",
    "resource",
    "audience",
    "authorizationdetails",
    "grant",
    "permission",
    "accesstype",
];

settings! {
    pub struct Authorize(section, urls: &Placeholders, dialect: &Dialect, client_id: &str, redirect_uri: &str) {
        /// The provider's consent screen.
        authorize_url: Endpoint, default "required" = urls.required_url();
        /// The provider's name, as the site owner is shown it.
        provider_name: String, default "the host of `authorize_url`" =
            text().or_else(|| authorize_url.fixed_domain().to_owned());
        /// Extra parameters for the authorize URL.
        authorize_params: Pairs, default "none" = urls.params().besides(OWN_PARAMS);
        /// Parameters that a site may add to it, such as `login_hint`. Those that widen access cannot be listed.
        site_params: Vec<String>, default "none" = words().each("login_hint", |name| {
            site_param(name, &with_params(&authorize_url, dialect, client_id, redirect_uri, &authorize_params), dialect)
        });
        /// Whether the proxy uses PKCE (S256) toward the provider.
        pkce: bool = flag(true);
        /// What stands between two scopes.
        scope_separator: String, default "a space" = Kind::new(separator);
        /// Scopes that are added to every request, such as `offline_access`.
        required_scopes: Vec<String> = words();
        /// The provider's limit on `state`, which must be at least 200. A longer state moves into the flow's cookie.
        max_state_length: Option<u64> = optional_number(SHORT_STATE_LENGTH..=65_536);
        /// When this is set, the callback must carry it as `iss`.
        issuer: Option<String>, default "none" = text().map(|issuer| issuer.map(|issuer| urls.fill(&issuer)));
        /// The callback parameter in which the provider [signs](../develop/presets.md#a-signed-callback) the others with the
        /// client secret.
        callback_signature: Option<String> = text();
        /// Callback parameters to give the site with its tokens.
        callback_params: Vec<String> = words().each("realmId", callback_param);
        /// Ends the return with `#`, so that the browser drops a fragment that the provider added.
        clear_fragment: bool = flag(false);
        /// The `iss` of [embedded pages'](../build/flows.md#embedded-pages) sessions. It turns on `/session/verify`.
        session_issuer: Option<String> = text();
    }
    derived {
        /// The authorize URL with every parameter that is the same for all flows.
        base_url: String = with_params(&authorize_url, dialect, client_id, redirect_uri, &authorize_params);
    }
}

fn separator(section: &mut Section, key: &'static str) -> Read<String> {
    // In a query `+` is how a space is written, and that is what providers who ask for it read.
    let separator = section.verbatim(key)?.filter(|text| !text.is_empty()).unwrap_or(" ").replace('+', " ");
    section.note(key, &separator);
    Ok(separator)
}

/// These ride in `code_context`, which is signed but readable, and in the site's URL.
fn callback_param(name: &str) -> Result<String, &'static str> {
    match name {
        "code" | "state" => Err("is part of the protocol"),
        _ if name.ends_with("token") => Err("would put a token in a URL"),
        _ => Ok(name.to_owned()),
    }
}

/// Servers differ in what they take for the same name, so only letters are compared.
fn site_param(name: &str, base_url: &str, dialect: &Dialect) -> Result<String, &'static str> {
    let letters = |name: &str| name.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphabetic(), "");
    let is_it = |other: &str| letters(other) == letters(name);
    let mut own = OWN_PARAMS.iter().chain(OF_THE_ENTRANCES);
    let mut of_the_app = decode_query(base_url.split_once('?').unwrap_or_default().1);
    if own.any(|own| is_it(own) || dialect.name(Step::Authorize, own).is_some_and(is_it)) {
        Err("is set by the proxy")
    } else if of_the_app.any(|(set, _)| is_it(&set)) {
        Err("is set by the app")
    } else if WIDENING.iter().any(|part| letters(name).contains(part)) {
        Err("could widen access or change the reply")
    } else {
        Ok(name.to_owned())
    }
}

fn with_params(endpoint: &Endpoint, dialect: &Dialect, client_id: &str, redirect_uri: &str, extra: &Pairs) -> String {
    let mut url = endpoint.default_url().to_string();
    for (standard, value) in [("response_type", "code"), ("client_id", client_id), ("redirect_uri", redirect_uri)] {
        dialect.name(Step::Authorize, standard).into_iter().for_each(|name| append_query(&mut url, name, value));
    }
    for (name, value) in extra {
        append_query(&mut url, name, value);
    }
    url
}
