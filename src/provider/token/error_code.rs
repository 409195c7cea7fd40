//! Picks the one part of an error reply that may be logged: the provider's code.

use serde_json::Value;

use super::document::text_of;
use crate::config::MIN_SECRET_LENGTH;

const MAX_LENGTH: usize = 64;
/// A credential that is shorter than `MIN_SECRET_LENGTH` is searched for whole, down to this length.
const SHORTEST_CREDENTIAL: usize = 4;

/// Returns the reply's error code, unless it could be prose or an echo of one of the call's credentials.
pub fn quotable_code<'a>(document: &Value, mut credentials: impl Iterator<Item = &'a str>) -> Option<String> {
    let is_a_code = |code: &String| {
        code.len() <= MAX_LENGTH && code.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
    };
    let places = [&document["error"], &document["error"]["code"], &document["code"]];
    let code = places.into_iter().filter_map(text_of).find(is_a_code)?;
    (!credentials.any(|credential| overlaps(&code, credential))).then_some(code)
}

/// Whether the code repeats a part of the credential, in any letter case.
fn overlaps(code: &str, credential: &str) -> bool {
    let (code, credential) = (code.to_ascii_lowercase(), credential.to_ascii_lowercase());
    let length = credential.len().clamp(SHORTEST_CREDENTIAL, MIN_SECRET_LENGTH);
    code.as_bytes().windows(length).any(|part| memchr::memmem::find(credential.as_bytes(), part).is_some())
}
