//! `vestibule wordpress`: writes a plugin, adds the client to one, or updates that client.

mod folder;
mod names;
mod settings;
mod sources;

use std::path::{Path, PathBuf};

use clap::Args;
use names::Names;
use settings::Layout;
use sources::CLIENT_FOLDER;

use super::{CommandResult, Settings, app_named};
use crate::config::App;

const SETTINGS_FILE: &str = "vestibule-settings.php";

#[derive(Args)]
pub struct Options {
    /// The app, as named in the settings
    app: String,
    /// The plugin's name [default with --client-only: the one in its header]
    #[arg(long, value_parser = names::title, required_unless_present_any = ["client_only", "update"])]
    name: Option<String>,
    /// Its text domain, from which its namespace and prefix come [default: the one in its header, or its name]
    #[arg(long, value_parser = names::slug)]
    slug: Option<String>,
    /// The plugin's folder [default: one in this folder, named after the slug]
    #[arg(long, value_name = "FOLDER", required_unless_present_any = ["name", "slug"])]
    output: Option<PathBuf>,
    /// Add the client and its settings to a plugin that you already have, and print the lines that use them
    #[arg(long)]
    client_only: bool,
    /// Replace the client in the plugin's vestibule/ folder with this release's, and nothing else
    #[arg(long)]
    update: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(options: &Options) -> CommandResult {
    let names = Names::new(options.name.as_deref().unwrap_or_default(), options.slug.as_deref(), &options.app);
    let folder = options.output.clone().unwrap_or_else(|| names.slug.clone().into());
    match (options.update, options.client_only) {
        (true, _) => update(options, folder),
        (false, true) => add_client(options, &folder),
        (false, false) => create(options, &folder, &names),
    }
}

fn create(options: &Options, folder: &Path, names: &Names) -> CommandResult {
    let config = options.settings.load()?;
    let (app, shown) = (app_named(&config, &options.app)?, folder.display());
    folder::must_be_new(folder)?;
    let mut files = Vec::from(sources::plugin(names, &app.authorize.provider_name));
    files.push(("readme.txt".to_owned(), settings::readme(&config, app, names)));
    files.push((SETTINGS_FILE.to_owned(), settings::file(&config, app, names, Layout::WholePlugin)));
    write(folder, &files, names)?;
    Ok(format!(
        "Wrote {shown}. Copy it into wp-content/plugins and activate it.\n\
         Your code calls \\{}\\client(), and the proxy's address is in {SETTINGS_FILE}.\n{}",
        names.namespace,
        warnings(options, app, names),
    ))
}

fn add_client(options: &Options, folder: &Path) -> CommandResult {
    let config = options.settings.load()?;
    let (app, shown) = (app_named(&config, &options.app)?, folder.display());
    let header = folder::header(folder).ok_or_else(|| {
        format!("{shown} holds no PHP file with a `Plugin Name:` header. Name your plugin's folder with --output")
    })?;
    let bad_header = |field, flag, fix| format!("the {field} in {} cannot be used. With {flag}, {fix}", header.file);
    let title = match &options.name {
        Some(name) => name.clone(),
        None => names::title(&header.name).map_err(|fix| bad_header("Plugin Name", "--name", fix))?,
    };
    let slug = match (&options.slug, &header.text_domain) {
        (None, Some(domain)) => Some(names::slug(domain).map_err(|fix| bad_header("Text Domain", "--slug", fix))?),
        (slug, _) => slug.clone(),
    };
    let names = Names::new(&title, slug.as_deref(), &options.app);
    let ours = [CLIENT_FOLDER, SETTINGS_FILE].map(|name| folder.join(name));
    if let Some(taken) = ours.iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(format!("{} exists. If it is from an earlier run, use --update", taken.display()).into());
    }
    if let Some(file) = folder::declares_our_functions(folder, &names.namespace) {
        let namespace = &names.namespace;
        return Err(format!(
            "{file} already has client() or settings() in {namespace}. Choose other names with --slug"
        )
        .into());
    }
    write(folder, &[(SETTINGS_FILE.to_owned(), settings::file(&config, app, &names, Layout::ClientOnly))], &names)?;
    let (require, panel) =
        (format!("require_once __DIR__ . '/{SETTINGS_FILE}';"), format!("\\{}\\client()->panel()", names.namespace));
    Ok(format!(
        "Added {CLIENT_FOLDER}/ and {SETTINGS_FILE} to {shown}.\n\n\
         Add this to {}:\n\n    {require}\n    {panel}->register(__FILE__);\n\n\
         Add this where your settings page prints its contents:\n\n    {panel}->show();\n\n\
         Add this to uninstall.php, or to your uninstall hook if you have one:\n\n    {require}\n    {panel}->uninstall();\n\n{}",
        header.file,
        warnings(options, app, &names),
    ))
}

fn update(options: &Options, mut folder: PathBuf) -> CommandResult {
    if let (None, None, Some(name)) = (&options.output, &options.slug, &options.name) {
        let earlier = PathBuf::from(names::earlier_slug(name, &options.app));
        folder = if !folder.exists() && earlier.exists() { earlier } else { folder };
    }
    let client = folder.join(CLIENT_FOLDER);
    let (namespace, text_domain) = folder::names_in_client(&folder).ok_or_else(|| {
        format!("{} holds no Vestibule client. Name the plugin's folder with --output", client.display())
    })?;
    let kept = folder::replace_client(&folder, &sources::client(&namespace, &text_domain))?;
    let kept: String = kept.iter().map(|path| format!("Kept {path}, which is not the client's.\n")).collect();
    Ok(format!("Replaced {}.\n{kept}", client.display()))
}

/// Writes these files and the client.
fn write(folder: &Path, files: &[sources::File], names: &Names) -> Result<(), String> {
    folder::write(&folder.join(CLIENT_FOLDER), &sources::client(&names.namespace, &names.slug))
        .and_then(|()| folder::write(folder, files))
        .map_err(|error| format!("cannot write {}: {error}", folder.display()))
}

fn warnings(options: &Options, app: &App, names: &Names) -> String {
    let is_made_up = options.slug.is_none() && !options.client_only && names::loses_letters(&names.title);
    let of_the_slug = is_made_up.then(|| {
        format!("A slug has only Latin letters, so this one is {}. Choose a better one with --slug.", names.slug)
    });
    of_the_slug.into_iter().chain(settings::advice(app, names)).map(|advice| format!("warning: {advice}\n")).collect()
}
