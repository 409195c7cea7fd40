//! The other fields of the provider's reply, less every token and secret that the site must not hold in the clear.

use serde_json::{Map, Value};

use super::{Grant, MAX_TOKEN_LENGTH};
use crate::config::{App, Custody, MIN_SECRET_LENGTH};
use crate::rules::{Refusal, decode_lossy};
use crate::seal::ProviderToken;

/// How many refresh tokens inside `extra` are sealed. Sealing makes each larger, so a reply full of them must not
/// multiply in size.
const MAX_FURTHER_TOKENS: usize = 8;

type Fields = Map<String, Value>;

impl Grant {
    /// Drops the fields that the site would not be given, so that they are not remembered either.
    pub fn keep_only_shared_fields(&mut self, app: &App) {
        if app.custody == Custody::Proxy {
            self.extra.retain(|name, _| app.token.extra_fields.contains(name));
        }
    }

    /// Removes the vendor's secrets from the standard fields. Call it before anything is derived from those fields.
    pub fn drop_echoed_secrets(&mut self, app: &App) {
        let echoes = |text: &mut String| app.secrets.iter().any(|secret| reveals(text, secret.expose()));
        self.webhook_secret.take_if(echoes);
        self.scope.take_if(echoes);
        if echoes(&mut self.token_type) {
            self.token_type = "Bearer".to_owned();
        }
    }
}

/// Returns the `extra` that the site may see. A refresh token in it, such as that of Slack's `authed_user`, is replaced
/// by its sealed form.
pub fn shareable(
    app: &App,
    grant: &mut Grant,
    seal: impl Fn(ProviderToken) -> Result<String, Refusal>,
) -> Result<Fields, Refusal> {
    grant.keep_only_shared_fields(app);
    let mut extra = std::mem::take(&mut grant.extra);
    if extra.is_empty() {
        return Ok(extra);
    }
    let mut scrubber = Scrubber { custody: app.custody, hidden: Vec::new(), sealed: Vec::new() };
    scrubber.hidden.extend(app.secrets.iter().map(|secret| secret.expose().to_owned()));
    scrubber.hidden.extend(grant.refresh_token.iter().map(|token| token.expose().to_owned()));
    if app.custody == Custody::Proxy {
        scrubber.hidden.push(grant.access_token.expose().to_owned());
    }
    // A site under proxy custody gets no token but those that the app's `token_paths` point to.
    let may_hold_tokens = |name: &String| app.custody == Custody::Site || app.token.has_tokens_in(name);
    for (name, value) in extra.iter_mut().filter(|(name, _)| app.token.refresh && may_hold_tokens(name)) {
        scrubber.seal_refresh_tokens(name, value, &seal)?;
    }
    extra.retain(|name, value| scrubber.keeps(name, value));
    Ok(extra)
}

/// Removes tokens and secrets from a JSON value.
struct Scrubber {
    custody: Custody,
    hidden: Vec<String>,
    sealed: Vec<String>,
}

impl Scrubber {
    fn seal_refresh_tokens(
        &mut self,
        name: &str,
        value: &mut Value,
        seal: &impl Fn(ProviderToken) -> Result<String, Refusal>,
    ) -> Result<(), Refusal> {
        match value {
            Value::String(token) if ends_with(name, "refreshtoken") && self.is_new(token) => {
                let sealed = seal(ProviderToken::new(token.as_str()))?;
                self.hidden.push(std::mem::replace(token, sealed.clone()));
                self.sealed.push(sealed);
                Ok(())
            }
            Value::Array(items) => items.iter_mut().try_for_each(|item| self.seal_refresh_tokens("", item, seal)),
            Value::Object(fields) => {
                fields.iter_mut().try_for_each(|(name, value)| self.seal_refresh_tokens(name, value, seal))
            }
            _ => Ok(()),
        }
    }

    fn is_new(&self, token: &String) -> bool {
        (1..=MAX_TOKEN_LENGTH).contains(&token.len())
            && !self.hidden.contains(token)
            && self.sealed.len() < MAX_FURTHER_TOKENS
    }

    fn hides(&self, text: &str) -> bool {
        self.hidden.iter().any(|secret| reveals(text, secret))
    }

    fn keeps(&self, name: &str, value: &mut Value) -> bool {
        // A signed secret is made anew for each call, so only its name gives it away.
        let names_our_credentials = ends_with(name, "clientsecret") || ends_with(name, "clientassertion");
        let names_a_token = ends_with(name, if self.custody == Custody::Site { "refreshtoken" } else { "token" });
        match value {
            Value::String(text) if self.sealed.contains(text) => {}
            _ if names_a_token || names_our_credentials || self.hides(name) => return false,
            Value::String(text) => return !self.hides(text),
            Value::Number(number) => return !self.hides(&number.to_string()),
            Value::Array(items) => items.retain_mut(|item| self.keeps("", item)),
            Value::Object(fields) => fields.retain(|name, value| self.keeps(name, value)),
            _ => {}
        }
        true
    }
}

fn ends_with(name: &str, letters: &str) -> bool {
    name.to_ascii_lowercase().replace(['_', '-'], "").ends_with(letters)
}

/// Whether `text` holds the token, as it is or as a URL would. A URL inside another URL's query is encoded again.
pub fn reveals(text: &str, token: &str) -> bool {
    const MAX_DECODINGS: usize = 8;
    let holds = |text: &str, token: &str| text == token || (token.len() >= MIN_SECRET_LENGTH && text.contains(token));
    let is_encoded = || text.contains(['%', '+']);
    // Any of the encodings may have written a space as `+`.
    let in_a_url = || {
        let decoded_again = |text: &String| Some(decode_lossy(text)).filter(|decoded| decoded != text);
        let mut decodings = std::iter::successors(Some(text.to_owned()), decoded_again).take(1 + MAX_DECODINGS);
        decodings.any(|text| holds(&text.replace('+', " "), &token.replace('+', " ")))
    };
    holds(text, token) || (is_encoded() && in_a_url())
}
