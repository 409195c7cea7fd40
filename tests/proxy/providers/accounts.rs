//! Providers with a host for each account, and hosts that a reply names.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::*;

const BY_ACCOUNT: &str = r#"authorize_url = "https://{account}.shops.test/authorize"
token_url = "https://{account}.shops.test/token"
revoke_url = "https://{account}.shops.test/revoke"
authorize_params = { tenant = "{account}" }
issuer = "https://{account}.shops.test"
standard_oauth = true"#;

/// Seeded texts that are made of what confuses a URL parser.
fn tricky(good: &'static [&'static str], count: usize) -> Vec<String> {
    const PIECES: &[&str] = &[
        "evil.test",
        "https://",
        "http://",
        ".",
        "/",
        "\\",
        "@",
        ":",
        ":8443",
        "#",
        "?",
        "%2e",
        "%2f",
        "%40",
        "。",
        "／",
        "-",
        "_",
        " ",
        "\t",
        "\0",
        "xn--",
        "127.0.0.1",
        "{account}",
        "{region}",
        "ß",
        "K",
        "*",
    ];
    let piece = prop_oneof![prop::sample::select(PIECES), prop::sample::select(good)];
    let (texts, mut runner) = (prop::collection::vec(piece, 1..5), TestRunner::deterministic());
    (0..count).map(|_| texts.new_tree(&mut runner).unwrap().current().concat()).collect()
}

