//! What may stand in the provider's URLs and parameters.

use super::OF_A_PROVIDER;
use crate::config::reader::prelude::*;
use crate::rules::{ACCOUNT, ACCOUNT_MARK, Endpoint, Place, encode};

settings! {
    pub struct Placeholders(section, client_id: &str, redirect_uri: &str) {
        /// Values for `{placeholders}` in the provider's URLs and parameters, such as a tenant. `{client_id}` and
        /// `{redirect_uri}` are built in, and the site supplies [`{account}`](../build/providers.md#a-host-for-each-account).
        url_vars: Pairs = pairs();
        /// The only values that `{region}` may have. The first is the default.
        regions: Vec<String> =
            words().map(|regions| regions.iter().map(|region| region.trim_end_matches('/').to_owned()).collect());
        /// The callback parameter in which the provider names the region.
        region_param: Option<String>, default "none" = text().then(|param, section, key| match (param, regions.is_empty()) {
            (Some(_), true) => Err(section.missing("regions", "the values that region_param may have")),
            (None, false) => Err(section.missing(key, "the callback parameter that names the region")),
            (param, _) => Ok(param),
        });
        /// The callback parameter in which the provider names the account. A callback that names another account than
        /// its flow did is refused.
        account_param: String = text().or("account");
    }
    derived {
        built_in: [(&'static str, String); 2] =
            [("{client_id}", client_id.to_owned()), ("{redirect_uri}", redirect_uri.to_owned())];
        needs_account: bool = section.mentions(OF_A_PROVIDER, ACCOUNT) && url_vars.iter().all(|(name, _)| name != "account");
    }
}

impl Placeholders {
    pub fn default_region(&self) -> Option<String> {
        self.regions.first().cloned()
    }

    /// The places that may have issued a token. There are several only if it names no region.
    pub fn candidates<'a>(&'a self, named: Place<'a>) -> Vec<Place<'a>> {
        match named.region.is_none() && !self.regions.is_empty() {
            true => self.regions.iter().map(|region| Place { region: Some(region), ..named }).collect(),
            false => vec![named],
        }
    }

    /// Leaves other braces alone, because a value may be JSON.
    pub fn fill(&self, text: &str) -> String {
        let filled = self.built_in.iter().fold(self.with_vars(text), |text, (name, value)| text.replace(name, value));
        filled.replace(ACCOUNT, ACCOUNT_MARK)
    }

    pub fn params(&self) -> Kind<'_, Pairs> {
        pairs().map(|pairs| pairs.into_iter().map(|(name, value)| (name, self.fill(&value))).collect())
    }

    /// As `params`, but refuses a value that is nothing but a placeholder which the vendor has yet to fill in.
    pub fn complete_params(&self) -> Kind<'_, Pairs> {
        self.params().then(|pairs, section, key| {
            let names = pairs.iter().filter_map(|(_, value)| value.strip_prefix('{')?.strip_suffix('}'));
            let is_a_name = |name: &&str| name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
            match names.filter(is_a_name).find(|name| !["", "access_token"].contains(name)) {
                Some(name) => {
                    Err(section.error(key, format!("has no value for {{{name}}}"), "give it one in url_vars"))
                }
                None => Ok(pairs),
            }
        })
    }

    pub fn optional_url(&self) -> Kind<'_, Option<Endpoint>> {
        text().then(|text, section, key| text.map(|text| self.fill_in(text, section, key)).transpose())
    }

    pub fn required_url(&self) -> Kind<'_, Endpoint> {
        let what = "the provider's URL; or name a preset with provider = \"...\" (`vestibule providers` lists them)";
        self.optional_url().required(what)
    }

    fn fill_in(&self, text: String, section: &mut Section, key: &'static str) -> Read<Endpoint> {
        section.note(key, self.in_a_url(&text));
        self.endpoint(&text, section, key)
    }

    pub fn endpoint(&self, text: &str, section: &Section, key: &str) -> Read<Endpoint> {
        Endpoint::parse(&self.in_a_url(text), &self.regions).map_err(|(cause, fix)| section.error(key, cause, fix))
    }

    fn in_a_url(&self, text: &str) -> String {
        let built_in = self.built_in.iter().filter(|(name, _)| text.contains(name) || !self.url_vars.is_empty());
        built_in.fold(self.with_vars(text), |text, (name, value)| text.replace(name, &encode(value).to_string()))
    }

    fn with_vars(&self, text: &str) -> String {
        self.url_vars.iter().fold(text.to_owned(), |text, (name, value)| text.replace(&format!("{{{name}}}"), value))
    }
}
