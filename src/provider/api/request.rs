//! What an API call is given on its way to the provider, and what is kept from the site on the way back.

use std::borrow::Cow;

use http_body::Body;
use hyper::header::{
    ACCEPT, ACCEPT_ENCODING, ACCEPT_RANGES, AUTHORIZATION, CONTENT_ENCODING, CONTENT_LENGTH, HOST, HeaderMap,
    HeaderValue, IF_RANGE, LOCATION, RANGE,
};
use hyper::{Method, Request, StatusCode, Uri};
use url::{Position, Url};

use super::escape::{path_below, push_query};
use super::headers::{is_hop_by_hop, passes_at_via, passes_to_provider, passes_to_site};
use super::links::Links;
use super::mask::{MaskedBody, is_masked};
use crate::claims::GrantContext;
use crate::config::{ACCESS_TOKEN, App, MIN_SECRET_LENGTH};
use crate::flow::UnsealedToken;
use crate::flow::tokens::reveals;
use crate::net::Stream;
use crate::provider::transport::authorization;
use crate::rules::{ApiTarget, Cause, Endpoint, Refusal, append_query, decode_query};
use crate::seal::{self, ClientSecret};

/// The provider's token and the vendor's secrets for one call.
pub struct ApiCredentials<'a> {
    app: &'a App,
    unsealed: &'a UnsealedToken,
    proof: Option<String>,
    is_via: bool,
}

impl<'a> ApiCredentials<'a> {
    pub fn new(app: &'a App, unsealed: &'a UnsealedToken, is_via: bool) -> Result<Self, Refusal> {
        let proof = app.api.api_proof_param.as_ref().map(|_| app.secret()).transpose()?;
        Ok(Self { app, unsealed, is_via, proof: proof.map(|secret| seal::hex_mac(secret, unsealed.token.expose())) })
    }

    pub fn request(
        &self,
        method: &Method,
        base: &Url,
        target: &ApiTarget,
        headers: &HeaderMap,
    ) -> Result<Request<Stream>, Refusal> {
        let (api, token) = (&self.app.api, self.unsealed.token.expose());
        let mut request = Request::new(Stream::default());
        (*request.method_mut(), *request.uri_mut()) = (method.clone(), self.path_and_query(base, target)?);
        *request.headers_mut() = self.allowed(headers, passes_to_provider);
        let headers = request.headers_mut();
        headers.insert(HOST, base[Position::BeforeHost..Position::AfterPort].try_into().map_err(|_| not_a_url())?);
        headers.entry(ACCEPT).or_insert(const { HeaderValue::from_static("*/*") });
        if let Some(named) = &target.method_override {
            headers.insert(&named.header, HeaderValue::from_static(named.method));
        }
        if !api.api_set_headers.iter().any(|(_, value)| value.contains(ACCESS_TOKEN)) {
            headers.insert(AUTHORIZATION, authorization("Bearer", token)?);
        }
        for (name, value) in &api.api_set_headers {
            let value = HeaderValue::try_from(self.unsealed.context.place().fill(value)?.replace(ACCESS_TOKEN, token));
            let mut value =
                value.map_err(|_| Refusal::bad_field("token", "holds characters that a header cannot carry"))?;
            value.set_sensitive(true);
            headers.insert(name, value);
        }
        // A token that is compressed, or cut in two by a range, would not be recognised.
        if api.api_masks_token {
            headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
            headers.remove(RANGE);
            headers.remove(IF_RANGE);
        }
        Ok(request)
    }

    pub fn reply_for_site(
        &self,
        target: &ApiTarget,
        (status, headers): (StatusCode, &HeaderMap),
        body: Stream,
    ) -> Result<(HeaderMap, Stream), Refusal> {
        let mut kept = self.allowed(headers, passes_to_site);
        // hyper writes the length itself, and the provider's may be a list. The reply to a HEAD has no other.
        if !body.is_end_stream() {
            kept.remove(CONTENT_LENGTH);
        }
        if self.is_via && Links::may_be_in(&kept) {
            self.links(target)?.rewrite(&mut kept);
        } else if kept.contains_key(LOCATION) {
            self.links(target)?.resolve_location(status, &mut kept);
        }
        if !self.app.api.api_masks_token {
            return Ok((kept, body));
        }
        if headers.get_all(CONTENT_ENCODING).iter().any(|label| !label.as_bytes().eq_ignore_ascii_case(b"identity")) {
            return Err(
                Cause::ProviderFailed.because("The provider compressed its reply, so the token could not be masked.")
            );
        }
        kept.remove(ACCEPT_RANGES);
        Ok((kept, Stream::new(MaskedBody::new(body, self.secrets()))))
    }

