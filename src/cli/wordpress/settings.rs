//! What a plugin is told of its app. Everyone who installs the plugin can read it.

use askama::Template;

use super::names::{Names, quoted};
use crate::config::{App, Config, Custody, Enrollment};
use crate::rules::{ACCOUNT, ACCOUNT_MARK, Endpoint};

#[derive(Template)]
#[template(path = "wordpress-settings.php.txt", escape = "none")]
struct SettingsFile<'a> {
    namespace: &'a str,
    fields: Vec<(&'static str, String)>,
    sample_path: String,
}

pub fn file(config: &Config, app: &App, names: &Names) -> String {
    let api = &app.api;
    let base = |endpoint: &Endpoint| text(endpoint.default_url().as_str().trim_end_matches('/'));
    let pair = |name: &str, value: String| format!("{} => {value}", quoted(name));
    let headers = api.api_set_headers.iter().filter(|(name, value)| app.may_publish_header(name.as_str(), value));
    let fields = [
        ("proxyUrl", Some(format!("setting('PROXY_URL', {})", quoted(config.public_url.as_str())))),
        ("app", Some(quoted(&app.slug))),
        ("handoff", uses_the_handoff(app).then(|| "true".to_owned())),
        ("needsAccount", app.urls.needs_account.then(|| "true".to_owned())),
        ("sharedRevoke", app.has_shared_revoke().then(|| "true".to_owned())),
        ("apiUrl", api.api_url.as_ref().map(base)),
        ("apiUrls", list(api.api_urls.iter().map(|(name, endpoint)| pair(name, base(endpoint))))),
        ("apiUrlField", api.api_url_field.as_deref().map(quoted)),
        ("apiHosts", list(api.api_hosts.iter().map(|host| quoted(&host.to_string())))),
        ("apiHeaders", list(headers.map(|(name, value)| pair(name.as_str(), text(value))))),
    ];
    let fields = fields.into_iter().filter_map(|(field, value)| Some((field, value?))).collect();
    let sample_path = app.api_allow.iter().find_map(|rule| rule.plain_get()).unwrap_or_else(|| "/".to_owned());
    SettingsFile { namespace: &names.namespace, fields, sample_path: quoted(&sample_path) }.to_string() + "\n"
}

/// Without PKCE at the provider, the handoff is the flow that keeps codes out of the site's URLs.
fn uses_the_handoff(app: &App) -> bool {
    app.handoff && (app.enrollment == Enrollment::Closed || !app.authorize.pkce)
}

/// What the vendor must still see to.
pub fn advice(app: &App, names: &Names) -> Vec<String> {
    let (constant, api) = (names.prefix().to_ascii_uppercase(), &app.api);
    let is_direct = app.custody == Custody::Site;
    let withheld = api.api_set_headers.iter().filter(|(name, value)| !app.may_publish_header(name.as_str(), value));
    let withheld = withheld.filter(|_| is_direct).map(|(name, _)| {
        format!(
            "The header {name} may be a secret, so the plugin does not have it. Calls that need it need proxy custody."
        )
    });
    let others = [
        (
            app.enrollment == Enrollment::Closed && !app.handoff,
            format!("Enrollment is closed. Each site needs {constant}INSTALL, from `vestibule install issue`."),
        ),
        (app.enrollment == Enrollment::License, format!("Each site needs its license key in {constant}LICENSE.")),
        (
            !app.sites.callback_paths.is_empty() && !app.sites.allows_path("/wp-admin/admin.php"),
            "The plugin cannot connect until callback_paths has \"**/wp-admin/admin.php\".".to_owned(),
        ),
        (
            api.api_url.is_none() && api.api_url_field.is_none(),
            "The app has no api_url, so request() has nowhere to go. accessToken() works.".to_owned(),
        ),
        (
            !is_direct && api.api_url_field.as_ref().is_some_and(|field| !app.token.extra_fields.contains(field)),
            "Add api_url_field's value to extra_fields, or the plugin cannot follow a paging link.".to_owned(),
        ),
        (
            is_direct && api.api_url.as_ref().is_some_and(Endpoint::varies_by_region),
            "The plugin knows only the first region's API. Other regions need proxy custody.".to_owned(),
        ),
    ];
    others.into_iter().filter_map(|(applies, advice)| applies.then_some(advice)).chain(withheld).collect()
}

fn text(template: &str) -> String {
    quoted(&template.replace(ACCOUNT_MARK, ACCOUNT))
}

fn list(items: impl Iterator<Item = String>) -> Option<String> {
    let lines: String = items.map(|item| format!("        {item},\n")).collect();
    (!lines.is_empty()).then(|| format!("[\n{lines}    ]"))
}
