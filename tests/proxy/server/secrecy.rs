//! Every secret here starts with MARKED, or is one of the proxy's own tokens, which start with eyJhbGci.

use reqwest::Method;

use crate::support::*;

const EVERYTHING: &str = "log_level = \"trace\"\nmetrics_listen = \"127.0.0.1:0\"\nlimits.provider_timeout = 1";

fn hostile_replies() -> Vec<Act> {
    vec![
        Act::answer(400, json!({ "error": CLIENT_SECRET, "error_description": format!("{CLIENT_SECRET} is wrong") })),
        Act::answer(401, json!({ "error": "invalid_client", "error_description": CLIENT_SECRET })),
        Act::answer(500, format!("<html>{CLIENT_SECRET}</html>")),
        Act::answer(200, r#"{"access_token": "MARKED-cut-short"#),
        Act::Answer(302, vec![("location", "https://provider.example/?token=MARKED".into())], String::new()),
        Act::Answer(429, vec![("retry-after", "MARKED".into())], "MARKED".into()),
        Act::Reset,
        Act::Hold,
        Act::answer(400, json!({ "error": "invalid_grant", "error_description": "MARKED-refresh is dead" })),
    ]
}

async fn assert_nothing_leaks(log_format: &str, app: &str) {
    let provider = Provider::start().await;
    let run = Run::with(settings(&provider, &format!("{EVERYTHING}\nlog_format = \"{log_format}\""), app));
    let proxy = run.env("RUST_LOG", "trace").env("RUST_BACKTRACE", "full").serve().await;
    let (mut errors, mut urls, mut cookies) = (Vec::new(), Vec::new(), Vec::new());

    let connection = proxy.refreshed(&proxy.connected(&provider).await).await;
    proxy.orders(&connection).await;
    for act in hostile_replies() {
        let begun = proxy.auth(&[]).await.begun();
        let back = proxy.approve(&provider, &begun).await;
        provider.next(act.clone());
        errors.push(proxy.exchange(back.exchange_request()).await);
        provider.next(act);
        errors.push(proxy.refresh(&connection).await);
        provider.release();
        urls.extend([begun.provider_url.clone(), back.header("location").to_owned()]);
        cookies.push(begun.cookie.split_once('=').unwrap().1.to_owned());
        errors.push(proxy.callback(&begun, &[("code", "MARKED"), ("state", "MARKED")]).await);
    }
    for route in [
        "/token",
        "/exchange",
        "/refresh",
        "/revoke",
        "/installs",
        "/installs/renew",
        "/session/verify",
        "/MARKED",
        "/api/MARKED",
        "/callback/MARKED",
    ] {
        let fields = [
            "code",
            "code_context",
            "callback_url",
            "callback_urls",
            "handoff_code",
            "code_verifier",
            "refresh_token",
            "app",
            "install_context",
            "session",
        ];
        let body: Value = fields.iter().map(|field| (*field, "MARKED")).collect();
        for install in [&connection.install, &json!({ "install_secret": "MARKED" })] {
            errors.push(proxy.post(&format!("{route}?token=MARKED"), install, body.clone()).await);
            errors.push(proxy.post(route, install, json!("MARKED")).await);
        }
        errors.push(
            send(proxy.request(Method::from_bytes(b"MARKED").unwrap(), route).header("content-type", "MARKED")).await,
        );
    }
    send(proxy.api_request(&connection, Method::GET, "/orders?token=MARKED")).await;
    let last = proxy.revoke(&connection, "refresh_token").await;
    // A line may be written just after its reply.
    eventually("the last request is logged", async || proxy.log().contains(last.header("x-request-id"))).await;
    urls.extend(provider.state().requests.iter().map(|request| request.target.replace("/orders?token=MARKED", "")));

    let mut outputs = vec![proxy.log(), proxy.run.succeeds(&["check"])];
    if log_format == "json" {
        outputs.push(proxy.metrics().await);
    }
    outputs.extend(errors.iter().filter(|reply| reply.status >= 400).map(|reply| format!("{reply:?}")));
    assert!(outputs.len() > 70 && outputs[0].lines().count() > 100);
    let secrets: Vec<&str> = ["MARKED", KEY, VERIFIER].into_iter().chain(cookies.iter().map(String::as_str)).collect();
    for output in &outputs {
        assert!(!output.contains("eyJhbGci") && !secrets.iter().any(|secret| output.contains(secret)), "{output}");
    }
    for url in &urls {
        assert!(
            !secrets.iter().any(|secret| url.contains(secret))
                && !url.contains(text(&connection.install, "install_secret")),
            "{url}"
        );
    }
}

#[tokio::test]
async fn no_secret_reaches_json_logs_metrics_errors_or_urls() {
    assert_nothing_leaks("json", CUSTODY).await;
}

#[tokio::test]
async fn no_secret_reaches_readable_logs() {
    assert_nothing_leaks("text", "client_auth = \"basic\"\nmax_state_length = 200").await;
}

#[tokio::test]
async fn a_credential_that_the_provider_echoes_as_its_error_code_is_left_out() {
    let (provider, proxy) = start("", "client_auth = \"basic\"\ntoken_params = { api_key = \"partner-key-1\" }").await;
    let connection = proxy.connected(&provider).await;
    let (approved, refresh, revoke) = (
        async || proxy.approved(&provider, &connection.install).await,
        async || proxy.refresh(&connection).await,
        async || proxy.revoke(&connection, "refresh_token").await,
    );
    let as_code = |credential: &str| {
        let part = &credential[credential.len() - 9..credential.len() - 1];
        [
            json!({ "error": format!("bad.{}", part.to_uppercase()) }),
            json!({ "error": { "code": part } }),
            json!({ "code": part }),
        ]
    };
    let assert_is_left_out = async |reply: Reply| {
        let line = proxy.line_of(&reply).await;
        assert!(line["provider_status"] == 401 && line["provider_error"].is_null(), "{line}");
        assert!(!reply.body.contains("Its code"), "{reply:?}");
    };

    provider.next(Act::answer(503, ""));
    refresh().await;
    let (token, basic) =
        (provider.last().field("refresh_token").unwrap(), provider.last().header("authorization").to_owned());
    for echo in
        [token.as_str(), CLIENT_SECRET, "partner-key-1", basic.trim_end_matches('=')].into_iter().flat_map(as_code)
    {
        provider.next(Act::answer(401, &echo));
        assert_is_left_out(refresh().await).await;
        provider.next(Act::answer(401, &echo));
        assert_is_left_out(revoke().await).await;
    }
    let request = approved().await;
    provider.next(Act::answer(401, &as_code(text(&request, "code"))[0]));
    assert_is_left_out(proxy.post("/token", &connection.install, request).await).await;
}

#[tokio::test]
async fn a_vendors_secret_that_the_provider_echoes_reaches_no_site() {
    use base64::Engine;
    let basic = base64::engine::general_purpose::STANDARD.encode(format!("shop-client:{CLIENT_SECRET}"));
    let set = "client_auth = \"basic\"\ntoken_params = { api_key = \"MARKED-param\" }\n\
               token_headers = { x-partner = \"MARKED-partner\", x-version = \"2026-01-01\" }\n\
               api_set_headers = { x-conversions-key = \"MARKED-conversions\", x-content-key = \"MARKED-content\" }";
    let echoes = [CLIENT_SECRET, "MARKED-param", "MARKED-partner", "MARKED-conversions", "MARKED-content", &basic];
    let in_custody = format!("{CUSTODY}\napi_masks_token = true\nextra_fields = [\"sent\", \"version\"]");
    for custody in ["", &in_custody] {
        let (provider, proxy) = start("", &format!("{set}\n{custody}")).await;
        let sent = json!({ "all": echoes, "body": format!("a=1&s={CLIENT_SECRET}"), CLIENT_SECRET: 1, "client_assertion": "MARKED-signed" });
        let reply = json!({
            "access_token": "a", "refresh_token": "r", "sent": sent, "version": "2026-01-01",
            "webhook_secret": CLIENT_SECRET, "scope": CLIENT_SECRET, "token_type": CLIENT_SECRET,
        });
        provider.state().improvise = Some(Box::new(move || Act::answer(200, &reply)));
        let connection = proxy.connected(&provider).await;
        for tokens in [&connection.tokens, &proxy.refresh(&connection).await.ok()] {
            assert_eq!(tokens["extra"], json!({ "sent": { "all": [] }, "version": "2026-01-01" }));
            assert!(!tokens.to_string().contains("MARKED"), "{tokens}");
        }
        for echo in echoes.iter().filter(|_| !custody.is_empty()) {
            provider.next(Act::Answer(200, vec![("etag", echo.to_string())], format!("[{echo}]")));
            let reply = proxy.orders(&connection).await;
            assert_eq!((reply.header("etag"), &*reply.body.replace(['*', '='], "")), ("", "[]"));
        }
    }
}

#[tokio::test]
async fn a_secret_reaches_no_site_however_often_it_is_percent_encoded() {
    let (provider, proxy) =
        start("", &format!("{CUSTODY}\nclient_secret = \"MARKED/a+b=\"\napi_masks_token = true")).await;
    let connection = proxy.connected(&provider).await;
    let in_a_body = ["MARKED%2Fa%2Bb%3D", "MARKED%2fa%2bb%3d", "MARKED%252Fa%252Bb%253D"];
    for spelling in in_a_body.into_iter().chain(["MARKED%25252Fa%25252Bb%25253D", "%254DARKED/a%2Bb="]) {
        let location = format!("https://provider.example/?next={spelling}");
        provider.next(Act::Answer(302, vec![("location", location)], spelling.to_owned()));
        let reply = proxy.orders(&connection).await;
        assert_eq!(reply.header("location"), "");
        assert!(!in_a_body.contains(&spelling) || reply.body == "*".repeat(spelling.len()), "{reply:?}");
    }
}
