//! What a plugin is told of its app. Everyone who installs the plugin can read it.

use askama::Template;
use url::Url;

use super::names::Names;
use crate::config::{App, Config, Custody, Enrollment};
use crate::rules::{ACCOUNT, ACCOUNT_MARK, Endpoint};

#[derive(PartialEq)]
pub enum Layout {
    WholePlugin,
    /// The plugin has pages of its own, which the command does not know.
    ClientOnly,
}

#[derive(Template)]
#[template(path = "wordpress-settings.php.txt", escape = "none")]
struct SettingsFile<'a> {
    namespace: &'a str,
    page: Option<String>,
    fields: Vec<(&'static str, String)>,
}

/// The file that wordpress.org asks for, with its disclosure of external services.
#[derive(Template)]
#[template(path = "wordpress-readme.txt", escape = "none")]
struct Readme<'a> {
    title: &'a str,
    provider: &'a str,
    vendor: &'a str,
    proxy_host: &'a str,
    privacy_url: &'a str,
    is_proxied: bool,
}

pub fn file(config: &Config, app: &App, names: &Names, layout: Layout) -> String {
    let (api, vendor, is_direct) = (&app.api, &config.vendor, app.custody == Custody::Site);
    let page = (layout == Layout::WholePlugin).then(|| names.page());
    let base = |endpoint: &Endpoint| text(endpoint.default_url().as_str().trim_end_matches('/'));
    let pair = |name: &str, value: String| format!("{} => {value}", quoted(name));
    let link = |url: &Option<Url>| url.as_ref().map(|url| quoted(url.as_str()));
    let headers = api.api_set_headers.iter().filter(|(name, value)| app.may_publish_header(name.as_str(), value));
    // Under proxy custody, a base serves only to follow a link in a reply's body.
    let is_published = |key: &str| is_direct || app.preset_keys.contains(&key);
    let is_reached = |name: &str| is_direct || app.api_allow.iter().any(|rule| rule.names_base(name));
    let named_bases = api.api_urls.iter().filter(|(name, _)| is_published("api_urls") && is_reached(name));
    let hosts = api.api_hosts.iter().filter(|_| is_published("api_hosts"));
    let fields = [
        ("prefix", Some(quoted(&names.prefix))),
        ("returnPage", Some(if page.is_some() { "'admin.php?page=' . PAGE" } else { "'admin.php'" }.to_owned())),
        ("name", Some(quoted(&names.title))),
        ("providerName", Some(quoted(&app.authorize.provider_name))),
        ("vendorName", vendor.name.as_deref().map(quoted)),
        ("supportUrl", link(&vendor.support_url)),
        ("privacyUrl", link(&vendor.privacy_url)),
        ("scopes", list(app.scopes.iter().map(|scope| quoted(scope)))),
        ("samplePath", app.api_allow.iter().find_map(|rule| rule.plain_get()).as_deref().map(quoted)),
        ("proxyUrl", Some(quoted(config.public_url.as_str()))),
        ("app", Some(quoted(&app.slug))),
        ("handoff", uses_the_handoff(app).then(|| "true".to_owned())),
        ("needsAccount", app.urls.needs_account.then(|| "true".to_owned())),
        ("refreshes", (!app.token.refresh).then(|| "false".to_owned())),
        ("sharedRevoke", app.has_shared_revoke().then(|| "true".to_owned())),
        ("apiUrl", api.api_url.as_ref().filter(|_| is_published("api_url")).map(base)),
        ("apiUrls", list(named_bases.map(|(name, endpoint)| pair(name, base(endpoint))))),
        ("apiUrlField", api.api_url_field.as_deref().map(quoted)),
        ("apiHosts", list(hosts.map(|host| quoted(&host.to_string())))),
        ("apiHeaders", list(headers.map(|(name, value)| pair(name.as_str(), text(value))))),
    ];
    let fields = fields.into_iter().filter_map(|(field, value)| Some((field, value?))).collect();
    SettingsFile { namespace: &names.namespace, page, fields }.to_string() + "\n"
}

pub fn readme(config: &Config, app: &App, names: &Names) -> String {
    let public_url = Url::parse(config.public_url.as_str()).ok();
    let readme = Readme {
        title: &names.title,
        provider: &app.authorize.provider_name,
        vendor: config.vendor.name.as_deref().unwrap_or("the plugin's maker"),
        proxy_host: public_url.as_ref().and_then(Url::host_str).unwrap_or_default(),
        privacy_url: config.vendor.privacy_url.as_ref().map_or("ADD YOUR LINK", Url::as_str),
        is_proxied: app.custody == Custody::Proxy,
    };
    readme.to_string() + "\n"
}

/// Without PKCE at the provider, the handoff is the flow that keeps codes out of the site's URLs.
fn uses_the_handoff(app: &App) -> bool {
    app.handoff && (app.enrollment == Enrollment::Closed || !app.authorize.pkce)
}

/// What the vendor must still see to.
pub fn advice(app: &App, names: &Names) -> Vec<String> {
    let (constant, api) = (names.prefix.to_ascii_uppercase(), &app.api);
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
            !is_direct && api.api_url.is_some() && !app.preset_keys.contains(&"api_url"),
            "Your own api_url is left out of the plugin. To follow a link in a reply's body, or to import a token that \
             never refreshes, set apiUrl there."
                .to_owned(),
        ),
        (
            is_direct && api.api_url.as_ref().is_some_and(Endpoint::varies_by_region),
            "The plugin knows only the first region's API. Other regions need proxy custody.".to_owned(),
        ),
    ];
    others.into_iter().filter_map(|(applies, advice)| applies.then_some(advice)).chain(withheld).collect()
}

/// As a PHP string.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}

fn text(template: &str) -> String {
    quoted(&template.replace(ACCOUNT_MARK, ACCOUNT))
}

fn list(items: impl Iterator<Item = String>) -> Option<String> {
    let lines: String = items.map(|item| format!("        {item},\n")).collect();
    (!lines.is_empty()).then(|| format!("[\n{lines}    ]"))
}
