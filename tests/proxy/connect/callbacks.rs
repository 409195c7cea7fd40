//! What providers send to `/callback`, and what goes on to the site.

use reqwest::Method;

use crate::support::*;

fn returned_names(back: &Reply) -> Vec<String> {
    url::Url::parse(back.header("location")).unwrap().query_pairs().map(|(name, _)| name.into_owned()).collect()
}

#[tokio::test]
async fn a_prefix_keeps_other_plugins_off_the_return() {
    let (provider, proxy) = start("", "").await;
    let prefix = [("return_prefix", "acme_")];
    let begun = proxy.connect(&proxy.enroll().await, &prefix).await.begun();
    assert_eq!(
        returned_names(&proxy.approve(&provider, &begun).await),
        ["page", "acme_code", "acme_code_context", "acme_state"]
    );
    assert_eq!(
        returned_names(&proxy.callback(&begun, &[("error", "access_denied")]).await),
        ["page", "acme_error", "acme_state"]
    );
    let begun = proxy.auth(&prefix).await.begun();
    assert_eq!(returned_names(&proxy.approve(&provider, &begun).await), ["page", "acme_handoff_code", "acme_state"]);

    proxy.auth(&[("return_prefix", "a&b=")]).await.refused("400 invalid_request");
    proxy
        .auth(&[("return", "https://shop.example.com/?state=1")])
        .await
        .refused("400 invalid_request")
        .says("return_prefix");
}

#[tokio::test]
async fn only_listed_parameters_are_kept_and_none_goes_into_the_return() {
    let (provider, proxy) = start("", "callback_params = [\"realmId\"]").await;
    let install = proxy.enroll().await;
    let begun = proxy.connect(&install, &[]).await.begun();
    let code = provider.approve(&begun.provider_url);
    let scope = "https://www.googleapis.com/auth/userinfo.profile";
    let back =
        proxy.callback(&begun, &[("code", &code), ("realmId", "0123"), ("scope", scope), ("iss", "anyone")]).await;
    assert_eq!(returned_names(&back), ["page", "code", "code_context", "state"]);

    let connection = Connection { tokens: proxy.post("/token", &install, back.token_request()).await.ok(), install };
    assert_eq!(connection.tokens["callback_params"], json!({ "realmId": "0123" }));
    assert_eq!(proxy.refresh(&connection).await.ok()["callback_params"], json!({ "realmId": "0123" }));
}

#[tokio::test]
async fn a_denial_returns_a_code_and_no_free_text() {
    let (_, proxy) = start("", "").await;
    let begun = proxy.auth(&[]).await.begun();
    for (sent, returned) in [
        ("access_denied", "access_denied"),
        ("user_cancelled_login", "user_cancelled_login"),
        ("<b>No way</b>", "server_error"),
    ] {
        let back = proxy.callback(&begun, &[("error", sent), ("error_description", "free text")]).await;
        assert_eq!(back.header("location"), format!("{CALLBACK}&error={returned}&state=site-state"));
    }
    proxy.callback(&begun, &[]).await.refused("400 invalid_request").says("code is missing");
    proxy
        .callback(&begun, &[("code", "a"), ("code", "b")])
        .await
        .refused("400 invalid_request")
        .says("code is repeated");
}

#[tokio::test]
async fn iss_must_match_where_an_issuer_is_set() {
    let (_, proxy) = start("", "issuer = \"https://provider.example\"").await;
    let begun = proxy.auth(&[]).await.begun();
    proxy.callback(&begun, &[("code", "c")]).await.refused("400 invalid_request");
    proxy.callback(&begun, &[("code", "c"), ("iss", "https://evil.example")]).await.refused("400 invalid_request");
    assert_eq!(proxy.callback(&begun, &[("code", "c"), ("iss", "https://provider.example")]).await.status, 302);
}

#[tokio::test]
async fn a_long_awkward_code_arrives_whole_in_both_flows() {
    let (provider, proxy) = start("", "").await;
    let (install, code) = (proxy.enroll().await, "4/+|=a% ".repeat(500));
    let begun = proxy.connect(&install, &[]).await.begun();
    provider.approve_as(&begun.provider_url, &code);
    proxy.post("/token", &install, proxy.callback(&begun, &[("code", &code)]).await.token_request()).await.ok();

    let (begun, code) = (proxy.auth(&[]).await.begun(), code.replace('a', "b"));
    provider.approve_as(&begun.provider_url, &code);
    proxy.exchange(proxy.callback(&begun, &[("code", &code)]).await.exchange_request()).await.ok();
}

#[tokio::test]
async fn a_providers_fragment_does_not_reach_the_site() {
    let (_, proxy) = start("", "clear_fragment = true").await;
    let begun = proxy.auth(&[]).await.begun();
    let request = format!(
        "GET /callback?code=c&state={}#_=_ HTTP/1.1\r\nhost: x\r\ncookie: {}\r\nconnection: close\r\n\r\n",
        begun.state, begun.cookie
    );
    assert!(raw_request(&proxy.address, request.as_bytes()).await.contains("&state=site-state#\r\n"));
}

