//! The standard parameters that a provider names differently, or does not want.

use crate::config::reader::prelude::*;

/// `state` is missing on purpose: it is what tells the proxy which app a callback belongs to.
const OPTIONAL: [&str; 6] = ["response_type", "client_id", "client_secret", "redirect_uri", "scope", "grant_type"];
const ESSENTIAL: [&str; 3] = ["code", "refresh_token", "access_token"];
const NEVER_A_NEW_NAME: [&str; 4] = ["state", "code_challenge", "code_challenge_method", "code_verifier"];

choices! {
    Step { Authorize, Callback, Code, LongLived, Refresh, Revoke }
}

settings! {
    pub struct Dialect(section) {
        /// The provider's [own names](../develop/presets.md#other-names-and-methods) for standard parameters, such as
        /// `{ client_id = "client_key" }`.
        rename_params: Vec<(Param, String)> = pairs().parsed("write it like { client_id = \"client_key\" }", renames);
        /// Standard parameters to leave out, such as `"code.redirect_uri"`.
        omit_params: Vec<Param> = words().each("\"scope\" or \"refresh.client_id\"", |text| Param::parse(text, &OPTIONAL));
        /// The requests to send as a GET, with their fields in the query: `code`, `long_lived` or `refresh`.
        send_by_get: Vec<Step> = words().each("\"refresh\"", |text| match text.parse() {
            Ok(step @ (Step::Code | Step::LongLived | Step::Refresh)) => Ok(step),
            _ => Err("is not code, long_lived or refresh"),
        });
    }
}

/// `name` in every step, or `step.name` in one.
pub struct Param {
    step: Option<Step>,
    name: String,
}

impl Param {
    fn parse(text: &str, allowed: &[&str]) -> Result<Self, &'static str> {
        let (step, name) = text.split_once('.').map_or((None, text), |(step, name)| (Some(step), name));
        let step = step.map(str::parse).transpose();
        let step =
            step.map_err(|_| "names a step other than authorize, callback, code, long_lived, refresh and revoke")?;
        allowed
            .contains(&name)
            .then(|| Self { step, name: name.to_owned() })
            .ok_or("names a parameter that cannot be changed so")
    }
}

fn renames(pairs: Pairs) -> Result<Vec<(Param, String)>, &'static str> {
    let renamable = [&OPTIONAL[..], &ESSENTIAL].concat();
    let rename = |(from, to): (String, String)| match NEVER_A_NEW_NAME.contains(&to.as_str()) {
        true => Err("would replace a parameter that protects the flow"),
        false => Ok((Param::parse(&from, &renamable)?, to)),
    };
    pairs.into_iter().map(rename).collect()
}

impl Dialect {
    /// The provider's name for a parameter, or nothing if it is left out. An entry for this step outranks one for all.
    pub fn name<'a>(&'a self, step: Step, standard: &'a str) -> Option<&'a str> {
        for step in [Some(step), None] {
            let is_meant = |param: &Param| param.step == step && param.name == standard;
            if self.omit_params.iter().any(is_meant) {
                return None;
            }
            if let Some((_, name)) = self.rename_params.iter().find(|(param, _)| is_meant(param)) {
                return Some(name);
            }
        }
        Some(standard)
    }
}
