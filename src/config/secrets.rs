//! The vendor's secrets in each form that goes to the provider. It may echo them, and no site may read them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use url::form_urlencoded;

use super::{ACCESS_TOKEN, App, RevokeAuth};
use crate::seal::ClientSecret;

/// The shortest secret that is searched for in replies. A shorter one would match ordinary text by chance.
pub const MIN_SECRET_LENGTH: usize = 8;

impl App {
    /// The user and the password, where this style sends them by HTTP Basic.
    pub fn basic_credentials(&self, style: RevokeAuth) -> Option<String> {
        let (id, secret) = (self.client_id.as_str(), self.client_secret.as_ref()?.expose());
        let form_encoded = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        match style {
            // RFC 6749 §2.3.1
            RevokeAuth::Basic => Some([form_encoded(id), form_encoded(secret)].join(":")),
            RevokeAuth::BasicRaw => Some([id, secret].join(":")),
            RevokeAuth::BasicSecret => Some([secret, ""].join(":")),
            _ => None,
        }
    }

    /// Whether one of `api_set_headers` is surely no secret, so that a plugin may carry it.
    #[cfg(feature = "demo")]
    pub fn may_publish_header(&self, name: &str, value: &str) -> bool {
        let (scheme, rest) = value.split_once(' ').unwrap_or(("", value));
        let is_a_scheme = scheme.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-');
        is_a_public_header(name)
            || [self.client_id.as_str(), crate::rules::ACCOUNT_MARK].contains(&value)
            || (is_a_scheme && rest == ACCESS_TOKEN)
    }

    pub(super) fn find_secrets(&self) -> Vec<ClientSecret> {
        let token = &self.token;
        let of_the_api = self.api.api_set_headers.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let of_tokens =
            token.token_headers.iter().filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
        let in_headers = of_the_api.chain(of_tokens).filter(|(name, _)| !is_a_public_header(name));
        let params = [&token.token_params, &token.code_params, &token.refresh_params, &token.long_lived_params];
        let in_params = params.into_iter().flatten().filter(|(name, _)| names_a_secret(name));
        let set = in_headers.map(|(_, value)| without_scheme(value)).chain(in_params.map(|(_, value)| value.as_str()));
        let set =
            set.filter(|value| value.len() >= MIN_SECRET_LENGTH && *value != self.client_id && *value != ACCESS_TOKEN);
        let by_basic = self.basic_credentials(token.client_auth.into()).map(|pair| STANDARD_NO_PAD.encode(pair));
        set.map(str::to_owned).chain(by_basic).map(ClientSecret::new).chain(self.client_secret.clone()).collect()
    }
}

/// A version or a media type comes back in replies as a matter of course.
fn is_a_public_header(name: &str) -> bool {
    const WHOLE: [&str; 6] =
        ["accept", "accept-encoding", "accept-language", "content-language", "content-type", "user-agent"];
    WHOLE.contains(&name) || matches!(name.rsplit(['-', '_']).next(), Some("version" | "revision"))
}

fn names_a_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    ["secret", "key", "password", "token"].iter().any(|word| name.ends_with(word))
}

fn without_scheme(value: &str) -> &str {
    value.split_whitespace().last().unwrap_or_default()
}
