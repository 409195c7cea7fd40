//! Extractors for who is calling. They come first in a handler, so no stranger's body is read.

use std::net::IpAddr;
use std::sync::Arc;

use poem::http::{HeaderMap, HeaderValue, header};
use poem::{FromRequest, Request, RequestBody};
use poem_openapi::registry::{MetaSecurityScheme, Registry};
use poem_openapi::{ApiExtractor, ApiExtractorType, ExtractParamOptions};

use crate::config::{ACCESS_TOKEN, App};
use crate::flow;
use crate::flow::{Findings, Install, Snapshot};
use crate::http::wire::route::{Callers, MountedRoute};
use crate::rules::{Cause, Refusal};
use crate::seal;
use crate::service::{Proxy, RequestRecord};

const SCHEME: &str = "installSecret";

/// What the gateway gives each handler.
#[derive(Clone)]
pub struct RequestScope {
    pub proxy: &'static Proxy,
    pub record: Arc<RequestRecord>,
    pub route: &'static MountedRoute,
    pub peer: IpAddr,
}

impl RequestScope {
    pub fn of(request: &Request) -> Result<&Self, Refusal> {
        request.data().ok_or_else(|| Cause::Internal.because("The request did not pass the gateway."))
    }

    pub fn snapshot(&self) -> Snapshot<'static> {
        self.proxy.snapshot()
    }

    pub fn findings(&self) -> &Findings {
        &self.record.findings
    }
}

impl<'a> FromRequest<'a> for &'a RequestScope {
    async fn from_request(request: &'a Request, _: &mut RequestBody) -> poem::Result<Self> {
        Ok(RequestScope::of(request)?)
    }
}

/// Returns all of a request's cookies. It decodes lossily, because another application's cookie on this host need not
/// be ASCII.
pub fn cookies(request: &Request) -> String {
    let headers = request.headers().get_all(header::COOKIE).iter();
    headers.map(|value| String::from_utf8_lossy(value.as_bytes())).collect::<Vec<_>>().join(";")
}

pub fn path_parameter(request: &Request) -> Option<&str> {
    RequestScope::of(request).ok()?.route.parameter(request.uri().path())
}

/// The refusal for a credential that is not shaped like ours. Enrolling or connecting again would not mend that.
fn not_our_credentials() -> Refusal {
    Cause::NoCredentials.because(
        "`Authorization` must be the word Bearer, a space and a credential that this proxy issued. \
         If the client sends that, something in front of the proxy replaces the header.",
    )
}

/// Finds the sealed access token of an API call. GitHub's SDKs use the scheme `token`.
///
/// At `/via`, the provider's SDK may put it where the provider wants its own, such as `X-Shopify-Access-Token`.
pub fn api_credential<'a>(headers: &'a HeaderMap, via: Option<&App>) -> Result<&'a str, Refusal> {
    authorization(headers, &["bearer", "token"]).and_then(may_be_ours).or_else(|refusal| {
        let as_the_providers = via.filter(|_| refusal.cause == Cause::NoCredentials).and_then(|app| {
            app.api.api_set_headers.iter().find_map(|(name, template)| token_in(headers.get(name)?, template))
        });
        as_the_providers.ok_or(refusal)
    })
}

/// Reads the part of a header's value that stands for `{access_token}` in the template, if it may be ours.
fn token_in<'a>(value: &'a HeaderValue, template: &str) -> Option<&'a str> {
    let (before, after) = template.trim().split_once(ACCESS_TOKEN)?;
    let (start, token) = value.to_str().ok()?.strip_suffix(after)?.split_at_checked(before.len())?;
    may_be_ours(token).ok().filter(|_| start.eq_ignore_ascii_case(before))
}

fn may_be_ours(token: &str) -> Result<&str, Refusal> {
    Some(token).filter(|token| seal::is_shaped_like_ours(token)).ok_or_else(not_our_credentials)
}

pub fn bearer(headers: &HeaderMap) -> Result<&str, Refusal> {
    authorization(headers, &["bearer"])
}

fn authorization<'a>(headers: &'a HeaderMap, schemes: &[&str]) -> Result<&'a str, Refusal> {
    let mut values = headers.get_all(header::AUTHORIZATION).iter();
    let value = values.next().ok_or_else(|| Cause::NoCredentials.because("No Authorization header arrived."))?;
    if values.next().is_some() {
        return Err(Refusal::bad_field("Authorization", "is repeated"));
    }
    match value.to_str().ok().and_then(|value| value.trim().split_once(' ')) {
        Some((scheme, credentials)) if schemes.iter().any(|known| scheme.eq_ignore_ascii_case(known)) => {
            Ok(credentials.trim())
        }
        _ => Err(not_our_credentials()),
    }
}

pub struct Caller<'a, const EVEN_IF_BLOCKED: bool = false>(pub Install<'a>);

impl<'a, const EVEN_IF_BLOCKED: bool> ApiExtractor<'a> for Caller<'a, EVEN_IF_BLOCKED> {
    const TYPES: &'static [ApiExtractorType] = &[ApiExtractorType::SecurityScheme];
    type ParamType = ();
    type ParamRawType = ();

    fn register(registry: &mut Registry) {
        let scheme = MetaSecurityScheme {
            ty: "http",
            scheme: Some("bearer"),
            description: Some("The `install_secret` from `/installs` or `/exchange`. It stays on the site's server."),
            name: None,
            key_in: None,
            bearer_format: None,
            flows: None,
            openid_connect_url: None,
        };
        registry.create_security_scheme(SCHEME, scheme);
    }

    fn security_schemes() -> Vec<&'static str> {
        vec![SCHEME]
    }

    async fn from_request(request: &'a Request, _: &mut RequestBody, _: ExtractParamOptions<()>) -> poem::Result<Self> {
        let (scope, secret) = (RequestScope::of(request)?, may_be_ours(bearer(request.headers())?)?);
        let install = match EVEN_IF_BLOCKED {
            true => flow::install::authenticate_even_if_blocked(&scope.snapshot(), scope.findings(), secret)?,
            false => flow::install::authenticate(&scope.snapshot(), scope.findings(), secret)?,
        };
        if let Callers::Installs(quota) = scope.route.callers {
            scope.proxy.count_install(&install, quota)?;
        }
        Ok(Self(install))
    }
}
