//! Long runs on one replica, while everything goes wrong or some clients take all they can.

use crate::support::*;

#[tokio::test]
async fn loses_no_connection_that_can_be_rescued() {
    let provider = Provider::start().await;
    let settings = settings(&provider, &format!("{FAULT_LIMITS}\n{UNPACED}"), FAULT_APP);
    let world = World::new(provider, &settings, &[Release::This]).await;
    let restarts = async {
        for refreshes in [2000, 4000, 6000, 8000] {
            world.reaches(refreshes).await;
            world.replace(0, &settings, Release::This, false).await;
        }
    };
    tokio::join!(world.run_sites(), restarts);

    let tally = world.tally.into_inner();
    println!("{tally:?}");
    assert_eq!((tally.refreshes, tally.lost_otherwise), (10_000, 0), "{tally:?}");
    assert!(tally.retries > 1000 && tally.provider_kept_the_reply > 0, "the faults did not happen: {tally:?}");
}

#[tokio::test]
async fn greedy_neighbours_cost_honest_sites_nothing() {
    let (provider, proxy) = start(neighbours::ROOT, neighbours::APP).await;
    println!("{} provider calls for each greedy client", neighbours::run(&provider, &[proxy]).await);
}
