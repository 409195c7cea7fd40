//! An app as an ordinary authorization server.

use reqwest::Method;

use crate::support::*;

const ISSUER: &str = "https://connect.example.com/oauth/shop";
const DEAD: &str = "400 invalid_grant reconnect";

#[tokio::test]
async fn every_kind_of_client_connects_calls_refreshes_and_revokes() {
    for more in ["", CUSTODY, "max_state_length = 200"] {
        let (provider, proxy) = start("", &format!("{STANDARD}\n{more}")).await;
        let enrolled = Client::of_install(&proxy.enroll().await);
        for client in proxy.every_kind_of_client().await.into_iter().chain([enrolled]) {
            let back = proxy.approve(&provider, &proxy.authorize(&client, &[]).await.begun()).await;
            assert_eq!([back.returned("state"), back.returned("iss")], ["client-state", ISSUER]);
            assert!(!back.header("location").contains("MARKED"));
            let first = proxy.trade(&client, &back.returned("code"), &[]).await.ok();
            let tokens = proxy.refresh_as(&client, &first).await.ok();
            assert_eq!(tokens["install_id"], first["install_id"]);
            if more == CUSTODY {
                assert_eq!(
                    proxy.orders(&Connection { install: Value::Null, tokens: tokens.clone() }).await.status,
                    200
                );
            }
            let token = text(&tokens, if more == CUSTODY { "access_token" } else { "refresh_token" });
            assert_eq!(proxy.revoke_as(&client, token).await.ok(), json!({ "revoked": true }));
            assert!(provider.state().live_refresh_tokens.is_empty());
            proxy.refresh_as(&client, &tokens).await.refused(DEAD);
        }
    }
}

#[tokio::test]
async fn metadata_is_at_both_places_and_only_for_apps_that_turn_it_on() {
    let (_, proxy) = start("public_url = \"https://connect.example.com/at\"", STANDARD).await;
    let at = async |path: &str| get(&format!("{}{path}", proxy.url)).await;
    for path in [
        "/.well-known/oauth-authorization-server/at/oauth/shop",
        "/at/oauth/shop/.well-known/oauth-authorization-server",
    ] {
        let metadata = at(path).await.ok();
        assert_eq!(metadata["issuer"], "https://connect.example.com/at/oauth/shop");
        assert_eq!(metadata["registration_endpoint"], "https://connect.example.com/at/oauth/shop/register");
    }
    for path in
        ["/at/oauth/other/.well-known/oauth-authorization-server", "/at/oauth/shop/.well-known/openid-configuration"]
    {
        at(path).await.refused("404 not_found fix_request");
    }
}

#[tokio::test]
async fn takes_requests_as_stock_clients_send_them() {
    let (provider, proxy) = start("", STANDARD).await;
    let client = proxy.register("client_secret_post").await;
    let escaped = |text: &str| text.replace('.', "%2E").replace('-', "%2D").replace('_', "%5F");
    for (authorize, redirect_uri) in [
        (vec![("state", "")], "https://shop.example.com/wp-admin/admin.php"),
        (vec![("scope", "read,write"), ("approval_prompt", "auto"), ("redirect_uri", "")], ""),
    ] {
        let code = proxy.code_for(&provider, &client, &authorize).await;
        let body = json!({ "grant_type": "authorization_code", "code": code, "code_verifier": VERIFIER,
            "redirect_uri": redirect_uri, "client_id": client.id, "resource": "https://api.example.com" });
        let request = proxy.json_request("/oauth/shop/token", &Value::Null, &body);
        send(request.basic_auth(escaped(&client.id), Some(escaped(&client.secret)))).await.ok();
    }
    let without_pkce =
        proxy.code_for(&provider, &client, &[("code_challenge", ""), ("code_challenge_method", "")]).await;
    proxy.trade(&client, &without_pkce, &[("code_verifier", "")]).await.ok();
    proxy.tokens_for(&provider, &Client { secret: "stray".into(), ..Client::by_name() }).await;
}

#[tokio::test]
async fn the_reply_has_nothing_that_breaks_a_stock_client() {
    let (provider, proxy) = start("", &format!("{STANDARD}\nrequired_scopes = [\"offline\"]")).await;
    let granted = json!({ "access_token": "a", "refresh_token": "r", "token_type": "bot", "scope": "read offline",
        "id_token": "i", "team": { "id": null } });
    provider.state().improvise = Some(Box::new(move || Act::answer(200, &granted)));
    let client = Client::by_name();
    for asked in ["read", "read offline"] {
        let first =
            proxy.trade(&client, &proxy.code_for(&provider, &client, &[("scope", asked)]).await, &[]).await.ok();
        for tokens in [proxy.refresh_as(&client, &first).await.ok(), first] {
            assert_eq!([text(&tokens, "token_type"), text(&tokens, "scope")], ["Bearer", asked]);
            assert!(tokens.get("id_token").is_none() && !tokens.to_string().contains(":null"), "{tokens}");
        }
    }
}

