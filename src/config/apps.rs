//! The `[apps.NAME]` sections, and the rules that hold between apps.

use std::collections::BTreeMap;

use super::presets::{self, Preset};
use super::reader::section::{Read, Section};
use super::reader::tree::{Table, Value};
use super::sections::{HOMES, OF_AN_APP};
use super::{ConfigError, Listing};
use crate::config::{App, Enrollment, RevokeAuth};
use crate::rules::PublicUrl;

pub fn read_all(
    sections: Table,
    public_url: &PublicUrl,
    mut listing: Option<&mut Listing>,
) -> Read<BTreeMap<String, App>> {
    if sections.is_empty() {
        let fix = "add an [apps.NAME] section, or set VESTIBULE_APPS__NAME__CLIENT_ID and its fellows";
        return Err(ConfigError::new("apps", "no app is set", fix));
    }
    let (mut apps, mut loaded) = (Vec::new(), Vec::new());
    for (slug, node) in sections {
        let mut section = section_of(&slug, node.value)?;
        section.listing = listing.as_ref().map(|_| Vec::new());
        let preset_keys = ["api_url", "api_urls", "api_hosts"].into_iter().filter(|key| section.value(key).is_none());
        let preset_keys = preset_keys.collect();
        let preset_warnings = apply_preset(&mut section, &mut loaded)?;
        let app = App { preset_warnings, preset_keys, ..App::read(&mut section, slug, public_url)? };
        let app = App { secrets: app.find_secrets(), ..app };
        require_credentials(&app, &section)?;
        refuse_raw_tokens_with_no_place(&app, &section)?;
        check_device_flow(&app, &section)?;
        if let (Some(listing), Some(settings)) = (&mut listing, section.listing) {
            listing.insert(app.slug.clone(), settings);
        }
        apps.push(app);
    }
    refuse_shared_callback(&apps)?;
    refuse_license_bypass(&apps)?;
    Ok(apps.into_iter().map(|app| (app.slug.clone(), app)).collect())
}

pub fn is_app_name(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"_-".contains(&byte);
    (1..=32).contains(&text.len()) && text.bytes().all(allowed)
}

fn section_of(slug: &str, value: Value) -> Read<Section> {
    let name = format!("apps.{}", slug.escape_debug());
    if !is_app_name(slug) {
        return Err(ConfigError::new(
            name,
            "is not a valid app name",
            "use up to 32 lower-case letters, digits, - and _",
        ));
    }
    let Value::Table(table) = value else {
        let fix = "put it under [apps.NAME]; in a variable, use two underscores: VESTIBULE_APPS__NAME__SETTING";
        return Err(ConfigError::new(name, "is a value where an app's section belongs", fix));
    };
    Section::new(format!("{name}."), table, OF_AN_APP, HOMES)
}

/// Fills in the settings that the app leaves to its preset, and returns the preset's warnings.
fn apply_preset(section: &mut Section, loaded: &mut Vec<Preset>) -> Read<Vec<String>> {
    let Some(slug) = section.trimmed("provider")?.map(str::to_ascii_lowercase) else {
        return Ok(Vec::new());
    };
    let position = loaded.iter().position(|preset| preset.slug == slug).unwrap_or(loaded.len());
    if position == loaded.len() {
        loaded.push(presets::find(&slug).map_err(|fix| section.error("provider", "is not a preset", fix))??);
    }
    let warnings = loaded[position].warnings_for(section)?;
    section.underlay(&loaded[position].defaults_for(section));
    Ok(warnings)
}

