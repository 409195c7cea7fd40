//! Connections to the provider's API, which have a client of their own: TLS, HTTPS_PROXY and reuse.

use reqwest::Method;
use tokio::net::{TcpListener, TcpStream};

use crate::support::*;

/// The tokens come from a provider of their own, so that only API calls reach `api_url`.
async fn first_call(api_url: &str, root: &str, prepare: impl FnOnce(Run) -> Run) -> Reply {
    let provider = Provider::start().await;
    let run = Run::with(settings(&provider, root, &format!("{CUSTODY}\napi_url = \"{api_url}\"")));
    let proxy = prepare(run).serve().await;
    proxy.orders(&proxy.connected(&provider).await).await
}

const ROOTS: &str = "extra_roots_file = \"ca.pem\"";

#[tokio::test]
async fn a_token_goes_only_to_a_host_whose_certificate_is_trusted() {
    let authority = Authority::new();
    let api = Provider::listen(Some(authority.acceptor(&["localhost"]))).await;
    let call = async |host: &str, roots: &Authority| {
        first_call(&format!("https://{host}:{}/v1/", api.port), ROOTS, |run| run.file("ca.pem", roots.pem())).await
    };
    for refused in [call("localhost", &Authority::new()).await, call("127.0.0.1", &authority).await] {
        refused.refused("502 provider_unavailable retry").says("invalid peer certificate");
    }
    assert_eq!(api.calls(), 0);
    call("localhost", &authority).await.ok();
    assert_eq!(api.last().url(), format!("https://localhost:{}/v1/orders", api.port));
    assert!(api.last().header("user-agent").starts_with("vestibule/"));
}

#[tokio::test]
async fn https_calls_take_the_tunnel_with_its_password_unless_no_proxy_names_the_host() {
    let authority = Authority::new();
    let tunnel = Provider::listen(Some(authority.acceptor(&["localhost"]))).await;
    // Only the tunnel answers for this port, which speaks no TLS.
    let direct = Provider::start().await;
    let call = async |scheme: &str, no_proxy: &str| {
        let prepare = |run: Run| {
            let run = run.file("ca.pem", authority.pem()).env("NO_PROXY", no_proxy).env("ALL_PROXY", &tunnel.url);
            run.env("HTTPS_PROXY", &tunnel.url.replace("://", "://a:b%40c@")).env("HTTP_PROXY", &tunnel.url)
        };
        first_call(&format!("{scheme}://localhost:{}", direct.port), ROOTS, prepare).await
    };
    call("https", "other.example").await.ok();
    let head = tunnel.state().tunnels.concat();
    assert!(head.contains(&"proxy-authorization: Basic YTpiQGM=\r\n".to_lowercase()), "{head}");
    assert_eq!(tunnel.last().header("proxy-authorization"), "");

    call("https", "other.example, localhost").await.refused("502 provider_unavailable retry");
    call("http", "").await.ok();
    assert_eq!((tunnel.state().connections, direct.calls()), (1, 1));
}

#[tokio::test]
async fn a_host_that_never_completes_the_handshake_has_been_sent_nothing() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let reply =
        first_call(&format!("https://{}", silent.local_addr().unwrap()), "limits.provider_timeout = 2", |run| run)
            .await;
    reply.refused("502 provider_unavailable retry").says("could not be reached: timed out");
}

#[tokio::test]
async fn each_host_has_its_own_connections_and_the_longest_idle_makes_room() {
    let mut hosts = Vec::new();
    for _ in 0..9 {
        hosts.push(Provider::start().await);
    }
    let urls: Vec<_> = hosts.iter().enumerate().map(|(name, host)| format!("h{name} = \"{}\"", host.url)).collect();
    let rules: Vec<_> = (0..hosts.len()).map(|name| format!("GET /~h{name}/*")).collect();
    let app = format!("custody = \"proxy\"\napi_allow = {rules:?}\napi_urls = {{ {} }}", urls.join(", "));
    let (provider, proxy) = start("limits.connections = 8", &app).await;
    let connection = proxy.connected(&provider).await;
    for name in (0..9).chain((0..9).rev()) {
        proxy.api(&connection, &format!("/~h{name}/{name}")).await.ok();
        assert_eq!(hosts[name].last().target, format!("/{name}"));
    }
    let dialed: Vec<_> = hosts.iter().map(|host| host.state().connections).collect();
    assert_eq!(dialed, [2, 1, 1, 1, 1, 1, 1, 1, 1]);
}

