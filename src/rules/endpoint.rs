//! One of the provider's URLs, which may depend on the region and the account.

use std::borrow::Cow;

use url::Url;

use super::account::is_fixed_domain;
use super::{ACCOUNT, ACCOUNT_MARK, Account, Cause, Place, Refusal, host_of, is_loopback};

const REGION: &str = "{region}";

#[derive(Clone)]
pub struct Endpoint {
    default: Url,
    by_region: Vec<(String, Url)>,
}

impl Endpoint {
    /// Parses a URL from the settings, or returns the cause and the fix.
    pub fn parse(text: &str, regions: &[String]) -> Result<Self, (&'static str, &'static str)> {
        let regions = regions.iter().filter(|_| text.contains(REGION));
        let by_region = regions.map(|region| Ok((region.clone(), parse(&text.replace(REGION, region))?)));
        let by_region: Vec<(String, Url)> = by_region.collect::<Result<_, (_, _)>>()?;
        let default = by_region.first().map_or_else(|| parse(text), |(_, url)| Ok(url.clone()))?;
        Ok(Self { default, by_region })
    }

    pub fn at(&self, place: Place) -> Result<Cow<'_, Url>, Refusal> {
        let template = self.in_region(place.region)?;
        match place.fill(template.as_str())? {
            Cow::Borrowed(_) => Ok(Cow::Borrowed(template)),
            Cow::Owned(text) => Url::parse(&text)
                .map(Cow::Owned)
                .map_err(|_| Refusal::bad_field("account", "does not make a host name")),
        }
    }

    /// The account in an address that someone pasted, if its host has the form of this one's.
    pub fn account_in(&self, address: &str) -> Option<Account> {
        let (before, after) = self.default.host_str()?.split_once(ACCOUNT_MARK)?;
        Account::from_label(host_of(address)?.strip_prefix(before)?.strip_suffix(after)?)
    }

    /// The part of the host that is the same for all accounts.
    pub fn fixed_domain(&self) -> &str {
        after_the_account(self.default.host_str().unwrap_or_default())
    }

    fn in_region(&self, region: Option<&str>) -> Result<&Url, Refusal> {
        let Some(region) = region.filter(|_| !self.by_region.is_empty()) else {
            return Ok(&self.default);
        };
        let gone = || Cause::ClientChanged.because("The token's region is no longer one of the app's regions.");
        self.by_region.iter().find(|(name, _)| name == region).map(|(_, url)| url).ok_or_else(gone)
    }

    #[cfg(feature = "demo")]
    pub fn varies_by_region(&self) -> bool {
        self.by_region.len() > 1
    }

    pub fn default_url(&self) -> &Url {
        &self.default
    }
}

fn parse(text: &str) -> Result<Url, (&'static str, &'static str)> {
    let text = text.replace(ACCOUNT, ACCOUNT_MARK);
    if text.contains(['{', '}']) {
        return Err(("has a {placeholder} with no value", "give it one in url_vars"));
    }
    let url = secure_url(&text).map_err(|cause| (cause, "give the provider's full https:// URL"))?;
    match url.host_str() {
        Some(host) if host.contains(ACCOUNT_MARK) && !is_fixed_domain(after_the_account(host)) => Err((
            "would let a site choose the domain that your secret is sent to",
            "put {account} in front of the provider's own domain, as in https://{account}.example.com",
        )),
        _ => Ok(url),
    }
}

fn after_the_account(host: &str) -> &str {
    host.rsplit_once(ACCOUNT_MARK).map_or(host, |(_, rest)| rest.split_once('.').unwrap_or_default().1)
}

/// A URL that secrets may be sent to.
pub fn secure_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(Url::has_host).ok_or("is not a URL that starts with https://")?;
    if url.scheme() != "https" && !(url.scheme() == "http" && url.host_str().is_some_and(is_loopback)) {
        return Err("is not https, and http is allowed only on loopback");
    }
    if !url.username().is_empty() || url.password().is_some() || url.fragment().is_some() {
        return Err("has a user name, a password or a fragment");
    }
    Ok(url)
}
