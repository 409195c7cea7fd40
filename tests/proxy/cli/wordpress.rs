//! `vestibule wordpress`. The interop tests run what it writes.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::support::*;

const BOLT: [&str; 4] = ["wordpress", "shop", "--name", "Bolt Bookings"];
const SETTINGS: &str = "vestibule-settings.php";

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
    // It also has a readme, and a list of the client's files.
    assert_eq!(plugin.len(), example.len() + 2);
    assert!(
        plugin["readme.txt"].contains("== External services ==\n")
            && plugin["readme.txt"].contains("connect.example.com")
    );
    let all = plugin.values().cloned().collect::<String>();
    for absent in ["acme", "k=marked", "s3c", KEY] {
        assert!(!all.to_lowercase().contains(absent), "{absent}");
    }
    assert!(plugin["bolt-bookings.php"].contains("Plugin Name: Bolt Bookings\n"));
    for line in
        ["'bolt_bookings_'", "'x-version' => '7',", "'x-token' => '{access_token}',", "'https://connect.example.com'"]
    {
        assert!(plugin[SETTINGS].contains(line), "{line}");
    }
}

#[tokio::test]
async fn any_name_makes_valid_names() {
    let run = Run::with(settings(&Provider::start().await, "", ""));
    const LONG: &str = "bolt-bookings-for-woocommerce-google-calendar";
    for (name, folder, namespace, prefix) in [
        (" Zoë's  Café ", "zoes-cafe", "ZoesCafe", "zoes_cafe_"),
        ("3D List", "3d-list", "Plugin3DList", "plugin_3d_list_"),
        ("List", "list", "List_Plugin", "list_"),
        ("List Plugin", "list-plugin", "ListPlugin", "list_plugin_"),
        ("Name Space", "name-space", "NameSpace_Plugin", "name_space_"),
        ("Uninstall", "uninstall", "Uninstall_Plugin", "uninstall_"),
        ("Acme Connect Pro", "acme-connect-pro", "AcmeConnectPro", "acme_connect_pro_"),
        ("Календарь Pro", "pro-bf46", "ProBf46", "pro_bf46_"),
        ("Рассылка Pro", "pro-00ad", "Pro00ad", "pro_00ad_"),
        ("予約", "shop-5e92", "Shop5e92", "shop_5e92_"),
        (
            "Bolt Bookings for WooCommerce Google Calendar",
            LONG,
            "BoltBookingsForWooCommerceGoogleCalendar",
            "bolt_bookings_for_woocomme_9b57_",
        ),
    ] {
        run.succeeds(&["wordpress", "shop", "--name", name]);
        let plugin = files(&run.path(folder));
        for line in [format!("namespace {namespace};"), format!("prefix = '{prefix}';")] {
            assert!(plugin[SETTINGS].contains(&line), "{line} in {}", plugin[SETTINGS]);
        }
        assert!(plugin.values().any(|file| file.contains(&format!("Text Domain: {folder}\n"))), "{name}");
        assert!(plugin["vestibule/Words.php"].contains(&format!("connected.', '{folder}')")), "{name}");
    }
    run.succeeds(&["wordpress", "shop", "--name", "予約", "--slug", "yoyaku-pro"]);
    assert!(files(&run.path("yoyaku-pro"))[SETTINGS].contains("namespace YoyakuPro;"));
    assert!(run.fails(&["wordpress", "shop", "--name", "A", "--slug", "../a"]).contains("Latin letters"));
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
    let list = fs::read_to_string(run.path("bolt-bookings/vestibule/files.txt")).unwrap() + "Gone.php\n";
    let run = run.file("bolt-bookings/uninstall.php", "edited").file("bolt-bookings/vestibule/Words.php", old_words);
    let run = run.file("bolt-bookings/vestibule/Gone.php", "").file("bolt-bookings/vestibule/files.txt", &list);
    let run = run.file("bolt-bookings/vestibule/Mine.php", "mine").file("bolt-bookings/vestibule/Admin/.mine", "mine");
    let before = files(&run.path("bolt-bookings"));
    assert!(run.fails(&BOLT).contains("Use --update"));
    assert_eq!(files(&run.path("bolt-bookings")), before);

    assert!(run.succeeds(&update).contains("Kept Mine.php"));
    let after = files(&run.path("bolt-bookings"));
    assert_eq!(after.len(), before.len() - 1);
    assert!(after.iter().all(|(name, text)| name.starts_with("vestibule/") || before[name] == *text));
    assert_eq!([&after["vestibule/Mine.php"], &after["vestibule/Admin/.mine"]], ["mine"; 2]);
    let words = &after["vestibule/Words.php"];
    assert!(words.contains("namespace My\\Own\\Vestibule;") && words.contains("is not connected.', 'my-domain')"));
    let composer: Value = serde_json::from_str(&after["vestibule/composer.json"]).unwrap();
    assert_eq!(composer["autoload"]["psr-4"], json!({ "My\\Own\\Vestibule\\": "" }));
}

