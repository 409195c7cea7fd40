//! What a standard client's code and tokens are bound to. No refusal here may reach the provider.

use crate::support::*;

const INVALID_GRANT: &str = "400 invalid_grant restart";
const DENIED: &str = "403 access_denied contact_vendor";

async fn two_standard_apps(provider: &Provider, app: &str) -> Proxy {
    let settings = settings(provider, "", &format!("{STANDARD}\n{app}"));
    Proxy::start(&settings.replace("[apps.other]", &format!("[apps.other]\n{STANDARD}"))).await
}

#[tokio::test]
async fn a_code_or_token_works_only_for_its_own_client_and_app() {
    let provider = Provider::start().await;
    let proxy = two_standard_apps(&provider, &format!("{CUSTODY}\naccept_raw_refresh_tokens = true")).await;
    let mut clients = Vec::from(proxy.every_kind_of_client().await);
    clients.extend([proxy.register("client_secret_post").await, proxy.register("none").await]);
    clients.push(Client { app: "other", id: "other".into(), secret: String::new() });
    for owner in &clients[..3] {
        let (tokens, code) = (proxy.tokens_for(&provider, owner).await, proxy.code_for(&provider, owner, &[]).await);
        let calls = provider.calls();
        for stranger in clients.iter().filter(|client| client.id != owner.id) {
            proxy.trade(stranger, &code, &[]).await.refused(INVALID_GRANT);
            proxy.refresh_as(stranger, &tokens).await.refused(INVALID_GRANT);
            for field in ["refresh_token", "access_token"] {
                // To an install, a public client's refresh token is no token at all, and the other way round.
                let reply = proxy.revoke_as(stranger, text(&tokens, field)).await;
                let is_another_kind = field == "refresh_token" && stranger.secret.is_empty() != owner.secret.is_empty();
                match is_another_kind {
                    true => assert_eq!(reply.ok(), json!({ "revoked": false })),
                    false => assert!(reply.refused(INVALID_GRANT).body.contains("belongs to another")),
                }
            }
        }
        let at_another_app = Client { app: "other", ..owner.clone() };
        proxy.refresh_as(&at_another_app, &tokens).await.refused("401 invalid_client enroll");
        proxy.authorize(&at_another_app, &[]).await.refused("401 invalid_install");
        assert_eq!(provider.calls(), calls);
        proxy.trade(owner, &code, &[]).await.ok();
        proxy.trade(owner, &code, &[]).await.refused(INVALID_GRANT);
        assert_eq!(provider.calls(), calls + 1);
    }
}

