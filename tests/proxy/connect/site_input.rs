//! Input as sites really send it.

use reqwest::Method;

use crate::support::*;

const FORM: &str = "application/x-www-form-urlencoded";

async fn enroll_with(proxy: &Proxy, content_type: &str, body: &str) -> Reply {
    send(proxy.request(Method::POST, "/installs").header("content-type", content_type).body(body.to_owned())).await
}

#[tokio::test]
async fn spellings_of_one_callback_are_one_callback() {
    let (provider, proxy) = start("", "").await;
    for (enrolled, asked, returned) in [
        ("https://t\u{fc}rkish.com/cb", "https://xn--trkish-3ya.com/cb", "https://xn--trkish-3ya.com/cb?code="),
        (
            "HTTPS://Shop.Example.COM:443/Blog/cb",
            " https://shop.example.com/Blog/cb\n",
            "https://shop.example.com/Blog/cb?code=",
        ),
        ("https://shop.example.com:8443", "https://shop.example.com:8443/", "https://shop.example.com:8443/?code="),
        ("https://a.example/?p=a+b&q=%2F", "https://a.example/?p=a%20b&q=%2F", "https://a.example/?p=a+b&q=%2F&code="),
        ("https://a.example/caf\u{e9}?", "https://a.example/caf%C3%A9?", "https://a.example/caf%C3%A9?code="),
    ] {
        let install = proxy.try_enroll("shop", enrolled).await.ok();
        let state = "a b+c&d=\u{e9}#\r\n";
        let back = proxy
            .approve(&provider, &proxy.connect(&install, &[("callback_url", asked), ("state", state)]).await.begun())
            .await;
        assert!(back.header("location").starts_with(returned), "{back:?}");
        assert_eq!(back.returned("state"), state);
        let mut request = back.token_request();
        request["callback_url"] = asked.into();
        proxy.post("/token", &install, request).await.ok();
    }
}

#[tokio::test]
async fn a_site_url_needs_only_the_right_host() {
    let (_, proxy) = start("", "").await;
    for site_url in ["http://shop.example.com", "SHOP.example.com", "https://shop.example.com/de/"] {
        assert_eq!(proxy.auth(&[("site_url", site_url)]).await.status, 200, "{site_url}");
    }
}

#[tokio::test]
async fn a_www_mismatch_names_both_hosts() {
    let (_, proxy) = start("", "").await;
    let www = CALLBACK.replace("//", "//www.");
    for reply in
        [proxy.auth(&[("return", &www)]).await, proxy.connect(&proxy.enroll().await, &[("callback_url", &www)]).await]
    {
        reply.refused("400 invalid_request").says("on www.shop.example.com").says("on shop.example.com");
    }
}

#[tokio::test]
async fn a_challenge_may_be_padded_or_hex() {
    let (provider, proxy) = start("", "").await;
    for challenge in [&format!("{CHALLENGE}="), "13D31E961A1AD8EC2F16B10C4C982E0876A878AD6DF144566EE1894ACB70F9C3"] {
        let begun = proxy.auth(&[("code_challenge", challenge)]).await.begun();
        proxy.exchange(proxy.approve(&provider, &begun).await.exchange_request()).await.ok();
    }
    proxy.auth(&[("code_challenge", "abc")]).await.refused("400 invalid_request").says("code_challenge must be");
}

#[tokio::test]
async fn http_callbacks_need_the_setting_and_a_development_host() {
    let (_, proxy) = start("", "allow_dev_callbacks = true").await;
    for (host, status) in [
        ("localhost:8888", 201),
        ("127.0.0.1", 201),
        ("[::1]", 201),
        ("a.localhost", 201),
        ("wp.test", 201),
        ("wp.local", 201),
        ("shop.example.com", 400),
        ("localhost.evil.example", 400),
        ("contest", 400),
    ] {
        assert_eq!(proxy.try_enroll("shop", &format!("http://{host}/cb")).await.status, status, "{host}");
    }
}

