//! Settings that are valid but risky. `check` prints these, and `serve` logs them.

use super::Config;
use crate::config::{App, Custody, Enrollment, Step};
use crate::rules::{HeaderPattern, PathPattern, is_loopback};

fn about_entries(app: &App) -> impl Iterator<Item = String> {
    let is_reached =
        |path: &&PathPattern| app.custody == Custody::Proxy && app.api_allow.iter().any(|rule| rule.reaches(path));
    let reached = app.api.api_token_paths.iter().filter(is_reached);
    let typed = [("name", app.name.as_str()), ("client_id", &app.client_id)].into_iter();
    let typed = typed.chain(app.client_secret.as_ref().map(|secret| ("client_secret", secret.expose())));
    let typed = typed.chain(app.scopes.iter().map(|scope| ("scopes", scope.as_str())));
    let typed =
        typed.chain(app.authorize.authorize_params.iter().map(|(_, value)| ("authorize_params", value.as_str())));
    let is_sandboxed = app.token.token_url.default_url().host_str().is_some_and(is_loopback);
    let leftovers = typed.filter(move |(_, value)| {
        is_a_placeholder(value) || (value.starts_with("sandbox-") && value.len() < 16 && !is_sandboxed)
    });
    let leftovers = leftovers.map(|(key, _)| format!("{key} looks like a placeholder that was never filled in."));
    app.preset_warnings.iter().cloned().chain(leftovers).chain(reached.map(|path| {
        format!("api_allow reaches {path:?}, which hands out tokens that the site would hold in the clear.")
    }))
}

fn is_a_placeholder(value: &str) -> bool {
    let value = value.to_lowercase().replace(['_', '-'], " ");
    let is_bracketed =
        |(open, close): &(&str, char)| value.starts_with(open) && value.ends_with(*close) && !value.contains('"');
    ["my plugin", "...", "…", "todo", "changeme", "change me", "client id", "client secret"].contains(&value.as_str())
        || ["your ", "xxxx"].iter().any(|start| value.starts_with(start))
        || [("<", '>'), ("{", '}'), ("${", '}')].iter().any(is_bracketed)
}

impl Config {
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        // The proxy speaks plain HTTP, so an https address means that something stands in front of it.
        if self.public_url.is_https() && self.trusted_proxies.is_empty() && self.limits.address_per_minute > 0 {
            warnings.push(
                "trusted_proxies is empty: behind a load balancer, all sites share one address_per_minute allowance. \
                 List the balancer's addresses."
                    .to_owned(),
            );
        }
        if self.public_url.path().ends_with("/callback") {
            warnings.push("public_url ends in /callback, which the proxy adds itself. Remove it.".to_owned());
        }
        if let Some((_, port)) = self.public_url.loopback()
            && !self.public_url.is_https()
            && ![0, port].contains(&self.listen.port())
        {
            let listening = self.listen.port();
            warnings.push(format!(
                "public_url names port {port}, but the proxy listens on {listening}. Flows fail unless something forwards it."
            ));
        }
        if self.public_url.is_https() && self.vendor.name.is_none() {
            warnings.push("vendor.name is not set, so the pages do not say whose service this is.".to_owned());
        }
        if self.lifetimes.refresh_grace == 0 {
            warnings.push("lifetimes.refresh_grace is 0: a lost refresh reply disconnects the site.".to_owned());
        }
        for app in self.apps.values() {
            let risks = self.risks(app).into_iter().filter(|(applies, _)| *applies);
            warnings.extend(risks.map(|(_, risk)| format!("apps.{}.{risk}", app.slug)));
            warnings.extend(about_entries(app).map(|warning| format!("apps.{}.{warning}", app.slug)));
        }
        warnings
    }

    fn risks(&self, app: &App) -> Vec<(bool, &'static str)> {
        let open_to_all = app.handoff || app.enrollment == Enrollment::Open;
        let in_custody = app.custody == Custody::Proxy;
        let serves_apps = app.sites.allow_loopback_callbacks || !app.sites.callback_schemes.is_empty();
        vec![
            (
                app.handoff && app.enrollment == Enrollment::Closed,
                "handoff is on, so anyone can connect, although enrollment is closed. Set handoff = false to close the app.",
            ),
            (
                !app.handoff && app.enrollment == Enrollment::Closed,
                "enrollment is closed and handoff is off, so nobody can connect except with an install from `vestibule install issue`.",
            ),
            (
                app.scopes.is_empty()
                    && app.authorize.required_scopes.is_empty()
                    && app.dialect.name(Step::Authorize, "scope").is_some(),
                "scopes is empty, so the provider chooses what to grant, or refuses. If it has no scopes, add \"scope\" to omit_params.",
            ),
            (
                app.client_secret.as_ref().is_some_and(|secret| secret.expose().contains(" #")),
                "client_secret holds a space and a #. In an env file, a comment needs a line of its own.",
            ),
            (
                !app.confirm,
                "confirm is false: site owners are not shown which site gets access, so a link from anyone who can begin a flow can take their account.",
            ),
            (
                open_to_all && app.sites.callback_paths.is_empty(),
                "callback_paths is empty: a return may land on an open redirect of an honest site.",
            ),
            (
                self.public_url.is_https() && app.name == app.slug,
                "name is not set, so site owners are told that the app's short name is asking for access. Set it to your product's name.",
            ),
            (
                !app.authorize.pkce && app.enrollment == Enrollment::License,
                "pkce is off: whoever steals a code can redeem it through a flow of their own. Have sites use only standard OAuth, which checks licenses and keeps the provider's codes out of their URLs.",
            ),
            (
                !app.authorize.pkce && open_to_all && app.enrollment != Enrollment::License,
                "pkce is off: whoever steals a code can redeem it through a flow of their own. Have sites use only the handoff or standard OAuth, which keep the provider's codes out of their URLs.",
            ),
            (
                app.sites.allow_dev_callbacks && self.public_url.is_https(),
                "allow_dev_callbacks is on: returns to local http addresses are allowed.",
            ),
            (
                app.device_flow,
                "device_flow is on: someone who is talked into entering a stranger's code gives that stranger access.",
            ),
            (
                app.accept_raw_refresh_tokens,
                "accept_raw_refresh_tokens is on: any install can refresh a stolen token. Turn it off once your sites have moved.",
            ),
            (
                app.sites.callback_schemes.iter().any(|prefix| prefix.is_a_whole_scheme()),
                "callback_schemes lists a whole scheme: any plugin of the app that owns it can be sent a code. List a prefix, such as vscode://acme.ext/.",
            ),
            (
                serves_apps && !app.standard_oauth,
                "standard_oauth is off, so allow_loopback_callbacks and callback_schemes have no effect.",
            ),
            (
                app.api.api_headers.iter().any(HeaderPattern::passes_nothing),
                "api_headers lists a header that a front end or a browser would obey. It is never passed on.",
            ),
            (in_custody && app.api_allow.is_empty(), "api_allow is empty: /api refuses every call."),
            (!in_custody && !app.api_allow.is_empty(), "api_allow has no effect, because custody is \"site\"."),
        ]
    }
}
