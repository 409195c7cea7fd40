//! 10,000 refreshes on three replicas while everything goes wrong.

use crate::*;

#[tokio::test]
async fn a_fleet_loses_no_connection_that_can_be_rescued() {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let with_keys = |keys: &[&str]| {
        settings(&provider, &format!("{FAULT_LIMITS}\nredis_url = \"{}\"\nkeys = {keys:?}", redis.url), FAULT_APP)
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
