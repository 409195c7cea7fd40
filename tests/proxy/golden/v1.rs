//! What users stored with a release must open in every later one. The samples are never regenerated:
//! a release that stores something new gets a folder beside the others.

use crate::support::*;

const SETTINGS: &str = include_str!("../../golden/v1/vestibule.toml");
const STORED: &str = include_str!("../../golden/v1/stored.json");

async fn released(provider: &Provider) -> Proxy {
    Proxy::start(&SETTINGS.replace("http://127.0.0.1:9", &provider.url)).await
}

#[tokio::test]
async fn stored_credentials_and_tokens_still_work() {
    let provider = Provider::start().await;
    let (proxy, stored) = (released(&provider).await, serde_json::from_str::<Value>(STORED).unwrap());
    let connection = |name: &str| Connection { install: stored[name]["install"].clone(), tokens: stored[name].clone() };

    assert_eq!(proxy.connect(&stored["trusted_install"], &[]).await.status, 302);
    assert_eq!(proxy.connect(&connection("site_custody").install, &[]).await.status, 200);
    for name in ["site_custody", "proxy_custody"] {
        provider.state().live_refresh_tokens.insert("golden-refresh".into());
        assert_eq!(proxy.refresh(&connection(name)).await.ok()["callback_params"], json!({ "realmId": "42" }));
        assert_eq!(
            proxy.renew(&connection(name).install).await.ok()["install_id"],
            connection(name).install["install_id"]
        );
    }
    for sealed in [connection("proxy_custody"), proxy.refreshed(&connection("resealed")).await] {
        assert_eq!(proxy.orders(&sealed).await.status, 200);
        assert_eq!(provider.last().header("authorization"), "Bearer golden-access");
    }
    assert_eq!(provider.calls(), 4);
}

/// These have long expired, but a rolling upgrade must be able to read them.
#[test]
fn tokens_of_a_flow_under_way_still_open() {
    let stored: Value = serde_json::from_str(STORED).unwrap();
    for kind in ["state", "flow_cookie", "code_context", "handoff_code"] {
        let report = Run::with(SETTINGS).succeeds(&["inspect", text(&stored, kind)]);
        assert!(report.starts_with(&format!("kind        {kind}\n")) && report.contains(CALLBACK), "{report}");
    }
}
