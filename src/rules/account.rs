//! The account of a provider that has a host for each, and where a connection lives.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{Cause, Refusal};

pub const ACCOUNT: &str = "{account}";
/// The text that stands for `{account}` inside a parsed URL, where braces would be escaped.
pub const ACCOUNT_MARK: &str = "account-7q2x-mark";

/// An account's name. It is exactly one DNS label, in lower case, so that it cannot change the URL around it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Account(String);

impl Account {
    pub fn from_label(text: &str) -> Option<Self> {
        let is_label = (1..=63).contains(&text.len())
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !text.starts_with('-')
            && !text.ends_with('-');
        is_label.then(|| Self(text.to_ascii_lowercase()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<Account> for String {
    fn from(account: Account) -> Self {
        account.0
    }
}

impl TryFrom<String> for Account {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::from_label(&text).ok_or("is not one DNS label")
    }
}

/// A connection's region and account, which choose among the hosts of a provider that has several.
#[derive(Clone, Copy, Default)]
pub struct Place<'a> {
    pub region: Option<&'a str>,
    pub account: Option<&'a Account>,
}

impl Place<'_> {
    pub fn fill<'t>(&self, template: &'t str) -> Result<Cow<'t, str>, Refusal> {
        if !template.contains(ACCOUNT_MARK) {
            return Ok(template.into());
        }
        let missing = || Cause::ClientChanged.because("The app now needs an account, and this connection names none.");
        Ok(template.replace(ACCOUNT_MARK, self.account.ok_or_else(missing)?.as_str()).into())
    }
}

/// Whether one party owns every name below `domain`. That is not so for `com`, `co.uk` or `com.au`.
pub fn is_fixed_domain(domain: &str) -> bool {
    const REGISTRIES: [&str; 12] = ["ac", "co", "com", "edu", "gen", "go", "gov", "ltd", "ne", "net", "or", "org"];
    match domain.trim_end_matches('.').split('.').collect::<Vec<_>>()[..] {
        [only] => only == "localhost",
        [second, top] => !(top.len() == 2 && REGISTRIES.contains(&second)),
        _ => true,
    }
}
