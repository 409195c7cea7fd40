//! Connections to the provider's token endpoint: TLS, HTTPS_PROXY and reuse.

use crate::support::*;

async fn exchange(run: Run, provider: &Provider) -> Reply {
    let proxy = run.serve().await;
    proxy.exchange(proxy.handed_off(provider).await).await
}

#[tokio::test]
async fn trusts_extra_roots_and_refuses_other_certificates() {
    let authority = Authority::new();
    let provider = Provider::listen(Some(authority.acceptor(&["localhost"]))).await;
    let run = |host: &str, root: &str| {
        Run::with(settings(&provider, root, &format!("token_url = \"https://{host}:{}/token\"", provider.port)))
    };
    let roots = "extra_roots_file = \"ca.pem\"";

    for refused in [
        run("localhost", ""),
        run("localhost", roots).file("ca.pem", Authority::new().pem()),
        run("127.0.0.1", roots).file("ca.pem", authority.pem()),
    ] {
        exchange(refused, &provider).await.refused("502 provider_unavailable retry").says("invalid peer certificate");
    }
    assert_eq!(provider.calls(), 0);
    exchange(run("localhost", roots).file("ca.pem", authority.pem()), &provider).await.ok();
    assert_eq!(
        provider.last().header("user-agent"),
        concat!("vestibule/", env!("CARGO_PKG_VERSION"), " (+https://connect.example.com)")
    );
    assert!(run("localhost", roots).file("ca.pem", "text").fails(&["check"]).contains("holds no certificate"));
}

#[tokio::test]
async fn tunnels_through_https_proxy() {
    let authority = Authority::new();
    let tunnel = Provider::listen(Some(authority.acceptor(&["localhost"]))).await;
    // Only the tunnel answers for this port, which speaks no TLS.
    let direct = Provider::start().await;
    let app = format!("token_url = \"https://localhost:{}/token\"", direct.port);
    let run = || {
        Run::with(settings(&direct, "extra_roots_file = \"ca.pem\"", &app))
            .file("ca.pem", authority.pem())
            .env("HTTPS_PROXY", &tunnel.url)
    };
    exchange(run(), &tunnel).await.ok();
    exchange(run().env("NO_PROXY", "localhost"), &tunnel).await.refused("502 provider_unavailable retry");
    assert_eq!(tunnel.calls(), 1);
}

#[tokio::test]
async fn never_sends_plain_http_to_a_proxy() {
    let (provider, bystander) = (Provider::start().await, Provider::start().await);
    let run = Run::with(settings(&provider, "", "")).env("HTTP_PROXY", &bystander.url).env("ALL_PROXY", &bystander.url);
    exchange(run, &provider).await.ok();
    assert_eq!(bystander.calls(), 0);
}

#[tokio::test]
async fn a_code_or_a_refresh_never_uses_a_connection_that_has_been_idle_for_a_second() {
    let (provider, proxy) = start("", CUSTODY).await;
    let (connection, handoff) = (proxy.connected(&provider).await, proxy.handed_off(&provider).await);
    let pause = || tokio::time::sleep(std::time::Duration::from_secs(1));
    pause().await;
    proxy.exchange(handoff).await.ok();
    assert_eq!(provider.state().connections, 2);
    proxy.orders(&connection).await;
    pause().await;
    proxy.refresh(&connection).await.ok();
    assert_eq!(provider.state().connections, 4);
}

#[tokio::test]
async fn key_exchange_is_post_quantum_and_later_connections_resume_the_session() {
    let (provider, proxy) =
        start_tunnelled(&["public-api.stora.co"], &format!("provider = \"stora\"\n{CUSTODY}")).await;
    provider.state().handshakes.clear();
    proxy.orders(&proxy.connected(&provider).await).await.ok();
    assert_eq!(provider.state().handshakes, ["Full X25519MLKEM768", "Resumed X25519MLKEM768"]);
}

#[tokio::test]
async fn tokens_that_arrived_while_the_process_was_frozen_are_read() {
    let (provider, proxy) = start("limits.provider_timeout = 1", "").await;
    let handoff = proxy.handed_off(&provider).await;
    provider.next(Act::Hold);
    let freeze = async {
        provider.reaches_calls(1).await;
        let answer = async {
            provider.release();
            outlive_one_second().await;
        };
        proxy.frozen(answer).await;
    };
    tokio::join!(proxy.exchange(handoff), freeze).0.ok();
}
