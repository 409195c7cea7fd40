//! `vestibule wordpress`: the example plugin under a vendor's own names and settings.

mod names;
mod settings;

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::Args;
use names::Names;

use super::{CommandResult, Settings, app_named};

macro_rules! example {
    ($folder:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../wordpress/", $folder, $name)))),*]
    };
}

const PLUGIN: &[(&str, &str)] =
    example!("example/": "acme-connect.php", "uninstall.php", "src/AdminPage.php", "src/Notices.php", "src/client.php");
const CLIENT: &[(&str, &str)] = example!("client/":
    "Api.php", "ApiUrls.php", "Client.php", "Connection.php", "ConnectionRow.php", "Flow.php", "FailureStreak.php", "Status.php", "Lifecycle.php",
    "Http.php", "Importer.php", "Input.php", "Installs.php", "Lock.php", "Components.php", "Proxy.php", "Reply.php", "Revocation.php", "Schedule.php",
    "Settings.php", "Site.php", "Smtp.php", "Store.php", "Refresher.php", "Vault.php", "Words.php", "autoload.php",
    "composer.json"
);

#[derive(Args)]
pub struct Options {
    /// The app, as named in the settings
    app: String,
    /// The plugin's name, from which its namespace, prefix and text domain come
    #[arg(long, value_parser = names::title)]
    name: String,
    /// The plugin's folder [default: one in this folder, named after the plugin]
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// Replace the client in the plugin's vestibule/ folder with this release's, and nothing else
    #[arg(long)]
    update: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(options: &Options) -> CommandResult {
    let names = Names::new(&options.name, &options.app);
    let folder = options.output.clone().unwrap_or_else(|| names.slug.clone().into());
    if options.update { update(&folder, names) } else { create(options, &folder, &names) }
}

fn create(options: &Options, folder: &Path, names: &Names) -> CommandResult {
    let config = options.settings.load()?;
    let (app, shown) = (app_named(&config, &options.app)?, folder.display());
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return Err(format!("{shown} exists. Use --update to replace its client, or name another with --output").into());
    }
    write_all(folder, PLUGIN, names)
        .and_then(|()| write_all(&folder.join("vestibule"), CLIENT, names))
        .and_then(|()| fs::write(folder.join("src/settings.php"), settings::file(&config, app, names)))
        .map_err(|error| format!("cannot write {shown}: {error}"))?;
    let advice: String = settings::advice(app, names).iter().map(|advice| format!("warning: {advice}\n")).collect();
    Ok(format!(
        "Wrote {shown}. Copy it into wp-content/plugins and activate it.\n\
         Your code calls \\{}\\client(), and the proxy's address is in src/settings.php.\n{advice}",
        names.namespace
    ))
}

/// The namespace and the text domain are read from the old client, because the vendor may have chosen others.
fn update(folder: &Path, names: Names) -> CommandResult {
    let [client, new, old] = ["vestibule", "vestibule.new", "vestibule.old"].map(|name| folder.join(name));
    let words = fs::read_to_string(client.join("Words.php")).unwrap_or_default();
    let between = |start: &str, end: &str| Some(words.split_once(start)?.1.split_once(end)?.0.to_owned());
    let (Some(namespace), Some(slug)) = (between("\nnamespace ", "\\Vestibule;"), between(".', '", "'")) else {
        return Err(
            format!("{} holds no Vestibule client. Name the plugin's folder with --output", client.display()).into()
        );
    };
    if let Some(taken) = [&new, &old].into_iter().find(|path| path.exists()) {
        return Err(format!("{} is in the way. Move it, and run this again", taken.display()).into());
    }
    write_all(&new, CLIENT, &Names { namespace, slug, ..names })
        .and_then(|()| fs::rename(&client, &old))
        .and_then(|()| fs::rename(&new, &client))
        .and_then(|()| fs::remove_dir_all(&old))
        .map_err(|error| format!("cannot replace {}: {error}", client.display()))?;
    Ok(format!("Replaced {}.\n", client.display()))
}

fn write_all(folder: &Path, files: &[(&str, &str)], names: &Names) -> io::Result<()> {
    let in_json = Names { namespace: names.namespace.replace('\\', "\\\\"), title: String::new(), slug: String::new() };
    files.iter().try_for_each(|(name, source)| {
        let path = folder.join(names.apply(name));
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, if name.ends_with(".json") { &in_json } else { names }.apply(source))
    })
}
