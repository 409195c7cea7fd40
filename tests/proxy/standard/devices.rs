//! The device flow.

use crate::support::*;

const EXPIRED: &str = "400 expired_token restart";
const SLOW_DOWN: &str = "400 slow_down retry";
const WRONG: &str = "This code is wrong";

#[tokio::test]
async fn every_kind_of_client_collects_its_code_once() {
    for app in ["", "max_state_length = 200", CUSTODY] {
        let (provider, proxy) = start("", &format!("{DEVICES}\n{app}")).await;
        let with_no_uri = proxy.post("/oauth/shop/register", &Value::Null, json!({})).await.ok();
        let with_no_uri = Client {
            app: "shop",
            id: text(&with_no_uri, "client_id").into(),
            secret: text(&with_no_uri, "client_secret").into(),
        };
        for client in proxy.every_kind_of_client().await.iter().chain([&with_no_uri]) {
            let codes = proxy.begin_device(client).await.ok();
            assert_eq!(codes["verification_uri"], "https://connect.example.com/device");
            proxy.poll(client, &codes).await.refused(PENDING);
            proxy.approve_device(&provider, &codes).await;
            let calls = provider.calls();
            let polls = futures_util::future::join_all((0..5).map(|_| proxy.poll(client, &codes))).await;
            let granted: Vec<_> = polls.iter().filter(|reply| reply.status == 200).collect();
            assert_eq!((granted.len(), provider.calls()), (1, calls + 1));
            proxy.poll(client, &codes).await.refused("400 invalid_grant restart");
            proxy.refresh_as(client, &granted[0].json()).await.ok();
            assert!(
                ["MARKED", text(&codes, "user_code"), text(&codes, "device_code")]
                    .iter()
                    .all(|code| !proxy.log().contains(code))
            );
        }
    }
}

#[tokio::test]
async fn the_flow_is_off_by_default_and_cannot_get_round_a_rule() {
    let (provider, on) = start("", DEVICES).await;
    let (client, with) =
        (on.register("none").await, async |root: &str, app: &str| Proxy::start(&settings(&provider, root, app)).await);
    let codes = on.begin_device(&client).await.ok();
    let off = with("", STANDARD).await;
    get(&format!("{}/device", off.url)).await.refused("404 not_found");
    off.post("/oauth/shop/register", &Value::Null, json!({})).await.refused("400 invalid_redirect_uri fix_request");
    let licensed = format!(
        "{DEVICES}\nhandoff = false\nenrollment = \"license\"\nlicense_url = \"{}\"\nlicense_secret = \"s\"",
        provider.url
    );
    for refusing in [off, with("blocked = [\"shop.example.com\"]", DEVICES).await, with("", &licensed).await] {
        refusing.begin_device(&client).await.refused("403 access_denied contact_vendor");
        refusing.poll(&client, &codes).await.refused("403 access_denied contact_vendor");
    }
    assert!(on.log().contains("device_flow is on"));
    for (app, words) in [
        ("device_flow = true", "needs standard OAuth"),
        (&format!("{DEVICES}\nallowed_sites = [\"a.example\"]"), "get round allowed_sites"),
    ] {
        assert!(Run::with(settings(&provider, "", app)).fails(&["check"]).contains(words));
    }
}

#[tokio::test]
async fn the_user_always_types_the_code_and_is_always_warned() {
    let app = format!("{DEVICES}\nconfirm = false\nauthorize_url = \"https://{{account}}.provider.example/\"");
    let (_, proxy) = start("", &app).await;
    let codes = proxy.as_client(&Client::by_name(), "device_authorization", &[("account", "your-bank")]).await.ok();
    let user_code = text(&codes, "user_code");
    assert!(codes.get("verification_uri_complete").is_none());
    assert!(!get(&format!("{}/device?user_code={user_code}", proxy.url)).await.body.contains(user_code));

    let form = proxy.device_form().await;
    let wide: String = user_code.chars().map(|letter| char::from_u32(letter as u32 + 0xfee0).unwrap()).collect();
    for typed in [format!(" {} ", user_code.to_lowercase()), user_code.replace('-', ""), wide] {
        let page = proxy.enter(&form, &typed).await;
        page.says(&format!("Whichever device shows the code <strong translate=\"no\">{user_code}<"))
            .says("sent you the code, cancel");
        assert!(!page.body.replace(&page.link("continue").replace('&', "&amp;"), "").contains("your-bank"));
    }
    proxy.enter(&proxy.device_form().await, user_code).await.refused("400 invalid_request").says(WRONG);
}

