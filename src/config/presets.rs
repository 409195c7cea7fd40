//! The providers that ship with the proxy, from the files in `presets/`.

use std::borrow::Cow;
use std::path::Path;

use super::reader::error::{ConfigError, nearest};
use super::reader::prelude::*;
use super::reader::tree::{self, Table, Value};
use super::sections::OF_A_PROVIDER;

macro_rules! preset_files {
    ($($slug:literal),* $(,)?) => {
        &[$(($slug, include_str!(concat!("../../presets/", $slug, ".toml")))),*]
    };
}

const FILES: &[(&str, &str)] = preset_files![
    "airtable",
    "amazon-seller",
    "apple",
    "asana",
    "atlassian",
    "bitbucket",
    "box",
    "calendly",
    "constant-contact",
    "discord",
    "dropbox",
    "facebook",
    "github",
    "gitlab",
    "google",
    "hubspot",
    "instagram",
    "intercom",
    "klaviyo",
    "linear",
    "linkedin",
    "mailchimp",
    "microsoft",
    "notion",
    "pinterest",
    "quickbooks",
    "reddit",
    "salesforce",
    "shopify",
    "slack",
    "spotify",
    "square",
    "stayblox",
    "stora",
    "stripe",
    "stripe-apps",
    "threads",
    "tiktok",
    "twitch",
    "webflow",
    "x",
    "xero",
    "zendesk",
    "zoho",
    "zoom",
];

settings! {
    #[cfg_attr(not(test), expect(dead_code, reason = "its notes and sources are shown as the file has them"))]
    pub struct Preset(section, slug: &'static str, source: &'static str, settings: Table) {
        /// Where to register a client, and what to enter there. `init` prints it.
        setup: Option<String> = text();
        /// What a vendor should know before going live.
        notes: String = text().or("");
        /// What may cost a site its flow or its connection. `check` and the log repeat it.
        warning: Option<String> = text();
        /// Where its facts come from.
        sources: Vec<String> = phrases();
    }
    derived {
        slug: &'static str = slug;
        name: String = section.trimmed("provider_name")?.unwrap_or_default().to_owned();
        settings: Table = settings;
        source: &'static str = source;
    }
}

impl Preset {
    /// The preset's settings, adjusted to the URLs that the app overrides.
    pub(super) fn defaults_for(&self, app: &Section) -> Cow<'_, Table> {
        let mut defaults = Cow::Borrowed(&self.settings);
        // An app with a token host of its own does not mean its secret to go to the preset's.
        if app.value("token_url").is_some() && app.value("long_lived_url").is_none() {
            defaults.to_mut().remove("long_lived_url");
        }
        // These paths are below the preset's `api_url`, and the app's may end earlier or later in the path.
        let presets_base = self.settings.get("api_url").and_then(|node| path_of(&node.value));
        if let Some((presets_base, apps_base)) = presets_base.zip(app.value("api_url").and_then(path_of))
            && let Some(Value::List(paths)) = defaults.to_mut().get_mut("api_token_paths").map(|node| &mut node.value)
        {
            for path in paths {
                let whole = format!("{presets_base}{path}");
                if let Some(below) = whole.strip_prefix(apps_base).filter(|below| below.starts_with('/')) {
                    *path = below.to_owned();
                }
            }
        }
        defaults
    }

    pub(super) fn warnings_for(&self, app: &Section) -> Read<Vec<String>> {
        let mut warnings = Vec::from_iter(self.warning.as_ref().map(|warning| format!("provider: {warning}")));
        // An app's list replaces the preset's. With these lists, that is seldom meant.
        for (key, node) in &self.settings {
            let matters = key.ends_with("_errors")
                || ["api_headers", "api_token_paths", "required_scopes"].contains(&key.as_str());
            let (Value::List(entries), true) = (&node.value, matters && app.value(key).is_some()) else {
                continue;
            };
            let own = app.items(key)?.join(" ").to_lowercase();
            let prefixes =
                || own.split(' ').filter_map(|item| item.strip_suffix('*')).filter(|prefix| !prefix.is_empty());
            let is_kept = |entry: &str| {
                format!(" {own} ").contains(&format!(" {entry} ")) || prefixes().any(|prefix| entry.starts_with(prefix))
            };
            let missing: Vec<String> =
                entries.iter().filter(|entry| !is_kept(&entry.to_lowercase())).cloned().collect();
            if !missing.is_empty() {
                warnings.push(format!("{key} replaces the preset's list, and leaves out {missing:?}."));
            }
        }
        Ok(warnings)
    }
}

/// The path of a URL that may hold placeholders, without its last slash.
fn path_of(url: &Value) -> Option<&str> {
    let Value::Text(url) = url else {
        return None;
    };
    let (_, rest) = url.trim().trim_end_matches('/').split_once("://")?;
    Some(rest.find('/').map_or("", |slash| &rest[slash..]))
}

pub fn preset(slug: &str) -> Read<Preset> {
    find(slug).map_err(|fix| ConfigError::new(format!("{slug:?}"), "is not a preset", fix))?
}

/// Fails with the fix.
pub(super) fn find(slug: &str) -> Result<Read<Preset>, String> {
    FILES.iter().find(|(known, _)| known.eq_ignore_ascii_case(slug)).map(read).ok_or_else(|| {
        let near = nearest(slug, FILES.iter().map(|(slug, _)| *slug));
        let hint = near.map(|near| format!("did you mean \"{near}\"? ")).unwrap_or_default();
        hint + "`vestibule providers` lists them, and docs/build/providers.md shows how to describe another"
    })
}

pub fn presets() -> Read<Vec<Preset>> {
    FILES.iter().map(read).collect()
}

fn read((slug, source): &(&'static str, &'static str)) -> Read<Preset> {
    let settings = tree::from_toml(slug, source, Path::new(""))?;
    let known = [OF_A_PROVIDER, &[Preset::DECLARED]].concat();
    Preset::read(&mut Section::new(format!("{slug}."), settings.clone(), &known, &[])?, slug, source, settings)
}

#[cfg(test)]
#[test]
fn every_file_is_listed_and_cites_a_source() {
    let presets = presets().unwrap();
    assert_eq!(presets.len(), std::fs::read_dir("presets").unwrap().count());
    for preset in presets {
        assert!(!preset.sources.is_empty() && !preset.notes.is_empty(), "{}", preset.slug);
    }
}
