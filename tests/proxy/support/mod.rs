mod device;
mod fault_world;
mod http;
pub mod neighbours;
pub mod process;
mod provider;
mod raw_api;
mod reconnect;
mod site;
mod standard;
mod tls;
mod wrappings;

use std::time::Duration;

pub use device::{DEVICES, PENDING};
pub use fault_world::{FAULT_APP, FAULT_LIMITS, UNPACED, World};
pub use http::{FORWARDED_FOR, Reply, client, get, param, raw_request, send, with_query};
pub use process::{Proxy, Release, Run};
pub use provider::{Act, Provider, Recorded};
pub use raw_api::{RawApi, raw_call, read_until};
pub use reconnect::assert_nothing_outlasts_a_reconnect;
pub use serde_json::{Value, json};
pub use site::{Begun, CALLBACK, CHALLENGE, Connection, VERIFIER, text};
pub use standard::{Client, STANDARD};
pub use tls::Authority;
pub use wrappings::{WRAPPINGS, gzip};

pub const KEY: &str = "first-key-0123456789abcdefghijklmnopqrstuvwxyz";
pub const OTHER_KEY: &str = "other-key-0123456789abcdefghijklmnopqrstuvwxyz";
pub const CLIENT_SECRET: &str = "MARKED-client-secret";
pub const CUSTODY: &str = r#"custody = "proxy"
api_allow = ["GET /orders/**", "POST /orders", "* /files/*"]"#;

/// Settings with the apps `shop` and `other` at `provider`. Lines of `root` and `app` replace the defaults.
pub fn settings(provider: &Provider, root: &str, app: &str) -> String {
    let url = &provider.url;
    let app_defaults = |id: &str| {
        format!(
            r#"name = "Acme Storage"
client_id = "{id}"
client_secret = "{CLIENT_SECRET}"
scopes = ["read", "write"]
enrollment = "open"
handoff = true
authorize_url = "https://provider.example/authorize"
token_url = "{url}/token"
revoke_url = "{url}/revoke"
api_url = "{url}/v1""#
        )
    };
    let root_defaults = format!("public_url = \"https://connect.example.com\"\nkeys = [\"{KEY}\"]");
    let shop = overridden(&app_defaults("shop-client"), app);
    let other = overridden(&app_defaults("other-client"), "own_callback = true");
    format!("{}\n[apps.shop]\n{shop}\n[apps.other]\n{other}\n", overridden(&root_defaults, root))
}

fn overridden(defaults: &str, changes: &str) -> String {
    let name = |line: &str| line.split('=').next().unwrap().trim().to_owned();
    let changed: Vec<String> = changes.lines().map(name).collect();
    let kept = defaults.lines().filter(|line| !changed.contains(&name(line)));
    kept.chain(changes.lines()).collect::<Vec<_>>().join("\n")
}

pub async fn start(root: &str, app: &str) -> (Provider, Proxy) {
    let provider = Provider::start().await;
    let proxy = Proxy::start(&settings(&provider, root, app)).await;
    (provider, proxy)
}

/// A provider that answers for these hosts, and a proxy with the one app `shop` whose https calls all arrive there.
pub async fn start_tunnelled(hosts: &[&str], app: &str) -> (Provider, Proxy) {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.acceptor(&[hosts, &["localhost"]].concat()))).await;
    let serve = |app: &str| {
        let settings = format!(
            "public_url = \"https://connect.example.com\"\nkeys = [\"{KEY}\"]\nextra_roots_file = \"ca.pem\"\n\
             [limits]\naddress_per_minute = 0\n[apps.shop]\nclient_id = \"id\"\nclient_secret = \"{CLIENT_SECRET}\"\n\
             scopes = \"read\"\nhandoff = true\nenrollment = \"open\"\n{app}"
        );
        Run::with(settings).file("ca.pem", authority.pem()).env("HTTPS_PROXY", &provider.url).serve()
    };
    // Other host names are used only once the tunnel has been seen to catch a call.
    let no_tls = Provider::start().await;
    let probe = serve(&format!("provider = \"stora\"\ntoken_url = \"https://localhost:{}/\"", no_tls.port)).await;
    probe.exchange(probe.handed_off(&provider).await).await.ok();
    provider.state().requests.clear();
    let proxy = serve(app).await;
    (provider, proxy)
}

/// Serves settings that name these hosts, with a provider that catches every https call.
pub async fn serve_tunnelled(run: Run, hosts: &[&str]) -> (Provider, Proxy) {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.acceptor(hosts))).await;
    let run = run.file("ca.pem", authority.pem()).env("VESTIBULE_EXTRA_ROOTS_FILE", "ca.pem");
    let proxy = run.env("HTTPS_PROXY", &provider.url).serve().await;
    (provider, proxy)
}

pub fn hex_hmac(message: &str) -> String {
    use hmac::{KeyInit, Mac};
    let mac = hmac::Hmac::<sha2::Sha256>::new_from_slice(CLIENT_SECRET.as_bytes()).unwrap().chain_update(message);
    mac.finalize().into_bytes().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..3000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("never happened: {what}");
}

/// Long enough for a lifetime of one second, with no leeway, to pass.
pub async fn outlive_one_second() {
    tokio::time::sleep(Duration::from_millis(2100)).await;
}

/// Changes one character in the middle of a token's payload or ciphertext.
pub fn tampered(token: &str) -> String {
    let position = token.rfind('.').unwrap() - 10;
    let replacement = if &token[position..=position] == "A" { "B" } else { "A" };
    [&token[..position], replacement, &token[position + 1..]].concat()
}

/// Settings whose app has a region at each of these providers.
pub fn regional(regions: &[&Provider], more: &str) -> String {
    let urls: Vec<&str> = regions.iter().map(|provider| provider.url.as_str()).collect();
    let app = format!(
        "token_url = \"{{region}}/token\"\nrevoke_url = \"{{region}}/revoke\"\nregion_param = \"server\"\nregions = {urls:?}\n{more}"
    );
    settings(regions[0], "", &app)
}
