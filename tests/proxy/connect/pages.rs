//! What the site owner sees, and the cookie that comes with it.

use crate::support::*;

#[tokio::test]
async fn the_page_names_the_destination_in_ascii_and_as_text() {
    let (_, proxy) = start("", "name = \"<script>Acme & Co\"").await;
    let callback = "https://t\u{fc}rkish.com:8443/blog/'><b>?page=<i>";
    let page =
        proxy.auth(&[("site_url", "https://t\u{fc}rkish.com"), ("return", callback), ("state", "\"><img>")]).await;
    page.says("<strong>xn--trkish-3ya.com:8443</strong>")
        .says("/blog/&#39;%3E%3Cb%3E<")
        .says("&lt;script&gt;Acme &amp; Co");
    assert!(page.link("continue").starts_with("https://provider.example/authorize?"));
    for markup in ["<script", "<img", "<i>", "<link", "src="] {
        assert!(!page.body.contains(markup), "{markup}");
    }
}

#[tokio::test]
async fn pages_cannot_be_framed_cached_or_scripted() {
    let (_, proxy) = start("", "").await;
    let error = proxy.auth(&[("state", "")]).await;
    error.refused("400 invalid_request").says("state is missing").says(error.header("x-request-id"));
    for page in [proxy.auth(&[]).await, error] {
        let policy = page.header("content-security-policy");
        assert!(
            policy.starts_with("default-src 'none'; style-src 'sha256-") && policy.ends_with("frame-ancestors 'none'")
        );
        let headers =
            ["x-frame-options", "referrer-policy", "cache-control", "content-type"].map(|name| page.header(name));
        assert_eq!(headers, ["DENY", "no-referrer", "no-store", "text/html; charset=utf-8"]);
    }
}

#[tokio::test]
async fn cancel_returns_a_denial_and_ends_the_flow() {
    let (_, proxy) = start("", "issuer = \"https://provider.example\"").await;
    let page = proxy.auth(&[]).await;
    let cancel = page.link("cancel").replace("https://connect.example.com", &proxy.url);
    let back = send(proxy.client.get(cancel).header("cookie", page.begun().cookie)).await;
    assert_eq!(back.header("location"), format!("{CALLBACK}&error=access_denied&state=site-state"));
    proxy.callback(&page.begun().after(&back), &[("code", "c")]).await.refused("400 invalid_grant");
}

#[tokio::test]
async fn the_cookie_is_host_only_and_secure_except_on_loopback_http() {
    for (public_url, prefix, end) in
        [("https://connect.example.com", "__Host-vestibule-", "; Secure"), ("http://localhost:8080", "vestibule-", "")]
    {
        let (_, proxy) = start(&format!("public_url = \"{public_url}\""), "").await;
        let page = proxy.auth(&[]).await;
        let (pair, attributes) = page.header("set-cookie").split_once("; ").unwrap();
        assert!(pair.starts_with(prefix), "{pair}");
        assert_eq!(attributes, format!("Path=/; Max-Age=4530; HttpOnly; SameSite=Lax{end}"));
    }
}

#[tokio::test]
async fn parallel_tabs_each_finish_and_end_only_their_own_cookie() {
    let (provider, proxy) = start("", "").await;
    let tabs = [proxy.auth(&[("state", "0")]).await.begun(), proxy.auth(&[("state", "1")]).await.begun()];
    let jar = format!("other=caf\u{e9}; {}; {}", tabs[0].cookie, tabs[1].cookie);
    for (number, tab) in tabs.iter().enumerate() {
        let back = proxy.approve(&provider, &Begun { cookie: jar.clone(), ..tab.clone() }).await;
        assert_eq!(back.returned("state"), number.to_string());
        assert_eq!(back.header("set-cookie").split('=').next(), tab.cookie.split('=').next());
    }
}

#[tokio::test]
async fn an_app_that_does_not_confirm_redirects_and_is_warned_of() {
    let (_, proxy) = start("", "confirm = false").await;
    assert_eq!(proxy.auth(&[]).await.status, 302);
    assert!(proxy.log().contains("apps.shop.confirm is false"));
}

const BROWSER: &str = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8";