#[tokio::test]
async fn a_form_from_another_site_enters_no_code() {
    let (_, proxy) = start("", DEVICES).await;
    let codes = proxy.begin_device(&Client::by_name()).await.ok();
    let (victim, attacker) = (proxy.device_form().await, proxy.device_form().await);
    for (cookie, proof) in
        [("", attacker.proof.as_str()), (&victim.cookie, &attacker.proof), (&victim.cookie, ""), ("", "")]
    {
        let mut form = victim.clone();
        (form.cookie, form.proof) = (cookie.into(), proof.into());
        let page = proxy.enter(&form, text(&codes, "user_code")).await;
        assert_eq!(
            page.refused("400 invalid_request").says("must allow cookies").link("back"),
            "https://connect.example.com/device"
        );
    }
    proxy.enter(&victim, text(&codes, "user_code")).await.begun();
}

#[tokio::test]
async fn an_address_that_guesses_is_refused_before_the_look_up() {
    let (_, proxy) = start("trusted_proxies = [\"127.0.0.1\"]", DEVICES).await;
    let (codes, form) = (proxy.begin_device(&Client::by_name()).await.ok(), proxy.device_form().await);
    let right = text(&codes, "user_code");
    for _ in 0..10 {
        proxy.enter(&form, right).await.begun();
        proxy.enter(&form, "BBBB-BBBB").await.says(WRONG);
    }
    proxy.enter(&form, right).await.refused("429 rate_limited");
    FORWARDED_FOR.scope("192.0.2.1".into(), proxy.enter(&form, right)).await.begun();
}

#[tokio::test]
async fn only_its_own_client_collects_a_devices_code() {
    let (provider, proxy) = start("", DEVICES).await;
    let (clients, others) = (proxy.every_kind_of_client().await, proxy.every_kind_of_client().await);
    for client in &clients {
        let codes = proxy.begin_device(client).await.ok();
        proxy.approve_device(&provider, &codes).await;
        for other in others.iter().filter(|other| other.id != client.id) {
            proxy.poll(other, &codes).await.refused("400 invalid_grant restart");
        }
        for forged in [text(&codes, "user_code"), &tampered(text(&codes, "device_code"))] {
            proxy.poll(client, &json!({ "device_code": forged })).await.refused("400 invalid_grant restart");
        }
        let without_secret = proxy.poll(&Client { secret: "wrong".into(), ..client.clone() }, &codes).await;
        assert_eq!(without_secret.status, if client.secret.is_empty() { 200 } else { 401 });
    }
}

#[tokio::test]
async fn a_flood_of_devices_is_refused_and_drops_nothing() {
    let (provider, proxy) = start("trusted_proxies = [\"127.0.0.1\"]\nlimits.table_entries = 24", DEVICES).await;
    let (client, connection) = (Client::by_name(), proxy.connected(&provider).await);
    let (first, refreshed) = (proxy.begin_device(&client).await.ok(), proxy.refresh(&connection).await.ok());
    for (address, admitted, refusal) in [("192.0.2.1", 10, "429"), ("192.0.2.2", 1, "503")] {
        for _ in 0..admitted {
            FORWARDED_FOR.scope(address.into(), proxy.begin_device(&client)).await.ok();
        }
        FORWARDED_FOR
            .scope(address.into(), proxy.begin_device(&client))
            .await
            .refused(&format!("{refusal} temporarily_unavailable retry"));
    }
    assert_eq!(proxy.refresh(&connection).await.ok()["access_token"], refreshed["access_token"]);
    let polls = futures_util::future::join_all((0..70).map(|_| proxy.poll(&client, &first))).await;
    let errors: std::collections::BTreeSet<_> = polls.iter().map(|reply| reply.header("vestibule-error")).collect();
    assert_eq!(errors, ["authorization_pending", "slow_down"].into());
}

