//! The provider's own words, without anything in them that could be a secret.

use serde_json::Value;

use crate::flow::callback::CallbackParams;
use crate::provider::token::Reply;
use crate::rules::encode;

const HIDDEN: &str = "[hidden]";
const MAX_CHARACTERS: usize = 600;

pub fn of_callback(reply: &CallbackParams) -> Option<String> {
    let errors = reply.0.iter().filter(|(name, _)| name.contains("error"));
    let text = errors.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(", ");
    (!text.is_empty()).then(|| cleaned(&text, &[]))
}

pub fn of_reply(reply: &Reply, secrets: &[String]) -> String {
    let mut document = reply.document();
    hide_values("", &mut document, reply.status.is_success());
    let text = match document {
        Value::Object(_) | Value::Array(_) => document.to_string(),
        _ if reply.status.is_success() => "a reply that is neither JSON nor a form".to_owned(),
        _ => String::from_utf8_lossy(&reply.body).into_owned(),
    };
    format!("{} {}", reply.status.as_u16(), cleaned(&text, secrets))
}

/// The entry for an `*_errors` list that would match this reply and few others.
pub fn as_entry(reply: &Reply, secrets: &[String]) -> Option<String> {
    const VAGUE: [&str; 5] =
        ["invalid_request", "invalid_client", "unauthorized_client", "invalid_grant", "access_denied"];
    let document = reply.document();
    let text =
        |names: &[&str]| names.iter().find_map(|name| document[name].as_str().or(document["error"][name].as_str()));
    let entry = match (text(&["error", "code"]), text(&["error_description", "message"])) {
        (Some(code), Some(phrase)) if VAGUE.contains(&code) || code.contains(' ') => format!("{code}: {phrase}"),
        (Some(code), _) if !VAGUE.contains(&code) => code.to_owned(),
        (None, Some(phrase)) => format!("*: {phrase}"),
        _ => return reply.bare_status(),
    };
    Some(cleaned(&entry, secrets).split(HIDDEN).next()?.trim().to_owned())
}

/// A successful reply may hold a token under any name, so only its error fields are shown.
fn hide_values(name: &str, value: &mut Value, is_a_success: bool) {
    let is = |parts: &[&str]| parts.iter().any(|part| name.to_lowercase().contains(part));
    match value {
        Value::Object(fields) => fields.iter_mut().for_each(|(name, value)| hide_values(name, value, is_a_success)),
        Value::Array(items) => items.iter_mut().for_each(|item| hide_values(name, item, is_a_success)),
        Value::String(_) if is(&["token", "secret"]) || (is_a_success && !is(&["error", "message", "status"])) => {
            *value = HIDDEN.into();
        }
        _ => {}
    }
}

fn cleaned(text: &str, secrets: &[String]) -> String {
    let spellings = secrets.iter().flat_map(|secret| [secret.clone(), encode(secret).to_string()]);
    let text = spellings
        .filter(|secret| !secret.is_empty())
        .fold(text.to_owned(), |text, secret| text.replace(&secret, HIDDEN));
    let in_a_token = |c: char| c.is_ascii_alphanumeric() || "-._~+/=|%!".contains(c);
    let pieces = text.split_inclusive(|c| !in_a_token(c)).map(|piece| {
        let word = piece.trim_end_matches(|c| !in_a_token(c));
        let looks_random = word.len() >= 20 && word.contains(|c: char| c.is_ascii_digit());
        if looks_random { piece.replacen(word, HIDDEN, 1) } else { piece.to_owned() }
    });
    let text: String = pieces.collect();
    text.chars().take(MAX_CHARACTERS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
