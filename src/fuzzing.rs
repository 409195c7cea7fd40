//! The bodies of the targets in `fuzz/`. Each panics when a property fails. Not a public interface.

use std::sync::{Arc, LazyLock};

use hyper::{HeaderMap, Method, StatusCode};
use strum::IntoEnumIterator;
use url::Url;

use crate::config::{Config, Sources};
use crate::flow::begin::FlowOptions;
use crate::flow::callback::CallbackParams;
use crate::flow::standard::{self, Client, ClientCredentials, CodeGrant};
use crate::flow::{Findings, Install, Snapshot};
use crate::provider::token::{Operation, Reply};
use crate::rules::{ApiTarget, CallbackUrl, PublicClient};
use crate::seal::Purpose;
use crate::{flow, seal};

const NOW: u64 = 1_800_000_000;
const CALLBACK: &str = "https://shop.example.com/cb";
const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
const SETTINGS: &str = r#"
public_url = "https://connect.example.com"
keys = ["fuzzing-key-0123456789abcdefghijklmnopqrstuvwxyz"]
[apps.shop]
provider = "slack"
client_id = "client"
client_secret = "secret"
handoff = true
standard_oauth = true
allow_loopback_callbacks = true
callback_schemes = ["vscode://acme.ext"]
pkce = true
custody = "proxy"
api_url = "https://api.example.com/v1"
api_allow = ["GET /orders/**"]
extra_fields = ["authed_user", "team"]
session_issuer = "stayblox"
"#;

static CONFIG: LazyLock<Config> = LazyLock::new(|| Sources::from_toml(SETTINGS).and_then(Sources::load).unwrap());

fn with_install(check: impl FnOnce(&Snapshot, &dyn Fn() -> Install<'static>)) {
    static SECRET: LazyLock<String> = LazyLock::new(|| {
        let install = flow::install::admit_install(
            &snapshot(),
            &Findings::default(),
            &CONFIG.apps["shop"],
            (flow::Entrance::Sites, ""),
            &[CALLBACK.into()],
            Some("id".into()),
        );
        flow::install::issue_install(&snapshot(), install.unwrap(), false).unwrap().install_secret
    });
    fn snapshot() -> Snapshot<'static> {
        Snapshot::new(&CONFIG, Arc::default(), NOW)
    }
    check(&snapshot(), &|| flow::install::authenticate(&snapshot(), &Findings::default(), &SECRET).unwrap());
}

/// Offers the token at every place that takes one, and says whether any took it.
fn is_accepted_anywhere(token: &str) -> bool {
    let mut accepted = false;
    with_install(|snapshot, install| {
        let reply = CallbackParams(vec![("state".into(), token.into()), ("code".into(), "code".into())]);
        let cookie = format!("__Host-vestibule-{}=cookie", &seal::sha256_base64url("cookie")[..12]);
        let options = FlowOptions { state: "state".into(), ..FlowOptions::default() };
        accepted = flow::install::authenticate(snapshot, &Findings::default(), token).is_ok()
            | flow::install::renew_install(snapshot, install(), token).is_ok()
            | flow::begin::connect(snapshot, &Findings::default(), token, CALLBACK, options).is_ok()
            | flow::callback::callback(snapshot, &Findings::default(), None, &reply, &cookie).is_ok()
            | flow::redeem::verify_code(snapshot, install(), "code", token, CALLBACK).is_ok()
            | flow::redeem::verify_handoff(snapshot, &Findings::default(), token, VERIFIER).is_ok()
            | flow::refresh::open_refresh_token(snapshot, &Findings::default(), &install(), token).is_ok()
            | flow::revoke::open_revocable(snapshot, &Findings::default(), &install(), token).is_ok()
            | flow::api::open_access_token(snapshot, &Findings::default(), token, None).is_ok()
            | is_accepted_by_standard_oauth(snapshot, install, token)
            | flow::inspect::inspect(snapshot, token).is_ok();
    });
    accepted
}

fn is_accepted_by_standard_oauth(snapshot: &Snapshot, install: &dyn Fn() -> Install<'static>, token: &str) -> bool {
    let app = install().app();
    let clients = || [Client::Install(install()), Client::Public(app, PublicClient::Unregistered, Vec::new())];
    let grant = CodeGrant { code: token.into(), redirect_uri: None, code_verifier: Some(VERIFIER.into()) };
    let credentials = ClientCredentials { id: Some(token.into()), secret: Some(token.into()) };
    let [_, public] = clients();
    (token.trim() != app.slug && standard::authenticate(snapshot, &Findings::default(), app, &credentials).is_ok())
        | clients()
            .into_iter()
            .any(|client| standard::verify_code(snapshot, &Findings::default(), client, &grant).is_ok())
        | standard::owner_of(snapshot, &Findings::default(), public, "token", token).is_ok()
}

/// A browser is sent only to https, to this computer, or to the listed app.
pub fn redirect_uri(input: &[u8]) {
    let Ok(callback) = CallbackUrl::parse_any(&String::from_utf8_lossy(input)) else {
        return;
    };
    if CONFIG.apps["shop"].sites.admit_site_or_app("", &callback).is_ok() {
        let url = Url::parse(callback.as_str()).unwrap();
        assert!(callback.as_str().bytes().all(|byte| byte.is_ascii_graphic()) && url.fragment().is_none());
        assert!(matches!(
            (url.scheme(), url.host_str()),
            ("https", _) | ("http", Some("127.0.0.1" | "[::1]" | "localhost")) | ("vscode", Some("acme.ext"))
        ));
    }
}