    fn secrets(&self) -> impl Iterator<Item = &str> {
        let of_the_vendor = self.app.secrets.iter().map(ClientSecret::expose);
        let of_the_vendor = of_the_vendor.filter(|secret| secret.len() >= MIN_SECRET_LENGTH);
        of_the_vendor.chain(self.proof.as_deref()).chain([self.unsealed.token.expose()])
    }

    fn links(&self, target: &ApiTarget) -> Result<Links<'a>, Refusal> {
        let named = self.app.api.api_urls.iter().map(|(name, host)| (Some(host), format!("/~{name}")));
        let bases = [(None, String::new())].into_iter().chain(named).filter_map(|(host, prefix)| {
            Some((self.base(host).ok()?.as_str().trim_end_matches('/').to_owned(), prefix))
        });
        // Without the query, to which we may have added a secret.
        let called = self.base(target.host)?.as_str().trim_end_matches('/').to_owned() + target.path;
        let called = Url::parse(&called).map_err(|_| not_a_url())?;
        Ok(Links { bases: bases.collect(), via_url: &self.app.via_url, called })
    }

    pub fn base<'e>(&'e self, host: Option<&'e Endpoint>) -> Result<Cow<'e, Url>, Refusal> {
        match host.or(self.app.api.api_url.as_ref()) {
            Some(endpoint) => endpoint.at(self.unsealed.context.place()),
            None => named_base(self.app, &self.unsealed.context).map(Cow::Owned),
        }
    }

    fn path_and_query(&self, base: &Url, target: &ApiTarget) -> Result<Uri, Refusal> {
        let api = &self.app.api;
        let mut url = path_below(base, target.path);
        // A site that follows a paging link sends back what we masked in it, so drop those parameters.
        let is_ours = |pair: &&str| {
            let is_proof = |name: &str| api.api_proof_param.as_deref() == Some(name);
            decode_query(pair).any(|(name, value)| is_proof(&name) || (api.api_masks_token && is_masked(&value)))
        };
        match target.query {
            Some(query) if self.proof.is_none() && !api.api_masks_token => push_query(&mut url, query),
            Some(query) => {
                push_query(&mut url, &query.split('&').filter(|pair| !is_ours(pair)).collect::<Vec<_>>().join("&"))
            }
            None => {}
        }
        if let (Some(name), Some(proof)) = (&api.api_proof_param, &self.proof) {
            append_query(&mut url, name, proof);
        }
        url.try_into().map_err(|_| not_a_url())
    }

    fn allowed(&self, headers: &HeaderMap, standard: fn(&str) -> bool) -> HeaderMap {
        let api = &self.app.api;
        let mut kept = HeaderMap::with_capacity(12);
        for (name, value) in headers {
            let passes = standard(name.as_str())
                || (self.is_via && passes_at_via(name.as_str()))
                || api.api_headers.iter().any(|listed| listed.passes(name.as_str()));
            if passes
                && !is_hop_by_hop(name, headers)
                && api.api_set_headers.iter().all(|(set, _)| !is_same_header(set.as_str(), name.as_str()))
                && !self.leaks(value)
            {
                kept.append(name, value.clone());
            }
        }
        kept
    }

    /// Whether a header holds a token or a secret. Some APIs echo headers, and some write the caller's token into their
    /// paging links.
    fn leaks(&self, value: &HeaderValue) -> bool {
        self.secrets()
            .any(|secret| value.len() >= secret.len() && reveals(&String::from_utf8_lossy(value.as_bytes()), secret))
    }
}

fn not_a_url() -> Refusal {
    Refusal::bad_field("path", "does not make a URL")
}

/// Compares header names as the many servers do that read `_` as `-`.
fn is_same_header(one: &str, other: &str) -> bool {
    one.split(['-', '_']).eq(other.split(['-', '_']))
}

fn named_base(app: &App, context: &GrantContext) -> Result<Url, Refusal> {
    let field = app.api.api_url_field.as_ref().ok_or_else(|| Cause::Unsupported.because("This app has no api_url."))?;
    let unnamed =
        || Cause::AccessExpired.because(format!("This token names no API host. A refresh reads `{field}` again."));
    let refused =
        || Cause::ClientRefused.because(format!("The provider's `{field}` is not one of the app's api_hosts."));
    app.api.allowed_base(context.api_url.as_ref().ok_or_else(unnamed)?).ok_or_else(refused)
}
