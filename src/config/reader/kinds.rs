//! The kinds of value that a setting can have, as people type them.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use strum::VariantNames;

use super::declare::Group;
use super::section::{Read, Section};
use super::tree::{Table, Value};
use crate::rules::split_list;

pub type Pairs = Vec<(String, String)>;
type Reader<'a, T> = Box<dyn FnOnce(&mut Section, &'static str) -> Read<T> + 'a>;

/// How to read a setting, and what it is when it is left out.
pub struct Kind<'a, T> {
    reader: Reader<'a, T>,
    default: Shown,
}

#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "only the reference shows it"))]
enum Shown {
    Words(&'static str),
    Value(&'static str),
    Number(u64),
}

impl<'a, T: 'a> Kind<'a, T> {
    pub fn new(reader: impl FnOnce(&mut Section, &'static str) -> Read<T> + 'a) -> Self {
        Self { reader: Box::new(reader), default: Shown::Words("none") }
    }

    pub fn read(self, section: &mut Section, key: &'static str) -> Read<T> {
        (self.reader)(section, key)
    }

    #[cfg(test)]
    pub fn describe_default(self) -> String {
        match self.default {
            Shown::Words(words) => words.to_owned(),
            Shown::Value(value) => format!("`{value}`"),
            Shown::Number(number) => number.to_string(),
        }
    }

    fn showing(self, default: Shown) -> Self {
        Self { default, ..self }
    }

    pub fn then<U: 'a>(self, next: impl FnOnce(T, &mut Section, &'static str) -> Read<U> + 'a) -> Kind<'a, U> {
        let Self { reader, default } = self;
        Kind::new(move |section, key| next(reader(section, key)?, section, key)).showing(default)
    }

    pub fn map<U: 'a>(self, convert: impl FnOnce(T) -> U + 'a) -> Kind<'a, U> {
        self.then(|value, _, _| Ok(convert(value)))
    }

    /// Converts the value. If `parse` fails with a cause, the error also names `fix`.
    pub fn parsed<U: 'a>(self, fix: &'a str, parse: impl FnOnce(T) -> Result<U, &'static str> + 'a) -> Kind<'a, U> {
        self.then(move |value, section, key| parse(value).map_err(|cause| section.error(key, cause, fix)))
    }

    pub fn only_if(self, applies: bool) -> Kind<'a, Option<T>> {
        Kind::new(move |section, key| applies.then(|| self.read(section, key)).transpose())
    }
}

impl<'a, T: 'a> Kind<'a, Option<T>> {
    /// Makes a missing value an error, whose fix is "set it to" followed by `what`.
    pub fn required(self, what: &'a str) -> Kind<'a, T> {
        let kind = self.then(move |value, section, key| value.ok_or_else(|| section.missing(key, what)));
        kind.showing(Shown::Words("required"))
    }

    pub fn or_else(self, default: impl FnOnce() -> T + 'a) -> Kind<'a, T> {
        self.map(|value| value.unwrap_or_else(default))
    }
}

impl<'a> Kind<'a, Option<String>> {
    pub fn or(self, default: &'static str) -> Kind<'a, String> {
        self.or_else(move || default.to_owned()).showing(Shown::Value(default))
    }
}

impl<'a> Kind<'a, Vec<String>> {
    /// Parses each item, and names the first bad one by its position.
    pub fn each<U: 'a>(
        self,
        example: &'a str,
        mut parse: impl FnMut(&str) -> Result<U, &'static str> + 'a,
    ) -> Kind<'a, Vec<U>> {
        self.then(move |items, section, key| {
            let bad = |number: usize, cause| {
                section.error(key, format!("entry {number} {cause}"), format!("write it like {example}"))
            };
            (1..).zip(&items).map(|(number, item)| parse(item).map_err(|cause| bad(number, cause))).collect()
        })
    }
}

impl<'a> Kind<'a, Pairs> {
    /// Refuses any parameter that would replace one of the protocol's `own`.
    pub fn besides(self, own: &'a [&'a str]) -> Self {
        self.then(|params, section, key| match params.iter().find(|(name, _)| own.contains(&name.as_str())) {
            Some((name, _)) => {
                Err(section.error(key, format!("sets {name}, which the proxy sets itself"), "remove it"))
            }
            None => Ok(params),
        })
    }
}

pub fn text<'a>() -> Kind<'a, Option<String>> {
    Kind::new(|section, key| Ok(section.trimmed(key)?.map(str::to_owned).inspect(|text| section.note(key, text))))
}

pub fn flag<'a>(default: bool) -> Kind<'a, bool> {
    let kind = Kind::new(move |section, key| {
        let flag = match section.trimmed(key)?.map(str::to_ascii_lowercase).as_deref() {
            None => default,
            Some("true" | "yes" | "on" | "1") => true,
            Some("false" | "no" | "off" | "0") => false,
            Some(_) => return Err(section.error(key, "is not true or false", "write true or false")),
        };
        section.note(key, flag);
        Ok(flag)
    });
    kind.showing(Shown::Value(if default { "true" } else { "false" }))
}