fn require_credentials(app: &App, section: &Section) -> Read<()> {
    let styles = || app.revoke.iter().map(|revoke| revoke.revoke_auth).chain([app.token.client_auth.into()]);
    let signed_with_it = [&app.authorize.session_issuer, &app.authorize.callback_signature, &app.api.api_proof_param];
    let needs_a_secret = styles().any(RevokeAuth::needs_a_secret) || signed_with_it.iter().any(|set| set.is_some());
    if needs_a_secret && app.client_secret.is_none() {
        return Err(section.missing("client_secret", "the secret that the provider issued"));
    }
    if styles().any(RevokeAuth::needs_a_key) && app.assertion.private_key.is_none() {
        return Err(section.missing("private_key_file", "the path of the PEM key that signs for this client"));
    }
    Ok(())
}

fn refuse_raw_tokens_with_no_place(app: &App, section: &Section) -> Read<()> {
    if app.accept_raw_refresh_tokens && app.urls.needs_account {
        let cause = "cannot work with {account}, because a raw token does not name its account";
        return Err(section.error("accept_raw_refresh_tokens", cause, "have those sites connect again"));
    }
    if app.accept_raw_refresh_tokens && app.urls.regions.len() > 1 {
        let cause = "would send a token to the wrong region, which calls it dead";
        let fix = "move each region's sites in through an app that lists only that region";
        return Err(section.error("accept_raw_refresh_tokens", cause, fix));
    }
    Ok(())
}

fn check_device_flow(app: &App, section: &Section) -> Read<()> {
    if app.device_flow && !app.standard_oauth {
        return Err(section.error("device_flow", "needs standard OAuth", "set standard_oauth = true"));
    }
    if app.device_flow && !app.sites.allowed_sites.is_empty() {
        let cause = "would get round allowed_sites, because a device has no host";
        return Err(section.error("device_flow", cause, "remove one of the two, or give devices an app of their own"));
    }
    Ok(())
}

/// Refuses two providers on one callback path, where one could have the other's code sent to itself (RFC 9700 §4.4).
fn refuse_shared_callback(apps: &[App]) -> Read<()> {
    let provider = |app: &App| {
        let authorize_url = app.authorize.base_url.split('?').next().map(str::to_owned);
        (authorize_url, app.token.token_url.default_url().clone())
    };
    let addresses = |app: &App| [app.callback_url.clone(), app.redirect_uri.clone()];
    for (position, other) in apps.iter().enumerate() {
        for first in apps[..position].iter().filter(|first| provider(first) != provider(other)) {
            let (setting, what, fix) = if first.callback_url == other.callback_url {
                let fix =
                    "set own_callback = true on the newer of the two, and register /callback/NAME at its provider";
                ("own_callback", "/callback", fix)
            } else if addresses(first).iter().any(|address| addresses(other).contains(address)) {
                ("redirect_uri", "a redirect URI", "give each provider an address of its own")
            } else {
                continue;
            };
            let cause =
                format!("apps {} and {} have different providers but would share {what}", first.slug, other.slug);
            return Err(ConfigError::new(format!("apps.{}.{setting}", other.slug), cause, fix));
        }
    }
    Ok(())
}

/// A licensed client must have no free entrance, in its own app or in another that uses the same client.
fn refuse_license_bypass(apps: &[App]) -> Read<()> {
    let origin = |app: &App| app.token.token_url.default_url().origin();
    for licensed in apps.iter().filter(|app| app.enrollment == Enrollment::License) {
        // A host for each account includes the host of any one account.
        let same_host =
            |app: &App| origin(app) == origin(licensed) || app.urls.needs_account != licensed.urls.needs_account;
        let same_client = |app: &&App| app.client_id == licensed.client_id && same_host(app);
        for app in apps.iter().filter(same_client) {
            let (setting, fix) = match (app.handoff, app.enrollment) {
                (true, _) => ("handoff", "set handoff = false"),
                (_, Enrollment::Open) => ("enrollment", "make it \"license\" or \"closed\""),
                _ => continue,
            };
            let cause = format!("would let any site use the client of app {} without a license", licensed.slug);
            return Err(ConfigError::new(format!("apps.{}.{setting}", app.slug), cause, fix));
        }
    }
    Ok(())
}