#[tokio::test]
async fn every_page_says_whose_service_it_is_and_programs_still_get_json() {
    let root = r#"public_url = "https://connect.example.com/oauth-proxy"
vendor = { name = "Acme <Ltd>", logo_file = "logo", support_url = "help@acme.example", privacy_url = "acme.example/privacy" }"#;
    let run = Run::with(settings(&Provider::start().await, root, "")).file("logo", "<svg><script/></svg>");
    let proxy = run.serve().await;
    let visit = |path: &str| send(client().get(format!("{}/oauth-proxy{path}", proxy.url)).header("accept", BROWSER));
    let (front, error, unknown) = (visit("").await, visit("/callback").await, visit("/nothing").await);
    assert_eq!([front.status, visit("/").await.status, unknown.status], [200, 200, 404]);
    front.says("run by Acme &lt;Ltd&gt;.");
    assert_eq!(error.says("below to Acme &lt;Ltd&gt;.").link("support"), "mailto:help@acme.example");
    for page in [front, error, unknown, proxy.auth(&[]).await] {
        page.says("<img src=\"/oauth-proxy/logo\"").says("href=\"https://acme.example/privacy\"");
        assert!(page.header("content-security-policy").contains("img-src 'self'"));
    }
    let logo = visit("/logo").await;
    assert_eq!(logo.header("content-type"), "image/svg+xml");
    assert!(logo.header("content-security-policy").ends_with("sandbox"));
    get(&proxy.url).await.refused("404 not_found fix_request");
}

#[tokio::test]
async fn with_no_vendor_the_pages_name_the_app_and_a_link_cannot_be_a_script() {
    let (provider, proxy) = start("", "").await;
    send(client().get(&proxy.url).header("accept", BROWSER)).await.says("belongs to Acme Storage");
    proxy.auth(&[("scope", "all")]).await.says("the maker of Acme Storage");
    for (vendor, cause) in [
        ("home_url = \"javascript:alert(1)\"", "not a web or email"),
        ("logo_file = \"vestibule.toml\"", "not an image"),
    ] {
        assert!(
            Run::with(settings(&provider, &format!("vendor = {{ {vendor} }}"), "")).fails(&["check"]).contains(cause)
        );
    }
}

#[tokio::test]
async fn pages_speak_the_browsers_language() {
    let (_, proxy) = start("", "").await;
    for (wanted, language, title) in [
        ("de-AT,de;q=0.9,en;q=0.8", "de", "Der Zugriff wurde nicht"),
        ("sv, en;q=0.5, PT-br;q=0.7", "pt", "O acesso"),
        ("fr;q=0, ja;q=0.1", "ja", "アクセスは"),
        ("nl,it", "nl", "geen toegang"),
        ("zh, *;q=NaN, es;q=NaN, ;;=,", "en", "Access was not granted"),
    ] {
        let page =
            send(client().get(format!("{}/callback?error=x", proxy.url)).header("accept-language", wanted)).await;
        page.says(&format!("<html lang=\"{language}\">")).says(title);
    }
}

#[tokio::test]
async fn after_a_slow_login_only_the_flows_own_browser_is_linked_back_to_an_admitted_site() {
    let lifetimes = "lifetimes = { flow = 1, leeway = 0 }";
    let (provider, proxy) = start(lifetimes, "").await;
    let (begun, other) = (proxy.auth(&[]).await.begun(), proxy.auth(&[]).await.begun());
    outlive_one_second().await;
    let page = proxy.approve(&provider, &begun).await;
    page.refused("400 invalid_grant").says("This took too long").says("Back to shop.example.com");
    assert_eq!(page.link("back"), format!("{CALLBACK}&error=flow_expired&state=site-state"));

    let blocking =
        Proxy::start(&settings(&provider, &format!("{lifetimes}\nblocked = [\"shop.example.com\"]"), "")).await;
    let narrower = Proxy::start(&settings(&provider, lifetimes, "allowed_sites = [\"other.example.com\"]")).await;
    let forged = format!("{}=forged", begun.cookie.split('=').next().unwrap());
    let strangers = [String::new(), other.cookie, forged].map(|cookie| (&proxy, Begun { cookie, ..begun.clone() }));
    for (proxy, begun) in strangers.into_iter().chain([(&blocking, begun.clone()), (&narrower, begun.clone())]) {
        let page = proxy.approve(&provider, &begun).await;
        assert!(page.status == 400 && !page.body.contains("shop.example.com"), "{page:?}");
    }
}

