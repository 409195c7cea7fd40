//! Reads a vendor's folder, and writes to it without losing anything that is there.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Component, Path};

use super::sources::{self, CLIENT_FOLDER, MANIFEST};

/// The client's files in the releases that wrote no manifest.
const EARLIER_FILES: &str = "Api.php Bases.php Client.php Connection.php Connections.php Flow.php Housekeeping.php \
                             Http.php Installs.php Lock.php Parts.php Proxy.php Reply.php Revocation.php Schedule.php \
                             Settings.php Site.php Smtp.php Store.php Upkeep.php Vault.php Words.php autoload.php \
                             composer.json";
/// WordPress looks for a plugin's header in this many of a file's first bytes.
const HEADER_BYTES: u64 = 8192;

/// What an existing plugin's main file says of it.
pub struct Header {
    pub file: String,
    pub name: String,
    pub text_domain: Option<String>,
}

pub fn header(folder: &Path) -> Option<Header> {
    let mut paths: Vec<_> = fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.iter().filter(|path| path.extension().is_some_and(|end| end == "php") && path.is_file()).find_map(|path| {
        let mut start = Vec::new();
        File::open(path).ok()?.take(HEADER_BYTES).read_to_end(&mut start).ok()?;
        let start = String::from_utf8_lossy(&start);
        let field = |wanted: &str| {
            start.split(['\r', '\n']).find_map(|line| {
                let line = line.trim_start_matches(['\u{feff}', ' ', '\t']).trim_start_matches("<?php");
                let (name, value) = line.trim_start_matches([' ', '\t', '/', '*', '#', '@']).split_once(':')?;
                let value = value.split("*/").next()?.split("?>").next()?.trim();
                (name.eq_ignore_ascii_case(wanted) && !value.is_empty()).then(|| value.to_owned())
            })
        };
        let file = path.file_name()?.to_string_lossy().into_owned();
        Some(Header { file, name: field("Plugin Name")?, text_domain: field("Text Domain") })
    })
}

/// Finds a file of the plugin's that declares a function which the settings file would declare again.
pub fn declares_our_functions(folder: &Path, namespace: &str) -> Option<String> {
    let declares = |path: &String| {
        let code = String::from_utf8_lossy(&fs::read(folder.join(path)).unwrap_or_default()).to_lowercase();
        code.contains(&format!("namespace {};", namespace.to_lowercase()))
            && ["\nfunction client(", "\nfunction settings("].iter().any(|start| code.contains(start))
    };
    paths_below(folder).ok()?.into_iter().filter(|path| path.ends_with(".php")).find(declares)
}

/// Refuses a folder that holds anything.
pub fn must_be_new(folder: &Path) -> Result<(), String> {
    let shown = folder.display();
    match fs::read_dir(folder).map(|mut entries| entries.next().is_some()) {
        Ok(false) => Ok(()),
        Ok(true) => Err(format!(
            "{shown} exists. Use --update to replace its client, or --client-only to add one, or name another with --output"
        )),
        // Once its missing part has been made, `missing/..` is a folder that exists.
        Err(_) if folder.components().any(|part| part == Component::ParentDir) && !has_its_parent(folder) => {
            Err(format!("{shown} leads through a folder that does not exist. Write it without `..`"))
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(format!("cannot use {shown}: {error}")),
    }
}

fn has_its_parent(folder: &Path) -> bool {
    folder.parent().is_some_and(Path::is_dir)
}

/// Writes new files. It fails sooner than replace one.
pub fn write(folder: &Path, files: &[sources::File]) -> io::Result<()> {
    files.iter().try_for_each(|(name, text)| {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        File::create_new(path)?.write_all(text.as_bytes())
    })
}

/// The namespace and the text domain of the plugin's client, which the vendor may have changed.
pub fn names_in_client(folder: &Path) -> Option<(String, String)> {
    let words = fs::read_to_string(folder.join(CLIENT_FOLDER).join("Words.php")).ok()?;
    let between = |start: &str, end: &str| Some(words.split_once(start)?.1.split_once(end)?.0.to_owned());
    between("\nnamespace ", "\\Vestibule;").zip(between(".', '", "'"))
}

/// Replaces the client's files, and returns the paths of the vendor's own among them, which stay.
pub fn replace_client(plugin: &Path, files: &[sources::File]) -> Result<Vec<String>, String> {
    let failed = |error: io::Error| format!("cannot replace {}: {error}", plugin.join(CLIENT_FOLDER).display());
    let client = plugin.join(CLIENT_FOLDER).canonicalize().map_err(failed)?;
    let [new, old] = ["new", "old"].map(|suffix| client.with_added_extension(suffix));
    let listed = fs::read_to_string(client.join(MANIFEST)).ok().filter(|list| list.contains("Words.php"));
    let listed = listed.map_or(EARLIER_FILES.to_owned(), |list| format!("{list} {MANIFEST}"));
    let mut theirs = paths_below(&client).map_err(failed)?;
    theirs.retain(|path| !listed.split_whitespace().any(|ours| ours == path));

    // Some file systems ignore case, and a file may have the name of one of our folders.
    let clashes = |path: &&String| {
        let is_within = |inner: &str, outer: &str| Path::new(&inner.to_lowercase()).starts_with(outer.to_lowercase());
        files.iter().any(|(ours, _)| is_within(ours, path) || is_within(path, ours))
    };
    let taken = [&new, &old].into_iter().find(|path| path.symlink_metadata().is_ok()).cloned();
    if let Some(taken) = taken.or_else(|| Some(client.join(theirs.iter().find(clashes)?))) {
        return Err(format!("{} is in the way. Move it, and run this again", taken.display()));
    }
    let keep = |path: &String| {
        fs::create_dir_all(client.join(path).parent().unwrap_or(&client))?;
        fs::rename(old.join(path), client.join(path))
    };
    write(&new, files).and_then(|()| fs::rename(&client, &old)).map_err(failed)?;
    fs::rename(&new, &client)
        .and_then(|()| theirs.iter().try_for_each(keep))
        .and_then(|()| fs::remove_dir_all(&old))
        .map_err(|error| format!("{}. The earlier files are in {}", failed(error), old.display()))?;
    Ok(theirs)
}

/// The paths of all files, links and empty folders below a folder, in order.
fn paths_below(folder: &Path) -> io::Result<Vec<String>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name =
            entry.file_name().into_string().map_err(|name| io::Error::other(format!("{name:?} is not UTF-8")))?;
        match if entry.file_type()?.is_dir() { paths_below(&entry.path())? } else { Vec::new() } {
            inner if inner.is_empty() => paths.push(name),
            inner => paths.extend(inner.iter().map(|path| format!("{name}/{path}"))),
        }
    }
    paths.sort();
    Ok(paths)
}