#[tokio::test]
async fn an_install_needs_its_own_secret() {
    let (provider, proxy) = start("", STANDARD).await;
    let (client, other) = (proxy.register("client_secret_post").await, proxy.register("client_secret_post").await);
    let (tokens, code) = (proxy.tokens_for(&provider, &client).await, proxy.code_for(&provider, &client, &[]).await);
    let wrong = "401 invalid_client enroll";
    for (secret, expected) in
        [("", "400 invalid_request fix_request"), ("wrong", wrong), (&other.secret, wrong), (&client.id, wrong)]
    {
        let impostor = Client { secret: secret.into(), ..client.clone() };
        assert_eq!(proxy.trade(&impostor, &code, &[]).await.refused(expected).header("www-authenticate"), "");
        proxy.refresh_as(&impostor, &tokens).await.refused(expected);
        proxy.revoke_as(&impostor, text(&tokens, "refresh_token")).await.refused(expected);
    }
    let by_basic =
        proxy.json_request("/oauth/shop/revoke", &Value::Null, &json!({ "token": "t", "client_id": other.id }));
    let reply = send(by_basic.basic_auth(&client.id, Some(&client.secret))).await;
    assert!(reply.refused("401 invalid_client enroll").header("www-authenticate").starts_with("Basic"));
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn a_code_needs_its_redirect_uri_and_exactly_the_verifier_that_was_promised() {
    let (provider, proxy) = start("", STANDARD).await;
    let client = proxy.register("client_secret_post").await;
    let code = proxy.code_for(&provider, &client, &[]).await;
    let other_verifier = "v".repeat(43);
    for change in [
        ("redirect_uri", "https://shop.example.com/other"),
        ("redirect_uri", "https://shop.example.com/wp-admin/admin.php?page=other"),
        ("code_verifier", ""),
        ("code_verifier", &other_verifier),
    ] {
        proxy.trade(&client, &code, &[change]).await.refused(INVALID_GRANT);
    }
    let unpromised = proxy.code_for(&provider, &client, &[("code_challenge", ""), ("code_challenge_method", "")]).await;
    proxy.trade(&client, &unpromised, &[]).await.refused(INVALID_GRANT);
    proxy
        .trade(&client, &unpromised, &[("code_verifier", ""), ("redirect_uri", "")])
        .await
        .refused("400 invalid_request fix_request");

    let brief = Proxy::start(&settings(&provider, "lifetimes = { handoff = 1, leeway = 0 }", STANDARD)).await;
    let code = brief.code_for(&provider, &client, &[]).await;
    outlive_one_second().await;
    brief.trade(&client, &code, &[]).await.refused(INVALID_GRANT).says("expired");
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn no_entrance_takes_anothers_code_or_token() {
    let (provider, proxy) = start("", &format!("{STANDARD}\naccept_raw_refresh_tokens = true")).await;
    let (site, public) = (proxy.connected(&provider).await, Client::by_name());
    let (client, of_public) = (Client::of_install(&site.install), proxy.tokens_for(&provider, &public).await);

    let code = proxy.code_for(&provider, &client, &[]).await;
    proxy.exchange(json!({ "handoff_code": code, "code_verifier": VERIFIER })).await.refused(INVALID_GRANT);
    let as_context = json!({ "code": code, "code_context": code, "callback_url": CALLBACK });
    proxy.post("/token", &site.install, as_context).await.refused(INVALID_GRANT);
    let (handoff, context) = (proxy.handed_off(&provider).await, proxy.approved(&provider, &site.install).await);
    for code in [text(&handoff, "handoff_code"), text(&context, "code"), text(&context, "code_context")] {
        for client in [&client, &public] {
            proxy.trade(client, code, &[]).await.refused(INVALID_GRANT);
        }
    }
    proxy.refresh_as(&public, &site.tokens).await.refused(INVALID_GRANT);
    proxy
        .refresh(&Connection { install: site.install.clone(), tokens: of_public.clone() })
        .await
        .refused(INVALID_GRANT);
    proxy
        .refresh_as(&public, &json!({ "refresh_token": "MARKED-refresh-2" }))
        .await
        .refused("403 access_denied contact_vendor");
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn authorize_shows_its_errors_and_only_the_callback_redirects_one() {
    let (provider, proxy) = start("", STANDARD).await;
    let [install, registered, by_name] = proxy.every_kind_of_client().await;
    let no_pkce = [("code_challenge", ""), ("code_challenge_method", "")];
    for (client, changes) in [
        (&install, &[("redirect_uri", "https://evil.example/cb")][..]),
        (&registered, &[("redirect_uri", "https://shop.example.com/other")]),
        (&install, &[no_pkce[0], no_pkce[1], ("state", "")]),
        (&registered, &no_pkce),
        (&by_name, &no_pkce),
        (&by_name, &[("code_challenge_method", "plain")]),
        (&by_name, &[("code_challenge_method", "")]),
        (&by_name, &[("response_type", "token")]),
        (&by_name, &[("response_mode", "fragment")]),
        (&by_name, &[("redirect_uri", "")]),
        (&by_name, &[("redirect_uri", "https://shop.example.com/?iss=x")]),
    ] {
        proxy.authorize(client, changes).await.refused("400 invalid_request");
    }
    proxy.authorize(&by_name, &[("scope", "admin")]).await.refused("400 invalid_scope");
    let from_handoff = proxy.exchange(proxy.handed_off(&provider).await).await.ok();
    proxy.authorize(&Client::of_install(&from_handoff["install"]), &[]).await.refused("400 invalid_request");

    let begun = proxy.authorize(&by_name, &[]).await.begun();
    proxy.approve(&provider, &Begun { cookie: String::new(), ..begun.clone() }).await.refused("400 invalid_grant");
    let denied = proxy.callback(&begun, &[("error", "access_denied")]).await;
    assert_eq!(
        [denied.returned("error"), denied.returned("iss")],
        ["access_denied", "https://connect.example.com/oauth/shop"]
    );
}

#[tokio::test]
async fn neither_registration_nor_the_apps_name_gets_round_a_license() {
    let ((provider, open), licenses) = (start("", &format!("{STANDARD}\n{CUSTODY}")).await, Provider::start().await);
    let app = format!(
        "{STANDARD}\n{CUSTODY}\nenrollment = \"license\"\nhandoff = false\nlicense_url = \"{}\"\nlicense_secret = \"s\"",
        licenses.url
    );
    let licensed = Proxy::start(&settings(&provider, "", &app)).await;
    let register = async |method: &str, license: &str| {
        let metadata = json!({ "redirect_uris": [CALLBACK], "token_endpoint_auth_method": method });
        licensed.post("/oauth/shop/register", &json!({ "install_secret": license }), metadata).await
    };
    licenses.next(Act::answer(200, json!({ "valid": false })));
    licenses.next(Act::answer(200, json!({ "valid": true })));
    licensed.try_register("client_secret_basic", CALLBACK).await.refused(DENIED);
    register("client_secret_basic", "expired").await.refused(DENIED);
    register("none", "good").await.refused(DENIED);
    assert_eq!(register("client_secret_basic", "good").await.status, 201);
    assert_eq!(licenses.last().field("license").unwrap(), "good");

    let changed = async |app: &str| Proxy::start(&settings(&provider, "", &format!("{CUSTODY}\n{app}"))).await;
    let (closed, off) =
        (changed(&format!("{STANDARD}\nhandoff = false\nenrollment = \"closed\"")).await, changed("").await);
    closed.try_register("none", CALLBACK).await.refused(DENIED);
    let registered = open.register("none").await;
    for (client, strict) in [(&registered, &licensed), (&Client::by_name(), &closed), (&registered, &off)] {
        let (tokens, code) = (open.tokens_for(&provider, client).await, open.code_for(&provider, client, &[]).await);
        let calls = provider.calls();
        strict.authorize(client, &[]).await.refused("403 not_allowed");
        strict.approve(&provider, &open.authorize(client, &[]).await.begun()).await.refused("403 not_allowed");
        strict.trade(client, &code, &[]).await.refused(DENIED);
        strict.refresh_as(client, &tokens).await.refused(DENIED);
        strict.orders(&Connection { install: Value::Null, tokens }).await.refused("403 not_allowed contact_vendor");
        assert_eq!(provider.calls(), calls);
    }
}
