//! Replies as providers really shape them.

use crate::support::*;

const RECONNECT: &str = "401 reconnect_required reconnect";
const RETRY: &str = "502 provider_unavailable retry";
const VENDORS_FAULT: &str = "502 provider_misconfigured contact_vendor";

async fn speaking_as(preset: &str) -> (Provider, Proxy) {
    start("", &format!("provider = \"{preset}\"\nrefresh = true")).await
}

async fn redeem(proxy: &Proxy, provider: &Provider, reply: Act) -> Reply {
    provider.next(reply);
    proxy.exchange(proxy.handed_off(provider).await).await
}

#[tokio::test]
async fn reads_every_shape_of_success() {
    for (preset, body, expected) in [
        ("github", "access_token=t&scope=repo%2Cgist&token_type=bearer", json!({ "scope": "repo gist" })),
        ("", "access_token=t&expires=3600", json!({ "expires_in": 3600, "extra": { "expires": "3600" } })),
        ("", "\u{feff} {\"access_token\":\"t\",\"expires_in\":\"3599\"}", json!({ "expires_in": 3599 })),
        (
            "",
            r#"{"access_token":"t","expires_in":3599.9,"error":null}"#,
            json!({ "expires_in": 3599, "extra": { "error": null } }),
        ),
        ("", r#"{"access_token":"t","name":"cut \ud83d"}"#, json!({ "extra": { "name": "cut \u{fffd}" } })),
        ("", r#"{"access_token":"t","expires_in":0}"#, json!({ "expires_in": 0 })),
        ("mailchimp", r#"{"access_token":"t","expires_in":0,"scope":null}"#, json!({})),
        ("", r#"{"access_token":"t","expires_in":null,"refresh_token":null}"#, json!({})),
        ("", r#"{"access_token":"t","expires_in":315360000000000000000}"#, json!({ "expires_in": i32::MAX })),
        ("", r#"{"access_token":"t","expires_in":-5}"#, json!({ "expires_in": 0 })),
        (
            "",
            r#"{"access_token":"t","scope":["a","b"],"id_token":false}"#,
            json!({ "scope": "a b", "extra": { "id_token": false } }),
        ),
        (
            "salesforce",
            r#"{"access_token":"t","issued_at":"1278448101416","instance_url":"u"}"#,
            json!({ "extra": { "issued_at": "1278448101416", "instance_url": "u" } }),
        ),
        (
            "slack",
            r#"{"ok":true,"access_token":"t","token_type":"bot"}"#,
            json!({ "token_type": "bot", "shared_revoke": true, "extra": { "ok": true } }),
        ),
        (
            "slack",
            r#"{"ok":true,"authed_user":{"id":"U1","access_token":"t","scope":"a,b"}}"#,
            json!({ "scope": "a b", "shared_revoke": true, "extra": { "ok": true, "authed_user": { "id": "U1" } } }),
        ),
    ] {
        let (provider, proxy) = speaking_as(preset).await;
        let mislabelled = Act::Answer(200, vec![("content-type", "text/html".into())], body.into());
        let mut tokens = redeem(&proxy, &provider, mislabelled).await.ok();
        let mut whole = json!({ "access_token": "t", "token_type": "Bearer", "custody": "site", "default_scope": "read write", "install": tokens["install"].take() });
        whole.as_object_mut().unwrap().extend(expected.as_object().unwrap().clone());
        whole["install"].take();
        assert_eq!(tokens, whole, "{body}");
    }
}

#[tokio::test]
async fn an_absolute_expiry_becomes_a_relative_one() {
    let (provider, proxy) = start("", "token_paths = \"body\"").await;
    let in_a_day = time::OffsetDateTime::now_utc() + time::Duration::DAY;
    let as_text = in_a_day.format(&time::format_description::well_known::Rfc3339).unwrap();
    let as_http_date = httpdate::fmt_http_date(in_a_day.into());
    let seconds = in_a_day.unix_timestamp();
    for name in ["expires_at", "expires", "expires_in", "expiresOn"] {
        for value in [json!(as_text), json!(as_http_date), json!(seconds), json!(seconds * 1000), json!(86_400)] {
            let reply = Act::answer(200, json!({ "status": 0, "body": { "access_token": "t", name: value } }));
            let expires_in = redeem(&proxy, &provider, reply).await.ok()["expires_in"].as_u64().unwrap();
            assert!((86_000..=86_400).contains(&expires_in), "{name} {value}: {expires_in}");
        }
    }
    let fifty_years = Act::answer(200, json!({ "access_token": "t", "expires_in": 1_576_800_000 }));
    assert_eq!(redeem(&proxy, &provider, fifty_years).await.ok()["expires_in"], 1_576_800_000);
}

#[tokio::test]
async fn no_wrapping_costs_a_rotated_token() {
    let (provider, proxy) = start(UNPACED, "").await;
    let mut connection = proxy.connected(&provider).await;
    assert_eq!(provider.last().header("accept-encoding"), "identity");
    for (serial, wrapping) in (3..).zip(WRAPPINGS) {
        provider.next(wrapping);
        connection = proxy.refreshed(&connection).await;
        let fields = ["access_token", "expires_in", "scope"].map(|name| connection.tokens[name].clone());
        assert_eq!(fields, [json!(format!("MARKED-access-{serial}")), json!(7200), json!("read write")]);
    }
    proxy.refresh(&connection).await.ok();
}

#[tokio::test]
async fn token_paths_choose_among_the_items_of_a_list() {
    let reply = json!({ "Data": [{ "access_token": "first" }, { "access_token": "second" }] });
    for (path, expected) in [("data.1", "second"), ("data[1]", "second"), ("data", "first")] {
        let (provider, proxy) = start("", &format!("token_paths = [{path:?}]")).await;
        assert_eq!(redeem(&proxy, &provider, Act::answer(200, &reply)).await.ok()["access_token"], expected);
    }
}

#[tokio::test]
async fn a_reply_that_unpacks_beyond_the_limit_is_refused() {
    let (provider, proxy) = start("", "").await;
    let bomb = Act::Wrapped("gzip", |_| gzip(json!({ "access_token": "t", "padding": "x".repeat(1 << 20) })));
    redeem(&proxy, &provider, bomb).await.refused("502 provider_unavailable restart").says("256 KiB");
}

#[tokio::test]
async fn sorts_failed_refreshes_into_reconnect_retry_and_vendors_fault() {
    for (preset, status, body, expected) in [
        ("stora", 400, r#"{"error":"invalid_grant"}"#, RECONNECT),
        ("stora", 429, r#"{"error":{"code":"too_many_requests"}}"#, "429 rate_limited retry"),
        ("stora", 401, r#"{"error":{"code":"invalid_token"}}"#, RETRY),
        ("microsoft", 400, r#"{"error":"interaction_required"}"#, RECONNECT),
        ("microsoft", 400, r#"{"error":"consent_required"}"#, RECONNECT),
        ("github", 200, "error=bad_refresh_token&error_description=The+token", RECONNECT),
        ("github", 200, r#"{"error":"incorrect_client_credentials"}"#, VENDORS_FAULT),
        ("slack", 200, r#"{"ok":false,"error":"invalid_refresh_token"}"#, RECONNECT),
        ("slack", 200, r#"{"ok":false,"access_token":"t"}"#, RETRY),
        ("hubspot", 400, r#"{"status":"BAD_REFRESH_TOKEN","message":"m"}"#, RECONNECT),
        ("zoho", 200, r#"{"error":"invalid_code"}"#, RECONNECT),
        ("zoho", 200, r#"{"error":"Access Denied"}"#, "429 rate_limited retry"),
        ("zoom", 401, r#"{"reason":"Invalid Token!","error":"invalid_grant"}"#, RECONNECT),
        ("facebook", 400, r#"{"error":{"type":"OAuthException","code":190}}"#, RECONNECT),
        ("facebook", 400, r#"{"error":{"type":"OAuthException","code":1}}"#, RETRY),
        ("square", 401, r#"{"errors":[{"code":"UNAUTHORIZED"}]}"#, RETRY),
        ("linkedin", 400, r#"{"error":"invalid_request"}"#, RETRY),
        ("", 401, r#"{"error":"invalid_client"}"#, VENDORS_FAULT),
        ("", 400, r#"{"error":"invalid_code"}"#, RETRY),
        ("", 400, r#"{"error":1101}"#, RETRY),
        ("", 401, "", RETRY),
        ("", 500, r#"{"error":"invalid_grant"}"#, RETRY),
        ("", 200, "<a href=\"?a=1&error=invalid_grant&b\">", RETRY),
        ("", 200, r#"{"access_token":""}"#, RETRY),
        ("", 200, r#"{"access_token":"t","error":"oops"}"#, RETRY),
        ("", 400, r#"{"access_token":"t"}"#, RETRY),
    ] {
        let (provider, proxy) = speaking_as(preset).await;
        let connection = proxy.connected(&provider).await;
        provider.next(Act::answer(status, body));
        println!("{preset} {status} {body}");
        proxy.refresh(&connection).await.refused(expected);
    }
}

#[tokio::test]
async fn a_refused_code_says_restart_and_never_reconnect() {
    for (preset, status, error, expected) in [
        ("stayblox", 400, "invalid_grant", "400 invalid_grant restart"),
        ("stayblox", 401, "invalid_client", VENDORS_FAULT),
        ("stayblox", 400, "unsupported_grant_type", VENDORS_FAULT),
        ("stayblox", 400, "unauthorized_client", VENDORS_FAULT),
        ("github", 200, "bad_verification_code", "400 invalid_grant restart"),
        ("linkedin", 400, "invalid_request", "400 invalid_grant restart"),
        ("zoho", 200, "invalid_code", "400 invalid_grant restart"),
    ] {
        let (provider, proxy) = speaking_as(preset).await;
        redeem(&proxy, &provider, Act::answer(status, json!({ "error": error }))).await.refused(expected).says(error);
    }
}

#[tokio::test]
async fn the_providers_wait_is_passed_on_in_seconds() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    let in_100_seconds = time::OffsetDateTime::now_utc() + time::Duration::seconds(100);
    for (header, value, expected) in [
        ("retry-after", "7".to_owned(), 7..=7),
        ("retry-after", httpdate::fmt_http_date(in_100_seconds.into()), 60..=100),
        ("ratelimit-reset", in_100_seconds.unix_timestamp().to_string(), 60..=100),
        ("retry-after", "soon".to_owned(), 30..=30),
    ] {
        provider.next(Act::Answer(429, vec![(header, value)], String::new()));
        let wait: u64 = proxy.refresh(&connection).await.header("retry-after").parse().unwrap();
        assert!(expected.contains(&wait), "{header}: {wait}");
    }
}
