//! Both flows, from end to end.

use crate::support::*;

#[tokio::test]
async fn a_site_connects_by_signed_context() {
    let (provider, proxy) = start("", "").await;
    let enrolled = proxy.try_enroll("shop", CALLBACK).await;
    assert_eq!((enrolled.status, enrolled.header("cache-control")), (201, "no-store"));
    let install = enrolled.json();

    let begun = proxy.connect(&install, &[("scope", "read")]).await.begun();
    assert_eq!(param(&begun.provider_url, "scope").unwrap(), "read");
    let back = proxy.approve(&provider, &begun).await;
    let (code, context) = (back.returned("code"), back.returned("code_context"));
    assert_eq!(back.header("location"), format!("{CALLBACK}&code={code}&code_context={context}&state=site-state"));
    assert_eq!(provider.calls(), 0);

    let reply = proxy.post("/token", &install, back.token_request()).await;
    assert_eq!(reply.header("cache-control"), "no-store");
    let mut tokens = reply.ok();
    assert!(!tokens["refresh_token"].take().as_str().unwrap().contains("MARKED"));
    let expected = json!({
        "access_token": "MARKED-access-2", "token_type": "Bearer", "custody": "site", "expires_in": 7200,
        "refresh_token": null, "scope": "read write", "default_scope": "read write", "extra": { "created_at": 1710000000 },
    });
    assert_eq!(tokens, expected);
}