#[tokio::test]
async fn a_posted_reply_becomes_a_get_that_carries_the_cookie_and_no_token() {
    let (provider, proxy) = start("", "").await;
    let begun = proxy.auth(&[]).await.begun();
    let (code, state) = (provider.approve(&begun.provider_url), &begun.state);
    let posted =
        send(proxy.request(Method::POST, "/callback").body(format!("code={code}&state={state}&id_token=t"))).await;
    let expected = format!("https://connect.example.com/callback?code={code}&state={state}");
    assert_eq!((posted.status, posted.header("location")), (303, expected.as_str()));
    proxy.exchange(proxy.callback(&begun, &[("code", &code)]).await.exchange_request()).await.ok();
}

#[tokio::test]
async fn a_state_over_the_providers_limit_moves_to_the_cookie() {
    let provider = Provider::start().await;
    let longest_name = "a".repeat(32);
    let limited =
        settings(&provider, "", "max_state_length = 500").replace("[apps.shop]", &format!("[apps.{longest_name}]"));
    let (proxy, replica) = (Proxy::start(&limited).await, Proxy::start(&limited).await);
    let site_state = "s".repeat(519);
    let begun = proxy.auth(&[("platform", &longest_name), ("state", &site_state)]).await.begun();
    assert!(begun.state.len() <= 200 && begun.state.split('.').count() == 3, "{}", begun.state);
    let back = replica.approve(&provider, &begun).await;
    assert_eq!(back.returned("state"), site_state);
    replica.exchange(back.exchange_request()).await.ok();

    let fits = proxy.auth(&[("platform", &longest_name), ("return", "https://shop.example.com/")]).await.begun();
    assert!((201..=500).contains(&fits.state.len()) && fits.cookie.len() < 64);
    let uncookable = "\u{1}".repeat(1000);
    proxy
        .auth(&[("platform", &longest_name), ("state", &uncookable)])
        .await
        .refused("400 invalid_request")
        .says("too long for this provider");
}

#[tokio::test]
async fn a_region_from_the_callback_is_used_only_from_the_list() {
    let (default, europe, stranger) = (Provider::start().await, Provider::start().await, Provider::start().await);
    let proxy = Proxy::start(&regional(&[&default, &europe], "")).await;
    let begun = proxy.auth(&[]).await.begun();
    for server in [stranger.url.clone(), format!("{}@{}", europe.url, &stranger.url[7..]), format!("{}/x", europe.url)]
    {
        proxy.callback(&begun, &[("code", "c"), ("server", &server)]).await.refused("400 invalid_request");
    }
    let back = proxy.callback(&begun, &[("code", &europe.approve(&begun.provider_url)), ("server", &europe.url)]).await;
    let tokens = proxy.exchange(back.exchange_request()).await.ok();
    let connection = proxy.refreshed(&Connection { install: tokens["install"].clone(), tokens }).await;

    let narrowed = Proxy::start(&regional(&[&default], "")).await;
    narrowed.refresh(&connection).await.refused("502 provider_misconfigured contact_vendor");
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    assert_eq!([default.calls(), europe.calls(), stranger.calls()], [0, 3, 0]);
}

#[tokio::test]
async fn only_the_same_browser_may_repeat_only_the_same_callback_for_a_minute() {
    for app in ["", "max_state_length = 200"] {
        let (provider, proxy) = start("", app).await;
        let begun = proxy.auth(&[]).await.begun();
        let code = provider.approve(&begun.provider_url);
        let first = proxy.callback(&begun, &[("code", &code)]).await;
        assert!(first.header("set-cookie").contains("; Max-Age=60;"), "{first:?}");
        let browser = begun.after(&first);

        let again = proxy.callback(&browser, &[("code", &code)]).await;
        assert_eq!(browser.after(&again).cookie, browser.cookie, "the minute was extended");
        proxy.exchange(again.exchange_request()).await.ok();
        proxy.exchange(first.exchange_request()).await.refused("400 invalid_grant restart");

        let with_cookie = |cookie: String| Begun { cookie, ..begun.clone() };
        let lapsed = with_cookie(format!("{}~1", browser.cookie.rsplit_once('~').unwrap().0));
        for (browser, code, cause) in [
            (&browser, "another", "flow_ended"),
            (&lapsed, &code, "flow_ended"),
            (&with_cookie(String::new()), &code, "cookie_missing"),
            (&with_cookie(browser.cookie.replacen('=', "=x", 1)), &code, "cookie_foreign"),
        ] {
            let reply = proxy.callback(browser, &[("code", code)]).await;
            assert_eq!(proxy.line_of(reply.refused("400 invalid_grant")).await["cause"], cause);
        }
    }
}
