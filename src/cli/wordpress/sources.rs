//! The example plugin and the client, as they are compiled into the binary.

use super::names::Names;

/// A file's path below its folder, and its text.
pub type File = (String, String);

/// The client's folder in a plugin.
pub const CLIENT_FOLDER: &str = "vestibule";
/// Lists the client's files, so that an update can tell them from a vendor's own.
pub const MANIFEST: &str = "files.txt";

macro_rules! sources {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../wordpress/", $folder, $name)))),*]
    };
}

const MAIN_FILE: &str = include_str!("../../../wordpress/example/acme-connect.php");
const UNINSTALL: &str = include_str!("../../../wordpress/example/uninstall.php");
const CLIENT: &[(&str, &str)] = sources!("client/":
    "Admin/Actions.php", "Admin/Card.php", "Admin/Facts.php", "Admin/Forms.php", "Admin/Notices.php", "Admin/Page.php",
    "Admin/SiteHealth.php", "Admin/card.css", "Api.php", "ApiUrls.php", "Client.php", "Components.php", "Connection.php",
    "ConnectionRow.php", "FailureStreak.php", "Flow.php", "Http.php", "Importer.php", "Input.php", "Installs.php",
    "Lifecycle.php", "Lock.php", "Panel.php", "Proxy.php", "Refresher.php", "Reply.php", "Revocation.php", "Schedule.php",
    "Settings.php", "Site.php", "Smtp.php", "Status.php", "Store.php", "Vault.php", "Words.php", "autoload.php",
    "composer.json",
);

/// The files of a whole plugin that `--client-only` leaves out, except for the readme.
pub fn plugin(names: &Names, provider: &str) -> [File; 2] {
    let changes = [("Acme Connect", names.title.as_str()), ("Stora", &in_a_comment(provider))];
    let changes = [&changes[..], &names_of(&names.namespace, &names.slug)].concat();
    [(names.main_file(), replace(MAIN_FILE, &changes)), ("uninstall.php".to_owned(), replace(UNINSTALL, &changes))]
}

pub fn client(namespace: &str, text_domain: &str) -> Vec<File> {
    let in_json = namespace.replace('\\', "\\\\");
    let file = |(name, source): &(&str, &str)| {
        let namespace = if name.ends_with(".json") { &in_json } else { namespace };
        (name.to_string(), replace(source, &names_of(namespace, text_domain)))
    };
    let manifest = CLIENT.iter().map(|(name, _)| format!("{name}\n")).collect();
    CLIENT.iter().map(file).chain([(MANIFEST.to_owned(), manifest)]).collect()
}

fn names_of<'a>(namespace: &'a str, text_domain: &'a str) -> [(&'a str, &'a str); 2] {
    [("Acme", namespace), ("acme-connect", text_domain)]
}

/// Makes text safe for a PHP comment, where WordPress also ends a header at `?>`.
pub fn in_a_comment(text: &str) -> String {
    text.replace(char::is_control, " ").replace("*/", "* /").replace("?>", "? >")
}

/// Makes all the changes in one pass, because the new names may hold the old ones.
fn replace(source: &str, changes: &[(&str, &str)]) -> String {
    let (mut rest, mut replaced) = (source, String::new());
    while let Some(first) = rest.chars().next() {
        match changes.iter().find_map(|(old, new)| Some((rest.strip_prefix(old)?, new))) {
            Some((after, new)) => (replaced, rest) = (replaced + new, after),
            None => {
                replaced.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
    }
    replaced
}
