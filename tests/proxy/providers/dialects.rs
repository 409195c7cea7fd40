//! Providers that want other names, methods or credentials than the standard's.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use rcgen::KeyPair;

use crate::support::*;

#[tokio::test]
async fn parameters_are_renamed_left_out_and_added_step_by_step() {
    let app = r#"rename_params = { client_id = "client_key", callback.code = "auth_code", "revoke.client_id" = "app" }
omit_params = ["authorize.scope", "code.redirect_uri"]
code_params = { expiring = "1" }
refresh_params = { redirect_uri = "{redirect_uri}", scope = "read" }
pkce = false"#;
    let (provider, proxy) = start("", app).await;
    let begun = proxy.auth(&[]).await.begun();
    let names: Vec<String> =
        url::Url::parse(&begun.provider_url).unwrap().query_pairs().map(|(name, _)| name.into()).collect();
    assert_eq!(names, ["response_type", "client_key", "redirect_uri", "state"]);
    provider.approve_as(&begun.provider_url, "c");
    let connection =
        proxy.exchange(proxy.callback(&begun, &[("auth_code", "c")]).await.exchange_request()).await.into();
    proxy.revoke(&proxy.refreshed(&connection).await, "refresh_token").await;
    let bodies: Vec<String> =
        provider.state().requests.iter().map(|request| request.body.replace(CLIENT_SECRET, "S")).collect();
    let expected = [
        "grant_type=authorization_code&code=c&expiring=1&client_key=shop-client&client_secret=S",
        "grant_type=refresh_token&refresh_token=MARKED-refresh-1&redirect_uri=https%3A%2F%2Fconnect.example.com%2Fcallback\
         &scope=read&client_key=shop-client&client_secret=S",
        "token=MARKED-refresh-2&app=shop-client&client_secret=S",
    ];
    assert_eq!(bodies, expected);
}

#[tokio::test]
async fn a_token_request_by_get_is_sent_once_and_its_address_is_never_logged() {
    let (provider, proxy) = start("", "send_by_get = [\"code\"]").await;
    provider.next(Act::Reset);
    let reply = proxy.exchange(proxy.handed_off(&provider).await).await;
    reply.refused("502 provider_unavailable restart");
    let request = provider.last();
    assert_eq!((provider.calls(), request.method.as_str(), request.body.as_str()), (1, "GET", ""));
    assert_eq!(param(&request.url(), "client_secret").unwrap(), CLIENT_SECRET);
    assert!(!format!("{}{}", reply.body, proxy.line_of(&reply).await).contains("MARKED"));
}

#[tokio::test]
async fn a_client_may_have_no_secret_or_be_known_by_it_alone() {
    let (provider, proxy) = start("", "client_auth = \"none\"\nclient_secret = \"\"").await;
    proxy.revoke(&proxy.connected(&provider).await, "refresh_token").await;
    for request in &provider.state().requests {
        assert!(request.body.ends_with("&client_id=shop-client") && request.header("authorization").is_empty());
    }
    let (provider, proxy) = start("", "client_auth = \"basic_secret\"").await;
    proxy.connected(&provider).await;
    assert_eq!(
        provider.last().header("authorization"),
        format!("Basic {}", STANDARD.encode(format!("{CLIENT_SECRET}:")))
    );
    assert_eq!(provider.last().field("client_id"), None);
}

#[tokio::test]
async fn a_signed_secret_verifies_under_the_public_key_however_the_pem_was_pasted() {
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let verifier = josekit::jws::ES256.verifier_from_pem(key.public_key_pem()).unwrap();
    let pem = key.serialize_pem();
    for pasted in [pem.replace('\n', "\r\n"), pem.replace('\n', "\\n"), pem.replace('\n', " ")] {
        let app = format!(
            "client_auth = \"signed_secret\"\nclient_secret = \"\"\nprivate_key = {pasted:?}\nprivate_key_id = \"K1\"\n\
             assertion_claims = {{ iss = \"{{team}}\" }}\nurl_vars = {{ team = \"T1\" }}"
        );
        let (provider, proxy) = start("", &app).await;
        proxy.connected(&provider).await;
        let secret = provider.last().field("client_secret").unwrap();
        let (_, header) = josekit::jws::deserialize_compact(&secret, &verifier).unwrap();
        let claims: Value =
            serde_json::from_slice(&URL_SAFE_NO_PAD.decode(secret.split('.').nth(1).unwrap()).unwrap()).unwrap();
        assert_eq!([header.key_id().unwrap(), text(&claims, "iss"), text(&claims, "sub")], ["K1", "T1", "shop-client"]);
        assert_eq!(claims["aud"], format!("{}/token", provider.url));
        assert_eq!(claims["exp"].as_u64().unwrap() - claims["iat"].as_u64().unwrap(), 300);
    }
}

#[tokio::test]
async fn settings_that_cannot_work_or_would_weaken_the_flow_are_refused() {
    let provider = Provider::start().await;
    let der = KeyPair::generate().unwrap().serialize_der();
    let pem = |der: &[u8]| {
        format!("private_key = \"-----BEGIN PRIVATE KEY----- {} -----END PRIVATE KEY-----\"", STANDARD.encode(der))
    };
    let broken_keys = (0..der.len())
        .step_by(7)
        .map(|length| pem(&der[..length]))
        .chain([pem(&[0xff; 40]), pem(&[0x30, 0x88, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff])]);
    let refused = [
        ("omit_params = [\"state\"]", "cannot be changed"),
        ("omit_params = [\"code_verifier\"]", "cannot be changed"),
        ("omit_params = [\"token.scope\"]", "names a step"),
        ("rename_params = { scope = \"state\" }", "protects the flow"),
        ("refresh_params = { client_secret = \"x\" }", "sets client_secret"),
        ("client_auth = \"private_key_jwt\"", "private_key_file: is not set"),
        ("assertion_claims = { iss = \"{team_id}\" }", "no value for {team_id}"),
        ("client_auth = \"none\"\nclient_secret = \"\"\ncallback_signature = \"hmac\"", "client_secret: is not set"),
        ("client_auth = \"none\"\nclient_secret = \"\"\nsession_issuer = \"a\"", "client_secret: is not set"),
    ];
    let refused = refused.map(|(app, cause)| (app.to_owned(), cause));
    for (app, cause) in broken_keys.map(|app| (app, "is not a private key")).chain(refused) {
        let error = Run::with(settings(&provider, "", &app)).fails(&["check"]);
        assert!(error.contains(cause) && !error.contains("panicked"), "{app}: {error}");
    }
}
