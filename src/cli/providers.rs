//! `vestibule providers`.

use std::fmt::Write;

use super::CommandResult;
use crate::config::{preset, presets};

const UNTRIED: &str = "None has been tried against the live provider: `vestibule try` does that.";

pub fn run(name: Option<&str>) -> CommandResult {
    if let Some(name) = name {
        return Ok(preset(name)?.source.to_owned());
    }
    let mut list = String::new();
    for preset in presets()? {
        writeln!(list, "{:<17} {}", preset.slug, preset.name)?;
    }
    Ok(format!(
        "{list}\nName one with provider = \"...\" in an app. `vestibule providers NAME` shows it in full.\n{UNTRIED}\n"
    ))
}
