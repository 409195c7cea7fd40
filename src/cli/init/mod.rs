//! `vestibule init`: a settings file to start from, or another app in one that exists.

mod discovery;

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use askama::Template;
use clap::{Args, ValueEnum};

use super::CommandResult;
use super::serve::block_on;
use crate::config::{DEFAULT_FILE, is_app_name, preset};
use crate::rules::secure_url;
use crate::seal;

#[derive(Args)]
pub struct Options {
    /// A preset from `vestibule providers`, or `custom` for a template [default: the sandbox that `vestibule demo` runs]
    #[arg(long)]
    provider: Option<String>,
    /// Describe the provider from the metadata that this issuer publishes
    #[arg(long, value_name = "URL", value_parser = secure_url, conflicts_with = "provider")]
    issuer: Option<url::Url>,
    /// What will connect through the proxy
    #[arg(long = "for", value_name = "CLIENT", default_value = "wordpress")]
    client: ClientKind,
    /// The app's name. If the file exists, the app is added to it [default: the preset's name]
    #[arg(long, value_name = "NAME", value_parser = app_name)]
    app: Option<String>,
    /// The proxy's address as browsers see it
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8080", value_parser = secure_url)]
    public_url: url::Url,
    /// Where the proxy listens. Give 127.0.0.1:8080 if TLS ends on the same machine
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    /// The file to write. An existing one is never replaced
    #[arg(long, value_name = "FILE", default_value = DEFAULT_FILE)]
    config: PathBuf,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ClientKind {
    Wordpress,
    Desktop,
    Extension,
    Device,
    Mcp,
}

fn app_name(text: &str) -> Result<String, &'static str> {
    is_app_name(text).then(|| text.to_owned()).ok_or("use up to 32 lower-case letters, digits, - and _")
}

#[derive(Template)]
#[template(path = "vestibule.toml", escape = "none")]
struct SettingsFile<'a> {
    public_url: &'a str,
    listen: SocketAddr,
    key: String,
    app: &'a AppSection<'a>,
}

#[derive(Template)]
#[template(path = "app.toml", escape = "none")]
struct AppSection<'a> {
    name: &'a str,
    provider: Provider,
    client: ClientKind,
    local: bool,
    sandbox: bool,
    own_callback: bool,
}

enum Provider {
    Preset(&'static str),
    /// As lines of TOML.
    Discovered(String),
    Custom,
}

pub fn run(options: &Options) -> CommandResult {
    let (provider, usual_name, setup) = match (&options.issuer, options.provider.as_deref().unwrap_or("stora")) {
        (Some(issuer), _) => {
            let found = block_on(async { Ok(discovery::provider_settings(issuer).await?) });
            let name = issuer.domain().and_then(|host| host.rsplit('.').nth(1)).filter(|label| is_app_name(label));
            (Provider::Discovered(found.map_err(|error| format!("--issuer: {error}"))?), name.unwrap_or("custom"), None)
        }
        (None, name) if name.eq_ignore_ascii_case("custom") => (Provider::Custom, "custom", None),
        (None, name) => {
            let preset = preset(name).map_err(|error| format!("--provider {error}"))?;
            (Provider::Preset(preset.slug), preset.slug, preset.setup)
        }
    };
    let (name, path) = (options.app.as_deref().unwrap_or(usual_name), options.config.display());
    let flag = if options.config.as_os_str() == DEFAULT_FILE { String::new() } else { format!(" --config {path}") };
    let others = match provider {
        Provider::Preset(slug) => format!(", or what `vestibule providers {slug}` asks for in their place"),
        Provider::Discovered(_) => String::new(),
        Provider::Custom => ", and the provider's URLs".to_owned(),
    };
    let (local, sandbox) =
        (options.public_url.scheme() == "http", options.provider.is_none() && options.issuer.is_none());
    let app = AppSection { name, provider, client: options.client, local, sandbox, own_callback: false };
    let (done, redirect_uri) =
        if options.app.is_some() && options.config.exists() { add(options, app)? } else { create(options, &app)? };
    let next = match sandbox {
        true => "It points at the sandbox provider, so keep `vestibule demo` running in another terminal.".to_owned(),
        false => format!(
            "\n{}\nThe redirect URI is {redirect_uri}\n\n\
             Fill in name, client_id, client_secret and scopes{others}.",
            setup.as_deref().unwrap_or("Register an OAuth client at the provider, of the kind that has a secret.")
        ),
    };
    Ok(format!(
        "{done}\n{next}\nThen run `vestibule check{flag}`, `vestibule try {name}{flag}` and `vestibule serve{flag}`.\n"
    ))
}

/// What was done, and the app's redirect URI.
type Written = Result<(String, String), String>;

fn create(options: &Options, app: &AppSection) -> Written {
    let public_url = options.public_url.as_str().trim_end_matches('/');
    let listen = options.listen.unwrap_or((if app.local { [127, 0, 0, 1] } else { [0; 4] }, 8080).into());
    let (settings, path) =
        (SettingsFile { public_url, listen, key: seal::generate_key(), app }, options.config.display());
    let mut open = OpenOptions::new();
    open.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut open, 0o600);
    let written = open.open(&options.config).and_then(|mut file| writeln!(file, "{settings}"));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => format!(
            "{path} exists, and replacing its key would disconnect every site. \
             Add an app to it with --app NAME, or choose another file with --config"
        ),
        _ => format!("cannot write {path}: {error}"),
    })?;
    Ok((format!("Wrote {path}. It holds a key: keep it out of version control."), format!("{public_url}/callback")))
}

/// Only ever appends, and only what leaves the file readable.
fn add(options: &Options, app: AppSection) -> Written {
    let (name, path) = (app.name, options.config.display());
    let text = std::fs::read_to_string(&options.config).map_err(|error| format!("cannot add to {path}: {error}"))?;
    let parse = |text: &str| text.trim_start_matches('\u{feff}').parse::<toml::Table>().ok();
    let existing = parse(&text).ok_or_else(|| format!("{path} is not valid TOML. `vestibule check` names the line"))?;
    if existing.get("apps").and_then(|apps| apps.get(name)).is_some() {
        return Err(format!("{path} already has the app {name}. Choose another name with --app"));
    }
    let public_url =
        existing.get("public_url").and_then(|url| url.as_str()).unwrap_or("PUBLIC_URL").trim_end_matches('/');
    let local = public_url.starts_with("http:");
    let section = format!("\n{}\n", AppSection { local, own_callback: true, ..app });
    let section = if text.contains("\r\n") { section.replace('\n', "\r\n") } else { section };
    parse(&(text + &section)).ok_or_else(|| format!("{path} lists its apps inline, so add this one by hand"))?;
    let written =
        OpenOptions::new().append(true).open(&options.config).and_then(|mut file| file.write_all(section.as_bytes()));
    written.map_err(|error| format!("cannot write {path}: {error}"))?;
    let origins = match options.client == ClientKind::Extension && !existing.contains_key("allowed_origins") {
        true => " An extension also needs allowed_origins = [\"*\"] at the top of the file.",
        false => "",
    };
    Ok((format!("Added the app {name} to {path}.{origins}"), format!("{public_url}/callback/{name}")))
}
