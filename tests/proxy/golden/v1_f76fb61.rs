//! What f76fb61 added to format v1, as that release wrote it.

use crate::support::*;

fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("tests/golden/v1-f76fb61/{name}")).unwrap()
}

fn stored() -> Value {
    serde_json::from_str(&sample("stored.json")).unwrap()
}

async fn released() -> (Provider, Proxy) {
    let (provider, proxy) = serve_tunnelled(Run::with(sample("vestibule.toml")), &["provider.example"]).await;
    provider.state().impersonate = Some(|_| Act::answer(200, json!({ "access_token": "next", "expires_in": 60 })));
    (provider, proxy)
}

#[test]
fn the_settings_still_load() {
    let report = Run::with(sample("vestibule.toml")).succeeds(&["check"]);
    assert!(report.contains("device_flow is on"), "{report}");
}

#[tokio::test]
async fn a_paced_token_still_calls_refreshes_and_revokes() {
    for sample in stored()["paced"].as_object().unwrap().values() {
        let (provider, proxy) = released().await;
        let connection = Connection { install: sample["install"].clone(), tokens: sample["tokens"].clone() };
        proxy.orders(&connection).await.ok();
        assert_eq!(provider.last().header("authorization"), "Bearer golden-access");

        // With a long interval, pacing might still answer in the provider's place.
        let unpaced = Run::with(self::sample("vestibule.toml")).env("VESTIBULE_LIMITS__REFRESH_INTERVAL", "1");
        let (other_provider, unpaced) = serve_tunnelled(unpaced, &["provider.example"]).await;
        other_provider.state().live_refresh_tokens.insert("golden-refresh".into());
        assert_eq!(unpaced.refresh(&connection).await.ok()["shared_revoke"], true);
        assert_eq!(other_provider.calls(), 1);

        provider.state().requests.clear();
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
        let sent: Vec<_> = provider.state().requests.iter().map(|request| request.field("token").unwrap()).collect();
        assert_eq!(sent, ["golden-refresh", "golden-access"]);
    }
}

#[tokio::test]
async fn each_kind_of_device_client_still_refreshes_and_connects_again() {
    let (provider, proxy) = released().await;
    for (kind, sample) in stored()["devices"].as_object().unwrap() {
        let secret = sample["client"]["client_secret"].as_str().unwrap_or_default().into();
        let client = Client { app: "shop", id: text(&sample["client"], "client_id").into(), secret };
        let tokens = proxy.refresh_as(&client, &sample["tokens"]).await.ok();
        assert_eq!(provider.last().field("refresh_token").unwrap(), "golden-refresh");
        assert_eq!(tokens["install_id"], sample["tokens"]["install_id"], "{kind}");
        proxy.poll(&client, sample).await.refused("400 expired_token restart");

        let codes = proxy.begin_device(&client).await.ok();
        proxy.approve_device(&provider, &codes).await;
        proxy.poll(&client, &codes).await.ok();
    }
}

/// These have long expired, but a rolling upgrade must be able to read them.
#[test]
fn tokens_of_a_device_flow_under_way_still_open() {
    for kind in ["device_state", "device_flow_cookie"] {
        let report = Run::with(sample("vestibule.toml")).succeeds(&["inspect", text(&stored(), kind)]);
        assert!(report.starts_with(&format!("kind        {kind}\n")) && report.contains("(public)"), "{report}");
    }
}
