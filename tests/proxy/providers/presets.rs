//! The exact requests of every preset. HTTPS_PROXY leads them to a local provider that holds a
//! certificate for each real host name, so the presets run unchanged and nothing leaves loopback.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::support::*;

/// The preset; its authorize URL; and its requests for a code, a refresh and a revoke, each on a line as
/// "method URL | authorization | body". Words in capitals stand for the parts in `expand`, or for what `described` hides.
#[rustfmt::skip]
const PRESETS: &[[&str; 5]] = &[
    ["airtable", "airtable.com/oauth2/v1/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST airtable.com/oauth2/v1/token | BASIC | FORM&VERIFIER",
        "POST airtable.com/oauth2/v1/token | BASIC | REFRESH", ""],
    ["amazon-seller", "sellercentral.amazon.com/apps/authorize/consent?application_id=amzn1.app&BACK&state=S",
        "POST api.amazon.com/auth/o2/token |  | FORM&CLIENT",
        "POST api.amazon.com/auth/o2/token |  | REFRESH&CLIENT", ""],
    ["apple", "appleid.apple.com/auth/authorize?COMMON&response_mode=form_post&scope=a%20b&state=S",
        "POST appleid.apple.com/auth/token |  | FORM&client_id=id&client_secret=JWT",
        "POST appleid.apple.com/auth/token |  | REFRESH&client_id=id&client_secret=JWT",
        "POST appleid.apple.com/auth/revoke |  | token=refresh&token_type_hint=refresh_token&client_id=id&client_secret=JWT"],
    ["asana", "app.asana.com/-/oauth_authorize?COMMON&scope=a%20b&state=S",
        "POST app.asana.com/-/oauth_token |  | FORM&CLIENT",
        "POST app.asana.com/-/oauth_token |  | REFRESH&BACK&CLIENT",
        "POST app.asana.com/-/oauth_revoke |  | token=refresh&CLIENT"],
    ["atlassian", "auth.atlassian.com/authorize?COMMON&audience=api.atlassian.com&prompt=consent&scope=a%20b%20offline_access&state=S",
        r#"POST auth.atlassian.com/oauth/token |  | {JSON,"client_id":"id","client_secret":"secret"}"#,
        r#"POST auth.atlassian.com/oauth/token |  | {JSON_REFRESH,"client_id":"id","client_secret":"secret"}"#, ""],
    ["bitbucket", "bitbucket.org/site/oauth2/authorize?COMMON&scope=a%20b&state=S",
        "POST bitbucket.org/site/oauth2/access_token | BASIC | FORM",
        "POST bitbucket.org/site/oauth2/access_token | BASIC | REFRESH", ""],
    ["box", "account.box.com/api/oauth2/authorize?COMMON&scope=a%20b&state=S",
        "POST api.box.com/oauth2/token |  | FORM&CLIENT",
        "POST api.box.com/oauth2/token |  | REFRESH&CLIENT",
        "POST api.box.com/oauth2/revoke |  | token=refresh&CLIENT"],
    ["calendly", "auth.calendly.com/oauth/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST auth.calendly.com/oauth/token | BASIC | FORM&VERIFIER",
        "POST auth.calendly.com/oauth/token | BASIC | REFRESH",
        "POST auth.calendly.com/oauth/revoke |  | token=refresh&CLIENT"],
    ["constant-contact", "authz.constantcontact.com/oauth2/default/v1/authorize?COMMON&scope=a%20b%20offline_access&state=S",
        "POST authz.constantcontact.com/oauth2/default/v1/token | BASIC | FORM",
        "POST authz.constantcontact.com/oauth2/default/v1/token | BASIC | REFRESH", ""],
    ["discord", "discord.com/oauth2/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST discord.com/api/oauth2/token |  | FORM&VERIFIER&CLIENT",
        "POST discord.com/api/oauth2/token |  | REFRESH&CLIENT",
        "POST discord.com/api/oauth2/token/revoke |  | token=refresh&CLIENT"],
    ["dropbox", "www.dropbox.com/oauth2/authorize?COMMON&token_access_type=offline&scope=a%20b&state=S",
        "POST api.dropboxapi.com/oauth2/token |  | FORM&CLIENT",
        "POST api.dropboxapi.com/oauth2/token |  | REFRESH&CLIENT",
        "POST api.dropboxapi.com/2/auth/token/revoke | Bearer access | "],
    ["facebook", "www.facebook.com/v25.0/dialog/oauth?COMMON&scope=a%2Cb&state=S",
        "POST graph.facebook.com/v25.0/oauth/access_token |  | FORM&CLIENT\n\
         GET graph.facebook.com/v25.0/oauth/access_token?fb_exchange_token=access&grant_type=fb_exchange_token&CLIENT |  | ", "", ""],
    ["github", "github.com/login/oauth/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST github.com/login/oauth/access_token |  | FORM&VERIFIER&CLIENT",
        "POST github.com/login/oauth/access_token |  | REFRESH&CLIENT",
        r#"DELETE api.github.com/applications/id/token | BASIC | {"access_token":"access"}"#],
    ["gitlab", "gitlab.com/oauth/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST gitlab.com/oauth/token |  | FORM&VERIFIER&CLIENT",
        "POST gitlab.com/oauth/token |  | REFRESH&CLIENT",
        "POST gitlab.com/oauth/revoke |  | token=refresh&CLIENT"],
    ["google", "accounts.google.com/o/oauth2/v2/auth?COMMON&access_type=offline&prompt=consent&scope=a%20b&state=S&PKCE",
        "POST oauth2.googleapis.com/token |  | FORM&VERIFIER&CLIENT",
        "POST oauth2.googleapis.com/token |  | REFRESH&CLIENT",
        "POST oauth2.googleapis.com/revoke |  | token=refresh"],
    ["hubspot", "app.hubspot.com/oauth/authorize?COMMON&scope=a%20b&state=S",
        "POST api.hubapi.com/oauth/2026-03/token |  | FORM&CLIENT",
        "POST api.hubapi.com/oauth/2026-03/token |  | REFRESH&CLIENT",
        "POST api.hubapi.com/oauth/2026-03/token/revoke |  | token=refresh&CLIENT"],
    ["instagram", "api.instagram.com/oauth/authorize?COMMON&scope=a%2Cb%2Cinstagram_business_basic&state=S",
        "POST api.instagram.com/oauth/access_token |  | FORM&CLIENT\n\
         GET graph.instagram.com/access_token?access_token=access&grant_type=ig_exchange_token&client_secret=secret |  | ",
        "GET graph.instagram.com/refresh_access_token?access_token=access&grant_type=ig_refresh_token |  | ", ""],
    ["intercom", "app.intercom.com/oauth?COMMON&scope=a%20b&state=S",
        "POST api.intercom.io/auth/eagle/token |  | FORM&CLIENT", "",
        "POST api.intercom.io/auth/uninstall | Bearer access | "],
    ["klaviyo", "klaviyo.com/oauth/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST a.klaviyo.com/oauth/token | BASIC | FORM&VERIFIER",
        "POST a.klaviyo.com/oauth/token | BASIC | REFRESH",
        "POST a.klaviyo.com/oauth/revoke | BASIC | token=refresh&token_type_hint=refresh_token"],
    ["linear", "linear.app/oauth/authorize?COMMON&scope=a%2Cb&state=S&PKCE",
        "POST api.linear.app/oauth/token |  | FORM&VERIFIER&CLIENT",
        "POST api.linear.app/oauth/token |  | REFRESH&CLIENT",
        "POST api.linear.app/oauth/revoke | Bearer access | "],
    ["linkedin", "www.linkedin.com/oauth/v2/authorization?COMMON&scope=a%20b&state=S",
        "POST www.linkedin.com/oauth/v2/accessToken |  | FORM&CLIENT",
        "POST www.linkedin.com/oauth/v2/accessToken |  | REFRESH&CLIENT", ""],
    ["mailchimp", "login.mailchimp.com/oauth2/authorize?COMMON&scope=a%20b&state=S",
        "POST login.mailchimp.com/oauth2/token |  | FORM&CLIENT", "", ""],
    ["microsoft", "login.microsoftonline.com/common/oauth2/v2.0/authorize?COMMON&scope=a%20b%20offline_access&state=S&PKCE",
        "POST login.microsoftonline.com/common/oauth2/v2.0/token |  | FORM&VERIFIER&CLIENT",
        "POST login.microsoftonline.com/common/oauth2/v2.0/token |  | REFRESH&CLIENT", ""],
    ["notion", "api.notion.com/v1/oauth/authorize?COMMON&owner=user&scope=a%20b&state=S",
        "POST api.notion.com/v1/oauth/token | BASIC | {JSON}",
        "POST api.notion.com/v1/oauth/token | BASIC | {JSON_REFRESH}",
        r#"POST api.notion.com/v1/oauth/revoke | BASIC | {"token":"access"}"#],
    ["pinterest", "www.pinterest.com/oauth/?COMMON&scope=a%2Cb&state=S",
        "POST api.pinterest.com/v5/oauth/token | BASIC | FORM&continuous_refresh=true",
        "POST api.pinterest.com/v5/oauth/token | BASIC | REFRESH", ""],
    ["quickbooks", "appcenter.intuit.com/connect/oauth2?COMMON&scope=a%20b&state=S",
        "POST oauth.platform.intuit.com/oauth2/v1/tokens/bearer | BASIC | FORM",
        "POST oauth.platform.intuit.com/oauth2/v1/tokens/bearer | BASIC | REFRESH",
        r#"POST developer.api.intuit.com/v2/oauth2/tokens/revoke | BASIC | {"token":"refresh"}"#],
    ["reddit", "www.reddit.com/api/v1/authorize?COMMON&duration=permanent&scope=a%2Cb&state=S",
        "POST www.reddit.com/api/v1/access_token | BASIC | FORM",
        "POST www.reddit.com/api/v1/access_token | BASIC | REFRESH",
        "POST www.reddit.com/api/v1/revoke_token | BASIC | token=refresh&token_type_hint=refresh_token"],
    ["salesforce", "login.salesforce.com/services/oauth2/authorize?COMMON&scope=a%20b%20refresh_token&state=S&PKCE",
        "POST login.salesforce.com/services/oauth2/token |  | FORM&VERIFIER&CLIENT",
        "POST login.salesforce.com/services/oauth2/token |  | REFRESH&CLIENT",
        "POST login.salesforce.com/services/oauth2/revoke |  | token=refresh"],
    ["shopify", "acme.myshopify.com/admin/oauth/authorize?client_id=id&BACK&scope=a%2Cb&state=S",
        r#"POST acme.myshopify.com/admin/oauth/access_token |  | {"code":"c","expiring":"1","client_id":"id","client_secret":"secret"}"#,
        r#"POST acme.myshopify.com/admin/oauth/access_token |  | {JSON_REFRESH,"client_id":"id","client_secret":"secret"}"#, ""],
    ["slack", "slack.com/oauth/v2/authorize?COMMON&scope=a%2Cb&state=S",
        "POST slack.com/api/oauth.v2.access |  | FORM&CLIENT",
        "POST slack.com/api/oauth.v2.access |  | REFRESH&CLIENT",
        "POST slack.com/api/auth.revoke | Bearer refresh | \n\
         POST slack.com/api/auth.revoke | Bearer access | "],
    ["spotify", "accounts.spotify.com/authorize?COMMON&scope=a%20b&state=S",
        "POST accounts.spotify.com/api/token | BASIC | FORM",
        "POST accounts.spotify.com/api/token | BASIC | REFRESH", ""],
    ["square", "connect.squareup.com/oauth2/authorize?COMMON&session=false&scope=a%20b&state=S",
        r#"POST connect.squareup.com/oauth2/token |  | {JSON,"client_id":"id","client_secret":"secret"}"#,
        r#"POST connect.squareup.com/oauth2/token |  | {JSON_REFRESH,"client_id":"id","client_secret":"secret"}"#,
        r#"POST connect.squareup.com/oauth2/revoke | Client secret | {"access_token":"access","client_id":"id"}"#],
    ["stayblox", "app.stayblox.com/oauth/authorize?COMMON&scope=a%20b&state=S",
        "POST app.stayblox.com/oauth/token |  | FORM&CLIENT", "", ""],
    ["stora", "app.stora.co/oauth2/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST public-api.stora.co/oauth2/token |  | FORM&VERIFIER&CLIENT",
        "POST public-api.stora.co/oauth2/token |  | REFRESH&CLIENT",
        r#"POST public-api.stora.co/oauth2/revoke |  | {"token":"refresh","grant_type":"client_credentials","client_id":"id","client_secret":"secret"}"#],
    ["stripe", "connect.stripe.com/oauth/authorize?COMMON&scope=a%20b&state=S",
        "POST connect.stripe.com/oauth/token |  | FORM&CLIENT", "", ""],
    ["stripe-apps", "marketplace.stripe.com/oauth/v2/authorize?client_id=id&BACK&state=S",
        "POST api.stripe.com/v1/oauth/token | Basic c2VjcmV0Og== | grant_type=authorization_code&code=c",
        "POST api.stripe.com/v1/oauth/token | Basic c2VjcmV0Og== | REFRESH", ""],
    ["threads", "www.threads.com/oauth/authorize?COMMON&scope=a%2Cb%2Cthreads_basic&state=S",
        "POST graph.threads.net/oauth/access_token |  | FORM&CLIENT\n\
         GET graph.threads.net/access_token?access_token=access&grant_type=th_exchange_token&client_secret=secret |  | ",
        "GET graph.threads.net/refresh_access_token?access_token=access&grant_type=th_refresh_token |  | ", ""],
    ["tiktok", "www.tiktok.com/v2/auth/authorize/?response_type=code&client_key=id&BACK&scope=a%2Cb&state=S",
        "POST open.tiktokapis.com/v2/oauth/token/ |  | FORM&client_key=id&client_secret=secret",
        "POST open.tiktokapis.com/v2/oauth/token/ |  | REFRESH&client_key=id&client_secret=secret",
        "POST open.tiktokapis.com/v2/oauth/revoke/ |  | token=access&client_key=id&client_secret=secret"],
    ["twitch", "id.twitch.tv/oauth2/authorize?COMMON&scope=a%20b&state=S",
        "POST id.twitch.tv/oauth2/token |  | FORM&CLIENT",
        "POST id.twitch.tv/oauth2/token |  | REFRESH&CLIENT",
        "POST id.twitch.tv/oauth2/revoke |  | token=access&client_id=id"],
    ["webflow", "webflow.com/oauth/authorize?COMMON&scope=a%20b&state=S",
        r#"POST api.webflow.com/oauth/access_token |  | {JSON,"client_id":"id","client_secret":"secret"}"#, "",
        r#"POST webflow.com/oauth/revoke_authorization |  | {"access_token":"access","client_id":"id","client_secret":"secret"}"#],
    ["x", "x.com/i/oauth2/authorize?COMMON&scope=a%20b%20offline.access&state=S&PKCE",
        "POST api.x.com/2/oauth2/token | BASIC | FORM&VERIFIER",
        "POST api.x.com/2/oauth2/token | BASIC | REFRESH",
        "POST api.x.com/2/oauth2/revoke | BASIC | token=refresh&token_type_hint=refresh_token"],
    ["xero", "login.xero.com/identity/connect/authorize?COMMON&scope=a%20b%20offline_access&state=S",
        "POST identity.xero.com/connect/token | BASIC | FORM",
        "POST identity.xero.com/connect/token | BASIC | REFRESH",
        "POST identity.xero.com/connect/revocation |  | token=refresh&CLIENT"],
    ["zendesk", "acme.zendesk.com/oauth/authorizations/new?COMMON&scope=a%20b&state=S&PKCE",
        r#"POST acme.zendesk.com/oauth/tokens |  | {JSON,"code_verifier":"V","expires_in":"1800","client_id":"id","client_secret":"secret"}"#,
        r#"POST acme.zendesk.com/oauth/tokens |  | {JSON_REFRESH,"expires_in":"1800","client_id":"id","client_secret":"secret"}"#,
        "DELETE acme.zendesk.com/api/v2/oauth/tokens/current | Bearer access | "],
    ["zoho", "accounts.zoho.com/oauth/v2/auth?COMMON&access_type=offline&prompt=consent&scope=a%2Cb&state=S&PKCE",
        "POST accounts.zoho.eu/oauth/v2/token |  | FORM&VERIFIER&CLIENT",
        "POST accounts.zoho.eu/oauth/v2/token |  | REFRESH&CLIENT",
        "POST accounts.zoho.eu/oauth/v2/token/revoke |  | token=refresh"],
    ["zoom", "zoom.us/oauth/authorize?COMMON&scope=a%20b&state=S&PKCE",
        "POST zoom.us/oauth/token | BASIC | FORM&VERIFIER",
        "POST zoom.us/oauth/token | BASIC | REFRESH",
        "POST zoom.us/oauth/revoke | BASIC | token=access"],
];

fn expand(expected: &str) -> String {
    expected
        .replace("COMMON", "response_type=code&client_id=id&BACK")
        .replace("PKCE", "code_challenge=C&code_challenge_method=S256")
        .replace("FORM", "grant_type=authorization_code&code=c&BACK")
        .replace("BACK", "redirect_uri=https%3A%2F%2Fconnect.example.com%2Fcallback")
        .replace("JSON_REFRESH", r#""grant_type":"refresh_token","refresh_token":"refresh""#)
        .replace("REFRESH", "grant_type=refresh_token&refresh_token=refresh")
        .replace(
            "JSON",
            r#""grant_type":"authorization_code","code":"c","redirect_uri":"https://connect.example.com/callback""#,
        )
        .replace("VERIFIER", "code_verifier=V")
        .replace("CLIENT", "client_id=id&client_secret=secret")
        .replace("BASIC", "Basic aWQ6c2VjcmV0")
}

/// What a preset's notes tell the vendor to set.
fn vendors_settings(preset: &str) -> &'static str {
    match preset {
        "amazon-seller" => "client_secret = \"secret\"\nurl_vars = { application_id = \"amzn1.app\" }",
        "apple" => "private_key_file = \"key.p8\"\nprivate_key_id = \"KEY\"\nurl_vars = { team_id = \"TEAM\" }",
        _ => "client_secret = \"secret\"",
    }
}

/// The provider sends the browser back.
async fn come_back(preset: &str, proxy: &Proxy, begun: &Begun) -> Reply {
    let mut mac = Hmac::<Sha256>::new_from_slice(b"secret").unwrap();
    mac.update(format!("code=c&shop=acme.myshopify.com&state={}", begun.state).as_bytes());
    let hmac: String = mac.finalize().into_bytes().iter().map(|byte| format!("{byte:02x}")).collect();
    let parameters: &[(&str, &str)] = match preset {
        "amazon-seller" => &[("spapi_oauth_code", "c")],
        "discord" => &[("code", "c"), ("iss", "https://discord.com")],
        "shopify" => &[("code", "c"), ("shop", "acme.myshopify.com"), ("hmac", &hmac)],
        "zoho" => &[("code", "c"), ("accounts-server", "https://accounts.zoho.eu")],
        _ => &[("code", "c")],
    };
    proxy.callback(begun, parameters).await
}

fn assert_is_apples_secret(jwt: &str) {
    let part = |index| -> Value {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jwt.split('.').nth(index).unwrap()).unwrap()).unwrap()
    };
    let (header, claims) = (part(0), part(1));
    assert_eq!([&header["alg"], &header["kid"]], ["ES256", "KEY"]);
    assert_eq!([&claims["iss"], &claims["sub"], &claims["aud"]], ["TEAM", "id", "https://appleid.apple.com"]);
}

fn described(request: &Recorded) -> String {
    let media_type = match request.body.chars().next() {
        None => "",
        Some('{') => "application/json",
        Some(_) => "application/x-www-form-urlencoded",
    };
    assert_eq!([request.header("content-type"), request.header("accept")], [media_type, "application/json"]);
    assert_eq!(request.header("notion-version").is_empty(), request.header("host") != "api.notion.com");
    let mut body =
        request.field("code_verifier").map_or(request.body.clone(), |verifier| request.body.replace(&verifier, "V"));
    if request.header("host") == "appleid.apple.com" {
        let jwt = request.field("client_secret").unwrap();
        assert_is_apples_secret(&jwt);
        body = body.replace(&jwt, "JWT");
    }
    format!(
        "{} {}{} | {} | {body}",
        request.method,
        request.header("host"),
        request.target,
        request.header("authorization")
    )
}

/// The requests that have arrived since this was last asked.
fn new_requests(provider: &Provider) -> String {
    let requests = std::mem::take(&mut provider.state().requests);
    requests.iter().map(described).collect::<Vec<_>>().join("\n")
}

#[tokio::test]
async fn every_preset_sends_exactly_these_requests() {
    let requests = PRESETS.iter().flat_map(|row| &row[2..]).flat_map(|requests| requests.lines());
    let hosts: Vec<&str> =
        requests.filter_map(|request| request.split([' ', '/']).nth(1)).chain(["localhost"]).collect();
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.acceptor(&hosts))).await;
    let private_key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem();
    let serve = |preset: &str, more: &str| {
        let settings = format!(
            "public_url = \"https://connect.example.com\"\nkeys = [\"{KEY}\"]\nextra_roots_file = \"ca.pem\"\n[apps.shop]\n\
             provider = \"{preset}\"\nclient_id = \"id\"\nscopes = \"a b\"\nhandoff = true\n{}\n{more}",
            vendors_settings(preset)
        );
        let run = Run::with(settings).file("ca.pem", authority.pem()).file("key.p8", &private_key);
        run.env("HTTPS_PROXY", &provider.url).serve()
    };
    // Real host names are used only once the tunnel has been seen to catch a call.
    let no_tls = Provider::start().await;
    let probe = serve("stora", &format!("token_url = \"https://localhost:{}/\"", no_tls.port)).await;
    probe.exchange(probe.handed_off(&provider).await).await.ok();
    provider.state().requests.clear();

    let granted = Act::answer(200, json!({ "access_token": "access", "refresh_token": "refresh", "expires_in": 3600 }));
    provider.state().improvise = Some(Box::new(move || granted.clone()));
    for [preset, authorize, code, refresh, revoke] in PRESETS {
        // Each connection has its own proxy, because a remembered refresh changes what a revoke sends.
        let connect = async || {
            let proxy = serve(preset, "").await;
            let account: &[_] = if authorize.starts_with("acme.") { &[("account", "acme")] } else { &[] };
            let begun = proxy.auth(account).await.begun();
            let url = begun.provider_url.replace(&begun.state, "S");
            let url = param(&url, "code_challenge").map_or(url.clone(), |challenge| url.replace(&challenge, "C"));
            assert_eq!(url, format!("https://{}", expand(authorize)));

            let tokens = proxy.exchange(come_back(preset, &proxy, &begun).await.exchange_request()).await.ok();
            assert_eq!(new_requests(&provider), expand(code), "{preset}");
            let is_shared = ["apple", "discord", "google", "intercom", "slack", "square", "xero"].contains(preset);
            assert_eq!(tokens["shared_revoke"] == true, is_shared, "{preset}");
            (proxy, Connection { install: tokens["install"].clone(), tokens })
        };

        let (proxy, connection) = connect().await;
        let field = if connection.tokens["refresh_token"].is_null() { "access_token" } else { "refresh_token" };
        let status = proxy.revoke(&connection, field).await.status;
        assert_eq!(new_requests(&provider), expand(revoke), "{preset}");
        assert_eq!(status, if revoke.is_empty() { 200 } else { 204 }, "{preset}");

        let (proxy, connection) = connect().await;
        let status = proxy.refresh(&connection).await.status;
        assert_eq!(new_requests(&provider), expand(refresh), "{preset}");
        assert_eq!(status == 200, !refresh.is_empty(), "{preset}");
    }
}

#[test]
fn the_command_lists_these_presets_and_prints_each_file() {
    let listing = Run::empty().succeeds(&["providers"]);
    let lines: Vec<&str> = listing.lines().take_while(|line| !line.is_empty()).collect();
    assert!(PRESETS.is_sorted());
    assert_eq!(lines.len(), PRESETS.len(), "{listing}");
    for (line, [preset, ..]) in lines.iter().zip(PRESETS) {
        let file = std::fs::read_to_string(format!("presets/{preset}.toml")).unwrap();
        let (slug, name) = line.split_once(' ').unwrap();
        assert_eq!(slug, *preset);
        assert!(file.starts_with(&format!("provider_name = \"{}\"", name.trim_start())), "{line}");
        assert_eq!(Run::empty().succeeds(&["providers", preset]), file);
    }
}
