//! Races, lost replies and shutdown.

use futures_util::future::join_all;

use crate::support::*;

const SUPERSEDED: &str = "409 token_superseded retry";
const DEAD: &str = "401 reconnect_required reconnect";

#[tokio::test]
async fn concurrent_refreshes_make_one_call_and_all_get_its_result() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Slow(std::time::Duration::from_millis(300)));
    for reply in join_all((0..50).map(|_| proxy.refresh(&connection))).await {
        assert_eq!(reply.ok()["access_token"], "MARKED-access-3");
    }
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn the_call_outlives_a_caller_that_hangs_up() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    tokio::select! {
        reply = proxy.refresh(&connection) => panic!("{reply:?}"),
        () = provider.reaches_calls(2) => {}
    }
    eventually("the hang-up is logged", async || proxy.logged("status", 499).is_some()).await;
    provider.release();
    eventually("the late answer is logged", async || proxy.log().contains("after its caller had left")).await;
    let rescued = proxy.refreshed(&connection).await;
    assert_eq!(provider.calls(), 2);
    proxy.refresh(&rescued).await.ok();
}

#[tokio::test]
async fn the_call_outlives_provider_timeout_and_expires_in_is_corrected() {
    let (provider, proxy) = start("limits.provider_timeout = 1", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    for _ in 0..2 {
        proxy.refresh(&connection).await.refused("504 provider_timeout retry");
    }
    provider.release();
    outlive_one_second().await;
    let expires_in = proxy.refresh(&connection).await.ok()["expires_in"].as_u64().unwrap();
    assert!((7100..7200).contains(&expires_in), "{expires_in}");
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn the_answer_is_kept_for_its_own_install_alone() {
    let (provider, proxy) = start("", "accept_raw_refresh_tokens = true").await;
    provider.state().live_refresh_tokens.insert("raw".into());
    let holder = async || Connection { install: proxy.enroll().await, tokens: json!({ "refresh_token": "raw" }) };
    let (owner, thief) = (holder().await, holder().await);
    let first = proxy.refresh(&owner).await.ok();
    proxy.refresh(&thief).await.refused(DEAD);
    assert_eq!(proxy.refresh(&owner).await.ok()["access_token"], first["access_token"]);
}

#[tokio::test]
async fn the_answer_ends_with_use_of_the_new_token_a_revoke_or_time() {
    let (provider, proxy) = start("", "").await;
    let old = proxy.connected(&provider).await;
    proxy.refresh(&proxy.refreshed(&old).await).await.ok();
    proxy.refresh(&old).await.refused(SUPERSEDED);

    let old = proxy.connected(&provider).await;
    assert_eq!(proxy.revoke(&proxy.refreshed(&old).await, "access_token").await.status, 204);
    proxy.refresh(&old).await.refused(DEAD);

    let brief = Proxy::start(&settings(&provider, "lifetimes.refresh_grace = 1", "")).await;
    let old = brief.connected(&provider).await;
    brief.refresh(&old).await.ok();
    outlive_one_second().await;
    brief.refresh(&old).await.refused(DEAD);
}

#[tokio::test]
async fn a_looping_plugin_with_a_dead_token_reaches_the_provider_once() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.state().live_refresh_tokens.clear();
    for _ in 0..20 {
        proxy.refresh(&connection).await.refused(DEAD);
    }
    assert_eq!(provider.calls(), 2);
}

#[tokio::test]
async fn a_passing_failure_is_not_remembered() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::answer(503, ""));
    proxy.refresh(&connection).await.refused("502 provider_unavailable retry");
    proxy.refresh(&connection).await.ok();
}

#[tokio::test]
async fn a_reply_without_a_refresh_token_keeps_the_old_one_and_is_not_replayed() {
    let (provider, proxy) = start("", "").await;
    let mut connection = proxy.connected(&provider).await;
    for reply in [
        json!({ "access_token": "a1" }),
        json!({ "access_token": "a2", "refresh_token": null }),
        json!({ "access_token": "a3", "refresh_token": "" }),
    ] {
        provider.next(Act::answer(200, &reply));
        connection = proxy.refreshed(&connection).await;
        assert_eq!(connection.tokens["access_token"], reply["access_token"]);
        assert_eq!(provider.last().field("refresh_token").unwrap(), "MARKED-refresh-2");
    }
}