#[tokio::test]
async fn no_account_sends_the_secret_outside_the_providers_domain() {
    let (provider, proxy) =
        start_tunnelled(&["*.shops.test", "evil.test", "*.evil.test", "shops.test"], BY_ACCOUNT).await;
    let mut connected = 0;
    for typed in tricky(&["acme", "Acme", "acme.shops.test", "https://acme.shops.test", "7"], 600) {
        let page = proxy.auth(&[("account", &typed)]).await;
        if page.status != 200 {
            page.refused("400 invalid_request").says("account");
            continue;
        }
        let begun = page.begun();
        let host = url::Url::parse(&begun.provider_url).unwrap().authority().to_owned();
        let label = host.strip_suffix(".shops.test").unwrap_or_else(|| panic!("{typed:?} led to {host}"));
        assert!(label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'), "{typed:?} led to {host}");
        let (code, issuer) = (provider.approve(&begun.provider_url), format!("https://{host}"));
        let back = proxy.callback(&begun, &[("code", &code), ("iss", &issuer)]).await;
        assert_eq!(proxy.exchange(back.exchange_request()).await.ok()["account"], label);
        assert_eq!(provider.last().url(), format!("https://{host}/token"));
        connected += 1;
    }
    assert!(connected > 50 && connected == provider.calls(), "{connected}");
}

#[tokio::test]
async fn no_reply_sends_a_token_outside_the_apps_hosts() {
    let app = "provider = \"stora\"\ntoken_url = \"https://login.test/\"\napi_url = \"\"\napi_url_field = \"base\"\n\
               api_hosts = [\"*.shops.test\"]\ncustody = \"proxy\"\napi_allow = [\"GET /orders\"]";
    let hosts = ["login.test", "*.shops.test", "evil.test", "*.evil.test", "shops.test", "*.test"];
    let (provider, proxy) = start_tunnelled(&hosts, app).await;
    let near_misses =
        ["https://shops.test", "https://evilshops.test", "https://a.shops.test.evil.test", "https://a.shops.test:8443"];
    let named = tricky(&["https://a.shops.test", "https://a.shops.test", "https://evil.test", "a.shops.test"], 200);
    let mut reached = 0;
    for base in named.iter().map(String::as_str).chain(near_misses).chain([provider.url.as_str()]) {
        provider.next(Act::answer(200, json!({ "access_token": "MARKED-access", "base": base })));
        let connection = proxy.exchange(proxy.handed_off(&provider).await).await.into();
        let (before, reply) = (provider.calls(), proxy.orders(&connection).await);
        if provider.calls() > before {
            assert!(provider.last().header("host").ends_with(".shops.test"), "{base:?}: {:?}", provider.last());
            reached += 1;
        } else if !reply.body.contains("certificate") {
            assert!(
                ["provider_misconfigured", "token_expired"].contains(&reply.header("vestibule-error")),
                "{base:?}: {reply:?}"
            );
        }
        assert!(!near_misses.contains(&base) || reply.body.contains("api_hosts"), "{base}");
    }
    assert!(reached > 10, "{reached}");
}

#[tokio::test]
async fn every_entrance_takes_an_account_and_every_later_call_goes_to_its_host() {
    let (provider, proxy) = start_tunnelled(&["acme.shops.test"], BY_ACCOUNT).await;
    let install = proxy.enroll().await;
    proxy.connect(&install, &[]).await.refused("400 invalid_request").says("account is missing");
    let authorize = [
        ("response_type", "code"),
        ("client_id", text(&install, "install_context")),
        ("state", "s"),
        ("account", "ACME"),
    ];
    let standard = get(&with_query(&format!("{}/oauth/shop/authorize", proxy.url), &authorize)).await.begun();
    assert!(standard.provider_url.starts_with("https://acme.shops.test/authorize?"));

    let begun = proxy.connect(&install, &[("account", "acme")]).await.says("shops.test").begun();
    assert_eq!(param(&begun.provider_url, "tenant").unwrap(), "acme");
    let (code, issuer) = (provider.approve(&begun.provider_url), ("iss", "https://acme.shops.test"));
    proxy.callback(&begun, &[("code", &code), ("iss", "https://evil.shops.test")]).await.refused("400 invalid_request");
    proxy.callback(&begun, &[("code", &code), issuer, ("account", "evil")]).await.refused("400 invalid_request");
    let back = proxy.callback(&begun, &[("code", &code), issuer]).await;
    let tokens = proxy.post("/token", &install, back.token_request()).await.ok();
    let connection = proxy.refreshed(&Connection { install, tokens }).await;
    proxy
        .revoke(&connection, "access_token")
        .await
        .refused("400 invalid_request fix_request")
        .says("send the refresh token");
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    let urls: Vec<String> = provider.state().requests.iter().map(Recorded::url).collect();
    assert_eq!(urls, ["token", "token", "revoke"].map(|path| format!("https://acme.shops.test/{path}")));
}

#[tokio::test]
async fn a_site_may_set_only_the_listed_parameters() {
    let (_provider, proxy) = start("", "site_params = [\"login_hint\"]").await;
    let url = proxy.auth(&[("login_hint", "a+b@example.com&scope=all"), ("prompt", "none")]).await.begun().provider_url;
    assert_eq!(param(&url, "login_hint").unwrap(), "a+b@example.com&scope=all");
    assert_eq!((param(&url, "prompt"), param(&url, "scope").unwrap().as_str()), (None, "read write"));
}

#[tokio::test]
async fn settings_that_would_let_an_outsider_choose_are_refused() {
    let provider = Provider::start().await;
    let hosts = [
        "{account}",
        "{account}.com",
        "{account}.co.uk",
        "shops.{account}.com",
        "{account}shops.test",
        "a.test.{account}",
    ];
    let hosts = hosts.map(|host| (format!("token_url = \"https://{host}/token\""), "choose the domain"));
    let patterns =
        ["*", "*.com", "*.com.au", "a*.shops.test"].map(|host| (format!("api_hosts = [\"{host}\"]"), "api_hosts"));
    let params = [
        "scope",
        "user_scope",
        "Redirect.URI",
        "request",
        "request_uri",
        "response_mode",
        "state",
        "tenant",
        "client_key",
        "id_token_hint",
    ];
    let params = params.map(|name| {
        let app = "authorize_params = { tenant = \"a\" }\nrename_params = { client_id = \"client_key\" }";
        (format!("{app}\nsite_params = [\"{name}\"]"), "site_params")
    });
    let others = [
        ("api_url_field = \"base\"".to_owned(), "api_hosts: is not set"),
        ("issuer = \"{account}\"\naccept_raw_refresh_tokens = true".to_owned(), "does not name its account"),
    ];
    for (app, cause) in hosts.into_iter().chain(patterns).chain(params).chain(others) {
        let error = Run::with(settings(&provider, "", &app)).fails(&["check"]);
        assert!(error.contains(cause), "{app}: {error}");
    }
}
