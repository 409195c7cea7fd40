//! What 33eeba6 added to format v1, as that release wrote it.

use reqwest::Method;

use crate::support::*;

const KINDS_OF_CLIENT: [&str; 4] = ["client_secret_basic", "client_secret_post", "none", "by_name"];

fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("tests/golden/v1-33eeba6/{name}")).unwrap()
}

fn stored() -> Value {
    serde_json::from_str(&sample("stored.json")).unwrap()
}

fn released_files() -> Run {
    let names = ["vestibule.toml", "client-key.pem", "logo.svg", "blocked.txt"];
    names.into_iter().fold(Run::empty(), |run, name| run.file(name, sample(name)))
}

/// With no Redis, and with every https call caught by the provider.
async fn released() -> (Provider, Proxy) {
    let run = released_files().file("vestibule.toml", sample("vestibule.toml").replace("redis_url", "# redis_url"));
    serve_tunnelled(run, &["provider.example", "acme.provider.example", "eu1.api.provider.example"]).await
}

fn client(app: &'static str, sample: &Value) -> Client {
    let secret = sample["client"]["client_secret"].as_str().unwrap_or_default().into();
    Client { app, id: text(&sample["client"], "client_id").into(), secret }
}

#[test]
fn the_settings_still_load() {
    let report = released_files().succeeds(&["check"]);
    for line in ["Redis at localhost:9 over TLS", "*.blocked.example, ins_blocked", "[apps.dialect]", "[apps.preset]"] {
        assert!(report.contains(line), "no {line:?} in {report}");
    }
}

#[tokio::test]
async fn each_kind_of_standard_client_still_authorizes_and_refreshes() {
    let ((provider, proxy), stored) = (released().await, stored());
    for (app, host) in [("shop", "provider.example"), ("accounts", "acme.provider.example")] {
        for sample in KINDS_OF_CLIENT.map(|kind| &stored[app][kind]) {
            let client = client(app, sample);
            assert_eq!(proxy.authorize(&client, &[("account", "acme")]).await.status, 200);
            provider.state().live_refresh_tokens.insert("golden-refresh".into());
            provider.next(Act::Wrapped("identity", |mut reply| {
                reply["scope"] = "read base".into();
                reply.to_string().into()
            }));
            let tokens = proxy.refresh_as(&client, &sample["tokens"]).await.ok();
            assert_eq!(provider.last().url(), format!("https://{host}/token"));
            for field in ["install_id", "scope", "account", "custody"] {
                assert_eq!(tokens[field], sample["tokens"][field], "{field}");
            }
        }
    }
}

#[tokio::test]
async fn a_stored_refresh_token_still_reveals_its_access_token_to_a_revoke() {
    let ((provider, proxy), stored) = (released().await, stored());
    for sample in KINDS_OF_CLIENT.map(|kind| &stored["shop"][kind]) {
        provider.state().requests.clear();
        let revoked = proxy.revoke_as(&client("shop", sample), text(&sample["tokens"], "refresh_token")).await;
        let sent: Vec<_> = provider.state().requests.iter().map(|request| request.field("token").unwrap()).collect();
        assert_eq!(
            (&revoked.ok()["revoked"], sent),
            (&json!(true), vec!["golden-refresh".into(), "golden-access".into()])
        );
    }
}

#[tokio::test]
async fn a_stored_token_still_names_its_account_and_its_api_host() {
    let ((provider, proxy), stored) = (released().await, stored());
    let connection =
        |sample: &Value| Connection { install: sample["install"].clone(), tokens: sample["tokens"].clone() };
    let site = connection(&stored["site_with_account"]);
    let clients = KINDS_OF_CLIENT.map(|kind| connection(&stored["accounts"][kind]));
    for connection in clients.iter().chain([&site]) {
        for (path, url) in [
            ("/orders", "https://eu1.api.provider.example/orders?proof="),
            ("/~content/a", "https://acme.provider.example/content/a?proof="),
        ] {
            assert_eq!(send(proxy.api_request(connection, Method::GET, path)).await.status, 200);
            let call = provider.last();
            assert!(call.url().starts_with(url) && call.header("x-token") == "golden-access", "{call:?}");
        }
    }
    provider.state().live_refresh_tokens.insert("golden-refresh".into());
    proxy.orders(&proxy.refreshed(&site).await).await;
    assert_eq!(provider.last().header("host"), "eu1.api.provider.example");
    assert_eq!(proxy.revoke(&site, "access_token").await.status, 204);
    assert_eq!(provider.last().url(), "https://acme.provider.example/revoke");
}

/// These have long expired, but a rolling upgrade must be able to read them.
#[test]
fn tokens_of_a_flow_under_way_still_open() {
    for kind in ["oauth_state", "oauth_flow_cookie", "oauth_code", "state", "handoff_code"] {
        let report = released_files().succeeds(&["inspect", text(&stored(), kind)]);
        assert!(report.starts_with(&format!("kind        {kind}\n")) && report.contains(CALLBACK), "{report}");
        assert_eq!(report.contains("(public)"), kind.starts_with("oauth"), "{report}");
    }
}
