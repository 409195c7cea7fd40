//! A provider that gives the same refresh token when a site connects again.

use super::*;

async fn connect(provider: &Provider, proxy: &Proxy, install: &Value, access_token: &str) -> Connection {
    let approved = proxy.approved(provider, install).await;
    provider
        .next(Act::answer(200, json!({ "access_token": access_token, "refresh_token": "same", "expires_in": 3600 })));
    Connection { install: install.clone(), tokens: proxy.post("/token", install, approved).await.ok() }
}

fn answer_with(provider: &Provider, status: u16, reply: Value) {
    provider.state().improvise = Some(Box::new(move || Act::answer(status, &reply)));
}

/// The site always connects at `entry`, and does all else at `other`.
pub async fn assert_nothing_outlasts_a_reconnect(provider: &Provider, entry: &Proxy, other: &Proxy) {
    let install = entry.enroll().await;
    let paced = connect(provider, entry, &install, "first").await;
    answer_with(provider, 200, json!({ "access_token": "narrow", "expires_in": 3600, "scope": "read" }));
    for _ in 0..12 {
        other.refresh(&paced).await.ok();
    }

    let wider = connect(provider, entry, &install, "second").await;
    answer_with(provider, 200, json!({ "access_token": "wide", "expires_in": 3600, "scope": "read write" }));
    let wider = other.refreshed(&entry.refreshed(&wider).await).await;
    assert_eq!(wider.tokens["scope"], "read write");
    answer_with(provider, 400, json!({ "error": "invalid_grant" }));
    other.refresh(&wider).await.refused("401 reconnect_required reconnect");

    for field in ["refresh_token", "refresh_token", "access_token", "access_token"] {
        let again = connect(provider, entry, &install, "third").await;
        answer_with(provider, 200, json!({ "access_token": "third", "expires_in": 3600 }));
        other.refresh(&again).await.ok();
        assert_eq!(other.revoke(&again, field).await.status, 204);
        assert_eq!(provider.last().target, "/revoke");
    }
}
