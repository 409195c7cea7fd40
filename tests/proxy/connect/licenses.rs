//! `enrollment = "license"`.

use crate::support::*;

fn licensed(server: &Provider) -> String {
    format!(
        "enrollment = \"license\"\nhandoff = false\nlicense_url = \"{}/check\"\nlicense_secret = \"MARKED-license-secret\"",
        server.url
    )
}

#[tokio::test]
async fn only_a_clear_yes_from_the_license_server_enrolls() {
    let server = Provider::start().await;
    let (_, proxy) = start("limits.provider_timeout = 1", &licensed(&server)).await;
    let enroll = || {
        proxy.post(
            "/installs",
            &Value::Null,
            json!({ "app": "shop", "callback_urls": [CALLBACK], "license": " KEY-1\n" }),
        )
    };
    proxy.try_enroll("shop", CALLBACK).await.refused("403 not_allowed contact_vendor").says("`license` is missing");

    server.next(Act::answer(200, json!({ "valid": true })));
    let id = enroll().await.ok()["install_id"].clone();
    let asked = server.last();
    assert_eq!(asked.header("authorization"), "Bearer MARKED-license-secret");
    let expected = json!({ "app": "shop", "license": "KEY-1", "install_id": id, "hosts": ["shop.example.com"], "callback_urls": [CALLBACK] });
    assert_eq!(serde_json::from_str::<Value>(&asked.body).unwrap(), expected);

    for no in
        [Act::answer(200, json!({ "valid": false })), Act::answer(404, json!({ "valid": false })), Act::answer(403, "")]
    {
        server.next(no);
        enroll().await.refused("403 not_allowed contact_vendor");
    }
    for unclear in [
        Act::answer(200, "<html>Maintenance</html>"),
        Act::answer(200, json!({ "valid": "false" })),
        Act::answer(204, ""),
        Act::answer(500, json!({ "valid": true })),
        Act::answer(401, json!({ "valid": false })),
        Act::answer(404, ""),
        Act::Reset,
        Act::Hold,
    ] {
        server.next(unclear);
        assert_eq!(enroll().await.refused("503 unavailable retry").header("retry-after"), "30");
    }
}

#[tokio::test]
async fn settings_that_would_bypass_the_license_are_refused() {
    let provider = Provider::start().await;
    let strict = settings(&provider, "", &licensed(&provider));
    let shared_client = strict.replace("other-client", "shop-client");
    for (settings, setting) in [
        (strict.replace("handoff = false", "handoff = true"), "apps.shop.handoff"),
        (shared_client.clone(), "apps.other.handoff"),
        (shared_client.replace("handoff = true", ""), "apps.other.enrollment"),
        (strict.replace("\"license\"", "\"open\""), "apps.shop.license_url"),
        (strict.replace("license_secret =", "# "), "apps.shop.license_secret"),
    ] {
        let error = Run::with(settings).fails(&["check"]);
        assert!(error.starts_with(&format!("error: {setting}:")), "{error}");
    }
}