#[tokio::test]
async fn a_failure_under_any_name_reaches_the_site() {
    let (_, proxy) = start("", "").await;
    let begun = proxy.auth(&[]).await.begun();
    for (name, value, error) in [
        ("error_code", "901", "server_error"),
        ("errorMessage", "<b>Oops", "server_error"),
        ("error_reason", "user_denied", "access_denied"),
        ("error", "ACCESS_DENIED", "access_denied"),
        ("denied", "1", "access_denied"),
    ] {
        assert_eq!(proxy.callback(&begun, &[(name, value)]).await.returned("error"), error, "{name}");
        let form = client()
            .post(format!("{}/callback", proxy.url))
            .header("content-type", "application/x-www-form-urlencoded");
        let as_get = send(form.body(format!("state={}&{name}={value}", begun.state))).await;
        assert_eq!(param(as_get.header("location"), "error").unwrap(), error);
    }
}

#[tokio::test]
async fn a_speculative_load_leaves_the_flow_and_harmless_differences_end_it() {
    let (_, proxy) = start("", "").await;
    for (app, path) in [("shop", "/callback/"), ("other", "/callback/other/")] {
        let begun = proxy.auth(&[("platform", app)]).await.begun();
        let target = format!("{path}?code=c&state={0}&code=c&state={0}", begun.state);
        let visit = |method| proxy.request(method, &target).header("cookie", &begun.cookie);
        let purposes = [
            ("sec-purpose", "prefetch;prerender"),
            ("purpose", "prefetch"),
            ("x-purpose", "Preview"),
            ("x-moz", "prefetch"),
        ];
        let prefetches = purposes.map(|(name, value)| visit(reqwest::Method::GET).header(name, value));
        for load in prefetches.into_iter().chain([visit(reqwest::Method::HEAD)]) {
            assert_eq!(send(load).await.refused("400 invalid_request").header("set-cookie"), "");
        }
        send(visit(reqwest::Method::GET)).await.returned("handoff_code");
    }
}

#[tokio::test]
async fn a_callback_with_no_state_says_what_to_do_and_redeems_nothing() {
    let (provider, proxy) = start("", "").await;
    let installed = get(&format!("{}/callback?code=c&installation_id=1", proxy.url)).await;
    installed.refused("400 invalid_request").says("Finish connecting from your site");
    get(&format!("{}/callback?error=access_denied", proxy.url)).await.says("Access was not granted");
    assert_eq!(provider.calls(), 0);
}

#[tokio::test]
async fn a_flow_that_begins_at_another_loopback_name_is_stopped_at_once() {
    let (_, proxy) = start("public_url = \"http://127.0.0.1:8080\"", "").await;
    let query = [
        ("platform", "shop"),
        ("site_url", CALLBACK),
        ("return", CALLBACK),
        ("code_challenge", CHALLENGE),
        ("state", "s"),
    ];
    let begin = |host| send(client().get(with_query(&format!("{}/auth", proxy.url), &query)).header("host", host));
    begin("localhost:8080").await.refused("400 invalid_request").says("public_url: http://127.0.0.1:8080");
    assert_eq!([begin("127.0.0.1:8080").await.status, begin("localhost:9000").await.status], [200, 200]);
}

#[tokio::test]
async fn a_wordmark_stands_in_for_the_vendors_name() {
    let provider = Provider::start().await;
    let gif = |width: u8| [b"GIF89a".as_slice(), &[width, 0, 40, 0, 0, 0, 0, 0]].concat();
    let svg = |attributes: &str| format!("<svg\n{attributes}><path stroke-width='900'/></svg>").into_bytes();
    for (logo, is_a_wordmark) in [
        (gif(160), true),
        (gif(50), false),
        (svg("viewBox='0, 0, 300, 60' width='100%'"), true),
        (svg("stroke-width=\"99\" width=\"24px\" height=\"24px\""), false),
    ] {
        let run = Run::with(settings(&provider, "vendor = { name = \"Acme Ltd\", logo_file = \"logo\" }", ""));
        let page = run.file("logo", logo).serve().await.auth(&[]).await.body;
        assert_eq!([page.contains("alt=\"Acme Ltd\""), !page.contains(">Acme Ltd</b>")], [is_a_wordmark; 2]);
    }
}
