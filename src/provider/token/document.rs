//! A reply's body as JSON, whatever its format and label, and lookups that forgive a name's spelling.

use serde_json::{Map, Value};
use url::form_urlencoded;

pub type Fields = Map<String, Value>;

/// Reads a body as JSON, a form or one line of text, because providers mislabel them all. Anything else gives `Null`.
pub fn parse(body: &[u8]) -> Value {
    let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii();
    if matches!(body, [b'{' | b'[' | b'"', ..]) {
        // One bad character in a user's name must not cost the rotated token beside it.
        return serde_json::from_slice(body).or_else(|_| serde_json::from_str(&mended(body))).unwrap_or_default();
    }
    // An HTML page may well hold "&error=invalid_grant" in a link.
    if body.is_empty() || body.iter().any(|byte| b"<>\"\n".contains(byte)) {
        return Value::Null;
    }
    if !body.contains(&b'=') {
        return String::from_utf8_lossy(body).into();
    }
    form_urlencoded::parse(body).map(|(name, value)| (name.into_owned(), Value::from(value))).collect()
}

/// Replaces bytes that are not UTF-8, and escaped surrogates, which fail when an emoji was cut in half.
fn mended(json: &[u8]) -> String {
    let mut text = String::from_utf8_lossy(json).into_owned();
    for start in text.match_indices("\\u").map(|(start, _)| start + 2).collect::<Vec<_>>() {
        let unit = text.get(start..start + 4).and_then(|hex| u16::from_str_radix(hex, 16).ok());
        if unit.is_some_and(|unit| (0xd800..=0xdfff).contains(&unit)) {
            text.replace_range(start..start + 4, "fffd");
        }
    }
    text
}

pub fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// The key under which `fields` has `name`, which is in snake case. `accessToken` is `access_token`.
pub fn key_of<'a>(fields: &'a Fields, name: &'a str) -> Option<&'a str> {
    let is_filled = |value: &Value| !value.is_null() && value != "";
    if fields.get(name).is_some_and(is_filled) {
        return Some(name);
    }
    let mut spellings = fields.iter().filter(|(key, _)| letters(key).eq(letters(name)));
    let (key, _) = spellings.clone().find(|(_, value)| is_filled(value)).or_else(|| spellings.next())?;
    Some(key)
}

pub fn field<'a>(fields: &'a Fields, name: &str) -> Option<&'a Value> {
    fields.get(key_of(fields, name)?)
}

fn letters(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(|byte| !b"_-.".contains(byte)).map(|byte| byte.to_ascii_lowercase())
}

/// Whether the document says that the request failed. Some providers send empty error fields with every success.
pub fn reports_failure(document: &Value) -> bool {
    let fields = match document {
        Value::Object(fields) => fields,
        Value::Array(items) => return items.first().is_some_and(reports_failure),
        _ => return false,
    };
    let any_of = |names: &[&str], is: fn(&Value) -> bool| names.iter().filter_map(|name| field(fields, name)).any(is);
    any_of(&["error", "errors"], is_an_error) || any_of(&["ok"], |flag| flag == false)
}

/// Whether the document has any weaker sign of failure. A revoke's reply has no token to show that it worked, so these
/// count there.
pub fn hints_at_failure(document: &Value) -> bool {
    let error = &document["error"];
    document["success"] == false
        || is_among(&document["status"], &["error", "fail", "failed", "failure"])
        || (is_an_error(&error["message"]) && !is_among(&error["code"], &["ok", "success"]))
}

fn is_an_error(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(flag) => *flag,
        Value::Number(number) => number.as_f64() != Some(0.0),
        Value::String(_) => !is_among(value, &["", "0", "null", "none", "false", "ok", "success"]),
        Value::Array(items) => items.iter().any(is_an_error),
        // TikTok's success is `{"code": "ok", "log_id": "..."}`.
        Value::Object(fields) => match field(fields, "code").filter(|code| text_of(code).is_some()) {
            Some(code) => is_an_error(code),
            None => fields.values().any(is_an_error),
        },
    }
}

fn is_among(value: &Value, words: &[&str]) -> bool {
    value.as_str().is_some_and(|text| words.iter().any(|word| text.trim().eq_ignore_ascii_case(word)))
}
