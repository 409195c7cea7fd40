//! The requests to the provider's token endpoint, and where its replies hold the tokens.

use hyper::HeaderMap;

use super::dialect::{Dialect, Step};
use super::placeholders::Placeholders;
use crate::config::reader::prelude::*;
use crate::rules::{Endpoint, Place, settable_header};
use crate::seal::{self, ClientSecret};

const OWN_PARAMS: &[&str] =
    &["grant_type", "code", "redirect_uri", "code_verifier", "refresh_token", "client_id", "client_secret"];
const CREDENTIALS: &[&str] = &["code", "code_verifier", "refresh_token", "access_token", "client_id", "client_secret"];

choices! {
    ClientAuth { Post, Basic, BasicRaw, BasicSecret, None, PrivateKeyJwt, SignedSecret }
    RefreshWith { RefreshToken, AccessToken }
    BodyFormat { Form, Json }
}

settings! {
    pub struct Token(section, urls: &Placeholders, dialect: &Dialect, secret: Option<&ClientSecret>) {
        /// Where a code is traded for tokens.
        token_url: Endpoint, default "required" = urls.required_url();
        /// Whether the provider has refresh tokens.
        refresh: bool = flag(true);
        /// Where they are sent.
        refresh_url: Endpoint, default "`token_url`" = urls.optional_url().or_else(|| token_url.clone());
        /// What a refresh presents: the `refresh_token`, or the `access_token` where the provider issues no other.
        refresh_with: RefreshWith = choice(RefreshWith::RefreshToken);
        /// How the proxy [authenticates](../develop/presets.md#client-authentication): `post`, `basic`, `basic_raw`,
        /// `basic_secret`, `none`, `private_key_jwt` or `signed_secret`.
        client_auth: ClientAuth = choice(ClientAuth::Post);
        /// The body's format: `form` or `json`.
        token_body: BodyFormat = choice(BodyFormat::Form);
        /// Extra fields for the code and refresh requests.
        token_params: Pairs, default "none" = urls.params().besides(OWN_PARAMS);
        /// Fields for the code request alone. They may replace `grant_type` and `redirect_uri`.
        code_params: Pairs, default "none" = urls.complete_params().besides(CREDENTIALS);
        /// Fields for the refresh alone, such as `{ redirect_uri = "{redirect_uri}" }`. They may replace `grant_type`.
        refresh_params: Pairs, default "none" = urls.complete_params().besides(CREDENTIALS);
        /// Where the first access token is traded for a [long-lived one](../develop/presets.md#long-lived-tokens).
        long_lived_url: Option<Endpoint>, default "none" = urls.optional_url();
        /// Fields for that request, beside `access_token` and the client's credentials.
        long_lived_params: Pairs, default "none" = urls.complete_params().besides(CREDENTIALS);
        /// Extra headers for those requests, and for a revoke.
        token_headers: HeaderMap = pairs().parsed("write it like { X-Version = \"2\" }", headers);
        /// Dotted paths at which a reply may hold its tokens, tried in order. `.` is the top, and `data.0` is the
        /// first item of a list.
        token_paths: Vec<String>, default "the top" = words();
        /// Whether `expires_in: 0` means that the token never expires.
        zero_expiry_means_never: bool = flag(false);
        /// The reply's fields that proxy custody passes on in `extra`.
        extra_fields: Vec<String> = words();
    }
    derived {
        /// A fingerprint of the secret, where a refresh has nothing else to name the client. Another account's key
        /// then gets `invalid_grant`, as another host would give.
        naming_secret: Option<String> =
            secret.filter(|_| names_by_secret(client_auth, dialect)).map(|secret| seal::fingerprint(secret.expose()));
    }
}

fn names_by_secret(auth: ClientAuth, dialect: &Dialect) -> bool {
    let is_sent = |name| dialect.name(Step::Refresh, name).is_some();
    auth == ClientAuth::BasicSecret || (auth == ClientAuth::Post && is_sent("client_secret") && !is_sent("client_id"))
}

fn headers(pairs: Pairs) -> Result<HeaderMap, &'static str> {
    let headers = pairs.iter().map(|(name, value)| Some((settable_header(name).ok()?, value.parse().ok()?)));
    headers.collect::<Option<_>>().ok_or("holds a header that cannot be set")
}

impl Token {
    /// A fingerprint of the hosts that issue and refresh tokens there, and of `naming_secret`.
    pub fn host(&self, place: Place) -> Option<String> {
        let host = |endpoint: &Endpoint| Some(endpoint.at(place).ok()?.authority().to_owned());
        let mut issuer = vec![host(&self.token_url)?, host(&self.refresh_url)?];
        issuer.extend(self.naming_secret.clone());
        Some(seal::fingerprint(&issuer.join(" ")))
    }

    /// Whether a token was issued by another host than the one that it would now be sent to.
    pub fn has_moved(&self, token_host: Option<&str>, place: Place) -> bool {
        token_host.is_some() && token_host != self.host(place).as_deref()
    }

    /// Whether one of `token_paths` leads into this field of a reply.
    pub fn has_tokens_in(&self, field: &str) -> bool {
        self.token_paths.iter().any(|path| path.split(['.', '[']).next() == Some(field))
    }
}
