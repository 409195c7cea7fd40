//! Decides what an error reply means, from the app's `*_errors` lists and the standard codes.

use std::cmp::Reverse;

use serde_json::Value;

use super::document::text_of;
use crate::config::{ErrorLists, ErrorRule, Meaning};

const BUILT_IN: [(&str, Meaning); 8] = [
    ("invalid_grant", Meaning::DeadGrant),
    ("invalid_client", Meaning::Misconfigured),
    ("unauthorized_client", Meaning::Misconfigured),
    ("unsupported_grant_type", Meaning::Misconfigured),
    ("slow_down", Meaning::Throttled),
    ("too_many_requests", Meaning::Throttled),
    ("server_error", Meaning::Transient),
    ("temporarily_unavailable", Meaning::Transient),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    BuiltIn,
    Code,
    Phrase,
}

/// Every value in a reply that could be its code or hold a phrase, in lower case.
pub struct ErrorReply {
    values: Vec<String>,
    /// Such as `status 400`, if the reply says nothing else.
    bare_status: Option<String>,
}

impl ErrorReply {
    pub fn of(document: &Value, bare_status: Option<String>) -> Self {
        let mut reply = Self { values: Vec::new(), bare_status };
        reply.collect("", document);
        reply
    }

    fn collect(&mut self, name: &str, value: &Value) {
        match value {
            Value::Object(fields) => fields.iter().for_each(|(name, value)| self.collect(name, value)),
            Value::Array(items) => items.iter().for_each(|item| self.collect(name, item)),
            _ => {
                // `"retry_in": 190` is not Facebook's code 190.
                let counts = |text: &String| text.parse::<f64>().is_err() || names_a_code(name);
                self.values.extend(text_of(value).filter(counts).map(|text| text.trim().to_lowercase()));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    fn has_code(&self, code: &str) -> bool {
        let code = code.to_lowercase();
        self.values.iter().chain(&self.bare_status).any(|value| *value == code)
    }

    /// Returns the best match among the meanings for which `apply` holds, and the entry that matched.
    pub fn meaning<'a>(
        &self,
        lists: &'a ErrorLists,
        also_built_in: &[(&'a str, Meaning)],
        apply: impl Fn(Meaning) -> bool,
    ) -> Option<(Meaning, &'a str)> {
        let built_in = BUILT_IN.iter().chain(also_built_in).filter(|(code, _)| self.has_code(code));
        let built_in = built_in.map(|&(code, meaning)| (Rank::BuiltIn, meaning, code));
        let listed = lists.rules().filter_map(|rule| Some((self.rank(rule)?, rule.meaning, rule.entry.as_str())));
        let matches = built_in.chain(listed).filter(|(_, meaning, _)| apply(*meaning));
        let (_, meaning, entry) = matches.max_by_key(|(rank, meaning, _)| (*rank, Reverse(*meaning)))?;
        Some((meaning, entry))
    }

    fn rank(&self, rule: &ErrorRule) -> Option<Rank> {
        let has_code = rule.code.as_ref().is_none_or(|code| self.has_code(code));
        match &rule.phrase {
            Some(phrase) if has_code && self.values.iter().any(|text| text.contains(phrase)) => Some(Rank::Phrase),
            // A provider's code may itself hold a colon and a space.
            _ => self.has_code(&rule.entry).then_some(Rank::Code),
        }
    }
}

fn names_a_code(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["code", "codes", "status", "type"].iter().any(|end| name.ends_with(end)) || name.starts_with("err")
}
