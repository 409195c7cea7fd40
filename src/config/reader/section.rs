//! One table of settings, which knows how to name what is wrong in it.

use std::fmt::{Debug, Display};
use std::path::Path;

use super::declare::{Group, names};
use super::error::{ConfigError, nearest};
use super::text::{read_text, unquoted};
use super::tree::{Table, Value};

pub type Read<T> = Result<T, ConfigError>;

/// The settings of each section, and the words that say where it is.
pub type Homes = &'static [(&'static [Group], &'static str)];

pub struct Section {
    /// Where every setting belongs, to explain one that stands in the wrong section.
    homes: Homes,
    /// The start of its settings' names in errors, such as `apps.stora.`. It is empty at the root.
    prefix: String,
    table: Table,
    /// What has been read, if `vestibule check` asked.
    pub listing: Option<Vec<(&'static str, String)>>,
}

impl Section {
    pub fn new(prefix: String, table: Table, known: &[Group], homes: Homes) -> Read<Self> {
        let section = Self { homes, prefix, table, listing: None };
        let known = || names(known);
        let Some(unknown) = section.table.keys().find(|key| !known().any(|name| name == *key)) else {
            return Ok(section);
        };
        let is_a_variable = section.table[unknown].variable.is_some();
        let is_its_section = |name: &&str| unknown.strip_prefix(name).is_some_and(|rest| rest.starts_with('_'));
        let is_a_typo = known().any(|name| strsim::damerau_levenshtein(name, unknown) <= 2);
        if let Some(name) = known().find(is_its_section).filter(|_| is_a_variable && !is_a_typo) {
            let fix =
                format!("write two underscores after {}, as in VESTIBULE_APPS__NAME__CLIENT_ID", name.to_uppercase());
            return Err(section.error(unknown, "is not a setting", fix));
        }
        let fix = match homes.iter().find(|(groups, _)| names(groups).any(|name| name == unknown)) {
            Some((_, home)) => format!("move it: it belongs {home}"),
            None => nearest(unknown, known())
                .map_or("remove it; docs/reference/settings.md lists them all".to_owned(), |near| {
                    format!("did you mean `{near}`?")
                }),
        };
        Err(section.error(unknown, "is not a setting", fix))
    }

    pub fn error(&self, key: &str, cause: impl Display, fix: impl Display) -> ConfigError {
        let mut name = format!("{}{}", self.prefix, key.escape_debug());
        if let Some(variable) = self.table.get(key).and_then(|node| node.variable.as_ref()) {
            name = format!("{name} (from {})", variable.escape_debug());
        }
        ConfigError::new(name, cause.to_string(), fix.to_string())
    }

    pub fn missing(&self, key: &str, what: &str) -> ConfigError {
        let variable = format!("{}{key}", self.prefix).replace('.', "__").replace('-', "_").to_uppercase();
        self.error(key, "is not set", format!("set it, or VESTIBULE_{variable}, to {what}"))
    }

    pub fn note(&mut self, key: &'static str, value: impl Debug) {
        if let Some(listing) = &mut self.listing {
            listing.retain(|(noted, _)| *noted != key);
            listing.push((key, format!("{value:?}")));
        }
    }

    pub fn value(&self, key: &str) -> Option<&Value> {
        self.table.get(key).map(|node| &node.value)
    }

    /// The text as it was typed, white space included.
    pub fn verbatim(&self, key: &str) -> Read<Option<&str>> {
        match self.value(key) {
            None => Ok(None),
            Some(Value::Text(text)) => Ok(Some(text)),
            Some(_) => Err(self.error(key, "is a list or a table", "give one value")),
        }
    }

    /// An empty value counts as unset, which is how an app turns a preset's field off.
    pub fn trimmed(&self, key: &str) -> Read<Option<&str>> {
        Ok(self.verbatim(key)?.map(str::trim).filter(|text| !text.is_empty()))
    }

    pub fn items(&self, key: &str) -> Read<Vec<String>> {
        let items = match self.value(key) {
            None => Vec::new(),
            Some(Value::List(items)) => items.clone(),
            Some(Value::Text(text)) => {
                serde_json::from_str(text).unwrap_or_else(|_| text.split([',', '\n']).map(unquoted).collect())
            }
            Some(Value::Table(_)) => return Err(self.error(key, "is a table", "give a list, such as [\"a\", \"b\"]")),
        };
        Ok(items.iter().map(|item| item.trim().to_owned()).filter(|item| !item.is_empty()).collect())
    }

    /// Puts the contents of `KEY_file` in the place of `KEY`. Of the two, the environment's wins.
    pub fn inline_file(&mut self, key: &str) -> Read<()> {
        let file_key = format!("{key}_file");
        let Some(path) = self.trimmed(&file_key)? else {
            return Ok(());
        };
        let from_env = |key: &str| self.table.get(key).is_some_and(|node| node.variable.is_some());
        if !self.items(key)?.is_empty() {
            match (from_env(key), from_env(&file_key)) {
                (true, false) => return Ok(()),
                (false, true) => {}
                _ => return Err(self.error(key, format!("is set, and so is {file_key}"), "keep one of them")),
            }
        }
        // The path is not shown, in case the secret itself was put here.
        let unreadable = |cause| {
            self.error(&file_key, format!("the file {cause}"), "give the path of a text file that this user can read")
        };
        let text = read_text(Path::new(path)).map_err(unreadable)?;
        if text.trim().is_empty() {
            return Err(self.error(&file_key, "the file is empty", "put the value in it"));
        }
        if let Some(mut node) = self.table.remove(&file_key) {
            node.value = Value::Text(unquoted(&text));
            self.table.insert(key.to_owned(), node);
        }
        Ok(())
    }

    pub fn subsection(&mut self, key: &str, known: Group) -> Read<Self> {
        Self::new(format!("{key}."), self.table(key)?, &[known], self.homes)
    }

    pub fn table(&mut self, key: &str) -> Read<Table> {
        match self.table.get_mut(key).map(|node| &mut node.value) {
            None => Ok(Table::new()),
            Some(Value::Table(table)) => Ok(std::mem::take(table)),
            Some(_) => Err(self.error(key, "is not a section", format!("write [{key}] on a line above its settings"))),
        }
    }

    /// Whether any of these settings holds the text.
    pub fn mentions(&self, groups: &[Group], text: &str) -> bool {
        fn holds(value: &Value, text: &str) -> bool {
            match value {
                Value::Text(value) => value.contains(text),
                Value::List(items) => items.iter().any(|item| item.contains(text)),
                Value::Table(table) => table.values().any(|node| holds(&node.value, text)),
            }
        }
        names(groups).filter_map(|name| self.value(name)).any(|value| holds(value, text))
    }

    pub fn underlay(&mut self, defaults: &Table) {
        super::tree::underlay(&mut self.table, defaults);
    }
}