#[tokio::test]
async fn the_first_answer_stands_and_its_callback_may_be_repeated() {
    let (provider, proxy) = start("", DEVICES).await;
    let (client, form) = (Client::by_name(), proxy.device_form().await);
    let codes = proxy.begin_device(&client).await.ok();
    let user_code = text(&codes, "user_code");
    let (first, second) = (proxy.enter(&form, user_code).await.begun(), proxy.enter(&form, user_code).await.begun());
    let denial = proxy.callback(&first, &[("error", "access_denied")]).await;
    assert_eq!(
        proxy.callback(&first.after(&denial), &[("error", "access_denied")]).await.returned("error"),
        "access_denied"
    );
    assert_eq!(proxy.approve(&provider, &second).await.returned("error"), "access_denied");
    proxy.enter(&form, user_code).await.says(WRONG);
    proxy.poll(&client, &codes).await.refused("400 access_denied restart");

    // The user is never told that nothing was connected when something was.
    let codes = proxy.begin_device(&client).await.ok();
    let begun = proxy.enter(&form, text(&codes, "user_code")).await.begun();
    let code = provider.approve(&begun.provider_url);
    for answer in [("code", code.as_str()), ("code", &code), ("error", "access_denied")] {
        assert_eq!(proxy.callback(&begun, &[answer]).await.returned("done"), "1");
    }
    proxy.poll(&client, &codes).await.ok();
}

#[tokio::test]
async fn a_request_ends_with_its_time_or_the_memory() {
    let (provider, proxy) = start("lifetimes.flow = 1", DEVICES).await;
    let (client, restarted) = (Client::by_name(), Proxy::start(&settings(&provider, "", DEVICES)).await);
    let codes = proxy.begin_device(&client).await.ok();
    restarted.poll(&client, &codes).await.refused(EXPIRED);
    let begun = proxy.enter(&proxy.device_form().await, text(&codes, "user_code")).await.begun();
    outlive_one_second().await;
    let late = proxy.approve(&provider, &begun).await;
    assert_eq!(
        late.refused("400 invalid_grant").says("Nothing was connected").link("back"),
        "https://connect.example.com/device"
    );
    proxy.poll(&client, &codes).await.refused(EXPIRED);
    proxy.enter(&proxy.device_form().await, text(&codes, "user_code")).await.says(WRONG);
}

#[tokio::test]
async fn a_code_that_never_left_can_still_be_collected_and_one_that_did_cannot() {
    let (provider, proxy) = start("limits.calls_per_app = 1", DEVICES).await;
    let client = Client::by_name();
    let (first, second) = (proxy.begin_device(&client).await.ok(), proxy.begin_device(&client).await.ok());
    for codes in [&first, &second] {
        proxy.approve_device(&provider, codes).await;
    }
    provider.next(Act::Hold);
    tokio::join!(async { proxy.poll(&client, &first).await.ok() }, async {
        provider.reaches_calls(1).await;
        proxy.poll(&client, &second).await.refused(SLOW_DOWN);
        provider.release();
    });
    provider.next(Act::Reset);
    proxy.poll(&client, &second).await.refused("503 temporarily_unavailable restart");
    proxy.poll(&client, &second).await.refused("503 temporarily_unavailable restart");
    assert_eq!(provider.calls(), 2);
}

async fn approved_device(root: &str) -> (Provider, Proxy, Client, Value) {
    let ((provider, proxy), client) = (start(root, DEVICES).await, Client::by_name());
    let codes = proxy.begin_device(&client).await.ok();
    proxy.approve_device(&provider, &codes).await;
    (provider, proxy, client, codes)
}

