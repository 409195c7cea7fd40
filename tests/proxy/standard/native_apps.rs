//! Apps that are not sites: loopback and private schemes.

use crate::support::*;

const APPS: &str = r#"standard_oauth = true
allow_loopback_callbacks = true
callback_schemes = ["obsidian", "vscode://acme.ext", "com.acme.app:/oauth/"]
allowed_sites = ["shop.example.com"]
callback_paths = ["**/wp-admin/admin.php"]
confirm = false"#;

#[tokio::test]
async fn an_app_is_always_confirmed_and_never_names_itself() {
    let (provider, proxy) = start("", APPS).await;
    for (uri, words) in [
        ("http://127.0.0.1:5000/YourBank", "An app on this computer"),
        ("http://[::1]/YourBank", "An app on this computer"),
        ("http://localhost:53682/YourBank", "An app on this computer"),
        ("obsidian://YourBank?x=1", ">obsidian:<"),
        ("vscode://acme.ext/YourBank", ">vscode://acme.ext<"),
        ("com.acme.app:/oauth/YourBank", ">com.acme.app:/oauth/<"),
    ] {
        let trusted = proxy.run.succeeds(&["install", "issue", "--app", "shop", "--trusted", "--callback", uri]);
        let trusted: Value = serde_json::from_str(&trusted).unwrap();
        for client in [Client::by_name(), Client::of_install(&trusted)] {
            let page = proxy.authorize(&client, &[("redirect_uri", uri)]).await;
            assert!(!page.says(words).body.contains("YourBank"));
            let back = proxy.approve(&provider, &page.begun()).await;
            assert!(back.header("location").starts_with(uri));
            proxy.trade(&client, &back.returned("code"), &[("redirect_uri", uri)]).await.ok();
        }
        // The two settings apply to no other entrance.
        proxy.try_enroll("shop", uri).await.refused("400 invalid_request fix_request");
        proxy.connect(&trusted, &[("callback_url", uri)]).await.refused("400 invalid_request");
        proxy.auth(&[("site_url", uri), ("return", uri)]).await.refused("400 invalid_request");
    }
    assert_eq!(proxy.authorize(&Client::by_name(), &[]).await.status, 200);
    assert_eq!(proxy.authorize(&proxy.register("client_secret_post").await, &[]).await.status, 302);
}

#[tokio::test]
async fn a_registered_loopback_uri_may_change_only_its_port() {
    let (provider, proxy) = start("", APPS).await;
    let registered = proxy.try_register("none", "http://127.0.0.1/cb").await.ok();
    let client = Client { id: text(&registered, "client_id").into(), ..Client::by_name() };
    for other in ["http://127.0.0.1:7/other", "http://localhost:7/cb", "http://127.0.0.1:7/cb?x=1"] {
        proxy.authorize(&client, &[("redirect_uri", other)]).await.refused("400 invalid_request");
    }
    let code = proxy.code_for(&provider, &client, &[("redirect_uri", "http://127.0.0.1:7/cb")]).await;
    proxy
        .trade(&client, &code, &[("redirect_uri", "http://127.0.0.1:8/cb")])
        .await
        .refused("400 invalid_grant restart");
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn refuses_unlisted_schemes_and_hosts_that_only_look_like_loopback() {
    let (provider, proxy) = start("", APPS).await;
    let plain = Proxy::start(&settings(&provider, "", STANDARD)).await;
    for (proxy, uri) in [
        "raycast://cb",
        "javascript:alert(1)",
        "obsidianx://cb",
        "vscode://acme.extra/cb",
        "vscode://acme.ext@evil.ext/cb",
        "vscode://acme.ext:1/cb",
        "com.acme.app:/oauth/../other",
        "http://127.0.0.1.evil.example/",
        "http://localhost.evil.example/",
        "http://evil.localhost/",
        "http://localhost./",
        "http://127.0.0.1@evil.example/",
        "http://127.0.0.2/",
        "http://[::ffff:127.0.0.1]/",
        "https://localhost/",
        "https://evil.example/wp-admin/admin.php",
        "https://shop.example.com/go",
    ]
    .map(|uri| (&proxy, uri))
    .into_iter()
    .chain([(&plain, "http://127.0.0.1:7/"), (&plain, "obsidian://cb")])
    {
        for reply in
            [proxy.authorize(&Client::by_name(), &[("redirect_uri", uri)]).await, proxy.try_register("none", uri).await]
        {
            assert!(matches!(reply.status, 400 | 403) && reply.header("location").is_empty(), "{uri}: {reply:?}");
        }
    }
    proxy.try_register("none", "not a URI").await.refused("400 invalid_redirect_uri fix_request");
    proxy.try_register("private_key_jwt", CALLBACK).await.refused("400 invalid_client_metadata fix_request");
}

#[tokio::test]
async fn a_browsers_own_scheme_cannot_be_listed_and_a_whole_scheme_is_warned_of() {
    let provider = Provider::start().await;
    let run = |entry: &str| Run::with(settings(&provider, "", &format!("{STANDARD}\ncallback_schemes = [{entry:?}]")));
    for entry in ["javascript", "DATA:", "file:///tmp/", "http", "https://a.example/", "chrome-extension://a/", "blob"]
    {
        assert!(run(entry).fails(&["check"]).contains("a scheme that a browser opens itself"), "{entry}");
    }
    for (entry, is_whole) in [("raycast", true), ("raycast://", true), ("raycast://oauth/", false)] {
        assert_eq!(run(entry).succeeds(&["check"]).contains("lists a whole scheme"), is_whole, "{entry}");
    }
}

#[tokio::test]
async fn a_public_client_cannot_put_words_on_the_page_by_its_path() {
    let (_, proxy) = start("", STANDARD).await;
    let uri = "https://app.example.com:8443/Approved-by-YourBank";
    let registered =
        Client { id: text(&proxy.try_register("none", uri).await.ok(), "client_id").into(), ..Client::by_name() };
    for client in [registered, Client::by_name()] {
        let page = proxy.authorize(&client, &[("redirect_uri", uri)]).await;
        assert!(!page.says("<strong>app.example.com:8443</strong>").body.contains("YourBank"));
    }
}
