//! A Bearer challenge in `WWW-Authenticate` (RFC 6750 §3).

use hyper::header::HeaderValue;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::split_list;

const NOT_IN_QUOTES: &AsciiSet = &CONTROLS.add(b'"').add(b'\\');

#[derive(Default)]
pub struct BearerChallenge {
    pub error: Option<String>,
    pub scopes: Vec<String>,
}

impl BearerChallenge {
    /// Reads the provider's challenges, and keeps only what a client of ours can act on.
    pub fn read<'a>(headers: impl IntoIterator<Item = &'a HeaderValue>, admits: impl Fn(&str) -> bool) -> Self {
        let (mut challenge, mut is_bearer) = (Self::default(), false);
        let items =
            headers.into_iter().filter_map(|value| value.to_str().ok()).flat_map(|list| split_unquoted(list, ','));
        for item in items {
            let (names, value) = item.split_once('=').unwrap_or((item, ""));
            let mut names = names.split_whitespace().rev();
            let name = if item.contains('=') { names.next().unwrap_or_default() } else { "" };
            is_bearer = names.next().map_or(is_bearer, |scheme| scheme.eq_ignore_ascii_case("bearer"));
            let value = value.trim().trim_matches('"');
            let is_a_code =
                (1..=48).contains(&value.len()) && value.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'_'));
            if is_bearer && name.eq_ignore_ascii_case("error") && is_a_code {
                challenge.error = Some(value.to_owned());
            } else if is_bearer && name.eq_ignore_ascii_case("scope") {
                challenge.scopes = split_list(value).filter(|scope| admits(scope)).map(Into::into).collect();
            }
        }
        challenge
    }

    pub fn header(&self, resource_metadata: Option<&str>) -> HeaderValue {
        let scope = Some(self.scopes.join(" ")).filter(|scope| !scope.is_empty());
        let params =
            [("error", self.error.as_deref()), ("scope", scope.as_deref()), ("resource_metadata", resource_metadata)];
        let quoted = |(name, value): (&str, Option<&str>)| {
            Some(format!(", {name}=\"{}\"", utf8_percent_encode(value?, NOT_IN_QUOTES)))
        };
        let params: String = params.into_iter().filter_map(quoted).collect();
        format!("Bearer realm=\"vestibule\"{params}").try_into().unwrap_or(HeaderValue::from_static("Bearer"))
    }
}

/// Splits where `separator` stands outside a quoted string.
pub fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    text.split(move |letter| {
        is_quoted ^= letter == '"' && !is_escaped;
        is_escaped = is_quoted && letter == '\\' && !is_escaped;
        letter == separator && !is_quoted
    })
}
