//! What `/api` needs for real APIs: more hosts, slashes in ids, verbs and headers.

use reqwest::Method;

use crate::support::*;

#[tokio::test]
async fn only_any_takes_an_encoded_slash_and_nothing_climbs_out_of_it() {
    let rules = r#"api_allow = ["GET /projects/{any}/issues", "GET /orders/**", "GET /files/*", "GET /properties/*:runReport"]"#;
    let (provider, proxy) = start("", &format!("custody = \"proxy\"\n{rules}")).await;
    let connection = proxy.connected(&provider).await;
    for id in ["7", "group%2Fproject", "https%3A%2F%2Fshop.example.com%2F", "%252Fab%252F%252Fc%253D%253D"] {
        proxy.api(&connection, &format!("/projects/{id}/issues")).await.ok();
        assert_eq!(provider.last().target, format!("/v1/projects/{id}/issues"));
    }
    proxy.api(&connection, "/properties/12:runReport").await.ok();
    let before = provider.calls();
    for path in ["/orders/a%2Fb", "/files/a%252Fb"] {
        proxy.api(&connection, path).await.refused("400 invalid_request fix_request").says("{any}");
    }
    for id in [
        "a%2F..",
        "..%2Fa",
        "a%2F%252E%252E%2Fb",
        "a%2F..%23",
        "..%23",
        "a%2Fb%255Cc",
        "a%2Fb%253Bc",
        "a%2Fb%253Fc",
        "a%25252Fb",
        "a%2F%EF%BC%8E%EF%BC%8E",
    ] {
        proxy.api(&connection, &format!("/projects/{id}/issues")).await.refused("400 invalid_request fix_request");
    }
    for path in ["/properties/12:delete", "/properties/:runReport", "/properties/12"] {
        proxy.api(&connection, path).await.refused("403 not_allowed contact_vendor");
    }
    assert_eq!(provider.calls(), before);
}

#[tokio::test]
async fn any_takes_other_encoded_separators_where_every_reading_is_allowed() {
    let rules = r#"["GET /properties/{any}", "GET /projects/{any}/issues", "GET /jobs/{any}:run", "GET /orders/**"]"#;
    let (provider, proxy) = start("", &format!("custody = \"proxy\"\napi_allow = {rules}")).await;
    let connection = proxy.connected(&provider).await;
    for path in [
        "/properties/f%5C%5C%3Ap",
        "/properties/a%3Fb%3Bc?page=2",
        "/properties/a%3B",
        "/projects/a%3Bb/issues",
        "/projects/a%2Fb%5Cc/issues",
    ] {
        proxy.api(&connection, path).await.ok();
        assert_eq!(provider.last().target, format!("/v1{path}"));
    }
    let before = provider.calls();
    for path in [
        "/orders/a%3Bb",
        "/orders/a%5Cb",
        "/projects/a%3F/issues",
        "/projects/%3Ba/issues",
        "/jobs/a%3Bb:run",
        "/properties/%3Fa",
        "/properties/a;b",
        "/properties/..%3Ba",
        "/properties/a%5C..%5C..%5Cadmin",
        "/properties/..%3Fa",
        "/properties/a%3B%252E%252E",
        "/properties/a%5C%EF%BC%8E%EF%BC%8E",
    ] {
        proxy.api(&connection, path).await.refused("400 invalid_request fix_request");
    }
    for id in ["a%3F_method%3DDELETE", "a%3Fb%26method=delete", "a%3B_method=PUT", "a%3F%252F%2526_method%253DPUT"] {
        proxy.api(&connection, &format!("/properties/{id}")).await.refused("403 not_allowed contact_vendor");
    }
    assert_eq!(provider.calls(), before);
}

#[tokio::test]
async fn another_host_is_reached_only_by_a_rule_that_names_it() {
    let content = Provider::start().await;
    let app = format!(
        "custody = \"proxy\"\napi_urls = {{ content = \"{0}/2\", admin = \"{0}\" }}\napi_allow = [\"GET /**\", \"GET /*/users\", \"GET /~content/files/*\"]",
        content.url
    );
    let (provider, proxy) = start("", &app).await;
    let connection = proxy.connected(&provider).await;
    for name in ["~content", "%7Econtent"] {
        proxy.api(&connection, &format!("/{name}/files/a?b=c")).await.ok();
        assert_eq!(content.last().target, "/2/files/a?b=c");
    }
    for path in ["/~content/users", "/~admin/users", "/%7eadmin/users", "/~admin"] {
        proxy.api(&connection, path).await.refused("403 not_allowed contact_vendor");
    }
    proxy.api(&connection, "/~ada/files").await.ok();
    assert_eq!((content.calls(), provider.last().target.as_str()), (2, "/v1/~ada/files"));
}

