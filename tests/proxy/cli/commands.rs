//! The commands other than `serve` and `check`.

use crate::support::*;

#[cfg(feature = "demo")]
#[test]
fn the_demo_walks_both_flows_with_no_settings() {
    let hops = Run::empty().env("VESTIBULE_KEYS", "ignored").succeeds(&["demo", "--once"]);
    for hop in [
        "POST /token (200)",
        "POST /exchange (200)",
        "POST /refresh (200)",
        "POST /oauth/stora-standard/token (200)",
        "POST /revoke (204)",
        "GET /api/bookings (200)",
    ] {
        assert!(hops.contains(hop), "{hops}");
    }
    let failure = Run::empty().fails(&["demo", "--once", "--token-lifetime", "0"]);
    assert!(failure.contains("call went wrong for app stora"), "{failure}");
}

#[tokio::test]
async fn init_writes_settings_that_serve_and_never_replaces_them() {
    let run = Run::empty();
    run.succeeds(&["init"]);
    let written = std::fs::read(run.path("vestibule.toml")).unwrap();
    assert!(run.fails(&["init"]).contains("exists"));
    assert_eq!(std::fs::read(run.path("vestibule.toml")).unwrap(), written);
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&run.path("vestibule.toml").metadata().unwrap()) & 0o777, 0o600);

    run.succeeds(&[
        "init",
        "--provider",
        "xero",
        "--public-url",
        "https://connect.example.com",
        "--config",
        "live.toml",
    ]);
    assert!(run.fails(&["check", "--config", "live.toml"]).contains("apps.xero.client_id: is not set"));

    let proxy = run.env("PORT", "0").serve().await;
    proxy.try_enroll("stora", CALLBACK).await.ok();
    let probe = Run::with(written).env("VESTIBULE_LISTEN", &proxy.address);
    assert_eq!(probe.succeeds(&["health"]), "ok\n");
    assert!(probe.fails(&["serve"]).contains("listen: cannot listen"));
    assert!(probe.env("VESTIBULE_LISTEN", "127.0.0.1:0").fails(&["health"]).contains("no answer"));
}

#[tokio::test]
async fn keygen_gives_a_new_usable_key_each_time() {
    let keys = [(); 2].map(|()| Run::empty().succeeds(&["keygen"]));
    let run = Run::with(settings(&Provider::start().await, "", ""))
        .env("VESTIBULE_KEYS_FILE", "keys")
        .file("keys", keys.concat());
    assert_eq!(run.succeeds(&["check"]).matches("verifies").count(), 2);
}

#[tokio::test]
async fn the_committed_spec_is_what_the_code_generates() {
    let committed = std::fs::read_to_string("openapi/openapi.json").unwrap().replace("\r\n", "\n");
    assert!(Run::empty().succeeds(&["openapi"]) == committed, "run: cargo run -- openapi > openapi/openapi.json");

    let (_, proxy) = start("", "").await;
    let served = committed.replace("http://127.0.0.1:8080", "https://connect.example.com");
    assert!(get(&format!("{}/openapi.json", proxy.url)).await.body == served);
    assert!(get(&format!("{}/docs", proxy.url)).await.body.contains(&served));
}

#[tokio::test]
async fn inspect_says_what_a_token_is_and_why_it_would_be_refused() {
    let (provider, proxy) = start("", "").await;
    let Connection { install, tokens } = proxy.connected(&provider).await;
    let token = text(&tokens, "refresh_token");
    let report = proxy.run.succeeds(&["inspect", &format!("Bearer \"{token}\"")]);
    for words in ["refresh_token", "shop.example.com", text(&install, "install_id"), "(current)", "accepted"] {
        assert!(report.contains(words) && !report.contains("MARKED"), "{report}");
    }
    assert!(proxy.run.succeeds(&["inspect", "--reveal", token]).contains("MARKED-refresh-2"));

    proxy.run.succeeds(&["inspect", "--strict", token]);
    let run = Run::with(settings(&provider, "blocked = [\"shop.example.com\"]", "client_id = \"staging\""));
    assert!(run.fails(&["inspect", "--strict", token]).contains("install_blocked"));
    let changed = run.succeeds(&["inspect", token]);
    assert!(
        changed.contains("install_blocked")
            && changed.contains("provider_misconfigured")
            && !changed.contains("accepted"),
        "{changed}"
    );
    assert!(
        Run::with(settings(&provider, &format!("keys = \"{OTHER_KEY}\""), ""))
            .fails(&["inspect", token])
            .contains("unknown_key")
    );
    assert!(proxy.run.fails(&["inspect", &tampered(token)]).contains("altered"));
}
