//! Finds the tokens in a successful reply, wherever the provider put them and whatever their types.

use serde_json::Value;

use super::document::{Fields, field, key_of, text_of};
use super::expiry::expires_in;
use crate::config::{App, RefreshWith};
use crate::flow::Grant;
use crate::flow::tokens::MAX_TOKEN_LENGTH;
use crate::rules::split_list;
use crate::seal::ProviderToken;

const MAX_URL_LENGTH: usize = 512;

/// Takes the standard fields out of `document`, and makes the rest the grant's `extra`.
pub fn take_grant(document: &mut Value, app: &App, now: u64) -> Option<Grant> {
    let mut paths = app.token.token_paths.iter().map(String::as_str).chain(["."]);
    let listed = paths.find_map(|path| pointer_to(document, path).filter(|at| holds_a_token(document.pointer(at))));
    let pointer = listed.or_else(|| only_token_object(document))?;
    let object = document.pointer_mut(&pointer)?.as_object_mut()?;

    let named_url = app.api.api_url_field.as_ref().and_then(|name| text_of(field(object, name)?));
    let expires_in = expires_in(object, app.token.zero_expiry_means_never, now);
    let mut take = |name: &str| {
        let key = key_of(object, name)?.to_owned();
        object.shift_remove(&key)
    };
    take("expires_in");
    let scope = take("scope").and_then(|scope| scope_text(&scope, &app.authorize.scope_separator));
    let mut take_text = |name: &str| text_of(&take(name)?);
    let (access_token, refresh_token) = (take_text("access_token")?, take_text("refresh_token"));
    let refresh_token =
        if app.token.refresh_with == RefreshWith::AccessToken { Some(access_token.clone()) } else { refresh_token };
    if refresh_token.iter().chain([&access_token]).any(|token| sealed_length(token) > MAX_TOKEN_LENGTH) {
        return None;
    }
    let token_type = take_text("token_type").filter(|kind| !kind.eq_ignore_ascii_case("bearer"));
    Some(Grant {
        refresh_token: refresh_token.map(ProviderToken::new),
        token_type: token_type.unwrap_or_else(|| "Bearer".to_owned()),
        scope,
        webhook_secret: take_text("webhook_secret"),
        api_url: named_url.filter(|url| sealed_length(url) <= MAX_URL_LENGTH),
        extra: outermost_object(document.take(), &pointer),
        ..Grant::bare(ProviderToken::new(access_token), expires_in)
    })
}

/// How many bytes the token takes in JSON claims, where some characters are escaped.
fn sealed_length(token: &str) -> usize {
    let room = |byte| match byte {
        b'"' | b'\\' => 2,
        ..b' ' => 6,
        _ => 1,
    };
    token.bytes().map(room).sum()
}

fn holds_a_token(value: Option<&Value>) -> bool {
    value.and_then(|value| text_of(field(value.as_object()?, "access_token")?)).is_some()
}

/// A JSON pointer for `data.0` or `data[0]`. Where the path gives no index, a list stands for its first item.
fn pointer_to(document: &Value, path: &str) -> Option<String> {
    let mut steps = path.split(['.', '[', ']']).filter(|step| !step.is_empty()).peekable();
    let (mut pointer, mut value) = (String::new(), document);
    loop {
        let step;
        (step, value) = match value {
            Value::Array(items) => {
                let index = steps.next_if(|step| step.parse::<usize>().is_ok()).unwrap_or("0");
                (index, items.get(index.parse::<usize>().ok()?)?)
            }
            _ => {
                let Some(name) = steps.next() else {
                    return Some(pointer);
                };
                let key = key_of(value.as_object()?, name)?;
                (key, &value[key])
            }
        };
        pointer = below(&pointer, step);
    }
}

/// Finds the one object that holds an access token. If there are several, only `token_paths` can say which is meant.
fn only_token_object(document: &Value) -> Option<String> {
    let (mut found, mut unvisited) = (None, vec![(String::new(), document)]);
    while let Some((pointer, value)) = unvisited.pop() {
        if holds_a_token(Some(value)) && found.replace(pointer.clone()).is_some() {
            return None;
        }
        let fields = value.as_object().into_iter().flatten().map(|(key, inner)| (key.clone(), inner));
        let items = (0..).map(|index: usize| index.to_string()).zip(value.as_array().into_iter().flatten());
        let nested = fields.chain(items).filter(|(_, inner)| inner.is_object() || inner.is_array());
        // A longer pointer is no wrapping, and copying it for each item of a long list would be slow.
        unvisited.extend(nested.filter(|_| pointer.len() < 256).map(|(step, inner)| (below(&pointer, &step), inner)));
    }
    found
}

fn below(pointer: &str, step: &str) -> String {
    format!("{pointer}/{}", step.replace('~', "~0").replace('/', "~1"))
}

/// The document without the lists around it.
fn outermost_object(mut document: Value, pointer: &str) -> Fields {
    let mut indexes = pointer.split('/').filter_map(|step| step.parse::<usize>().ok());
    loop {
        match document {
            Value::Object(fields) => return fields,
            Value::Array(items) => {
                document = indexes.next().and_then(|at| items.into_iter().nth(at)).unwrap_or_default()
            }
            _ => return Fields::new(),
        }
    }
}

fn scope_text(scope: &Value, separator: &str) -> Option<String> {
    let text = match scope {
        Value::String(text) if separator.is_empty() => text.clone(),
        Value::String(text) => text.replace(separator, " "),
        Value::Array(items) => items.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "),
        _ => return None,
    };
    Some(split_list(&text).collect::<Vec<_>>().join(" "))
}