#[tokio::test]
async fn a_plugin_written_from_the_stayblox_guide_connects() {
    let (provider, proxy) = start("", "provider = \"stayblox\"\nenrollment = \"closed\"\nrevoke_url = \"\"").await;
    let back = proxy.approve(&provider, &proxy.auth(&[]).await.begun()).await;
    assert_eq!(
        back.header("location"),
        format!("{CALLBACK}&handoff_code={}&state=site-state", back.returned("handoff_code"))
    );

    provider.next(Act::answer(
        200,
        json!({ "access_token": "1|abc", "token_type": "Bearer", "scope": "read", "webhook_secret": "hook" }),
    ));
    let mut tokens = proxy.exchange(back.exchange_request()).await.ok();
    let connection = Connection {
        install: tokens["install"].take(),
        tokens: json!({ "access_token": "1|abc", "refresh_token": "x" }),
    };
    let expected = json!({ "access_token": "1|abc", "token_type": "Bearer", "custody": "site", "scope": "read", "default_scope": "read write", "webhook_secret": "hook", "install": null });
    assert_eq!(tokens, expected);

    proxy.refresh(&connection).await.refused("400 unsupported_operation fix_request");
    assert_eq!(proxy.revoke(&connection, "access_token").await.ok(), json!({ "revoked": false }));
    proxy.connect(&connection.install, &[]).await.refused("400 invalid_request").says("comes from a handoff");
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn every_step_can_be_served_by_a_fresh_process() {
    let provider = Provider::start().await;
    let fresh = async || Proxy::start(&settings(&provider, "", CUSTODY)).await;

    let install = fresh().await.enroll().await;
    let begun = fresh().await.connect(&install, &[]).await.begun();
    let back = fresh().await.approve(&provider, &begun).await;
    let tokens = fresh().await.post("/token", &install, back.token_request()).await.ok();
    let by_context = Connection { install, tokens };

    let begun = fresh().await.auth(&[]).await.begun();
    let back = fresh().await.approve(&provider, &begun).await;
    let tokens = fresh().await.exchange(back.exchange_request()).await.ok();
    let by_handoff = Connection { install: tokens["install"].clone(), tokens };

    for connection in [by_context, by_handoff] {
        let connection = fresh().await.refreshed(&connection).await;
        assert_eq!(fresh().await.orders(&connection).await.status, 200);
        assert_eq!(fresh().await.revoke(&connection, "refresh_token").await.status, 204);
    }
    assert!(provider.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn each_app_uses_its_own_credentials_scopes_and_callback() {
    let (provider, proxy) = start("", "scopes = [\"orders\"]").await;
    for (app, scope, path) in [("shop", "orders", "/callback"), ("other", "read write", "/callback/other")] {
        let begun = proxy.auth(&[("platform", app)]).await.begun();
        assert_eq!(param(&begun.provider_url, "scope").unwrap(), scope);
        proxy.exchange(proxy.approve(&provider, &begun).await.exchange_request()).await.ok();
        assert_eq!(provider.last().field("client_id").unwrap(), format!("{app}-client"));
        assert_eq!(provider.last().field("redirect_uri").unwrap(), format!("https://connect.example.com{path}"));
    }
}

#[tokio::test]
async fn closed_enrollment_takes_only_installs_that_the_vendor_issues() {
    let (provider, proxy) = start("", "enrollment = \"closed\"\nhandoff = false").await;
    proxy.try_enroll("shop", CALLBACK).await.refused("403 not_allowed contact_vendor");
    proxy.auth(&[]).await.refused("403 not_allowed");
    proxy.try_enroll("nobody", CALLBACK).await.refused("403 unknown_app contact_vendor");

    for (flags, status) in [(&["--id", "shop.example.com"][..], 200), (&["--trusted"], 302)] {
        let issued =
            proxy.run.succeeds(&[&["install", "issue", "--app", "shop", "--callback", CALLBACK], flags].concat());
        let install: Value = serde_json::from_str(&issued).unwrap();
        assert_eq!(install["install_id"] == "shop.example.com", status == 200);
        assert_eq!(proxy.connect(&install, &[]).await.status, status);
        proxy.post("/token", &install, proxy.approved(&provider, &install).await).await.ok();
    }
}

#[tokio::test]
async fn a_site_cannot_choose_its_id_or_make_itself_trusted() {
    let (_, proxy) = start("", "").await;
    let request =
        json!({ "app": "shop", "callback_urls": [CALLBACK], "install_id": "mine", "id": "mine", "trusted": true });
    let install = proxy.post("/installs", &Value::Null, request).await.ok();
    assert!(text(&install, "install_id").starts_with("ins_"));
    assert_eq!(proxy.connect(&install, &[("trusted", "true")]).await.status, 200);
}

#[tokio::test]
async fn a_public_url_with_a_path_works_whether_or_not_the_path_arrives() {
    let (provider, mut proxy) = start("public_url = \"https://example.com/oauth/\"", "").await;
    let begun = proxy.auth(&[]).await.begun();
    assert_eq!(param(&begun.provider_url, "redirect_uri").unwrap(), "https://example.com/oauth/callback");
    let back = proxy.approve(&provider, &begun).await;
    proxy.url.push_str("/oauth");
    proxy.exchange(back.exchange_request()).await.ok();
}

#[tokio::test]
async fn a_failure_after_the_code_was_sent_says_restart_and_is_never_repeated() {
    let (provider, proxy) = start("limits.provider_timeout = 1", "").await;
    let redirect = Act::Answer(307, vec![("location", format!("{}/token", provider.url))], String::new());
    for (act, expected) in [
        (Act::Reset, "502 provider_unavailable restart"),
        (Act::answer(503, "<html>"), "502 provider_unavailable restart"),
        (redirect, "502 provider_unavailable restart"),
        (Act::answer(429, ""), "429 rate_limited restart"),
        (Act::Hold, "504 provider_timeout restart"),
    ] {
        let (request, calls) = (proxy.handed_off(&provider).await, provider.calls());
        provider.next(act);
        proxy.exchange(request.clone()).await.refused(expected);
        proxy.exchange(request).await.refused("400 invalid_grant restart");
        assert_eq!(provider.calls(), calls + 1);
    }
}

#[tokio::test]
async fn a_code_that_never_left_can_be_tried_again() {
    let reserved = tokio::net::TcpSocket::new_v4().unwrap();
    reserved.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let (provider, proxy) =
        start("", &format!("token_url = \"http://{}/token\"", reserved.local_addr().unwrap())).await;
    let request = proxy.handed_off(&provider).await;
    for _ in 0..2 {
        proxy.exchange(request.clone()).await.refused("502 provider_unavailable retry").says("could not be reached");
    }
}

#[tokio::test]
async fn the_first_reply_says_which_scopes_a_flow_asks_for_by_default() {
    let (provider, proxy) = start("", "required_scopes = [\"offline_access\"]").await;
    let connection = proxy.connected(&provider).await;
    assert_eq!(connection.tokens["default_scope"], "read write");
    assert_eq!(proxy.exchange(proxy.handed_off(&provider).await).await.ok()["default_scope"], "read write");
    assert_eq!(proxy.refresh(&connection).await.ok()["default_scope"], Value::Null);
}