pub fn optional_number<'a>(range: RangeInclusive<u64>) -> Kind<'a, Option<u64>> {
    Kind::new(move |section, key| {
        let Some(text) = section.trimmed(key)? else {
            return Ok(None);
        };
        let number = text.replace('_', "").parse().ok().filter(|number| range.contains(number));
        let fix = || format!("give a whole number from {} to {}, without a unit", range.start(), range.end());
        let number = number.ok_or_else(|| section.error(key, "is not a number in range", fix()))?;
        section.note(key, number);
        Ok(Some(number))
    })
}

pub fn number<'a>(default: u64, range: RangeInclusive<u64>) -> Kind<'a, u64> {
    optional_number(range).or_else(move || default).showing(Shown::Number(default))
}

pub fn count<'a>(default: u64, range: RangeInclusive<u64>) -> Kind<'a, usize> {
    number(default, range).map(|count| count as usize)
}

pub fn seconds<'a>(default: u64, most: u64) -> Kind<'a, Duration> {
    number(default, 1..=most).map(Duration::from_secs)
}

pub fn choice<'a, T: FromStr + VariantNames + Copy + Into<&'static str> + 'a>(default: T) -> Kind<'a, T> {
    let kind = Kind::new(move |section, key| {
        let unknown =
            |_| section.error(key, "is not one of its choices", format!("choose from {}", T::VARIANTS.join(", ")));
        let choice = section.trimmed(key)?.map_or(Ok(default), |text| text.parse().map_err(unknown))?;
        section.note(key, choice.into());
        Ok(choice)
    });
    kind.showing(Shown::Value(default.into()))
}

/// A list whose items may hold spaces. As one string, they are separated by commas or lines.
pub fn phrases<'a>() -> Kind<'a, Vec<String>> {
    Kind::new(|section, key| Ok(noted(section.items(key)?, section, key)))
}

/// A list whose items hold no spaces, so that spaces separate them too.
pub fn words<'a>() -> Kind<'a, Vec<String>> {
    Kind::new(|section, key| {
        let words = section.items(key)?.iter().flat_map(|item| split_list(item)).map(str::to_owned).collect();
        Ok(noted(words, section, key))
    })
}

fn noted(items: Vec<String>, section: &mut Section, key: &'static str) -> Vec<String> {
    if !items.is_empty() {
        section.note(key, &items);
    }
    items
}

/// A table of text, or one string such as `a=1&b=2`. Only the names are noted: values may be secret.
pub fn pairs<'a>() -> Kind<'a, Pairs> {
    Kind::new(|section, key| {
        let not_pairs = || section.error(key, "is not a table of text", "write it like { name = \"value\" }");
        let mut pairs: Pairs = match section.value(key) {
            None => Vec::new(),
            Some(Value::Text(text)) if text.contains('=') || text.trim().is_empty() => {
                url::form_urlencoded::parse(text.trim().as_bytes()).into_owned().collect()
            }
            Some(Value::Table(table)) => flattened("", table).ok_or_else(not_pairs)?,
            Some(_) => return Err(not_pairs()),
        };
        pairs.retain(|(_, value)| !value.is_empty());
        if !pairs.is_empty() {
            section.note(key, pairs.iter().map(|(name, _)| name).collect::<Vec<_>>());
        }
        Ok(pairs)
    })
}

/// Turns nested tables into dotted names, because TOML reads an unquoted `a.b = "c"` as a table in a table.
fn flattened(prefix: &str, table: &Table) -> Option<Pairs> {
    let mut pairs = Pairs::new();
    for (name, node) in table {
        match &node.value {
            Value::Text(text) => pairs.push(([prefix, name].concat(), text.clone())),
            Value::Table(inner) => pairs.extend(flattened(&[prefix, name, "."].concat(), inner)?),
            Value::List(_) => return None,
        }
    }
    Some(pairs)
}

/// A credential, from the setting or from its file. It must be one line, because it goes into headers.
pub fn credential<'a>() -> Kind<'a, Option<String>> {
    Kind::new(|section, key| {
        section.inline_file(key)?;
        let text = section.trimmed(key)?.map(str::to_owned);
        if text.as_ref().is_some_and(|text| text.contains(char::is_control)) {
            let cause = "holds a line break or a control character";
            return Err(section.error(key, cause, "give the value alone, on one line"));
        }
        Ok(text.inspect(|_| section.note(key, format_args!("(hidden)"))))
    })
}

/// A `[section]` of its own.
pub fn subsection<'a, T: 'a>(group: Group, read: fn(&mut Section) -> Read<T>) -> Kind<'a, T> {
    Kind::new(move |section, key| read(&mut section.subsection(key, group)?))
}
