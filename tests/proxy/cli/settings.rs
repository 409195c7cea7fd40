//! Settings as people type and save them.

use crate::support::*;

fn minimal(app: &str) -> String {
    format!(
        "public_url = \"https://connect.example.com/\"\nkeys = [\"{KEY}\"]\n[apps.my-shop]\nprovider = \"stora\"\n{app}\n"
    )
}

const CREDENTIALS: &str = "client_id = \"id\"\nclient_secret = \"MARKED\"";

#[test]
fn reads_a_file_however_it_was_saved() {
    let plain = minimal(&format!("{CREDENTIALS}\nname = \"Caf\u{e9}\"\nscopes = [\"a\", \"b\"]"));
    let expected = Run::with(&plain).succeeds(&["check"]);
    assert!(expected.contains("Register this redirect URI: https://connect.example.com/callback\n"));
    let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    for saved in [
        windows.clone().into_bytes(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(&plain, u16::to_le_bytes),
        plain.replace("[\"a\", \"b\"]", "\"a b\"").into_bytes(),
        plain.replace("[\"a\", \"b\"]", "\"a, b\"").into_bytes(),
    ] {
        assert_eq!(Run::with(saved).succeeds(&["check"]), expected);
    }
    let latin1: Vec<u8> = plain.chars().map(|c| c as u8).collect();
    assert!(Run::with(latin1).fails(&["check"]).contains("is not UTF-8 at line 7"));
}

async fn sent_credentials(run: Run, provider: &Provider) -> [String; 2] {
    let proxy = run.serve().await;
    let back = proxy.approve(provider, &proxy.auth(&[("platform", "my-shop")]).await.begun()).await;
    proxy.exchange(back.exchange_request()).await.ok();
    ["client_id", "client_secret"].map(|name| provider.last().field(name).unwrap())
}

#[tokio::test]
async fn digits_stay_as_typed_and_secret_files_lose_their_line_end() {
    let provider = Provider::start().await;
    let with = |credentials: &str| minimal(&format!("handoff = true\ntoken_url = \"{}\"\n{credentials}", provider.url));

    let unquoted = Run::with(with("client_id = 1234.5670\nclient_secret = 123456789012345678901234567890"));
    assert_eq!(sent_credentials(unquoted, &provider).await, ["1234.5670", "123456789012345678901234567890"]);

    let from_env = Run::with(with(CREDENTIALS))
        .env("VESTIBULE_APPS__MY_SHOP__CLIENT_ID", "007")
        .env("VESTIBULE_APPS__MY_SHOP__CLIENT_SECRET", "00");
    assert_eq!(sent_credentials(from_env, &provider).await, ["007", "00"]);

    let file_from_env = Run::with(with(CREDENTIALS))
        .env("VESTIBULE_APPS__MY_SHOP__CLIENT_SECRET_FILE", "s")
        .file("s", "\u{feff}01,2\r\n");
    assert_eq!(sent_credentials(file_from_env, &provider).await, ["id", "01,2"]);

    let beside = Run::empty()
        .env("VESTIBULE_CONFIG", "etc/v.toml")
        .file("etc/v.toml", with("client_id = \"id\"\nclient_secret_file = \"s\""));
    assert_eq!(sent_credentials(beside.file("etc/s", "abc\n"), &provider).await, ["id", "abc"]);
}

#[tokio::test]
async fn the_environment_alone_is_enough() {
    let provider = Provider::start().await;
    let variables = [
        ("VESTIBULE_PUBLIC_URL", "https://connect.example.com"),
        ("VESTIBULE_KEYS", &format!("{KEY}, {OTHER_KEY}")),
        ("VESTIBULE_LIMITS__PROVIDER_TIMEOUT", "5"),
        ("VESTIBULE_APPS__SHOP__PROVIDER", "stora"),
        ("VESTIBULE_APPS__SHOP__CLIENT_ID", "id"),
        ("VESTIBULE_APPS__SHOP__CLIENT_SECRET", "secret"),
        ("VESTIBULE_APPS__SHOP__TOKEN_URL", &provider.url),
        ("VESTIBULE_APPS__SHOP__API_URL", &provider.url),
        ("VESTIBULE_APPS__SHOP__ENROLLMENT", "Open"),
        ("VESTIBULE_APPS__SHOP__CUSTODY", "proxy"),
        ("VESTIBULE_APPS__SHOP__API_ALLOW", "GET|POST /files/*, GET /orders"),
        ("VESTIBULE_APPS__SHOP__AUTHORIZE_PARAMS", "camelCase=1"),
        ("VESTIBULE_PORT", "tcp://127.0.0.1:80"),
        ("VESTIBULE_SERVICE_HOST", "127.0.0.1"),
    ];
    let run = variables.iter().fold(Run::empty(), |run, (name, value)| run.env(name, value));
    let proxy = run.serve().await;
    assert_eq!(proxy.orders(&proxy.connected(&provider).await).await.status, 200);
    assert_eq!(param(&proxy.connect(&proxy.enroll().await, &[]).await.begun().provider_url, "camelCase").unwrap(), "1");
    assert_eq!(proxy.run.succeeds(&["check"]).matches("verifies").count(), 2);
}

#[test]
fn port_replaces_the_files_port_but_not_the_variables() {
    let run = || Run::with(format!("listen = \"localhost:1\"\n{}", minimal(CREDENTIALS))).env("PORT", "9000");
    assert!(run().succeeds(&["check"]).contains("127.0.0.1:9000"));
    assert!(run().env("VESTIBULE_LISTEN", ":2").succeeds(&["check"]).contains("0.0.0.0:2\n"));
}

#[test]
fn a_bad_setting_is_named_with_its_cause_and_fix() {
    let good = minimal(CREDENTIALS);
    let app = |line: &str| format!("{good}{line}");
    let second_provider = format!("{good}[apps.second]\nprovider = \"google\"\n{CREDENTIALS}");
    for (settings, words) in [
        (good.replace("client_secret", "clientsecret"), ["apps.my-shop.clientsecret", "did you mean `client_secret`?"]),
        (good.replace("public_url", "public-url"), ["public-url", "did you mean `public_url`?"]),
        (app("scope = \"a\""), ["apps.my-shop.scope", "did you mean `scopes`?"]),
        (app("blocked = []"), ["apps.my-shop.blocked", "at the top of the file"]),
        (good.replace("stora", "stroa"), ["apps.my-shop.provider", "did you mean \"stora\"?"]),
        (good.replace("client_id", "#"), ["client_id: is not set", "VESTIBULE_APPS__MY_SHOP__CLIENT_ID"]),
        (good.replace("https", "http"), ["public_url: is not https", "https://"]),
        (good.replace(KEY, "MARKED"), ["keys: key 1", "vestibule keygen"]),
        (good.replace(KEY, &"a".repeat(43)), ["keys: key 1 is not random", "vestibule keygen"]),
        (good.replace("keys", "#"), ["keys: is not set", "vestibule keygen"]),
        (good.replace("\"MARKED\"", "MARKED"), ["vestibule.toml, line 6", "quotes"]),
        (app("client_id = \"again\""), ["line 7: duplicate", "change that one"]),
        (good.replace("my-shop", "MyShop"), ["apps.MyShop", "lower-case"]),
        (app("custody = \"broker\""), ["apps.my-shop.custody", "site, proxy"]),
        (app("handoff = \"maybe\""), ["apps.my-shop.handoff", "true or false"]),
        (app("token_url = \"http://provider.example\""), ["apps.my-shop.token_url", "only on loopback"]),
        (app("token_url = \"https://{tenant}.example\""), ["apps.my-shop.token_url", "url_vars"]),
        (app("api_allow = [\"GET /a\", \"/b\"]"), ["api_allow: entry 2", "GET /orders/**"]),
        (app("api_headers = [\"X-HTTP-Method-Override\"]"), ["api_headers: entry 1", "method"]),
        (app("authorize_params = { state = \"x\" }"), ["authorize_params: sets state", "remove"]),
        (app("client_secret_file = \"s\""), ["client_secret: is set, and so is", "keep one"]),
        (good.replace("client_secret", "client_secret_file"), ["client_secret_file: the file cannot be read", "path"]),
        (app("[limits]\nprovider_timeout = \"10s\""), ["limits.provider_timeout", "from 1 to 60"]),
        (
            app("accept_raw_refresh_tokens = true").replace("stora", "zoho"),
            ["accept_raw_refresh_tokens", "wrong region"],
        ),
        (second_provider, ["apps.second.own_callback", "own_callback = true"]),
    ] {
        let error = Run::with(settings).fails(&["serve"]);
        assert!(words.iter().all(|word| error.contains(word)) && error.contains("\n  fix: "), "{error}");
        assert!(!error.contains("MARKED"), "{error}");
    }
    let error = Run::with(&good).env("VESTIBULE_PUBLIC_ULR", "x").fails(&["check"]);
    assert!(error.contains("(from VESTIBULE_PUBLIC_ULR)") && error.contains("`public_url`"), "{error}");
    assert!(Run::empty().fails(&["serve"]).contains("vestibule init"));
    assert!(Run::empty().fails(&["serve", "--config", "absent.toml"]).contains("absent.toml: cannot be read"));
}

#[test]
fn check_shows_effective_settings_and_warns_of_risks() {
    let risky = "handoff = true\nconfirm = false\npkce = false\naccept_raw_refresh_tokens = true\ncustody = \"proxy\"";
    let report = Run::with(minimal(&format!("{CREDENTIALS}\n{risky}"))).succeeds(&["check"]);
    for words in [
        "token_url = \"https://public-api.stora.co/oauth2/token\"",
        "client_secret = (hidden)",
        "revoke_body = \"json\"",
    ] {
        assert!(report.contains(words), "{report}");
    }
    let warned =
        report.lines().filter_map(|line| line.strip_prefix("warning: ")?.split(' ').next()?.rsplit('.').next());
    assert_eq!(
        warned.collect::<Vec<_>>(),
        [
            "trusted_proxies",
            "name",
            "handoff",
            "scopes",
            "confirm",
            "callback_paths",
            "name",
            "pkce",
            "accept_raw_refresh_tokens",
            "api_allow"
        ]
    );
}

#[test]
fn an_empty_variable_does_not_undo_the_file() {
    let run = Run::with(minimal(&format!("{CREDENTIALS}\ncustody = \"proxy\"")));
    let run = run.env("VESTIBULE_APPS__MY_SHOP__CUSTODY", "").env("VESTIBULE_APPS__MY_SHOP__REVOKE_URL", "");
    let report = run.succeeds(&["check"]);
    assert!(report.contains("custody = \"proxy\"") && !report.contains("revoke_url"), "{report}");
}

#[test]
fn check_lists_settings_in_the_order_of_the_reference() {
    let reference = std::fs::read_to_string("docs/reference/settings.md").unwrap();
    let of_apps = reference.split_once("## `[apps.NAME]`").unwrap().1;
    let report = Run::with(minimal(CREDENTIALS)).succeeds(&["check"]);
    let names = report.lines().filter_map(|line| line.strip_prefix("  ")?.split_once(" = "));
    let rows: Vec<usize> = names.map(|(name, _)| of_apps.find(&format!("\n| `{name}`")).unwrap()).collect();
    assert!(rows.len() > 20 && rows.is_sorted(), "{report}");
}

#[test]
fn check_explains_the_choice_of_memory_and_hides_its_password() {
    let run = |url: &str| Run::with(minimal(CREDENTIALS)).env("VESTIBULE_REDIS_URL", url);
    assert!(run("").succeeds(&["check"]).contains("Otherwise set redis_url"));
    let report = run("redis://:MARKED@cache.internal?family=0").succeeds(&["check"]);
    assert!(report.contains("cache.internal:6379 without TLS") && !report.contains("MARKED"), "{report}");
    for url in ["cache.internal:6379", "redis://:MARKED/1@cache.internal", "redis://cache.internal/MARKED"] {
        let error = run(url).fails(&["check"]);
        assert!(error.contains("redis_url") && !error.contains("MARKED"), "{error}");
    }
}