/// Nothing made without the key is accepted, with or without a genuine header in front.
pub fn token(input: &[u8]) {
    static HEADERS: LazyLock<[String; 2]> = LazyLock::new(|| {
        [Purpose::State, Purpose::AccessToken].map(|purpose| {
            let token = CONFIG.keys.issue_bytes(purpose, b"").unwrap();
            token[..=token.find('.').unwrap()].to_owned()
        })
    });
    let text = String::from_utf8_lossy(input);
    for header in ["", &HEADERS[0], &HEADERS[1]] {
        assert!(!is_accepted_anywhere(&[header, &text].concat()));
    }
}

/// Any claims behind a valid signature.
pub fn signed_claims(input: &[u8]) {
    for purpose in Purpose::iter() {
        is_accepted_anywhere(&CONFIG.keys.issue_bytes(purpose, input).unwrap());
    }
}

/// What is checked and shown is where a browser goes.
pub fn callback_url(input: &[u8]) {
    let Ok(callback) = CallbackUrl::parse(&String::from_utf8_lossy(input)) else {
        return;
    };
    let url = Url::parse(callback.as_str()).unwrap();
    assert!(callback.as_str().bytes().all(|byte| byte.is_ascii_graphic()));
    assert_eq!(url.host_str().map(|host| host.trim_end_matches('.')), Some(callback.host()));
    assert_eq!((url.path(), url.username(), url.fragment()), (callback.path(), "", None));
    assert_eq!(CallbackUrl::parse(callback.as_str()).unwrap().as_str(), callback.as_str());
}

/// Only a 2xx grants, and proxy custody then gives out no token.
pub fn provider_reply(input: &[u8]) {
    let app = &CONFIG.apps["shop"];
    for status in [StatusCode::BAD_REQUEST, StatusCode::OK] {
        let reply = Reply { status, headers: HeaderMap::new(), body: input.to_vec(), credentials: Vec::new() };
        let _ = reply.revoked(app, NOW);
        let Ok(grant) = reply.grant(app, Operation::Refresh, NOW) else {
            continue;
        };
        let token = serde_json::Value::from(grant.access_token.expose());
        assert!(status.is_success() && token != "");
        with_install(|snapshot, install| {
            let tokens = flow::tokens::issue_tokens(snapshot, &install(), grant, &Default::default()).unwrap();
            assert!(seal::is_shaped_like_ours(&tokens.access_token) && !holds(&tokens.extra.into(), &token));
        });
    }
}

/// `fuzz/run` caps the size of an allocation, which is the property here.
pub fn compressed_reply(input: &[u8]) {
    for label in ["", "br", "deflate"] {
        let plain = crate::provider::token::inflate(label.as_bytes(), input.to_vec()).unwrap_or_default();
        assert!(plain.len() <= input.len().max(256 << 10));
    }
}

fn holds(value: &serde_json::Value, wanted: &serde_json::Value) -> bool {
    let fields = value.as_object().into_iter().flat_map(|fields| fields.values());
    value == wanted || value.as_array().into_iter().flatten().chain(fields).any(|inner| holds(inner, wanted))
}

/// An allowed path stays under the rule, even at a server that decodes it twice.
pub fn api_path(input: &[u8]) {
    let Ok(uri) = hyper::Uri::try_from(input) else {
        return;
    };
    let Ok(target) = ApiTarget::allow(
        &CONFIG.apps["shop"].api_allow,
        &[],
        (&Method::GET, &HeaderMap::new()),
        uri.path(),
        uri.query(),
    ) else {
        return;
    };
    let url =
        Url::parse(&format!("https://api.example.com/v1{}?{}", target.path, target.query.unwrap_or_default())).unwrap();
    let decode = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    let path = decode(&decode(url.path()));
    assert_eq!(url.host_str(), Some("api.example.com"));
    assert!(path == "/v1/orders" || path.starts_with("/v1/orders/"));
    assert!(!path.split(['/', '\\', ';']).any(|segment| segment == ".."));
}

/// The input as a session, and as the claims of a validly signed one.
pub fn page_session(input: &[u8]) {
    with_install(|snapshot, install| {
        let app = install().app();
        let secret = app.secret().unwrap();
        assert!(flow::session::verify_session(snapshot, app, &String::from_utf8_lossy(input), None).is_err());
        if let Ok(claims) =
            flow::session::verify_session(snapshot, app, &seal::sign_with_secret(secret, input).unwrap(), Some("42"))
        {
            assert!(claims["iss"] == "stayblox" && claims["exp"].as_f64().unwrap() >= (NOW - 30) as f64);
            assert!(claims["team_id"] == 42 || claims["team_id"] == "42");
        }
    });
}

pub fn config(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    // A setting that names a file would have the fuzzer read this machine's. Escapes could spell one.
    if text.contains("_file") || ["\\u", "\\U", "\\x"].iter().any(|escape| text.contains(escape)) {
        return;
    }
    if let Ok((config, _)) = Sources::from_toml(&text).and_then(Sources::load_and_explain) {
        config.warnings();
        assert!(config.apps.values().all(|app| Url::parse(&app.authorize.base_url).is_ok()));
    }
}