#[tokio::test]
async fn an_update_finds_an_earlier_folder_and_stops_at_a_file_that_it_would_replace() {
    let run = Run::with(settings(&Provider::start().await, "", ""));
    fs::create_dir_all(run.path("wp-3d-list/vestibule")).unwrap();
    let words = "<?php\nnamespace Wp3DList\\Vestibule;\n__('Not connected.', 'wp-3d-list');";
    let run = run.file("wp-3d-list/vestibule/Words.php", words).file("wp-3d-list/vestibule/Upkeep.php", "");
    let update = ["wordpress", "shop", "--name", "3D List", "--update"];
    for name in ["Panel.php", "panel.php", "Admin"] {
        let path = run.path(&format!("wp-3d-list/vestibule/{name}"));
        fs::write(&path, "mine").unwrap();
        let before = files(&run.path("wp-3d-list"));
        assert!(run.fails(&update).contains(&format!("{name} is in the way")));
        assert_eq!(files(&run.path("wp-3d-list")), before);
        fs::remove_file(path).unwrap();
    }
    assert_eq!(run.succeeds(&update), "Replaced wp-3d-list/vestibule.\n");
    assert!(!run.path("wp-3d-list/vestibule/Upkeep.php").exists());
}

#[tokio::test]
async fn no_path_leads_to_writing_over_a_folder() {
    let run = Run::with(settings(&Provider::start().await, "", "")).file("uninstall.php", "mine");
    let before = files(&run.path("."));
    for output in ["missing/..", "missing/../.", "a/b/../..", ".", "uninstall.php", ""] {
        run.fails(&[&BOLT[..], &["--output", output]].concat());
        assert_eq!(files(&run.path(".")), before, "{output}");
        assert!(!run.path("missing").exists() && !run.path("a").exists());
    }
}

#[tokio::test]
async fn an_existing_plugin_gets_the_client_under_its_own_names_and_nothing_else() {
    let run = Run::with(settings(&Provider::start().await, "", ""));
    let add = ["wordpress", "shop", "--client-only", "--output", "mine"];
    assert!(run.fails(&add).contains("no PHP file with a `Plugin Name:` header"));
    fs::create_dir(run.path("mine")).unwrap();
    let header = "\u{feff}<?php\r\n/**\r\n * plugin name:  Zoë's Mailer */\r\n// Text Domain: zoe_mail\r\n";
    let run =
        run.file("mine/index.php", "<?php namespace ZoeMail;\nfunction settings() {}").file("mine/main.php", header);
    assert!(run.fails(&add).contains("index.php already has client() or settings()"));
    let run = run.file("mine/index.php", "<?php // Silence.");
    let before = files(&run.path("mine"));
    assert!(run.succeeds(&add).contains("Add this to main.php:"));
    let mut after = files(&run.path("mine"));
    assert!(after[SETTINGS].contains("namespace ZoeMail;") && after[SETTINGS].contains(r"name = 'Zoë\'s Mailer';"));
    assert!(after["vestibule/Words.php"].contains("'zoe_mail')"));
    assert!(run.fails(&add).contains("use --update"));
    run.succeeds(&["wordpress", "shop", "--update", "--output", "mine"]);
    assert_eq!(files(&run.path("mine")), after);
    after.retain(|name, _| name != SETTINGS && !name.starts_with("vestibule/"));
    assert_eq!(after, before);
}

#[test]
fn under_proxy_custody_a_plugin_has_only_the_presets_bases_that_its_rules_reach() {
    let written = |app: &str| {
        let run = Run::with(format!(
            "public_url = \"https://connect.example.com\"\nkeys = [\"{KEY}\"]\n[apps.shop]\nprovider = \"google\"\n\
             client_id = \"a\"\nclient_secret = \"b\"\ncustody = \"proxy\"\napi_allow = [\"GET /~sheets/**\"]\n{app}"
        ));
        (run.succeeds(&BOLT), files(&run.path("bolt-bookings")).into_values().collect::<String>())
    };
    assert_eq!(written("").1.matches(".googleapis.com").count(), 2);
    let (report, plugin) =
        written("api_url = \"https://gateway.marked/key\"\napi_urls = { sheets = \"https://sheets.marked\" }");
    assert!(!plugin.contains(".marked") && report.contains("Your own api_url is left out"), "{report}");
}
