//! Disconnect must really disconnect.

use crate::support::*;

fn targets(provider: &Provider) -> Vec<String> {
    provider.state().requests.iter().skip(1).map(|request| request.target.clone()).collect()
}

#[tokio::test]
async fn a_live_token_is_revoked_with_one_call() {
    for (app, field) in
        [("", "refresh_token"), ("", "access_token"), (CUSTODY, "refresh_token"), (CUSTODY, "access_token")]
    {
        let (provider, proxy) = start("", app).await;
        assert_eq!(proxy.revoke(&proxy.connected(&provider).await, field).await.status, 204);
        assert_eq!(targets(&provider), ["/revoke"]);
        assert!(provider.state().live_refresh_tokens.is_empty());
    }
}

#[tokio::test]
async fn an_expired_access_token_is_refreshed_first() {
    for field in ["refresh_token", "access_token"] {
        let (provider, proxy) = start("", CUSTODY).await;
        provider.state().expires_in = 0;
        assert_eq!(proxy.revoke(&proxy.connected(&provider).await, field).await.status, 204);
        assert_eq!(targets(&provider), ["/token", "/revoke"]);
        assert_eq!(provider.last().field("token").unwrap(), "MARKED-refresh-3");
    }
}

#[tokio::test]
async fn the_successor_that_the_site_never_received_is_revoked() {
    let (provider, proxy) = start("", "").await;
    let stale = proxy.connected(&provider).await;
    // The remembered answer has itself run out, so the revoke must refresh once more.
    provider.state().expires_in = 0;
    proxy.refresh(&stale).await.ok();
    provider.next(Act::Behave);
    provider.next(Act::answer(503, ""));
    proxy.revoke(&stale, "refresh_token").await.refused("502 provider_unavailable retry");
    assert_eq!(proxy.revoke(&stale, "refresh_token").await.status, 204);
    assert!(provider.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn a_token_that_is_already_gone_counts_as_revoked() {
    let (provider, proxy) = start("", "").await;
    for act in [
        Act::answer(200, ""),
        Act::answer(204, ""),
        Act::answer(400, json!({ "error": "invalid_token" })),
        Act::answer(400, json!({ "error": "invalid_grant" })),
    ] {
        let connection = proxy.connected(&provider).await;
        provider.next(act);
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    }
    provider.state().expires_in = 0;
    let expired = proxy.connected(&provider).await;
    provider.state().live_refresh_tokens.clear();
    assert_eq!(proxy.revoke(&expired, "refresh_token").await.status, 204);
}

#[tokio::test]
async fn a_revoke_that_failed_is_not_reported_as_done() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    for (act, expected) in [
        (Act::answer(403, json!({ "error": "unauthorized_client" })), "502 provider_misconfigured contact_vendor"),
        (Act::answer(200, json!({ "ok": false, "error": "fatal_error" })), "502 provider_unavailable retry"),
        (Act::answer(401, json!({ "error": { "code": "invalid_token" } })), "502 provider_unavailable retry"),
        (Act::answer(404, "default backend - 404"), "502 provider_unavailable retry"),
        (Act::answer(200, json!({ "status": "failure" })), "502 provider_unavailable retry"),
        (
            Act::answer(200, json!({ "error": { "code": 0, "message": "bad client" } })),
            "502 provider_unavailable retry",
        ),
        (Act::answer(404, ""), "502 provider_unavailable retry"),
        (Act::answer(200, "<html>Maintenance</html>"), "502 provider_unavailable retry"),
    ] {
        provider.next(act);
        proxy.revoke(&connection, "refresh_token").await.refused(expected);
    }
}

#[tokio::test]
async fn nothing_is_revoked_unasked_or_where_the_app_turns_it_off() {
    let (provider, proxy) = start("", "provider = \"google\"\nrevoke_url = \"\"").await;
    let (first, second) = (proxy.connected(&provider).await, proxy.connected(&provider).await);
    assert_eq!(proxy.revoke(&first, "refresh_token").await.ok(), json!({ "revoked": false }));
    proxy.refresh(&second).await.ok();
    assert_eq!(targets(&provider), ["/token", "/token"]);
}

#[tokio::test]
async fn proxy_custody_takes_no_raw_token() {
    let (provider, proxy) = start("", CUSTODY).await;
    proxy
        .post("/revoke", &proxy.enroll().await, json!({ "token": "someone-elses" }))
        .await
        .refused("400 invalid_grant restart");
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn a_stale_access_token_leads_to_its_successor() {
    let (provider, proxy) = start("", "").await;
    let stale = proxy.connected(&provider).await;
    proxy.refresh(&stale).await.ok();
    assert_eq!(proxy.revoke(&stale, "access_token").await.status, 204);
    assert!(provider.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn revoking_one_grant_leaves_the_installs_other_grant_its_rescue() {
    let (provider, proxy) = start("", "").await;
    let old = proxy.connected(&provider).await;
    let tokens = proxy.post("/token", &old.install, proxy.approved(&provider, &old.install).await).await.ok();
    let new = Connection { install: old.install.clone(), tokens };
    let lost = proxy.refresh(&new).await.ok();
    assert_eq!(proxy.revoke(&old, "refresh_token").await.status, 204);
    assert_eq!(proxy.refresh(&new).await.ok()["access_token"], lost["access_token"]);
}

#[tokio::test]
async fn a_refresh_that_overtakes_the_revoke_is_revoked_too() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::HoldThenWork);
    let overtake = async {
        provider.reaches_calls(2).await;
        proxy.refresh(&connection).await.ok();
        provider.release();
    };
    assert_eq!(tokio::join!(proxy.revoke(&connection, "refresh_token"), overtake).0.status, 204);
    assert!(provider.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn the_revoke_goes_on_when_its_caller_has_left() {
    let (provider, proxy) = start("limits.provider_timeout = 1", "").await;
    provider.state().expires_in = 0;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    proxy.revoke(&connection, "refresh_token").await.refused("504 provider_timeout retry");
    provider.release();
    eventually("the grant is dead", async || provider.state().live_refresh_tokens.is_empty()).await;
}

#[tokio::test]
async fn an_unlisted_refusal_of_the_refresh_does_not_stop_the_revoke() {
    let (provider, proxy) = start("", "").await;
    provider.state().expires_in = 0;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(400, json!({ "error": "invalid_request" })));
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    assert_eq!(targets(&provider), ["/token", "/revoke"]);
}

fn bearers_revoked(provider: &Provider) -> Vec<String> {
    let state = provider.state();
    let revokes = state.requests.iter().filter(|request| request.target == "/revoke");
    revokes.map(|request| request.header("authorization").replace("Bearer MARKED-", "")).collect()
}

#[tokio::test]
async fn where_tokens_end_one_by_one_each_of_the_sites_is_revoked() {
    let (provider, proxy) = start("", "provider = \"slack\"").await;
    assert_eq!(proxy.revoke(&proxy.connected(&provider).await, "refresh_token").await.status, 204);
    assert_eq!((bearers_revoked(&provider), provider.calls()), (vec!["refresh-2".into(), "access-2".into()], 3));

    provider.state().requests.clear();
    let stale = proxy.connected(&provider).await;
    proxy.refresh(&stale).await.ok();
    assert_eq!(proxy.revoke(&stale, "refresh_token").await.status, 204);
    assert_eq!(bearers_revoked(&provider), ["refresh-5", "access-5", "access-4", "refresh-4"]);

    // This refresh token does not carry the access token, which therefore lives on.
    let earlier = Proxy::start(&settings(&provider, "", "")).await.connected(&provider).await;
    assert_eq!(proxy.revoke(&earlier, "refresh_token").await.ok(), json!({ "revoked": false }));
}

#[tokio::test]
async fn a_token_that_names_no_region_is_revoked_where_it_lives() {
    let (america, europe) = (Provider::start().await, Provider::start().await);
    let connection = Proxy::start(&regional(&[&europe], "")).await.connected(&europe).await;
    let proxy = Proxy::start(&regional(&[&america, &europe], "")).await;
    america.state().improvise = Some(Box::new(|| Act::answer(400, json!({ "error": "invalid_token" }))));
    europe.next(Act::answer(503, ""));
    proxy.revoke(&connection, "access_token").await.refused("502 provider_unavailable retry");
    assert_eq!(proxy.revoke(&connection, "access_token").await.status, 204);
    assert!(europe.state().live_refresh_tokens.is_empty());
}

#[tokio::test]
async fn a_host_that_never_saw_the_token_cannot_confirm_its_end() {
    let ((provider, proxy), stranger) = (start("", CUSTODY).await, Provider::start().await);
    let mistaken = Proxy::start(&settings(&stranger, "", CUSTODY)).await;
    let connection = proxy.connected(&provider).await;
    for field in ["refresh_token", "access_token"] {
        mistaken.revoke(&connection, field).await.refused("502 provider_misconfigured contact_vendor");
    }
    provider.next(Act::answer(200, json!({ "access_token": "eternal" })));
    let eternal = proxy.connected(&provider).await;
    assert_eq!(mistaken.revoke(&eternal, "refresh_token").await.ok(), json!({ "revoked": false }));
}

#[tokio::test]
async fn a_revoke_that_can_never_succeed_does_not_say_retry() {
    let (provider, proxy) = start("", "provider = \"dropbox\"").await;
    let connection = proxy.connected(&provider).await;
    let expired = Act::answer(401, json!({ "error": { ".tag": "expired_access_token" } }));
    provider.next(expired.clone());
    proxy.revoke(&connection, "access_token").await.refused("400 invalid_request fix_request").says("refresh token");
    provider.next(expired);
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
    assert_eq!(bearers_revoked(&provider)[1..3], ["access-2", "access-3"]);

    let (provider, proxy) = start("", "provider = \"square\"").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(401, json!({ "errors": [{ "code": "UNAUTHORIZED" }] })));
    provider.next(Act::answer(401, json!({ "type": "service.not_authorized", "message": "Invalid refresh token" })));
    assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);

    provider.next(Act::answer(400, json!({ "error": "unsupported_token_type" })));
    assert_eq!(proxy.revoke(&connection, "access_token").await.ok(), json!({ "revoked": false }));
}

#[tokio::test]
async fn the_longest_pair_of_tokens_works_on_every_route() {
    let (provider, proxy) = start("", &format!("{CUSTODY}\nrevoke_token = \"access\"")).await;
    for (length, expires_in) in [(8192, 3600), (13_000, 3600), (16_384, 3600), (16_384, 0)] {
        let pair = json!({ "access_token": "a".repeat(length), "refresh_token": "r".repeat(length), "expires_in": expires_in });
        provider.next(Act::answer(200, &pair));
        provider.next(Act::answer(200, &pair));
        let connection = proxy.refreshed(&proxy.connected(&provider).await).await;
        if expires_in == 0 {
            proxy.revoke(&connection, "access_token").await.refused("400 invalid_request fix_request");
        } else {
            assert_eq!(proxy.orders(&connection).await.status, 200);
            assert_eq!(proxy.revoke(&connection, "access_token").await.status, 204);
        }
    }
}

#[tokio::test]
async fn repeating_a_declined_revoke_does_not_make_it_done() {
    let (provider, proxy) = start("", "revoke_token = \"access\"").await;
    let connection = proxy.connected(&provider).await;
    let declined = Act::answer(400, json!({ "error": "not_now" }));
    provider.next(declined.clone());
    provider.next(Act::Behave);
    provider.state().improvise = Some(Box::new(move || declined.clone()));
    for _ in 0..2 {
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.ok(), json!({ "revoked": false }));
    }
}

#[tokio::test]
async fn a_shared_revoke_is_announced_and_still_made() {
    for (app, is_shared) in
        [("shared_revoke = true", true), ("", false), ("shared_revoke = true\nrevoke_url = \"\"", false)]
    {
        let (provider, proxy) = start("", &format!("{STANDARD}\n{app}")).await;
        let connection = proxy.connected(&provider).await;
        let standard = proxy.tokens_for(&provider, &Client::by_name()).await;
        for tokens in [&connection.tokens, &proxy.refresh(&connection).await.ok(), &standard] {
            assert_eq!(tokens.get("shared_revoke"), is_shared.then_some(&json!(true)));
        }
        assert_eq!(proxy.run.succeeds(&["check"]).contains("disconnects every site"), is_shared);
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.status == 204, !app.contains("revoke_url"));
    }
}
