//! Add, promote, remove.

use crate::support::*;

async fn replica(provider: &Provider, keys: &[&str]) -> Proxy {
    Proxy::start(&settings(provider, &format!("keys = {keys:?}"), CUSTODY)).await
}

#[tokio::test]
async fn flows_cross_between_old_and_new_replicas_at_each_stage() {
    let provider = Provider::start().await;
    let (old, added) = (replica(&provider, &[KEY]).await, replica(&provider, &[KEY, OTHER_KEY]).await);
    let promoted = replica(&provider, &[OTHER_KEY, KEY]).await;
    for (first, second) in [(&old, &added), (&added, &old), (&added, &promoted), (&promoted, &added)] {
        let install = first.enroll().await;
        let back = second.approve(&provider, &first.connect(&install, &[]).await.begun()).await;
        let connection =
            Connection { tokens: second.post("/token", &install, back.token_request()).await.ok(), install };
        assert_eq!(second.orders(&first.refreshed(&connection).await).await.status, 200);
        let back = second.approve(&provider, &first.auth(&[]).await.begun()).await;
        second.exchange(back.exchange_request()).await.ok();
    }
}

#[tokio::test]
async fn a_site_that_renews_when_told_survives_the_old_keys_removal() {
    let provider = Provider::start().await;
    let (old, promoted) = (replica(&provider, &[KEY]).await, replica(&provider, &[OTHER_KEY, KEY]).await);
    let dormant = old.connected(&provider).await;
    assert_eq!(old.orders(&dormant).await.header("vestibule-renew"), "");
    assert_eq!(promoted.orders(&dormant).await.header("vestibule-renew"), "tokens");
    let refreshed = promoted.refresh(&dormant).await;
    assert_eq!(refreshed.header("vestibule-renew"), "install");
    let line = promoted.line_of(&refreshed).await;
    let old_id = &old.logged("message", "listening").unwrap()["keys"];
    assert_eq!([&line["key"], &line["token_key"]], [old_id, old_id]);

    let active = Connection { install: promoted.renew(&dormant.install).await.ok(), tokens: refreshed.ok() };
    assert_eq!(active.install["install_id"], dormant.install["install_id"]);
    let removed = replica(&provider, &[OTHER_KEY]).await;
    assert_eq!(removed.connect(&active.install, &[]).await.status, 200);
    let reply = removed.refresh(&active).await;
    assert_eq!((reply.status, reply.header("vestibule-renew")), (200, ""));

    let half_moved = Connection { install: active.install, tokens: dormant.tokens.clone() };
    for reply in [
        removed.refresh(&dormant).await,
        removed.orders(&dormant).await,
        removed.renew(&dormant.install).await,
        removed.refresh(&half_moved).await,
    ] {
        reply.refused("401 unknown_key enroll");
    }
}

#[tokio::test]
async fn renewing_gives_no_more_than_the_install_had() {
    let (provider, proxy) = start("", "").await;
    let from_handoff = proxy.exchange(proxy.handed_off(&provider).await).await.ok()["install"].clone();
    proxy.connect(&proxy.renew(&from_handoff).await.ok(), &[]).await.refused("400 invalid_request");
    let trusted = proxy.run.succeeds(&["install", "issue", "--app", "shop", "--trusted", "--callback", CALLBACK]);
    assert_eq!(proxy.connect(&proxy.renew(&serde_json::from_str(&trusted).unwrap()).await.ok(), &[]).await.status, 302);
}
