//! A provider's settings from its own metadata (RFC 8414, or OpenID discovery).

use reqwest::Client;
use rustls::RootCertStore;
use serde_json::Value;
use url::Url;

use crate::cli::client::{body_of, cause_of, client};
use crate::config::read_roots;
use crate::rules::secure_url;

/// The setting `extra_roots_file` as a variable, because there may be no settings file yet.
const ROOTS_VARIABLE: &str = "VESTIBULE_EXTRA_ROOTS_FILE";

const AUTH_STYLES: [(&str, &str); 4] = [
    ("client_secret_basic", "basic"),
    ("client_secret_post", "post"),
    ("private_key_jwt", "private_key_jwt"),
    ("none", "none"),
];

/// As lines of TOML.
pub async fn provider_settings(issuer: &Url) -> Result<String, String> {
    let (origin, path) = (issuer.origin().ascii_serialization(), issuer.path().trim_end_matches('/'));
    let roots = match std::env::var(ROOTS_VARIABLE).ok().filter(|path| !path.is_empty()) {
        Some(path) => read_roots(&path).map_err(|cause| format!("{ROOTS_VARIABLE}: {path} {cause}"))?,
        None => RootCertStore::empty(),
    };
    let (client, mut failures) = (client(roots)?, Vec::new());
    for url in [
        format!("{origin}/.well-known/oauth-authorization-server{path}"),
        format!("{origin}{path}/.well-known/openid-configuration"),
        format!("{origin}{path}/.well-known/oauth-authorization-server"),
    ] {
        match fetch(&client, &url).await.and_then(|metadata| promised_by(&metadata, &format!("{origin}{path}"))) {
            Ok(settings) => return Ok(settings),
            Err(failure) => failures.push(format!("  {url} {failure}")),
        }
    }
    Err(format!("found no usable metadata. `--provider custom` writes a template to fill in.\n{}", failures.join("\n")))
}

async fn fetch(client: &Client, url: &str) -> Result<Value, String> {
    let response = client.get(url).send().await.map_err(|error| match cause_of(&error) {
        cause if cause.contains("UnknownIssuer") => format!(
            "has a certificate from an unknown authority. Name that one's PEM file in {ROOTS_VARIABLE}, here and for `serve`"
        ),
        cause => format!("could not be reached: {cause}"),
    })?;
    if !response.status().is_success() {
        return Err(format!("answered with status {}", response.status().as_u16()));
    }
    serde_json::from_slice(&body_of(response).await).map_err(|_| "is not JSON".to_owned())
}

fn promised_by(metadata: &Value, issuer: &str) -> Result<String, String> {
    // RFC 8414 §3.3
    let named = metadata["issuer"].as_str().unwrap_or_default();
    if named.trim_end_matches('/') != issuer {
        return Err(format!("names another issuer, {:?}", &named[..named.floor_char_boundary(200)]));
    }
    let url = |field: &str| {
        metadata[field].as_str().map(|url| secure_url(url).map_err(|cause| format!("has a {field} that {cause}")))
    };
    let required = |field: &str| url(field).unwrap_or_else(|| Err(format!("has no {field}")));
    let lists = |field: &str, value: &str| metadata[field].as_array().map(|list| list.iter().any(|item| item == value));
    // RFC 8414 §2 makes Basic the default.
    let style = |field: &str| {
        AUTH_STYLES.into_iter().find(|(name, _)| lists(field, name).unwrap_or(true)).map(|(_, ours)| ours)
    };

    let client_auth =
        style("token_endpoint_auth_methods_supported").ok_or("offers no client authentication that we have")?;
    let mut settings = toml::Table::new();
    let mut set = |name: &str, value: toml::Value| drop(settings.insert(name.to_owned(), value));
    set("authorize_url", required("authorization_endpoint")?.as_str().into());
    set("token_url", required("token_endpoint")?.as_str().into());
    set("client_auth", client_auth.into());
    set("pkce", lists("code_challenge_methods_supported", "S256").unwrap_or(false).into());
    if let Some(revoke_url) = url("revocation_endpoint").transpose()? {
        set("revoke_url", revoke_url.as_str().into());
        const METHODS: &str = "revocation_endpoint_auth_methods_supported";
        // The default is Basic here too, but that takes a secret.
        let can_follow = metadata[METHODS].is_array() || client_auth == "post";
        if let Some(own) = style(METHODS).filter(|own| can_follow && *own != client_auth) {
            set("revoke_auth", if own == "none" { "client_id" } else { own }.into());
        }
    }
    if metadata["authorization_response_iss_parameter_supported"] == true {
        set("issuer", named.into());
    }
    Ok(settings.to_string())
}
