//! Several replicas of the built binary around a real redis-server.

mod devices;
mod entries;
mod fault_run;
mod hosted;
mod mixed;
mod outages;
mod redis_server;
mod sharing;
#[allow(dead_code, unused_imports, reason = "tests/proxy uses the rest")]
#[path = "../proxy/support/mod.rs"]
mod support;

use redis_server::Redis;
use support::*;

const DEAD: &str = "401 reconnect_required reconnect";

async fn replica(provider: &Provider, redis_url: &str, root: &str) -> Proxy {
    let root = format!("redis_url = \"{redis_url}\"\nmetrics_listen = \"127.0.0.1:0\"\n{root}");
    Proxy::start(&settings(provider, &root, "")).await
}

async fn fleet(root: &str) -> (Provider, Redis, [Proxy; 2]) {
    let (provider, redis) = (Provider::start().await, Redis::start(&[]).await);
    let replicas = [replica(&provider, &redis.url, root).await, replica(&provider, &redis.url, root).await];
    (provider, redis, replicas)
}

async fn gauge_reaches(proxy: &Proxy, line: &str) {
    eventually(line, async || proxy.metrics().await.lines().any(|found| found == line)).await;
}
