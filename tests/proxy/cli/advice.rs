//! What the commands tell a vendor who has made an ordinary slip.

use crate::support::*;

#[tokio::test]
async fn quotes_that_an_env_file_keeps_are_read_as_meant() {
    let provider = Provider::start().await;
    for (open, close) in [("\"", "\""), ("'", "'"), ("“", "”")] {
        let quoted = |value: &str| format!("{open}{value}{close}");
        let run = Run::with(settings(&provider, &format!("keys = [\"{OTHER_KEY}\"]"), ""))
            .env("VESTIBULE_KEYS", &format!("{},{}", quoted(KEY), quoted(OTHER_KEY)))
            .env("VESTIBULE_APPS__SHOP__CLIENT_SECRET", &quoted("it is secret"))
            .env("VESTIBULE_APPS__SHOP__HANDOFF", &quoted("true"))
            .env("VESTIBULE_APPS__SHOP__CLIENT_ID_FILE", &quoted("id"))
            .file("id", quoted("the-id") + "\n");
        let connection = run.serve().await.connected(&provider).await;
        assert_eq!(
            ["client_id", "client_secret"].map(|name| provider.last().field(name).unwrap()),
            ["the-id", "it is secret"]
        );
        Proxy::start(&settings(&provider, "", "client_id = \"the-id\"")).await.refresh(&connection).await.ok();
    }
}

#[tokio::test]
async fn check_says_who_can_connect_and_warns_of_slips() {
    let provider = Provider::start().await;
    let check = |root: &str, app: &str| Run::with(settings(&provider, root, app)).succeeds(&["check"]);
    let usual = check("", "");
    assert!(usual.contains("vendor.name is not set") && !check("vendor.name = \"Acme\"", "").contains("vendor.name"));
    for (root, app, words) in [
        ("", "enrollment = \"closed\"", "Who can connect: anyone, by the handoff, from any host"),
        ("", "enrollment = \"closed\"", "anyone can connect, although enrollment is closed"),
        ("", "enrollment = \"closed\"\nhandoff = false", "nobody can connect"),
        ("", "scopes = []", "scopes is empty"),
        ("", "name = \"\"", "apps.shop.name is not set"),
        (
            "",
            "pkce = false\nhandoff = false\nenrollment = \"license\"\nlicense_url = \"https://l.example\"\nlicense_secret = \"s\"",
            "use only standard OAuth, which checks licenses",
        ),
        ("", "name = \"My plugin\"", "name looks like a placeholder"),
        ("", "client_secret = \"<YOUR_SECRET>\"", "client_secret looks like a placeholder"),
        (
            "",
            "client_id = \"sandbox-client\"\ntoken_url = \"https://real.example/\"",
            "client_id looks like a placeholder",
        ),
        ("", "client_secret = \"abc # live\"", "a comment needs a line"),
        ("public_url = \"https://connect.example.com/callback\"", "", "ends in /callback"),
        ("public_url = \"http://localhost:3000\"\nlisten = \"127.0.0.1:8080\"", "", "names port 3000"),
        ("blocked = [\"ins_Ab1\", \"*.evil.example\"]", "", "blocked     *.evil.example, ins_Ab1\n"),
    ] {
        let report = check(root, app);
        assert!(report.contains(words) && !usual.contains(words), "{root}{app}: {report}");
    }
}

#[tokio::test]
async fn a_name_is_suggested_only_when_it_is_near_and_a_single_underscore_is_spotted() {
    let provider = Provider::start().await;
    let run = |app: &str| Run::with(settings(&provider, "", app));
    assert!(run("provider = \"shoppify\"").fails(&["check"]).contains("did you mean \"shopify\""));
    for app in ["provider = \"etsy\"", "colour = \"red\""] {
        assert!(!run(app).fails(&["check"]).contains("did you mean"), "{app}");
    }
    for variable in ["APPS_SHOP_CLIENT_ID", "APPS_SHOP__CLIENT_ID", "APPS__SHOP_CLIENT_ID", "LIMITS_CONNECTIONS"] {
        let error = run("").env(&format!("VESTIBULE_{variable}"), "1").fails(&["check"]);
        assert!(error.contains("two underscores"), "{error}");
    }
}

#[test]
fn init_adds_a_second_app_and_keeps_what_the_file_had() {
    let run = Run::empty();
    run.succeeds(&["init"]);
    let read = || std::fs::read_to_string(run.path("vestibule.toml")).unwrap();
    let before = read();
    assert!(run.fails(&["init", "--provider", "google"]).contains("--app NAME"));
    assert!(run.fails(&["init", "--app", "stora"]).contains("already has"));
    run.succeeds(&["init", "--provider", "google", "--app", "my-sheets"]);
    assert!(read().starts_with(&before));
    let run = run.env("VESTIBULE_APPS__MY_SHEETS__CLIENT_ID", "a").env("VESTIBULE_APPS__MY_SHEETS__CLIENT_SECRET", "b");
    assert!(run.succeeds(&["check"]).contains("http://127.0.0.1:8080/callback/my-sheets"));
}