#[tokio::test]
async fn an_app_with_many_hosts_pushes_out_only_its_own_connections() {
    let mut hosts = Vec::new();
    for _ in 0..12 {
        hosts.push(Provider::start().await);
    }
    let urls: Vec<_> = hosts.iter().enumerate().map(|(name, host)| format!("h{name} = \"{}\"", host.url)).collect();
    let rules: Vec<_> = (0..hosts.len()).map(|name| format!("GET /~h{name}")).collect();
    let many = format!("custody = \"proxy\"\napi_allow = {rules:?}\napi_urls = {{ {} }}", urls.join(", "));
    let provider = Provider::start().await;
    let proxy = Proxy::start(&(settings(&provider, "limits.connections = 8", CUSTODY) + &many)).await;
    let modest = proxy.connected(&provider).await;
    let back = proxy.approve(&provider, &proxy.auth(&[("platform", "other")]).await.begun()).await;
    let greedy = Connection::from(proxy.exchange(back.exchange_request()).await);
    proxy.orders(&modest).await.ok();
    let before = provider.state().connections;
    for name in 0..hosts.len() {
        proxy.api(&greedy, &format!("/~h{name}")).await.ok();
    }
    proxy.orders(&modest).await.ok();
    assert_eq!(provider.state().connections, before);
}

#[tokio::test]
async fn a_write_is_not_lost_on_a_connection_that_the_provider_has_closed() {
    let (provider, proxy) = start("", CUSTODY).await;
    let connection = proxy.connected(&provider).await;
    let before = provider.state().connections;
    for _ in 0..3 {
        provider.next(Act::Answer(200, vec![("connection", "close".to_owned())], "{}".to_owned()));
        send(proxy.api_request(&connection, Method::POST, "/orders").body("order")).await.ok();
        assert_eq!(provider.last().body, "order");
    }
    assert_eq!(provider.state().connections, before + 3);
}

#[tokio::test]
async fn an_api_connection_outlasts_a_pause_and_only_a_read_on_a_reused_one_is_repeated_once() {
    let (provider, proxy) = start("", &format!("{CUSTODY}\nsend_by_get = [\"refresh\"]")).await;
    let connection = proxy.connected(&provider).await;
    // Gives the status, and how many requests reached the provider.
    let call = async |request, resets: usize| {
        (0..resets).for_each(|_| provider.next(Act::Reset));
        let before = provider.calls();
        (send(request).await.status, provider.calls() - before)
    };
    let api = |method| proxy.api_request(&connection, method, "/files/a");
    assert_eq!(call(api(Method::GET), 1).await, (502, 1));
    for (method, resets, expected) in [
        (Method::GET, 1, (200, 2)),
        (Method::HEAD, 1, (200, 2)),
        (Method::GET, 2, (502, 2)),
        (Method::POST, 1, (502, 1)),
        (Method::DELETE, 1, (502, 1)),
    ] {
        assert_eq!(call(api(Method::GET), 0).await, (200, 1));
        assert_eq!(call(api(method.clone()), resets).await, expected, "{method}");
    }
    proxy.connected(&provider).await;
    assert_eq!(call(proxy.refresh_request(&connection), 1).await, (502, 1));

    call(api(Method::GET), 0).await;
    let connections = provider.state().connections;
    tokio::time::sleep(std::time::Duration::from_secs(6)).await;
    call(api(Method::GET), 0).await;
    assert_eq!(provider.state().connections, connections);
}

#[tokio::test]
async fn a_call_takes_a_freed_connection_while_new_ones_stall() {
    let (authority, provider) = (Authority::new(), Provider::start().await);
    let api = Provider::listen(Some(authority.acceptor(&["localhost"]))).await;
    let door = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let app = format!("{CUSTODY}\napi_url = \"https://localhost:{}\"", door.local_addr().unwrap().port());
    let proxy = Run::with(settings(&provider, ROOTS, &app)).file("ca.pem", authority.pem()).serve().await;
    let connection = proxy.connected(&provider).await;
    api.next(Act::Hold);
    let admit_only_the_first = async {
        let (mut first, _) = door.accept().await.unwrap();
        let mut onward = TcpStream::connect(("127.0.0.1", api.port)).await.unwrap();
        tokio::spawn(async move { tokio::io::copy_bidirectional(&mut first, &mut onward).await });
        let stalled = door.accept().await.unwrap();
        api.reaches_calls(1).await;
        api.release();
        stalled
    };
    let (first, second, _stalled) =
        tokio::join!(proxy.orders(&connection), proxy.orders(&connection), admit_only_the_first);
    assert_eq!((first.status, second.status, api.state().connections), (200, 200, 1));
}
