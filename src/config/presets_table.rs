//! Keeps the table of docs/reference/presets.md equal to the files in `presets/`.

use super::presets::{Preset, presets};
use super::reader::section::Section;
use super::sections::OF_A_PROVIDER;
use crate::rules::ACCOUNT;

const HEAD: &str = "| Preset | Provider | PKCE | Refresh | Revoke | API | Account |\n|---|---|---|---|---|---|---|\n";

fn row(preset: &Preset) -> String {
    let known = [OF_A_PROVIDER, &[Preset::DECLARED]].concat();
    let section = Section::new(String::new(), preset.settings.clone(), &known, &[]).unwrap();
    let is_on = |key| section.trimmed(key).unwrap() != Some("false");
    let is_set = |key| section.trimmed(key).unwrap().is_some();
    let cells = [
        is_on("pkce"),
        is_on("refresh"),
        is_set("revoke_url"),
        is_set("api_url") || is_set("api_url_field"),
        section.mentions(OF_A_PROVIDER, ACCOUNT),
    ];
    let cells = cells.map(|holds| if holds { "yes" } else { "no" }).join(" | ");
    format!("| [`{0}`](../../presets/{0}.toml) | {1} | {cells} |\n", preset.slug, preset.name)
}

#[test]
fn the_table_says_what_the_presets_say() {
    let path = "docs/reference/presets.md";
    let page = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    let (before, rest) = page.split_once(HEAD).unwrap_or_else(|| panic!("{path} needs this table:\n{HEAD}"));
    let after: String = rest.split_inclusive('\n').skip_while(|line| line.starts_with('|')).collect();
    let rows: String = presets().unwrap().iter().map(row).collect();
    let expected = [before, HEAD, &rows, &after].concat();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, expected).unwrap();
    } else {
        assert!(page == expected, "{path} has drifted: run UPDATE_DOCS=1 cargo test");
    }
}
