//! The tree keeps to what docs/develop/architecture.md and docs/develop/threats.md say of it.

use std::fs;
use std::path::Path;

/// From the bottom up.
const LAYERS: [&str; 12] =
    ["seal", "rules", "claims", "config", "flow", "net", "provider", "memory", "service", "http", "demo", "cli"];
const FIRST_WITH_IO: usize = 5;

fn sources(folder: &Path) -> String {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| if path.is_dir() { sources(&path) } else { fs::read_to_string(path).unwrap() }).collect()
}

#[test]
fn imports_point_down_the_layout() {
    for (height, layer) in LAYERS.iter().enumerate() {
        let code = sources(&Path::new("src").join(layer));
        let grouped = code.split("use crate::{").skip(1).filter_map(|rest| rest.split('}').next()).collect::<String>();
        for higher in &LAYERS[height + 1..] {
            assert!(
                !code.contains(&format!("crate::{higher}")) && !grouped.contains(higher),
                "{layer} imports {higher}"
            );
        }
        assert_eq!(code.contains("josekit::"), *layer == "seal", "{layer} and josekit");
        let does_io = ["poem::", "reqwest::", "tokio::"].iter().any(|library| code.contains(library));
        assert_eq!(does_io, height >= FIRST_WITH_IO, "{layer} and I/O");
    }
}

#[test]
fn imports_point_down_inside_http_and_config() {
    for (layer, rooms) in
        [("http", &["wire", "pages", "spec", "telemetry", "routes", "server"][..]), ("config", &["reader", "sections"])]
    {
        for (height, room) in rooms.iter().enumerate() {
            let code = sources(&Path::new("src").join(layer).join(room));
            for higher in &rooms[height + 1..] {
                assert!(!code.contains(&format!("{layer}::{higher}")), "{room} imports {higher}");
            }
        }
    }
}

#[test]
fn every_test_that_the_threat_model_names_exists() {
    let code = sources(Path::new("src")) + &sources(Path::new("tests/proxy")) + &sources(Path::new("tests/fleet"));
    let model = fs::read_to_string("docs/develop/threats.md").unwrap();
    let last_cells = model.lines().filter(|line| line.starts_with('|')).filter_map(|row| row.rsplit('|').nth(1));
    let names: Vec<&str> = last_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    assert!(names.len() > 50);
    for name in names {
        assert!(code.contains(&format!("fn {name}(")), "{name}");
    }
}

#[test]
fn the_architecture_page_names_every_room_and_only_files_that_exist() {
    let page = fs::read_to_string("docs/develop/architecture.md").unwrap();
    let folders = |parent: &Path| {
        let paths = fs::read_dir(parent).unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.is_dir()).map(|path| path.file_name().unwrap().to_str().unwrap().to_owned()).collect()
    };
    let rooms: Vec<String> = folders(Path::new("src"));
    assert!(rooms.iter().all(|room| LAYERS.contains(&room.as_str())), "{rooms:?}");
    for room in [rooms, folders(Path::new("src/http")), folders(Path::new("src/config"))].concat() {
        assert!(page.contains(&format!("`{room}/`")), "{room}");
    }
    for path in page.split('`').skip(1).step_by(2).filter(|code| code.ends_with(".rs") && code.contains('/')) {
        assert!(Path::new(path).exists() || Path::new("src").join(path).exists(), "{path}");
    }
}

fn pages(folder: &Path) -> Vec<std::path::PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let is_ours =
        |path: &Path| !["generated", "target", "node_modules", "dist", ".git"].iter().any(|name| path.ends_with(name));
    let found =
        paths.filter(|path| is_ours(path)).flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] });
    found.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

/// As GitHub makes it.
fn anchor_of(heading: &str) -> String {
    let kept = heading
        .trim_start_matches('#')
        .trim()
        .chars()
        .filter(|letter| letter.is_alphanumeric() || " -_".contains(*letter));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_in_the_docs_leads_somewhere() {
    let (mut checked, mut broken) = (0, Vec::new());
    for page in pages(Path::new(".")) {
        let text = fs::read_to_string(&page).unwrap();
        for link in
            text.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = |text: String| text.lines().any(|line| line.starts_with('#') && anchor_of(line) == anchor);
            if !target.exists() || !(anchor.is_empty() || fs::read_to_string(&target).is_ok_and(has_anchor)) {
                broken.push(format!("{}: {link}", page.display()));
            }
            checked += 1;
        }
    }
    assert!(checked > 100 && broken.is_empty(), "{broken:#?}");
}
