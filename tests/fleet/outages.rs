//! Redis fails.

use std::time::Duration;

use tokio::time::sleep;

use crate::*;

const WAIT: &str = "503 unavailable retry";

#[tokio::test]
async fn without_redis_a_replica_first_waits_then_goes_on_alone_and_then_catches_up() {
    let (provider, mut redis, [first, second]) = fleet("").await;
    let (remembered, other) = (first.connected(&provider).await, first.connected(&provider).await);
    first.refresh(&remembered).await.ok();
    redis.stop();

    first.refresh(&remembered).await.ok();
    first.refresh(&other).await.refused(WAIT);
    first.revoke(&other, "refresh_token").await.refused(WAIT);
    assert_eq!(provider.calls(), 3);
    let newcomer = replica(&provider, &redis.url, "").await;
    newcomer.connected(&provider).await;
    gauge_reaches(&first, "vestibule_redis_up 0").await;
    assert!(first.metrics().await.contains("vestibule_redis_alone 0"));

    sleep(Duration::from_secs(25)).await;
    gauge_reaches(&first, "vestibule_redis_alone 1").await;
    let lost = first.refresh(&other).await.ok();
    eventually("the log says so", async || first.log().contains("goes on alone")).await;

    redis.start_again().await;
    for replica in [&first, &second] {
        gauge_reaches(replica, "vestibule_redis_up 1").await;
    }
    assert_eq!(second.refresh(&other).await.ok()["access_token"], lost["access_token"]);
}

#[tokio::test]
async fn an_answer_that_cannot_be_stored_is_sent_and_written_later() {
    let (provider, redis, [first, second]) = fleet("limits.provider_timeout = 3").await;
    let connection = first.connected(&provider).await;
    provider.next(Act::Hold);
    let fill = async {
        provider.reaches_calls(2).await;
        redis.run::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
        provider.release();
    };
    let lost = tokio::join!(first.refresh(&connection), fill).0.ok();
    second.refresh(&connection).await.refused("504 provider_timeout retry");
    redis.run::<()>(&["CONFIG", "SET", "maxmemory", "0"]);
    assert_eq!(second.refresh(&connection).await.ok()["access_token"], lost["access_token"]);
    assert_eq!(provider.calls(), 2);
}

/// Each lasts three seconds, under the load and the faults of the fault run.
#[tokio::test]
async fn under_load_every_request_is_answered_and_sharing_resumes() {
    let (provider, mut redis) = (Provider::start().await, Redis::start(&[]).await);
    let root = format!("{FAULT_LIMITS}\n{UNPACED}\nredis_url = \"{}\"", redis.url);
    let world = World::new(provider.clone(), &settings(&provider, &root, FAULT_APP), &[Release::This; 3]).await;
    world.refreshes_per_site.set(usize::MAX);
    let outages = async {
        let outage = || sleep(Duration::from_secs(3));
        world.reaches(300).await;
        for kind in ["frozen", "full", "restarted with its data", "stopped and emptied", "wiped"] {
            let before = world.tally.borrow().clone();
            match kind {
                "frozen" => {
                    redis.signal("STOP");
                    outage().await;
                    redis.signal("CONT");
                }
                "full" => {
                    redis.run::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
                    outage().await;
                    redis.run::<()>(&["CONFIG", "SET", "maxmemory", "0"]);
                }
                "wiped" => redis.run(&["FLUSHALL"]),
                _ => {
                    let keeps_data = kind == "restarted with its data";
                    redis.run::<()>(&["CONFIG", "SET", "save", if keeps_data { "3600 1" } else { "" }]);
                    let _ = std::fs::remove_file(redis.folder.path().join("dump.rdb"));
                    redis.stop();
                    outage().await;
                    redis.start_again().await;
                }
            }
            let resumed_at = world.tally.borrow().refreshes;
            world.reaches(resumed_at + 1000).await;
            let lost = world.tally.borrow().lost_otherwise - before.lost_otherwise;
            println!("Redis {kind}: {lost} connections lost");
            // Where its data is gone, only the refreshes under way at that moment can be lost: one for each site.
            assert!(lost <= if matches!(kind, "wiped" | "stopped and emptied") { 50 } else { 0 }, "{kind}: {lost}");
        }
        world.refreshes_per_site.set(0);
    };
    tokio::join!(world.run_sites(), outages);
}

#[tokio::test]
async fn a_stopping_replica_waits_to_write_its_answer() {
    let (provider, redis, [mut first, second]) = fleet("").await;
    let connection = first.connected(&provider).await;
    provider.next(Act::Hold);
    let fill = async {
        provider.reaches_calls(2).await;
        redis.run::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
        provider.release();
    };
    let lost = tokio::join!(first.refresh(&connection), fill).0.ok();
    first.terminate();
    sleep(Duration::from_secs(7)).await;
    redis.run::<()>(&["CONFIG", "SET", "maxmemory", "0"]);
    assert_eq!(first.exit_status().await.code(), Some(0));
    assert_eq!(second.refresh(&connection).await.ok()["access_token"], lost["access_token"]);
}

/// For longer than a refresh may take, with the default settings.
#[tokio::test]
async fn a_frozen_replica_reads_the_answer_that_arrived_meanwhile() {
    let redis = Redis::start(&[]).await;
    let freeze = async |root: String| {
        let (provider, proxy) = start(&root, "").await;
        let connection = proxy.connected(&provider).await;
        provider.next(Act::Hold);
        proxy.refresh(&connection).await.refused("504 provider_timeout retry");
        let answer = async {
            provider.release();
            sleep(Duration::from_secs(65)).await;
        };
        proxy.frozen(answer).await;
        let rescued = proxy.refresh(&connection).await.ok();
        assert!(rescued["expires_in"].as_u64().unwrap() <= 7200 - 65 && provider.calls() == 2, "{rescued}");
    };
    tokio::join!(freeze(String::new()), freeze(format!("redis_url = \"{}\"", redis.url)));
}

#[tokio::test]
async fn a_replica_that_has_just_lost_redis_calls_no_token_dead_on_its_own_word() {
    let (provider, mut redis, [first, _]) = fleet("").await;
    let connection = first.connected(&provider).await;
    assert_eq!(first.revoke(&connection, "refresh_token").await.status, 204);
    redis.stop();
    first.refresh(&connection).await.refused(WAIT);
}