#[tokio::test]
async fn sigterm_stops_accepting_finishes_the_call_and_exits_zero() {
    let (provider, mut proxy) = start("limits.provider_timeout = 2", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    let stop = async {
        provider.reaches_calls(2).await;
        proxy.terminate();
        eventually("the port closes", async || tokio::net::TcpStream::connect(&proxy.address).await.is_err()).await;
        // A 504 would invite a retry that this replica is not there for.
        outlive_one_second().await;
        provider.release();
    };
    tokio::join!(proxy.refresh(&connection), stop).0.ok();
    assert_eq!(proxy.exit_status().await.code(), Some(0));
}

#[tokio::test]
async fn sighup_ends_nothing() {
    let (provider, proxy) = start("", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    let hang_up = async {
        provider.reaches_calls(2).await;
        proxy.hang_up();
        eventually("it says so", async || proxy.log().contains("SIGHUP is ignored")).await;
        provider.release();
    };
    tokio::join!(proxy.refresh(&connection), hang_up).0.ok();
    proxy.connected(&provider).await;
}

#[tokio::test]
async fn a_stop_answers_the_connections_that_were_waiting_at_the_port() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let (_provider, mut proxy) = start("", "").await;
    let mut streams = Vec::new();
    let meanwhile = async {
        for _ in 0..40 {
            let mut stream = tokio::net::TcpStream::connect(&proxy.address).await.unwrap();
            stream.write_all(b"GET /health HTTP/1.1\r\nHost: a\r\n\r\n").await.unwrap();
            streams.push(stream);
        }
        proxy.terminate();
    };
    proxy.frozen(meanwhile).await;
    for mut stream in streams {
        let mut reply = String::new();
        stream.read_to_string(&mut reply).await.unwrap();
        assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
    }
    assert_eq!(proxy.exit_status().await.code(), Some(0));
}

#[tokio::test]
async fn sigterm_does_not_wait_for_ever() {
    let (provider, mut proxy) = start("limits.shutdown_timeout = 1", "").await;
    let connection = proxy.connected(&provider).await;
    provider.next(Act::Hold);
    let stop = async {
        provider.reaches_calls(2).await;
        proxy.terminate();
    };
    assert!(tokio::join!(proxy.refresh_request(&connection).send(), stop).0.is_err());
    assert_eq!(proxy.exit_status().await.code(), Some(0));
    assert!(proxy.log().contains("shutdown_timeout passed") && proxy.logged("route", "/refresh").is_some());
}

#[tokio::test]
async fn bulky_replies_push_out_nobodys_tokens() {
    let (provider, proxy) = start("limits.table_entries = 100", "").await;
    let mut rescues = Vec::new();
    for serial in 0..10 {
        let connection = proxy.connected(&provider).await;
        let (access, refresh) = (format!("access-{serial}"), format!("refresh-{serial}"));
        let reply = json!({ "access_token": access, "refresh_token": refresh, "bulk": vec![0; 120_000], "id": 7 });
        provider.next(Act::answer(200, reply));
        assert!(proxy.refresh(&connection).await.ok()["extra"]["bulk"].is_array());
        rescues.push(connection);
    }
    for (serial, connection) in rescues.iter().enumerate() {
        let rescued = proxy.refresh(connection).await.ok();
        assert_eq!(
            (text(&rescued, "access_token"), &rescued["extra"]["id"]),
            (&*format!("access-{serial}"), &json!(7))
        );
        assert_eq!(rescued["extra"]["bulk"].is_array(), serial == 0);
    }
}

#[tokio::test]
async fn a_superseded_token_never_reaches_the_provider_even_on_a_replica_that_did_not_rotate_it() {
    let (provider, earlier) = start("", "").await;
    let oldest = earlier.connected(&provider).await;
    let older = earlier.refreshed(&oldest).await;
    let proxy = Proxy::start(&settings(&provider, "", "")).await;
    let newest = proxy.refreshed(&proxy.refreshed(&older).await).await;
    for stale in [&oldest, &older] {
        assert!(!proxy.refresh(stale).await.refused(SUPERSEDED).body.contains("MARKED"));
    }
    assert_eq!(provider.calls(), 4);

    assert_eq!(proxy.revoke(&newest, "refresh_token").await.status, 204);
    for stale in [&oldest, &older, &newest] {
        proxy.refresh(stale).await.refused(DEAD);
    }
}

#[tokio::test]
async fn a_superseded_token_still_revokes_its_grant() {
    for field in ["refresh_token", "access_token"] {
        let (provider, proxy) = start("", "").await;
        let stale = proxy.connected(&provider).await;
        proxy.refresh(&proxy.refreshed(&proxy.refreshed(&stale).await).await).await.ok();
        assert_eq!(proxy.revoke(&stale, field).await.status, 204);
        assert!(provider.state().live_refresh_tokens.is_empty());
    }
}

#[tokio::test]
async fn the_mark_on_a_superseded_token_lasts_one_grace() {
    let (provider, proxy) = start("lifetimes.refresh_grace = 1", "").await;
    let stale = proxy.connected(&provider).await;
    proxy.refresh(&proxy.refreshed(&stale).await).await.ok();
    outlive_one_second().await;
    proxy.refresh(&stale).await.refused(DEAD);
    assert_eq!(provider.calls(), 4);
}
