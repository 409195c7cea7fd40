//! The parameters of the provider's callback, however it spells a failure.

use crate::claims::cookie;
use crate::config::{App, Step};
use crate::rules::{Cause, Refusal};
use crate::seal;

pub struct CallbackParams(pub Vec<(String, String)>);

impl CallbackParams {
    /// Returns a parameter that is not empty. It may be repeated only with the same value.
    pub(super) fn get(&self, name: &str) -> Result<Option<&str>, Refusal> {
        let mut values = self.0.iter().filter(|(key, _)| key == name).map(|(_, value)| value.as_str());
        let first = values.next();
        match values.all(|value| Some(value) == first) {
            true => Ok(first.filter(|value| !value.is_empty())),
            false => Err(Refusal::bad_field(name, "is repeated")),
        }
    }

    pub(super) fn hash(&self) -> String {
        cookie::hash(&url::form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish())
    }

    /// Returns `state`. It is missing when a provider's marketplace sends the browser here, and from some providers'
    /// denials.
    pub(super) fn state(&self) -> Result<&str, Refusal> {
        let names_a_failure = |(name, _): &(String, String)| name.to_lowercase().contains("error") || is_a_denial(name);
        let cause =
            || if self.0.iter().any(names_a_failure) { Cause::DeniedWithNoState } else { Cause::BegunElsewhere };
        self.get("state")?.ok_or_else(|| cause().because("`state` is missing from the provider's reply."))
    }

    /// Returns the code, or else the error code to give the site. The provider's free text is never passed on.
    pub(super) fn outcome(&self, app: &App) -> Result<Result<&str, &str>, Refusal> {
        let is_a_code =
            |error: &str| error.len() <= 48 && error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
        let mut others = self.0.iter().filter(|(name, _)| !["state", "iss", code_param(app)].contains(&name.as_str()));
        Ok(match (self.get("error")?, self.get(code_param(app))?) {
            (Some(error), _) if is_a_code(error) => Err(error),
            (None, Some(code)) => Ok(code),
            _ if others.clone().next().is_none() => {
                return Err(Refusal::bad_field(code_param(app), "is missing from the provider's reply"));
            }
            _ if others.any(|(name, value)| is_a_denial(name) || is_a_denial(value)) => Err("access_denied"),
            _ => Err("server_error"),
        })
    }

    /// Checks the callback's HMAC, if the app expects one. Shopify's own libraries escape the message in two ways, so
    /// both are accepted.
    pub(super) fn check_signature(&self, app: &App) -> Result<(), Refusal> {
        let Some(param) = &app.authorize.callback_signature else {
            return Ok(());
        };
        let (secret, signature) = (app.secret()?, self.get(param)?.unwrap_or_default().to_ascii_lowercase());
        let mut signed: Vec<_> = self.0.iter().filter(|(name, _)| name != param).collect();
        signed.sort();
        signed.dedup();
        let as_a_form =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(signed.iter().copied()).finish();
        let escaped = |text: &str| text.replace('%', "%25").replace('&', "%26");
        let pairs = signed.iter().map(|(name, value)| [escaped(name).replace('=', "%3D"), escaped(value)].join("="));
        let messages = [as_a_form, pairs.collect::<Vec<_>>().join("&")];
        match messages.iter().any(|message| seal::constant_time_eq(&seal::hex_mac(secret, message), &signature)) {
            true => Ok(()),
            false => Err(Cause::WrongSignature
                .because(format!("`{param}` is missing, or was not made with the app's client_secret."))),
        }
    }
}

pub(super) fn code_param(app: &App) -> &str {
    app.dialect.name(Step::Callback, "code").unwrap_or("code")
}

fn is_a_denial(text: &str) -> bool {
    ["denied", "cancel", "declined"].iter().any(|word| text.to_lowercase().contains(word))
}
