//! Only the provider's clear word may make a site drop its tokens.

use crate::support::*;

const RECONNECT: &str = "401 reconnect_required reconnect";
const RETRY: &str = "502 provider_unavailable retry";
const THROTTLED: &str = "429 rate_limited retry";
const VENDORS_FAULT: &str = "502 provider_misconfigured contact_vendor";

fn described(code: &str, description: &str) -> String {
    json!({ "error": code, "error_description": description }).to_string()
}

async fn refresh_fails(app: &str, status: u16, body: &str, expected: &str) {
    let (provider, proxy) = start("", app).await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(status, body));
    println!("{app} {status} {body}");
    proxy.refresh(&connection).await.refused(expected);
    if expected != RECONNECT {
        proxy.refresh(&connection).await.ok();
    }
}

#[tokio::test]
async fn presets_tell_dead_grants_from_live_ones() {
    let square = |message: &str| json!({ "type": "service.not_authorized", "message": message }).to_string();
    let linkedin = "The provided authorization grant or refresh token is invalid, expired or revoked";
    for (preset, status, body, expected) in [
        ("salesforce", 400, described("invalid_grant", "Token request is already being processed"), RETRY),
        ("salesforce", 400, described("invalid_grant", "ip restricted"), VENDORS_FAULT),
        ("salesforce", 400, described("invalid_grant", "expired access/refresh token"), RECONNECT),
        ("salesforce", 400, described("invalid_client_id", "client identifier invalid"), VENDORS_FAULT),
        ("salesforce", 400, described("invalid_grant", "inactive user"), RECONNECT),
        ("salesforce", 400, described("invalid_grant", "inactive organization"), RECONNECT),
        ("salesforce", 400, described("invalid_grant", "authentication failure"), RETRY),
        ("google", 401, described("deleted_client", "The OAuth client was deleted."), VENDORS_FAULT),
        ("google", 401, described("disabled_client", "The OAuth client was disabled."), VENDORS_FAULT),
        ("google", 400, described("admin_policy_enforced", "Access to your account data is restricted"), RETRY),
        ("microsoft", 400, described("invalid_grant", "AADSTS50196: The server terminated an operation"), THROTTLED),
        ("microsoft", 400, described("invalid_grant", "AADSTS700082: The refresh token has expired"), RECONNECT),
        ("bitbucket", 400, described("invalid_request", "Invalid refresh_token"), RECONNECT),
        ("pinterest", 401, r#"{"code":283,"message":"The authorization grant is invalid"}"#.into(), RECONNECT),
        ("pinterest", 401, r#"{"code":2,"message":"Authentication failed."}"#.into(), RETRY),
        ("reddit", 400, r#"{"message":"Bad Request","error":400}"#.into(), RETRY),
        ("twitch", 403, r#"{"status":403,"message":"invalid client secret"}"#.into(), VENDORS_FAULT),
        ("twitch", 400, r#"{"status":400,"message":"invalid client"}"#.into(), VENDORS_FAULT),
        ("square", 401, square("Invalid refresh token"), RECONNECT),
        ("square", 401, square("Not Authorized"), VENDORS_FAULT),
        ("x", 400, described("invalid_request", "Value passed for the token was invalid."), RECONNECT),
        ("x", 400, described("invalid_request", "Missing required parameter"), RETRY),
        ("linkedin", 400, described("invalid_request", linkedin), RECONNECT),
        ("hubspot", 400, r#"{"status":"BAD_HUB","error":"access_denied"}"#.into(), RECONNECT),
        ("zoho", 200, r#"{"error":"invalid_client_secret"}"#.into(), VENDORS_FAULT),
        ("notion", 400, r#"{"object":"error","status":400,"code":"invalid_grant"}"#.into(), RECONNECT),
    ] {
        refresh_fails(&format!("provider = \"{preset}\""), status, &body, expected).await;
    }
}

#[tokio::test]
async fn presets_tell_a_used_code_from_wrong_credentials() {
    const USED: &str = "400 invalid_grant restart";
    let meta = |code: u32, message: &str| {
        json!({ "error": { "message": message, "type": "OAuthException", "code": code } }).to_string()
    };
    let shopify = "provider = \"shopify\"\ncallback_signature = \"\"";
    for (app, body, expected) in [
        (shopify, described("invalid_request", "The authorization code was not found or was already used"), USED),
        (
            "provider = \"x\"",
            described("invalid_request", "Value passed for the authorization code was invalid."),
            USED,
        ),
        ("provider = \"facebook\"", meta(100, "This authorization code has been used."), USED),
        ("provider = \"facebook\"", meta(1, "Error validating client secret."), VENDORS_FAULT),
        ("provider = \"threads\"", meta(100, "This authorization code has been used"), USED),
        ("provider = \"instagram\"", r#"{"code":400,"error_message":"Invalid platform app"}"#.into(), VENDORS_FAULT),
    ] {
        let (provider, proxy) = start("", app).await;
        let body_of_site = proxy.handed_off(&provider).await;
        provider.next(Act::answer(400, body));
        proxy.exchange(body_of_site).await.refused(expected);
    }
}

#[tokio::test]
async fn check_repeats_a_presets_warning() {
    let provider = Provider::start().await;
    for (preset, words) in [("amazon-seller", "such a flow cannot finish"), ("shopify", "disconnects the first")] {
        let report = Run::with(settings(&provider, "", &format!("provider = \"{preset}\""))).succeeds(&["check"]);
        let warning = report.lines().find(|line| line.starts_with("warning: apps.shop.provider: "));
        assert!(warning.is_some_and(|line| line.contains(words)), "{report}");
    }
}

#[tokio::test]
async fn a_short_lived_token_that_could_not_be_traded_expires() {
    let provider = Provider::start().await;
    let proxy = Proxy::start(&settings(&provider, "", &format!("long_lived_url = \"{}/long\"", provider.url))).await;
    provider.next(Act::answer(200, json!({ "access_token": "short" })));
    provider.next(Act::answer(500, ""));
    assert_eq!(proxy.exchange(proxy.handed_off(&provider).await).await.ok()["expires_in"], 3600);
}

#[tokio::test]
async fn a_phrase_outranks_a_code_and_reconnect_loses_a_tie() {
    let body = described("unauthorized_client", "The REFRESH_TOKEN is invalid");
    for (lists, status, expected) in [
        (r#"reconnect_errors = ["unauthorized_client"]"#, 403, RECONNECT),
        (r#"reconnect_errors = ["unauthorized_client: refresh_token is invalid"]"#, 403, RECONNECT),
        (r#"reconnect_errors = ["unauthorized_client: another phrase"]"#, 403, VENDORS_FAULT),
        (r#"reconnect_errors = ["another_code: refresh_token is invalid"]"#, 403, VENDORS_FAULT),
        ("reconnect_errors = [\"*: is invalid\"]\nretry_errors = [\"unauthorized_client\"]", 403, RECONNECT),
        ("reconnect_errors = [\"unauthorized_client\"]\nretry_errors = [\"unauthorized_client\"]", 403, RETRY),
        ("reconnect_errors = [\"unauthorized_client: invalid\"]\nthrottle_errors = [\"*: the\"]", 403, THROTTLED),
        (r#"reconnect_errors = ["*: is invalid"]"#, 429, THROTTLED),
        (r#"reconnect_errors = ["*: is invalid"]"#, 503, RETRY),
    ] {
        refresh_fails(lists, status, &body, expected).await;
    }
}

#[tokio::test]
async fn codes_and_phrases_are_found_anywhere_but_in_a_page() {
    let lists = r#"reconnect_errors = ["190", "*: grant is gone"]"#;
    for (body, expected) in [
        (r#"{"errors":[{"errorType":"invalid_grant"}]}"#, RECONNECT),
        (r#"[{"fault":{"detail":["The grant is gone."]}}]"#, RECONNECT),
        ("The grant is gone", RECONNECT),
        (r#"{"fault":{"errorCode":190}}"#, RECONNECT),
        (r#"{"error":"busy","wait":190}"#, RETRY),
        (r#"{"error":"temporarily_unavailable","was":"invalid_grant"}"#, RETRY),
        (r#"{"error":"busy","hint":"this is not an invalid_grant"}"#, RETRY),
        ("<p>The grant is gone</p>", RETRY),
    ] {
        refresh_fails(lists, 400, body, expected).await;
    }
}

#[tokio::test]
async fn a_bare_status_matches_only_a_reply_that_says_nothing_else() {
    for (status, body, expected) in [
        (400, "", RECONNECT),
        (400, "{}\n", RECONNECT),
        (401, "", RETRY),
        (400, "<html>Bad request</html>", RETRY),
        (400, r#"{"error":"invalid_request"}"#, RETRY),
        (503, "", RETRY),
        (200, "", RETRY),
    ] {
        refresh_fails(r#"reconnect_errors = ["Status 400", "status 503", "status 200"]"#, status, body, expected).await;
    }
    refresh_fails("", 400, "", RETRY).await;
}

#[tokio::test]
async fn a_star_needs_a_phrase() {
    let provider = Provider::start().await;
    for entry in ["*", "*: "] {
        let error = Run::with(settings(&provider, "", &format!("reconnect_errors = [{entry:?}]"))).fails(&["check"]);
        assert!(error.contains("reconnect_errors: entry 1") && error.contains("* needs a phrase"), "{error}");
    }
}

#[tokio::test]
async fn an_outages_retry_after_is_passed_on() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    for (headers, expected) in [(vec![("retry-after", "120".to_owned())], "120"), (vec![], "")] {
        provider.next(Act::Answer(503, headers, String::new()));
        assert_eq!(proxy.refresh(&connection).await.refused(RETRY).header("retry-after"), expected);
    }
}

#[tokio::test]
async fn another_token_host_cannot_call_a_grant_dead() {
    let ((provider, proxy), stranger) = (start("", "").await, Provider::start().await);
    let connection = proxy.connected(&provider).await;
    for setting in ["token_url", "refresh_url"] {
        let mistaken = Proxy::start(&settings(&provider, "", &format!("{setting} = \"{}\"", stranger.url))).await;
        for _ in 0..2 {
            mistaken.refresh(&connection).await.refused(VENDORS_FAULT);
        }
    }
    // Where the move is real, the new host's word counts once it has refreshed the token.
    let moved = Proxy::start(&settings(&stranger, "", "")).await;
    stranger.state().live_refresh_tokens.insert("MARKED-refresh-2".into());
    let connection = moved.refreshed(&connection).await;
    stranger.state().live_refresh_tokens.clear();
    moved.refresh(&connection).await.refused(RECONNECT);
}

#[tokio::test]
async fn a_token_stays_in_its_region_when_the_default_changes() {
    let (america, europe) = (Provider::start().await, Provider::start().await);
    let narrow = Proxy::start(&regional(&[&europe], "accept_raw_refresh_tokens = true")).await;
    let wide = Proxy::start(&regional(&[&america, &europe], "")).await;
    europe.state().live_refresh_tokens.insert("raw".into());
    let raw = Connection { install: narrow.enroll().await, tokens: json!({ "refresh_token": "raw" }) };
    wide.refresh(&narrow.refreshed(&raw).await).await.ok();
    wide.exchange(narrow.handed_off(&europe).await).await.ok();
    assert_eq!([america.calls(), europe.calls()], [0, 3]);

    // A token that names no region may be any region's.
    let regionless = Proxy::start(&settings(&europe, "", "")).await.connected(&europe).await;
    wide.refresh(&wide.refreshed(&regionless).await).await.ok();
    assert_eq!(america.calls(), 1);
    let regionless = Proxy::start(&settings(&europe, "", "")).await.connected(&europe).await;
    europe.state().live_refresh_tokens.clear();
    wide.refresh(&regionless).await.refused(RECONNECT);
}

#[tokio::test]
async fn where_the_secret_alone_names_the_client_another_secret_cannot_call_a_grant_dead() {
    let dead = Act::answer(400, described("invalid_grant", "Refresh token does not exist"));
    for (app, expected) in [
        ("provider = \"stripe-apps\"", VENDORS_FAULT),
        ("omit_params = [\"refresh.client_id\"]", VENDORS_FAULT),
        ("client_auth = \"basic\"", RECONNECT),
    ] {
        let (provider, proxy) = start("", app).await;
        let changed = Proxy::start(&settings(&provider, "", &format!("{app}\nclient_secret = \"sk_other\""))).await;
        let (refused, rolled) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
        provider.next(dead.clone());
        changed.refresh(&refused).await.refused(expected);
        proxy.refresh(&refused).await.ok();

        // Where the key was rolled, its word counts once it has refreshed the token.
        let rolled = changed.refreshed(&rolled).await;
        provider.next(dead.clone());
        changed.refresh(&rolled).await.refused(RECONNECT);
    }
}