#[tokio::test]
async fn a_prefix_passes_headers_but_never_the_front_ends_or_the_vendors() {
    let app = "api_headers = [\"X-*\", \"Access-*\", \"Fly-Replay\", \"CDN-*\", \"Set-*\", \"developer*\"]\n\
               api_set_headers = { developer-token = \"MARKED-developer\", x-key = \"Key MARKED-key\", accept = \"application/json\" }";
    let (provider, proxy) = start("", &format!("{CUSTODY}\n{app}")).await;
    let connection = proxy.connected(&provider).await;
    let withheld = [
        ("x-accel-redirect", "/internal"),
        ("access-control-allow-origin", "*"),
        ("fly-replay", "app=other"),
        ("cdn-cache-control", "max-age=99"),
        ("set-cookie", "a=b"),
        ("developer-token", "any"),
        ("x-echo", "sent MARKED-developer"),
        ("x-secret", CLIENT_SECRET),
        ("x-used-key", "MARKED-key"),
    ];
    let headers = withheld
        .iter()
        .chain(&[("x-acme-limit", "9"), ("content-type", "application/json")])
        .map(|(name, value)| (*name, value.to_string()));
    provider.next(Act::Answer(200, headers.collect(), "{}".into()));
    let not_sent = ["x-forwarded-for", "x-original-url", "x-real-ip", "developer_token"];
    let call = proxy
        .api_request(&connection, Method::GET, "/orders")
        .header("x-acme-version", "2")
        .header("developer-token", "own");
    let reply = send(not_sent.iter().fold(call, |call, name| call.header(*name, "1"))).await;
    assert_eq!([reply.header("x-acme-limit"), reply.header("content-type")], ["9", "application/json"]);
    assert_eq!(withheld.map(|(name, _)| reply.header(name)), [""; 9]);
    let sent = provider.last();
    assert_eq!(not_sent.map(|name| sent.header(name)), [""; 4]);
    assert_eq!(sent.headers.get_all("developer-token").iter().collect::<Vec<_>>(), ["MARKED-developer"]);
    assert_eq!([sent.header("x-acme-version"), &sent.header("authorization")[..13]], ["2", "Bearer MARKED"]);
}

#[tokio::test]
async fn presets_pass_the_headers_that_restrict_or_verify_a_call() {
    let google = ["x-goog-hash", "x-goog-stored-content-encoding", "x-guploader-no-308", "x-http-status-code-override"];
    for (preset, names) in
        [("github", ["x-mcp-readonly", "x-mcp-lockdown", "x-mcp-toolsets", "x-mcp-tools"]), ("google", google)]
    {
        let (provider, proxy) = start("", &format!("provider = \"{preset}\"\n{CUSTODY}")).await;
        let connection = proxy.connected(&provider).await;
        provider.next(Act::Answer(200, names.map(|name| (name, "1".to_owned())).into(), String::new()));
        let call = proxy.request(Method::GET, "/via/shop/orders").bearer_auth(text(&connection.tokens, "access_token"));
        let (reply, sent) =
            (send(names.iter().fold(call, |call, name| call.header(*name, "1"))).await, provider.last());
        assert_eq!(names.map(|name| [sent.header(name), reply.header(name)]), [["1"; 2]; 4], "{preset}");
    }
}

#[tokio::test]
async fn check_warns_of_dropped_entries_and_of_paths_that_hand_out_tokens() {
    let provider = Provider::start().await;
    let check = |app: &str| {
        Run::with(settings(&provider, "", &format!("provider = \"facebook\"\ncustody = \"proxy\"\n{app}")))
            .succeeds(&["check"])
    };
    let report =
        check("api_allow = [\"GET /me/*\"]\napi_headers = [\"x-app-usage\", \"X-FB-*\", \"X-Accel-Redirect\"]");
    assert!(report.contains("api_allow reaches /**/accounts") && report.contains("a front end"), "{report}");
    assert!(
        report.contains(r#"leaves out ["X-Business-Use-Case-Usage", "X-Ad-Account-Usage", "Facebook-API-Version"]"#),
        "{report}"
    );
    let report = check("api_allow = [\"GET /*/feed\"]");
    assert!(!report.contains("hands out") && !report.contains("leaves out"), "{report}");
}

#[tokio::test]
async fn paths_that_hand_out_tokens_are_known_below_another_base() {
    let provider = Provider::start().await;
    for (base, below) in [("", "/api/v4"), ("/api/", "/v4"), ("/api/v4", ""), ("/gateway", "/v4")] {
        let app = format!(
            "provider = \"gitlab\"\ncustody = \"proxy\"\napi_url = \"https://gitlab.example{base}\"\n\
             api_allow = [\"POST {below}/user/*\"]"
        );
        let report = Run::with(settings(&provider, "", &app)).succeeds(&["check"]);
        assert!(report.contains(&format!("api_allow reaches {below}/user/runners")), "{report}");
    }
}
