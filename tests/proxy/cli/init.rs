//! The settings that `vestibule init` writes serve what they were asked for.

use crate::support::*;

/// With credentials filled in, and the mock as its provider.
async fn served(provider: &Provider, arguments: &[&str]) -> Proxy {
    let run = Run::empty();
    run.succeeds(&[&["init", "--app", "shop", "--public-url", "https://connect.example.com"], arguments].concat());
    let (token, api) = (format!("{}/token", provider.url), provider.url.as_str());
    let filled_in = [("CLIENT_ID", "id"), ("CLIENT_SECRET", "secret"), ("AUTHORIZE_URL", "https://provider.example/")];
    let variables = filled_in.into_iter().chain([("TOKEN_URL", token.as_str()), ("API_URL", api), ("REVOKE_URL", api)]);
    variables.fold(run, |run, (name, value)| run.env(&format!("VESTIBULE_APPS__SHOP__{name}"), value)).serve().await
}

#[tokio::test]
async fn each_kind_of_client_connects_with_its_settings() {
    let (provider, client) = (Provider::start().await, Client::by_name());
    let extension = "https://abcdefghijklmnopabcdefghijklmnop.chromiumapp.org/";
    for (kind, uri, shown) in [
        ("desktop", "http://127.0.0.1:4567/", "An app on this computer"),
        ("mcp", "http://localhost:4567/callback", "An app on this computer"),
        ("extension", extension, "<strong>A browser extension</strong>"),
    ] {
        let proxy = served(&provider, &["--provider", "custom", "--for", kind]).await;
        let begun = proxy.authorize(&client, &[("redirect_uri", uri)]).await.says(shown).begun();
        let code = proxy.approve(&provider, &begun).await.returned("code");
        let tokens = proxy.trade(&client, &code, &[("redirect_uri", uri)]).await.ok();
        let call = proxy.request(reqwest::Method::POST, "/via/shop/mcp").bearer_auth(text(&tokens, "access_token"));
        let reply = send(call.header("origin", "moz-extension://0a1b")).await;
        let outcome = [reply.status == 200, !reply.header("access-control-allow-origin").is_empty()];
        assert_eq!(outcome, [kind == "mcp", kind == "extension"]);
        assert_eq!(proxy.authorize(&client, &[]).await.status == 200, kind == "mcp");
    }
    let proxy = served(&provider, &["--for", "device"]).await;
    let codes = proxy.begin_device(&client).await.ok();
    proxy.approve_device(&provider, &codes).await;
    proxy.poll(&client, &codes).await.ok();

    let proxy = served(&provider, &["--listen", "127.0.0.1:8080"]).await;
    proxy.try_enroll("shop", "https://shop.example/wp-admin/options-general.php?page=a").await.ok();
    assert!(!proxy.log().contains("trusted_proxies is empty"));
}

#[tokio::test]
async fn an_mcp_app_names_its_server_as_the_resource_in_every_request() {
    let (provider, run) = (Provider::start().await, Run::empty());
    run.succeeds(&["init", "--app", "shop", "--provider", "google", "--for", "mcp"]);
    let filled_in = [("CLIENT_ID", "id"), ("CLIENT_SECRET", "secret"), ("TOKEN_URL", &provider.url)];
    let run = filled_in.iter().fold(run, |run, (name, value)| run.env(&format!("VESTIBULE_APPS__SHOP__{name}"), value));
    assert!(run.fails(&["check"]).contains("api_url"));
    let run = run.env("VESTIBULE_PUBLIC_URL", "https://connect.example.com");
    let proxy = run.env("VESTIBULE_APPS__SHOP__URL_VARS__MCP_SERVER", &provider.url).serve().await;
    let begun = proxy.auth(&[]).await.begun();
    let connection = Connection::from(proxy.exchange(proxy.approve(&provider, &begun).await.exchange_request()).await);
    proxy.refresh(&connection).await.ok();
    let mut named: Vec<_> = provider.state().requests.iter().map(|request| request.field("resource")).collect();
    named.push(param(&begun.provider_url, "resource"));
    assert_eq!(named, vec![Some(format!("{}/mcp", provider.url)); 3]);
    assert_eq!(param(&begun.provider_url, "access_type").unwrap(), "offline");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_issuer_fills_in_only_what_its_metadata_promises() {
    let provider = Provider::start().await;
    let issuer = format!("{}/tenant", provider.url);
    let init = |more: Value| {
        let mut metadata = json!({ "issuer": issuer, "authorization_endpoint": "https://p.example/a\"b", "token_endpoint": "https://p.example/t" });
        metadata.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        [Act::answer(404, ""), Act::answer(200, metadata)].into_iter().for_each(|act| provider.next(act));
        Run::empty()
            .env("VESTIBULE_APPS__CUSTOM__CLIENT_ID", "id")
            .env("VESTIBULE_APPS__CUSTOM__CLIENT_SECRET", "secret")
    };
    let everything = json!({
        "code_challenge_methods_supported": ["S256"], "authorization_response_iss_parameter_supported": true,
        "token_endpoint_auth_methods_supported": ["client_secret_post"], "revocation_endpoint": "https://p.example/r",
    });
    for (metadata, expected) in
        [(json!({}), "basic false - - -"), (everything, &format!("post true {issuer} https://p.example/r basic"))]
    {
        let run = init(metadata);
        run.succeeds(&["init", "--issuer", &issuer]);
        assert_eq!(provider.last().target, "/tenant/.well-known/openid-configuration");
        let report = run.succeeds(&["check"]);
        let value = |name| {
            report.lines().find_map(|line| line.strip_prefix(&format!("  {name} = "))).unwrap_or("-").trim_matches('"')
        };
        assert_eq!(["client_auth", "pkce", "issuer", "revoke_url", "revoke_auth"].map(value).join(" "), expected);
    }
    for (metadata, words) in [
        (json!({ "issuer": "https://evil.example" }), "names another issuer"),
        (json!({ "token_endpoint": "http://p.example/t" }), "token_endpoint that is not https"),
    ] {
        let run = init(metadata);
        assert!(run.fails(&["init", "--issuer", &issuer]).contains(words));
        assert!(!run.path("vestibule.toml").exists());
    }
}

#[test]
fn it_says_where_to_register_and_with_which_redirect_uri() {
    let run = Run::empty();
    run.succeeds(&["init", "--public-url", "https://connect.example.com"]);
    let most_used = "google microsoft github slack shopify salesforce hubspot facebook instagram dropbox zoom mailchimp quickbooks xero stripe";
    for preset in most_used.split(' ') {
        let said = run.succeeds(&["init", "--provider", preset, "--app", preset]);
        assert!(
            said.contains(&format!("The redirect URI is https://connect.example.com/callback/{preset}\n")),
            "{said}"
        );
        assert!(!said.contains("Register an OAuth client at the provider"), "{said}");
    }
}

#[cfg(feature = "demo")]
#[test]
fn the_reference_of_the_commands_is_what_the_code_generates() {
    let generated = Run::empty().succeeds(&["manual", "markdown"]);
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write("docs/reference/commands.md", &generated).unwrap();
    }
    let page = std::fs::read_to_string("docs/reference/commands.md").unwrap().replace("\r\n", "\n");
    assert!(page == generated && page.contains("## vestibule install issue"), "run: UPDATE_DOCS=1 cargo test");
}