#[tokio::test]
async fn only_a_dead_grant_or_a_retired_key_makes_a_client_drop_its_tokens() {
    let (provider, proxy) = start("", STANDARD).await;
    let key_id = text(&proxy.logged("message", "listening").unwrap(), "keys").to_owned();
    let with =
        async |root: &str, app: &str| Proxy::start(&settings(&provider, root, &format!("{STANDARD}\n{app}"))).await;
    let new_key = format!("keys = [\"{OTHER_KEY}\"]");
    let mistakes =
        [with(&new_key, "").await, with("", "client_id = \"staging\"").await, with("", "refresh = false").await];
    let retired = with(&format!("{new_key}\nretired_keys = [\"{key_id}\"]"), "").await;
    let promoted = with(&format!("keys = {:?}", [OTHER_KEY, KEY]), "").await;
    for client in proxy.every_kind_of_client().await {
        let tokens = proxy.tokens_for(&provider, &client).await;
        for (act, expected) in [
            (Act::answer(500, ""), "503 temporarily_unavailable retry"),
            (Act::answer(429, ""), "429 temporarily_unavailable retry"),
            (Act::answer(401, json!({ "error": "invalid_client" })), "503 temporarily_unavailable contact_vendor"),
        ] {
            provider.next(act);
            proxy.refresh_as(&client, &tokens).await.refused(expected);
        }
        for mistaken in &mistakes {
            mistaken.refresh_as(&client, &tokens).await.refused("503 temporarily_unavailable contact_vendor");
        }
        retired.refresh_as(&client, &tokens).await.refused(if client.id == "shop" {
            DEAD
        } else {
            "401 invalid_client enroll"
        });
        promoted.refresh_as(&client, &promoted.refresh_as(&client, &tokens).await.ok()).await.ok();
        promoted.refresh_as(&client, &tokens).await.refused("503 temporarily_unavailable retry");
    }
    let error = Run::with(settings(&provider, &format!("retired_keys = [\"{key_id}\"]"), "")).fails(&["check"]);
    assert!(error.contains("is still in `keys`"), "{error}");
}

#[tokio::test]
async fn the_second_request_after_a_timeout_gets_the_first_ones_answer() {
    let (provider, proxy) = start("limits.provider_timeout = 2", STANDARD).await;
    let client = proxy.register("client_secret_basic").await;
    let tokens = proxy.tokens_for(&provider, &client).await;
    provider.next(Act::Slow(std::time::Duration::from_millis(2500)));
    // As Go does: first by Basic, and after any error again with the credentials in the body.
    let body = json!({ "grant_type": "refresh_token", "refresh_token": tokens["refresh_token"] });
    let by_basic =
        proxy.json_request("/oauth/shop/token", &Value::Null, &body).basic_auth(&client.id, Some(&client.secret));
    send(by_basic).await.refused("503 temporarily_unavailable retry");
    proxy.refresh_as(&client, &proxy.refresh_as(&client, &tokens).await.ok()).await.ok();
    assert_eq!(provider.calls(), 3);
}

#[tokio::test]
async fn blocks_reach_a_grant_a_registered_client_and_a_host() {
    let app = format!("{STANDARD}\n{CUSTODY}");
    let (provider, proxy) = start("", &app).await;
    let metadata =
        json!({ "redirect_uris": [CALLBACK, "https://second.example.com/"], "token_endpoint_auth_method": "none" });
    let registered = proxy.post("/oauth/shop/register", &Value::Null, metadata).await.ok();
    let client = Client { id: text(&registered, "client_id").into(), ..Client::by_name() };
    for entry in ["grant", text(&registered, "install_id"), "shop.example.com", "second.example.com"] {
        let (tokens, code) =
            (proxy.tokens_for(&provider, &client).await, proxy.code_for(&provider, &client, &[]).await);
        let root = format!("blocked = [\"{}\"]", entry.replace("grant", text(&tokens, "install_id")));
        let (blocking, calls) = (Proxy::start(&settings(&provider, &root, &app)).await, provider.calls());
        blocking.refresh_as(&client, &tokens).await.refused("403 access_denied contact_vendor");
        blocking
            .orders(&Connection { install: Value::Null, tokens: tokens.clone() })
            .await
            .refused("403 install_blocked contact_vendor");
        if entry != "grant" {
            blocking.authorize(&client, &[]).await.refused("403 install_blocked");
            blocking.trade(&client, &code, &[]).await.refused("403 access_denied contact_vendor");
        }
        assert_eq!(provider.calls(), calls);
        assert_eq!(blocking.revoke_as(&client, text(&tokens, "refresh_token")).await.ok()["revoked"], true);
    }
}

#[tokio::test]
async fn rates_and_limits_hold_for_standard_clients() {
    let (provider, proxy) = start("limits = { install_per_minute = 1, address_per_minute = 8 }", STANDARD).await;
    for client in proxy.every_kind_of_client().await {
        let tokens = proxy.tokens_for(&provider, &client).await;
        proxy.refresh_as(&client, &tokens).await.refused("429 temporarily_unavailable retry").says("This install");
    }
    let guess = json!({ "refresh_token": "guess" });
    for _ in 0..8 {
        proxy.refresh_as(&Client::by_name(), &guess).await.refused("400 invalid_grant restart");
    }
    proxy.refresh_as(&Client::by_name(), &guess).await.refused("429 temporarily_unavailable retry");

    let (_, proxy) = start("", STANDARD).await;
    proxy.revoke_as(&Client::by_name(), &"x".repeat(70_000)).await.refused("413 invalid_request fix_request");
    send(proxy.request(Method::GET, "/oauth/shop/token")).await.refused("405 invalid_request fix_request");
    proxy
        .as_client(&Client::by_name(), "token", &[("grant_type", "password")])
        .await
        .refused("400 unsupported_grant_type fix_request");
}
