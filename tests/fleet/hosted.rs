//! Redis as hosts offer it.

use std::time::Duration;

use tokio::time::sleep;

use crate::redis_server::free_port;
use crate::*;

async fn cluster_node(slots: [&str; 2]) -> (Redis, String) {
    let bus = free_port().to_string();
    let node = Redis::start(&["--cluster-enabled", "yes", "--cluster-port", &bus]).await;
    node.run::<()>(&["CLUSTER", "ADDSLOTSRANGE", slots[0], slots[1]]);
    (node, bus)
}

async fn is_up(node: &Redis) {
    eventually("the cluster is up", async || node.run::<String>(&["CLUSTER", "INFO"]).contains("cluster_state:ok"))
        .await;
}

async fn logs(proxy: &Proxy, words: &str) {
    eventually(words, async || proxy.log().contains(words)).await;
}

#[tokio::test]
async fn replicas_share_through_a_server_that_refuses_commands_across_slots() {
    let (provider, (redis, _)) = (Provider::start().await, cluster_node(["0", "16383"]).await);
    is_up(&redis).await;
    redis.run::<()>(&["ACL", "SETUSER", "default", "resetkeys", "~vestibule:*"]);
    let (first, second) = (replica(&provider, &redis.url, "").await, replica(&provider, &redis.url, "").await);
    let handoff = first.handed_off(&provider).await;
    let old = Connection::from(first.exchange(handoff.clone()).await);
    second.exchange(handoff).await.refused("400 invalid_grant restart");
    let lost = first.refreshed(&old).await;
    assert_eq!(second.refresh(&old).await.ok()["access_token"], lost.tokens["access_token"]);
    second.refresh(&lost).await.ok();
    first.refresh(&old).await.refused("409 token_superseded retry");
    assert_eq!(first.revoke(&old, "refresh_token").await.status, 204);
    assert!(provider.state().live_refresh_tokens.is_empty() && provider.calls() == 4);
}

#[tokio::test]
async fn a_cluster_of_several_nodes_is_named_at_each_of_them() {
    let provider = Provider::start().await;
    let ((first, _), (second, bus)) = (cluster_node(["0", "8191"]).await, cluster_node(["8192", "16383"]).await);
    first.run::<()>(&["CLUSTER", "MEET", "127.0.0.1", &second.port.to_string(), &bus]);
    for node in [&first, &second] {
        is_up(node).await;
        logs(&replica(&provider, &node.url, "").await, "a cluster of several nodes").await;
    }
}

#[tokio::test]
async fn a_sentinel_is_named() {
    let (provider, sentinel) = (Provider::start().await, Redis::start(&["--sentinel"]).await);
    logs(&replica(&provider, &sentinel.url, "").await, "it is a Sentinel").await;
}

#[tokio::test]
async fn the_probe_fails_for_each_command_that_a_refresh_needs() {
    for command in ["-get", "-set", "-del", "-mget", "-eval"] {
        let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
        redis.run::<()>(&["ACL", "SETUSER", "default", command]);
        let proxy = replica(&provider, &redis.url, "").await;
        logs(&proxy, "a command was refused").await;
        assert!(!proxy.log().contains("shares its memory"), "{command}");
    }
}

#[tokio::test]
async fn a_self_signed_certificate_and_a_wanted_client_certificate_are_named() {
    let (provider, authority) = (Provider::start().await, Authority::new());
    let own = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let issued = authority.issue(&["localhost"]);
    for ((certificate, key), wants, password, expected) in [
        ((&own.cert, &own.signing_key), "no", "", "self-signed"),
        ((&issued.0, &issued.1), "yes", "", "wants a client certificate"),
        ((&issued.0, &issued.1), "yes", ":password@", "wants a client certificate"),
        ((&issued.0, &issued.1), "optional", "", "shares its memory"),
    ] {
        let files =
            Run::empty().file("cert", certificate.pem()).file("key", key.serialize_pem()).file("ca", authority.pem());
        let ([certificate, key, ca], port) =
            (["cert", "key", "ca"].map(|name| files.path(name).display().to_string()), free_port());
        let tls = format!(
            "--tls-port {port} --tls-cert-file {certificate} --tls-key-file {key} --tls-ca-cert-file {ca} --tls-auth-clients {wants}"
        );
        let _redis = Redis::start(&tls.split(' ').collect::<Vec<_>>()).await;
        let url = format!("rediss://{password}localhost:{port}");
        logs(&replica(&provider, &url, &format!("extra_roots_file = {ca:?}")).await, expected).await;
    }
}

/// Side by side, because each takes minutes of doing nothing.
#[tokio::test]
async fn an_idle_replica_sends_little_and_one_that_never_reached_redis_waits_two_minutes() {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let (idle, cut_off) =
        (replica(&provider, &redis.url, "").await, replica(&provider, "redis://127.0.0.1:1", "").await);
    let connection = cut_off.connected(&provider).await;
    logs(&idle, "shares its memory").await;
    redis.run::<()>(&["CONFIG", "RESETSTAT"]);
    sleep(Duration::from_secs(105)).await;
    cut_off.refresh(&connection).await.refused("503 unavailable retry");
    logs(&cut_off, "goes on alone").await;
    cut_off.refresh(&connection).await.ok();

    let statistics: String = redis.run(&["INFO", "commandstats"]);
    let of_the_proxy = statistics.lines().filter(|line| !line.contains("config") && !line.contains("client"));
    let commands: usize = of_the_proxy.filter_map(|line| line.split(['=', ',']).nth(1)?.parse::<usize>().ok()).sum();
    // 100,000 a month is 4.6 in two minutes.
    assert!((1..=4).contains(&commands), "{statistics}");
}