#[tokio::test]
async fn bodies_are_read_as_php_and_curl_write_them() {
    let (_, proxy) = start("", "").await;
    let (a, b) = ("https://a.example/", "https://b.example/");
    let json = json!({ "app": "shop", "callback_urls": [a, b], "license": null, "unknown": {} }).to_string();
    for (content_type, body) in [
        ("Application/JSON; charset=UTF-8", format!("\u{feff}{json}\r\n")),
        (FORM, json),
        ("application/json", json!({ "app": "shop", "callback_urls": { "0": a, "2": b } }).to_string()),
        (
            "application/x-www-form-urlencoded;charset=utf-8",
            format!("app=shop&callback_urls%5B0%5D={a}&callback_urls%5B1%5D={b}\n"),
        ),
        (FORM, format!("app=shop&callback_urls[]={a}&callback_urls[]={b}&x=1&x=2")),
        (FORM, format!("app=shop&callback_urls={a}&callback_urls={b}")),
    ] {
        let install = enroll_with(&proxy, content_type, &body).await.ok();
        for callback in [a, b] {
            assert_eq!(proxy.connect(&install, &[("callback_url", callback)]).await.status, 200, "{body}");
        }
    }
}

#[tokio::test]
async fn bearer_may_be_in_any_case() {
    let (_, proxy) = start("", "").await;
    let install = proxy.enroll().await;
    let renew = |scheme: &str| {
        let request = proxy.json_request("/installs/renew", &Value::Null, &install);
        send(request.header("authorization", format!("{scheme} {}", text(&install, "install_secret"))))
    };
    assert_eq!(renew("bearer ").await.ok()["install_id"], install["install_id"]);
    assert_eq!(
        renew("Basic").await.refused("401 missing_credentials fix_request").header("www-authenticate"),
        "Bearer realm=\"vestibule\""
    );
}

#[tokio::test]
async fn bad_input_is_named_and_not_echoed() {
    let (_, proxy) = start("", "").await;
    let too_long = format!("app={}&callback_urls={CALLBACK}", "MARKED".repeat(20));
    for (content_type, body, words) in [
        ("application/json", r#"{"app":"shop","app":"MARKED"}"#, "`app` is repeated"),
        (FORM, "app=shop&app=MARKED", "`app` is repeated"),
        (FORM, "app[]=MARKED", "`app` must be text"),
        (FORM, &too_long, "`app` is longer than 64"),
        (FORM, "app=shop", "`callback_urls` is missing"),
        ("application/json", r#"{"app":["MARKED"]}"#, "`app` must be text"),
        ("application/json", r#"{"app":"shop","callback_urls":[]}"#, "1 to 10"),
        ("application/json", r#"{"app":"shop","callback_urls":[["MARKED"]]}"#, "a list of text"),
        ("application/json", r#""MARKED""#, "not a JSON object"),
        ("application/json", r#"{"app": MARKED}"#, "line 1, column 9"),
        ("application/json", "{\0}\0", "not UTF-8"),
    ] {
        let reply = enroll_with(&proxy, content_type, body).await;
        assert!(!reply.refused("400 invalid_request fix_request").says(words).body.contains("MARKED"));
    }
    proxy.auth(&[("state", "a"), ("state", "b")]).await.refused("400 invalid_request").says("state is repeated");
}

#[tokio::test]
async fn unknown_routes_methods_and_media_types_get_the_same_error_shape() {
    let (_, proxy) = start("", "").await;
    get(&format!("{}/nowhere", proxy.url)).await.refused("404 not_found fix_request");
    assert_eq!(
        get(&format!("{}/token", proxy.url)).await.refused("405 method_not_allowed fix_request").header("allow"),
        "POST"
    );
    send(proxy.request(Method::POST, "/docs")).await.refused("405 method_not_allowed fix_request");
    enroll_with(&proxy, "multipart/form-data; boundary=x", "").await.refused("415 unsupported_media_type fix_request");
}
