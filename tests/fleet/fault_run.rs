//! Long runs on several replicas, while everything goes wrong or some clients take all they can.

use crate::*;

#[tokio::test]
async fn a_fleet_loses_no_connection_that_can_be_rescued() {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let with_keys = |keys: &[&str]| {
        settings(
            &provider,
            &format!("{FAULT_LIMITS}\n{UNPACED}\nredis_url = \"{}\"\nkeys = {keys:?}", redis.url),
            FAULT_APP,
        )
    };
    let (old, added, promoted) = (with_keys(&[KEY]), with_keys(&[KEY, OTHER_KEY]), with_keys(&[OTHER_KEY, KEY]));
    let world = World::new(provider.clone(), &old, &[Release::This; 3]).await;
    let upheaval = async {
        let kills = [(0, &old, true), (1, &old, true)];
        let rolling =
            [&added, &promoted].into_iter().flat_map(|settings| (0..3).map(move |index| (index, settings, false)));
        for (step, (index, settings, kill)) in (1..).zip(kills.into_iter().chain(rolling)) {
            world.reaches(step * 600).await;
            world.replace(index, settings, Release::This, kill).await;
        }
    };
    tokio::join!(world.run_sites(), upheaval);

    let tally = world.tally.into_inner();
    println!("{tally:?}");
    assert_eq!((tally.refreshes, tally.replica_stopped_first, tally.lost_otherwise), (10_000, 0, 0), "{tally:?}");
    assert!(tally.retries > 1000 && tally.provider_kept_the_reply > 0, "the faults did not happen: {tally:?}");
}

/// The last release knows no pacing, so each token that it issues starts a new allowance.
#[tokio::test]
async fn a_mixed_fleet_with_pacing_loses_none_through_a_deploy_and_a_rollback() {
    use Release::{Last, This};
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let settings = settings(&provider, &format!("{FAULT_LIMITS}\nredis_url = \"{}\"", redis.url), FAULT_APP);
    let world = World::new(provider.clone(), &settings, &[This, This, Last]).await;
    let deploys = async {
        for (step, (index, release)) in (1..).zip([(2, This), (0, Last), (0, This), (1, Last), (2, Last), (1, This)]) {
            world.reaches(step * 1400).await;
            world.replace(index, &settings, release, false).await;
        }
    };
    tokio::join!(world.run_sites(), deploys);

    let tally = world.tally.into_inner();
    println!("{tally:?}");
    assert_eq!((tally.refreshes, tally.replica_stopped_first, tally.lost_otherwise), (10_000, 0, 0), "{tally:?}");
    assert!(tally.retries > 1000 && tally.paced > 1000, "the faults or the pacing did not happen: {tally:?}");
}

#[tokio::test]
async fn greedy_neighbours_cost_honest_sites_nothing_and_redis_little() {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let settings =
        settings(&provider, &format!("{}\nredis_url = \"{}\"", neighbours::ROOT, redis.url), neighbours::APP);
    let calls = neighbours::run(&provider, &[Proxy::start(&settings).await, Proxy::start(&settings).await]).await;
    let entries: usize = redis.run(&["DBSIZE"]);
    println!("{calls} provider calls for each greedy client, {entries} entries in Redis");
    assert!(entries < 100 * 21 + 10 * (calls + 100), "{entries}");
}
