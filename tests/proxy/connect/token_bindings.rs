//! Each thing that a token is bound to: the refusal, and that the provider was not called.

use crate::support::*;

const RESTART: &str = "400 invalid_grant restart";

fn with(request: &Value, field: &str, value: impl Into<Value>) -> Value {
    let mut request = request.clone();
    request[field] = value.into();
    request
}

#[tokio::test]
async fn refuses_tampered_tokens() {
    let (provider, proxy) = start("", "").await;
    let install = proxy.enroll().await;
    let forge = |object: &Value, field: &str| with(object, field, tampered(text(object, field)));

    proxy.connect(&forge(&install, "install_context"), &[]).await.refused("401 invalid_install");
    let begun = proxy.connect(&install, &[]).await.begun();
    proxy.callback(&begun, &[("code", "c"), ("state", &tampered(&begun.state))]).await.refused("400 invalid_grant");
    let request = proxy.approved(&provider, &install).await;
    proxy.post("/token", &install, forge(&request, "code_context")).await.refused(RESTART);
    // Sound claims under a signature that was made for others.
    let (secret, other) = (text(&install, "install_secret"), proxy.enroll().await);
    let spliced =
        [secret.rsplit_once('.').unwrap().0, text(&other, "install_secret").rsplit_once('.').unwrap().1].join(".");
    proxy
        .post("/token", &with(&install, "install_secret", spliced), request.clone())
        .await
        .refused("401 invalid_install enroll");
    proxy.post("/token", &forge(&install, "install_secret"), request).await.refused("401 invalid_install enroll");
    proxy.exchange(forge(&proxy.handed_off(&provider).await, "handoff_code")).await.refused(RESTART);
    assert_eq!(provider.calls(), 0);

    let mut connection = proxy.connected(&provider).await;
    connection.tokens = forge(&connection.tokens, "refresh_token");
    proxy.refresh(&connection).await.refused(RESTART);
    proxy.revoke(&connection, "refresh_token").await.refused(RESTART);
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn refuses_expired_tokens() {
    let (provider, patient) = start("", "").await;
    let brief = "lifetimes = { flow = 1, code_context = 1, handoff = 1, leeway = 0 }";
    let proxy = Proxy::start(&settings(&provider, brief, "")).await;
    let install = proxy.enroll().await;
    let begun = proxy.connect(&install, &[]).await.begun();
    let request = proxy.approve(&provider, &patient.connect(&install, &[]).await.begun()).await.token_request();
    let handoff = proxy.approve(&provider, &patient.auth(&[]).await.begun()).await.exchange_request();
    outlive_one_second().await;

    proxy.approve(&provider, &begun).await.refused("400 invalid_grant").says("took too long");
    proxy.post("/token", &install, request.clone()).await.refused(RESTART).says("expired");
    proxy.exchange(handoff).await.refused(RESTART).says("expired");
    assert_eq!(provider.calls(), 0);
    // Within the default leeway, the same context is still good.
    patient.post("/token", &install, request).await.ok();
}

#[tokio::test]
async fn refuses_a_token_of_the_wrong_kind() {
    let (provider, proxy) = start("", CUSTODY).await;
    let Connection { install, tokens } = proxy.connected(&provider).await;
    let begun = proxy.connect(&install, &[]).await.begun();
    let (request, handoff) = (proxy.approved(&provider, &install).await, proxy.handed_off(&provider).await);
    let kinds = [
        ("state", begun.state.as_str()),
        ("code_context", text(&request, "code_context")),
        ("handoff_code", text(&handoff, "handoff_code")),
        ("install_context", text(&install, "install_context")),
        ("install_secret", text(&install, "install_secret")),
        ("refresh_token", text(&tokens, "refresh_token")),
        ("access_token", text(&tokens, "access_token")),
    ];
    for (place, _) in kinds {
        for (_, token) in kinds.iter().filter(|(kind, _)| *kind != place) {
            let swapped = Connection { install: with(&install, place, *token), tokens: with(&tokens, place, *token) };
            match place {
                "state" => {
                    proxy.callback(&begun, &[("code", "c"), ("state", token)]).await.refused("400 invalid_grant")
                }
                "code_context" => proxy.post("/token", &install, with(&request, place, *token)).await.refused(RESTART),
                "handoff_code" => proxy.exchange(with(&handoff, place, *token)).await.refused(RESTART),
                "install_context" => proxy.connect(&swapped.install, &[]).await.refused("401 invalid_install"),
                "install_secret" => proxy.refresh(&swapped).await.refused("401 invalid_install enroll"),
                "refresh_token" => proxy.refresh(&swapped).await.refused(RESTART),
                _ => proxy.orders(&swapped).await.refused(RESTART),
            };
        }
    }
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn refuses_another_installs_context_and_tokens() {
    let (provider, proxy) = start("", CUSTODY).await;
    let victim = proxy.connected(&provider).await;
    let thief = Connection { install: proxy.enroll().await, tokens: victim.tokens.clone() };
    let request = proxy.approved(&provider, &victim.install).await;

    proxy.post("/token", &thief.install, request).await.refused(RESTART).says("another install");
    proxy.refresh(&thief).await.refused(RESTART);
    proxy.revoke(&thief, "refresh_token").await.refused(RESTART);
    proxy.revoke(&thief, "access_token").await.refused(RESTART);
    let mixed = with(&thief.install, "install_context", victim.install["install_context"].clone());
    proxy.renew(&mixed).await.refused("401 invalid_install enroll");
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn refuses_another_apps_context_even_under_the_same_id() {
    let (provider, proxy) = start("", "").await;
    let [shop, other] = ["shop", "other"].map(|app| {
        let issued = proxy.run.succeeds(&["install", "issue", "--app", app, "--id", "same", "--callback", CALLBACK]);
        serde_json::from_str::<Value>(&issued).unwrap()
    });
    proxy.post("/token", &other, proxy.approved(&provider, &shop).await).await.refused(RESTART).says("another app");
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn refuses_another_callback_or_code_and_spends_nothing() {
    let (provider, proxy) = start("", "").await;
    let second = "https://shop.example.com/second";
    let install =
        proxy.post("/installs", &Value::Null, json!({ "app": "shop", "callback_urls": [CALLBACK, second] })).await.ok();
    let request = proxy.approved(&provider, &install).await;

    proxy
        .post("/token", &install, with(&request, "callback_url", second))
        .await
        .refused(RESTART)
        .says("`callback_url`");
    proxy.post("/token", &install, with(&request, "code", "another")).await.refused(RESTART).says("`code`");
    proxy.post("/token", &Value::Null, request.clone()).await.refused("401 missing_credentials fix_request");
    assert_eq!(provider.calls(), 0);
    proxy.post("/token", &install, request).await.ok();
}

#[tokio::test]
async fn refuses_a_wrong_verifier_and_spends_nothing() {
    let (provider, proxy) = start("", "").await;
    let request = proxy.handed_off(&provider).await;
    for wrong in [CHALLENGE, &VERIFIER.to_lowercase(), "short"] {
        proxy.exchange(with(&request, "code_verifier", wrong)).await.refused(RESTART).says("`code_verifier`");
    }
    proxy.auth(&[("code_challenge_method", "plain")]).await.refused("400 invalid_request");
    let hash_of_abc = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let guessable = proxy.approve(&provider, &proxy.auth(&[("code_challenge", hash_of_abc)]).await.begun()).await;
    proxy
        .exchange(with(&guessable.exchange_request(), "code_verifier", "abc"))
        .await
        .refused("400 invalid_request fix_request");
    assert_eq!(provider.calls(), 0);
    proxy.exchange(request).await.ok();
}

#[tokio::test]
async fn refuses_a_missing_or_foreign_cookie() {
    for short_state in ["", "max_state_length = 200"] {
        let (provider, proxy) = start("", short_state).await;
        let (own, foreign) = (proxy.auth(&[]).await.begun(), proxy.auth(&[]).await.begun());
        let renamed =
            format!("{}={}", own.cookie.split_once('=').unwrap().0, foreign.cookie.split_once('=').unwrap().1);
        for cookie in ["", &foreign.cookie, &renamed] {
            let browser = Begun { cookie: cookie.to_owned(), ..own.clone() };
            proxy.approve(&provider, &browser).await.refused("400 invalid_grant").says("did not start this connection");
            proxy.callback(&browser, &[("error", "access_denied")]).await.refused("400 invalid_grant");
        }
        assert_eq!(provider.calls(), 0);
    }
}

#[tokio::test]
async fn refuses_http_and_look_alike_callbacks() {
    let (provider, proxy) = start("", "").await;
    for unsafe_url in [
        "http://shop.example.com/cb",
        "http://localhost/cb",
        "javascript:alert(1)",
        "//shop.example.com/cb",
        "https://shop.example.com@evil.example/cb",
        "https://shop.example.com/cb#",
        "https://shop.example.com\\@evil.example/",
        "https://*.example.com/cb",
        "https://shop.example.com/c\nb",
    ] {
        proxy.try_enroll("shop", unsafe_url).await.refused("400 invalid_request fix_request").says("`callback_urls`");
        proxy.auth(&[("return", unsafe_url)]).await.refused("400 invalid_request");
    }
    let install = proxy.enroll().await;
    for (from, to) in [
        ("https:", "http:"),
        (".com/", ".com.evil.example/"),
        (".com/", ".com:8443/"),
        ("//shop", "//sh\u{43e}p"),
        ("//shop", "//a.shop"),
        ("admin.php", "admin.php/x"),
        ("admin.php", "../evil.php"),
        ("=acme", "=acme&next=evil"),
        ("?page=acme", ""),
    ] {
        proxy.connect(&install, &[("callback_url", &CALLBACK.replace(from, to))]).await.refused("400 invalid_request");
    }
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn refuses_a_return_on_another_host() {
    let (provider, proxy) = start("", "").await;
    for host in ["evil.example", "shop.example.com.evil.example", "a.shop.example.com"] {
        proxy.auth(&[("return", &format!("https://{host}/cb"))]).await.refused("400 invalid_request").says(host);
    }
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn refuses_a_scope_beyond_the_apps() {
    let (provider, proxy) = start("", "").await;
    for scope in ["admin", "read admin", "read,admin", "rea"] {
        proxy.connect(&proxy.enroll().await, &[("scope", scope)]).await.refused("400 invalid_scope");
        proxy.auth(&[("scope", scope)]).await.refused("400 invalid_scope");
    }
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn a_second_redemption_fails_here_and_on_another_replica() {
    let (provider, proxy) = start("", "").await;
    let replica = Proxy::start(&settings(&provider, "", "")).await;
    let install = proxy.enroll().await;
    for (route, request) in
        [("/token", proxy.approved(&provider, &install).await), ("/exchange", proxy.handed_off(&provider).await)]
    {
        let calls = provider.calls();
        let (first, second) =
            tokio::join!(proxy.post(route, &install, request.clone()), proxy.post(route, &install, request.clone()));
        assert_eq!((first.status.min(second.status), first.status.max(second.status)), (200, 400));
        assert_eq!(provider.calls(), calls + 1);
        replica.post(route, &install, request).await.refused(RESTART);
    }
}

#[tokio::test]
async fn a_stolen_code_in_the_thiefs_own_flow_yields_no_token() {
    let (provider, proxy) = start("", "").await;
    let stolen = provider.approve(&proxy.connect(&proxy.enroll().await, &[]).await.begun().provider_url);
    let thief = proxy.enroll().await;
    let back = proxy.callback(&proxy.connect(&thief, &[]).await.begun(), &[("code", &stolen)]).await;
    proxy.post("/token", &thief, back.token_request()).await.refused(RESTART);
    assert!(provider.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn refuses_a_reply_at_another_apps_callback() {
    let (_, proxy) = start("", "").await;
    let (shop, other) = (proxy.auth(&[]).await.begun(), proxy.auth(&[("platform", "other")]).await.begun());
    for (flow, arrives_at) in [(&shop, &other), (&other, &shop)] {
        let mixed_up = Begun { provider_url: arrives_at.provider_url.clone(), ..flow.clone() };
        proxy.callback(&mixed_up, &[("code", "c")]).await.refused("400 invalid_request").says("another redirect URI");
    }
}

#[tokio::test]
async fn another_client_id_is_the_vendors_fault_and_disconnects_nobody() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    let staging = Proxy::start(&settings(&provider, "", &format!("{CUSTODY}\nclient_id = \"staging\""))).await;
    for reply in [
        staging.refresh(&connection).await,
        staging.orders(&connection).await,
        staging.revoke(&connection, "refresh_token").await,
    ] {
        reply.refused("502 provider_misconfigured contact_vendor");
    }
    assert_eq!(provider.calls(), 1);
    proxy.refresh(&connection).await.ok();
}
