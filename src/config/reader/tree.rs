//! One tree of settings from the file and the environment.
//!
//! Every scalar stays text until its setting asks for a type. Loaders that guess types turn the
//! client id `0123` into 123, and Slack's `12.340` into 12.34.

use std::collections::BTreeMap;
use std::path::Path;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::error::ConfigError;

const ENV_PREFIX: &str = "VESTIBULE_";

pub type Table = BTreeMap<String, Node>;

#[derive(Clone)]
pub struct Node {
    pub value: Value,
    /// The environment variable that set it, to name in errors.
    pub variable: Option<String>,
}

#[derive(Clone)]
pub enum Value {
    Text(String),
    List(Vec<String>),
    Table(Table),
}

/// Reads a settings file. Paths in `*_file` settings are relative to `folder`, so the working directory does not
/// matter.
pub fn from_toml(name: &str, source: &str, folder: &Path) -> Result<Table, ConfigError> {
    let syntax_error = |offset: usize, cause: &str| {
        let line = source.as_bytes()[..offset.min(source.len())].split(|byte| *byte == b'\n').count();
        let fix = match cause.starts_with("duplicate") {
            true => "the file already has this setting or section, so change that one",
            false => "write it as name = \"value\", with text, ids and keys in straight quotes",
        };
        // The line itself is not shown: it may hold a secret.
        ConfigError::new(format!("{name}, line {line}"), cause, fix)
    };
    let table = DeTable::parse(source)
        .map_err(|error| syntax_error(error.span().map_or(0, |span| span.start), error.message()))?;
    convert(table.get_ref(), source, folder).map_err(|offset| syntax_error(offset, "a list may hold only text"))
}

fn convert(table: &DeTable, source: &str, folder: &Path) -> Result<Table, usize> {
    let scalar = |value: &Spanned<DeValue>| match value.get_ref() {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Array(_) | DeValue::Table(_) => Err(value.span().start),
        _ => Ok(source.get(value.span()).unwrap_or_default().to_owned()),
    };
    let mut converted = Table::new();
    for (key, value) in table {
        let key = key.get_ref().to_string();
        let value = match value.get_ref() {
            DeValue::Table(table) => Value::Table(convert(table, source, folder)?),
            DeValue::Array(items) => Value::List(items.iter().map(scalar).collect::<Result<_, _>>()?),
            DeValue::String(path) if key.ends_with("_file") && !path.trim().is_empty() => {
                Value::Text(folder.join(path.trim()).display().to_string())
            }
            _ => Value::Text(scalar(value)?),
        };
        converted.insert(key, Node { value, variable: None });
    }
    Ok(converted)
}

pub fn overlay_env(root: &mut Table, env: &[(String, String)]) {
    for (variable, value) in env {
        if let Some(name) = variable.strip_prefix(ENV_PREFIX).filter(|name| is_setting(name)) {
            let name = name.to_ascii_lowercase();
            set(root, &name.split("__").collect::<Vec<_>>(), variable, value);
        }
    }
}

/// Whether a variable is one of ours. Kubernetes sets `VESTIBULE_PORT`, `VESTIBULE_SERVICE_HOST` and more for a service
/// of our name.
fn is_setting(name: &str) -> bool {
    let from_kubernetes = !name.contains("__") && name.split('_').any(|word| word == "PORT" || word == "SERVICE");
    name != "CONFIG" && !from_kubernetes
}

fn set(table: &mut Table, path: &[&str], variable: &str, text: &str) {
    let Some((name, rest)) = path.split_first() else {
        return;
    };
    // A variable cannot spell `my-app`, so `MY_APP` finds it.
    let spelt = table.keys().find(|key| key.replace('-', "_").eq_ignore_ascii_case(name));
    let key = spelt.cloned().unwrap_or_else(|| (*name).to_owned());
    let node = |value| Node { value, variable: Some(variable.to_owned()) };
    if rest.is_empty() {
        // Compose turns an unset variable into an empty one, which must not undo the file's protections.
        if !text.trim().is_empty() || !table.contains_key(&key) {
            table.insert(key, node(Value::Text(text.to_owned())));
        }
        return;
    }
    let entry = table.entry(key).or_insert_with(|| node(Value::Table(Table::new())));
    if !matches!(entry.value, Value::Table(_)) {
        *entry = node(Value::Table(Table::new()));
    }
    if let Value::Table(inner) = &mut entry.value {
        set(inner, rest, variable, text);
    }
}

/// Fills in what `table` leaves out. Tables are merged key by key; lists are not.
pub fn underlay(table: &mut Table, defaults: &Table) {
    for (key, default) in defaults {
        match (table.get_mut(key).map(|node| &mut node.value), &default.value) {
            (None, _) => drop(table.insert(key.clone(), default.clone())),
            (Some(Value::Table(inner)), Value::Table(inner_defaults)) => underlay(inner, inner_defaults),
            _ => {}
        }
    }
}