#[tokio::test]
async fn a_poll_that_overlaps_the_redeeming_one_is_told_to_go_on() {
    let (provider, proxy, client, codes) = approved_device("").await;
    provider.next(Act::Hold);
    tokio::join!(async { proxy.poll(&client, &codes).await.ok() }, async {
        provider.reaches_calls(1).await;
        proxy.poll(&client, &codes).await.refused(PENDING);
        provider.release();
    });
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn a_device_that_hung_up_on_its_tokens_does_not_wait_for_ever() {
    let (provider, proxy, client, codes) =
        approved_device("limits.provider_timeout = 1\nlimits.install_per_minute = 0").await;
    provider.next(Act::Hold);
    tokio::select! {
        reply = proxy.poll(&client, &codes) => panic!("{reply:?}"),
        () = provider.reaches_calls(1) => {}
    }
    eventually("it is told", async || proxy.poll(&client, &codes).await.json()["action"] == "restart").await;
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn a_throttled_redemption_keeps_the_approval_and_any_other_failure_is_repeated() {
    let (provider, proxy, client, codes) = approved_device("").await;
    provider.next(Act::answer(429, ""));
    proxy.poll(&client, &codes).await.refused(SLOW_DOWN);
    proxy.poll(&client, &codes).await.ok();

    let (provider, proxy, client, codes) = approved_device("").await;
    provider.next(Act::answer(401, json!({ "error": "invalid_client" })));
    for _ in 0..3 {
        let reply = proxy.poll(&client, &codes).await;
        reply.refused("503 temporarily_unavailable contact_vendor").says("refused the app's credentials");
    }
    assert_eq!(provider.calls(), 1);
}

#[tokio::test]
async fn a_device_that_polls_in_a_loop_stops_no_other_user_of_its_client() {
    let (provider, proxy) = start("", DEVICES).await;
    let client = proxy.register("client_secret_post").await;
    let tokens = proxy.tokens_for(&provider, &client).await;
    let (looping, honest) = (proxy.begin_device(&client).await.ok(), proxy.begin_device(&client).await.ok());
    let mut slowed = 0;
    for _ in 0..14 {
        let polls = futures_util::future::join_all((0..500).map(|_| proxy.poll(&client, &looping))).await;
        slowed += polls.iter().filter(|reply| reply.header("vestibule-error") == "slow_down").count();
    }
    assert!(slowed > 6800, "{slowed}");
    proxy.refresh_as(&client, &tokens).await.ok();
    for _ in 0..50 {
        proxy.poll(&client, &honest).await.refused(PENDING);
    }
}

#[tokio::test]
async fn a_clients_polls_have_an_allowance_that_its_refreshes_do_not_share() {
    let (provider, proxy) = start("limits.install_per_minute = 2", DEVICES).await;
    let client = proxy.register("client_secret_post").await;
    let (tokens, codes) = (proxy.tokens_for(&provider, &client).await, proxy.begin_device(&client).await.ok());
    let polls = futures_util::future::join_all((0..40).map(|_| proxy.poll(&client, &codes))).await;
    let pending = polls.iter().filter(|reply| reply.header("vestibule-error") == "authorization_pending").count();
    assert!((20..25).contains(&pending), "{pending}");
    proxy.refresh_as(&client, &tokens).await.ok();
}

#[tokio::test]
async fn a_collected_device_gives_up_its_place_under_the_cap() {
    let (_provider, proxy, client, codes) = approved_device("limits.table_entries = 2").await;
    proxy.begin_device(&client).await.says("Too many devices");
    proxy.poll(&client, &codes).await.ok();
    proxy.begin_device(&client).await.ok();
    proxy.poll(&client, &codes).await.refused("400 invalid_grant restart");
}

#[tokio::test]
async fn a_device_collects_the_longest_code_that_a_callback_takes() {
    let ((provider, proxy), client, code) = (start("", DEVICES).await, Client::by_name(), "c".repeat(8192));
    let codes = proxy.begin_device(&client).await.ok();
    let begun = proxy.enter(&proxy.device_form().await, text(&codes, "user_code")).await.begun();
    provider.approve_as(&begun.provider_url, &code);
    assert_eq!(proxy.callback(&begun, &[("code", &code)]).await.returned("done"), "1");
    proxy.poll(&client, &codes).await.ok();
}

#[tokio::test]
async fn beginning_a_device_flow_needs_no_secret_but_refuses_a_wrong_one() {
    let (_, proxy) = start("", DEVICES).await;
    let (client, other) = (proxy.register("client_secret_post").await, proxy.register("client_secret_post").await);
    for (secret, status) in [(client.secret.as_str(), 200), ("", 200), ("wrong", 401), (&other.secret, 401)] {
        let in_the_body = proxy.as_client(&client, "device_authorization", &[("client_secret", secret)]).await;
        let by_basic = proxy.json_request("/oauth/shop/device_authorization", &Value::Null, &json!({}));
        assert_eq!([in_the_body.status, send(by_basic.basic_auth(&client.id, Some(secret))).await.status], [status; 2]);
    }
}
