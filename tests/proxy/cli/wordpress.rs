//! `vestibule wordpress`. The interop tests run what it writes.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::support::*;

const BOLT: [&str; 4] = ["wordpress", "shop", "--name", "Bolt Bookings"];

fn files(folder: &Path) -> BTreeMap<String, String> {
    let of_entry = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().unwrap();
        match fs::read_to_string(entry.path()) {
            Ok(text) => vec![(name, text)],
            Err(_) => files(&entry.path()).into_iter().map(|(inner, text)| (format!("{name}/{inner}"), text)).collect(),
        }
    };
    fs::read_dir(folder).unwrap().map(Result::unwrap).flat_map(of_entry).collect()
}

#[tokio::test]
async fn a_plugin_has_every_file_its_own_names_and_no_secret() {
    let headers = r#"api_set_headers = { X-Key = "s3c", X-Signed = "k=MARKED {access_token}", X-Version = "7", X-Token = "{access_token}" }"#;
    let run = Run::with(settings(&Provider::start().await, "", headers));
    let report = run.succeeds(&BOLT);
    assert!(report.contains("The header x-key may be a secret"), "{report}");
    let plugin = files(&run.path("bolt-bookings"));
    let example = files(Path::new("wordpress"));
    assert_eq!(plugin.len(), example.len());
    let all = plugin.values().cloned().collect::<String>();
    for absent in ["acme", "marked", "s3c", KEY] {
        assert!(!all.to_lowercase().contains(absent), "{absent}");
    }
    assert!(plugin["bolt-bookings.php"].contains("Plugin Name: Bolt Bookings\n"));
    assert!(plugin["src/client.php"].contains("const PREFIX = 'bolt_bookings_';"));
    for line in ["'x-version' => '7',", "'x-token' => '{access_token}',", "'https://connect.example.com'"] {
        assert!(plugin["src/settings.php"].contains(line), "{line}");
    }
}

#[tokio::test]
async fn any_name_makes_valid_names() {
    let run = Run::with(settings(&Provider::start().await, "", ""));
    for (name, folder, namespace, title) in [
        (" Zoë's  Café ", "zoes-cafe", "ZoesCafe", r"'Zoë\'s Café'"),
        ("3D List", "wp-3d-list", "Wp3DList", "'3D List'"),
        ("List", "list", "ListPlugin", "'List'"),
        ("予約", "shop", "ShopPlugin", "'予約'"),
        ("Name Space", "name-space", "NameSpacePlugin", "'Name Space'"),
        ("Uninstall", "wp-uninstall", "WpUninstall", "'Uninstall'"),
        ("Acme Connect Pro", "acme-connect-pro", "AcmeConnectPro", "'Acme Connect Pro'"),
    ] {
        run.succeeds(&["wordpress", "shop", "--name", name]);
        let page = &files(&run.path(folder))["src/AdminPage.php"];
        assert!(
            page.contains(&format!("namespace {namespace};")) && page.contains(&format!("TITLE = {title}")),
            "{page}"
        );
    }
    let long = ["Calendar", "Sheets"].map(|last| {
        run.succeeds(&[
            "wordpress",
            "shop",
            "--output",
            last,
            "--name",
            &format!("Bolt Bookings for WooCommerce Google {last}"),
        ]);
        files(&run.path(last))["src/client.php"].split('\'').find(|text| text.starts_with("bolt_")).unwrap().to_owned()
    });
    assert!(long[0] != long[1] && long[0].len() <= 32, "{long:?}");
    assert!(run.fails(&["wordpress", "shop", "--name", "a */ exit;"]).contains("without */"));
    assert!(run.fails(&["wordpress", "nope", "--name", "Nope"]).contains("The settings have: other, shop"));
}

#[tokio::test]
async fn only_update_replaces_anything_and_only_the_client() {
    let run = Run::with(settings(&Provider::start().await, "", ""));
    let update = [&BOLT[..], &["--update"]].concat();
    assert!(run.fails(&update).contains("holds no Vestibule client"));
    run.succeeds(&BOLT);
    let old_words = "<?php\nnamespace My\\Own\\Vestibule;\n__('Not connected.', 'my-domain');";
    let run =
        run.file("bolt-bookings/src/AdminPage.php", "edited").file("bolt-bookings/vestibule/Words.php", old_words);
    let run = run.file("bolt-bookings/vestibule/Gone.php", "");
    let before = files(&run.path("bolt-bookings"));
    assert!(run.fails(&BOLT).contains("Use --update"));
    assert_eq!(files(&run.path("bolt-bookings")), before);

    run.succeeds(&update);
    let after = files(&run.path("bolt-bookings"));
    assert_eq!(after.len(), before.len() - 1);
    assert!(after.iter().all(|(name, text)| name.starts_with("vestibule/") || before[name] == *text));
    let words = &after["vestibule/Words.php"];
    assert!(words.contains("namespace My\\Own\\Vestibule;") && words.contains("is not connected.', 'my-domain')"));
    let composer: Value = serde_json::from_str(&after["vestibule/composer.json"]).unwrap();
    assert_eq!(composer["autoload"]["psr-4"], json!({ "My\\Own\\Vestibule\\": "" }));
}
