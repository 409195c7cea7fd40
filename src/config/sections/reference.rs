//! Keeps the tables of docs/reference/settings.md equal to the declarations.

use super::HOMES;
use crate::config::reader::declare::Group;

const HEAD: &str = "| Setting | Default | Meaning |\n|---|---|---|\n";

fn rows(group: Group) -> String {
    let rows = group.iter().map(|setting| {
        let file = setting.file.map(|file| format!(", `{file}`")).unwrap_or_default();
        format!("| `{}`{file} | {} | {} |\n", setting.name, (setting.default)(), setting.meaning.trim())
    });
    rows.collect()
}

/// The page has one table for each group, in the order of `HOMES`.
#[test]
fn the_reference_says_what_the_declarations_say() {
    let (path, groups) = ("docs/reference/settings.md", HOMES.iter().flat_map(|(groups, _)| *groups));
    let page = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert_eq!(page.matches(HEAD).count(), groups.clone().count(), "{path} needs a table for each group");
    let mut pieces = page.split(HEAD);
    let mut expected = pieces.next().unwrap().to_owned();
    for (piece, group) in pieces.zip(groups) {
        let after: String = piece.split_inclusive('\n').skip_while(|line| line.starts_with('|')).collect();
        expected += &[HEAD, &rows(group), &after].concat();
    }
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(path, expected).unwrap();
    } else {
        assert!(page == expected, "{path} has drifted: run UPDATE_DOCS=1 cargo test");
    }
}
