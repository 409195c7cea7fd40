//! The provider's API, which `/api` forwards to.

use std::time::Duration;

use hyper::header::{AUTHORIZATION, HeaderName, HeaderValue};
use url::Url;

use super::app::Custody;
use super::placeholders::Placeholders;
use crate::config::reader::prelude::*;
use crate::rules::{ApiHost, Endpoint, HeaderPattern, PathPattern, secure_url, settable_header};

/// Stands for the provider's token in `api_set_headers`.
pub const ACCESS_TOKEN: &str = "{access_token}";

settings! {
    pub struct Api(section, urls: &Placeholders, custody: Custody) {
        /// The field of the token reply that [names the API's host](../build/custody.md#api-hosts), such as `instance_url`.
        api_url_field: Option<String> = text();
        /// The only hosts that this field may name, such as `*.my.salesforce.com`.
        api_hosts: Vec<ApiHost>, default "none" = words().each("*.api.example.com", ApiHost::parse).then(|hosts, section, key| {
            match api_url_field.is_some() && hosts.is_empty() {
                true => Err(section.missing(key, "the hosts that api_url_field may name")),
                false => Ok(hosts),
            }
        });
        /// The base of the provider's API. It outranks `api_url_field`, and proxy custody needs one of the two.
        api_url: Option<Endpoint>, default "none" = urls.optional_url().then(|url, section, key| match url {
            None if custody == Custody::Proxy && api_url_field.is_none() => {
                Err(section.missing(key, "the provider's API, which proxy custody forwards to"))
            }
            url => url.map(|url| without_query(url, section, key)).transpose(),
        });
        /// More bases, by name. `{ content = "https://..." }` is reached at `/api/~content/`.
        api_urls: Vec<(String, Endpoint)>, default "none" = pairs().then(|named, section, key| {
            let base = |text: &str| without_query(urls.endpoint(text, section, key)?, section, key);
            named.iter().map(|(name, text)| Ok((name.trim_start_matches('~').to_owned(), base(text)?))).collect()
        });
        /// More [headers](../build/custody.md#headers) for `/api` to pass, both ways. `X-Acme-*` is a prefix.
        api_headers: Vec<HeaderPattern> = words().each("x-api-version", HeaderPattern::parse);
        /// Headers to add to every call, which a site can neither replace nor read. Where one holds `{access_token}`,
        /// no `Authorization: Bearer` is sent.
        api_set_headers: Vec<(HeaderName, String)>, default "none" =
            urls.complete_params().parsed("write it like { X-Token = \"{access_token}\" }", headers);
        /// The seconds to wait for the head of the API's reply. It is at most 600.
        api_timeout: Option<Duration>, default "`limits.provider_timeout`" =
            optional_number(1..=600).map(|seconds| seconds.map(Duration::from_secs));
        /// The query parameter for an HMAC of the token under the client secret, such as `appsecret_proof`.
        api_proof_param: Option<String> = text();
        /// Whether to [mask the token](../build/custody.md#tokens-in-replies) in the API's bodies.
        api_masks_token: bool = flag(false);
        /// Paths that hand out other tokens. `check` warns if `api_allow` reaches one.
        api_token_paths: Vec<PathPattern> = words().each("/**/access_tokens", PathPattern::parse);
    }
}

impl Api {
    /// The base that a token reply named, if the vendor allows it.
    pub fn allowed_base(&self, named: &str) -> Option<Url> {
        let is_allowed = |url: &Url| url.query().is_none() && self.api_hosts.iter().any(|host| host.matches(url));
        secure_url(named).ok().filter(is_allowed)
    }
}

fn without_query(url: Endpoint, section: &Section, key: &str) -> Read<Endpoint> {
    match url.default_url().query() {
        Some(_) => Err(section.error(key, "has a query", "give only the scheme, host and base path")),
        None => Ok(url),
    }
}

fn headers(pairs: Pairs) -> Result<Vec<(HeaderName, String)>, &'static str> {
    let header = |(name, value): (String, String)| {
        // Some providers want a scheme other than Bearer.
        let name = if AUTHORIZATION == name.as_str() { AUTHORIZATION } else { settable_header(&name).ok()? };
        HeaderValue::from_str(&value).is_ok().then_some((name, value))
    };
    pairs.into_iter().map(header).collect::<Option<_>>().ok_or("holds a header that cannot be set")
}
