//! Blocking, and the rules on which sites may connect.

use crate::support::*;

const BLOCKED: &str = "403 install_blocked contact_vendor";

async fn with_blocked_file(app: &str) -> (Provider, Proxy) {
    let provider = Provider::start().await;
    let proxy = Run::with(settings(&provider, "blocked_file = \"blocked\"", app)).file("blocked", "").serve().await;
    (provider, proxy)
}

async fn rewrite(proxy: &Proxy, contents: &str) {
    let readings = || proxy.log().matches("\"message\":\"blocked_file").count();
    let before = readings();
    std::fs::write(proxy.run.path("next"), contents).unwrap();
    std::fs::rename(proxy.run.path("next"), proxy.run.path("blocked")).unwrap();
    eventually("the file is read again", async || readings() > before).await;
}

#[tokio::test]
async fn a_block_cuts_off_every_route_but_revoke() {
    for entry in ["ID", "SHOP.example.com", "*.example.com", "https://shop.example.com./"] {
        let (provider, proxy) = with_blocked_file(CUSTODY).await;
        let connection = proxy.connected(&provider).await;
        let install = &connection.install;
        let (begun, approved) = (proxy.connect(install, &[]).await.begun(), proxy.approved(&provider, install).await);
        let (begun_handoff, handed_off) = (proxy.auth(&[]).await.begun(), proxy.handed_off(&provider).await);
        rewrite(&proxy, &format!("\u{feff}# abuse\r\n{} # why\r\n", entry.replace("ID", text(install, "install_id"))))
            .await;

        proxy.connect(install, &[]).await.refused("403 install_blocked");
        proxy.approve(&provider, &begun).await.refused("403 install_blocked");
        proxy.post("/token", install, approved).await.refused(BLOCKED);
        proxy.post("/session/verify", install, json!({ "session": "x" })).await.refused(BLOCKED);
        for reply in [proxy.refresh(&connection).await, proxy.orders(&connection).await, proxy.renew(install).await] {
            reply.refused(BLOCKED);
        }
        if entry == "ID" {
            proxy.enroll().await;
        } else {
            proxy.try_enroll("shop", &CALLBACK.replace(".com/", ".com./")).await.refused(BLOCKED);
            proxy.auth(&[]).await.refused("403 install_blocked");
            proxy.approve(&provider, &begun_handoff).await.refused("403 install_blocked");
            proxy.exchange(handed_off).await.refused(BLOCKED);
            proxy.try_enroll("shop", "https://notexample.com/").await.ok();
        }
        assert_eq!(provider.calls(), 1);
        assert_eq!(proxy.revoke(&connection, "refresh_token").await.status, 204);
        assert!(provider.state().live_refresh_tokens.is_empty());
    }
}

#[tokio::test]
async fn a_broken_file_stops_start_up_or_leaves_the_last_good_list() {
    let (provider, proxy) = with_blocked_file("").await;
    rewrite(&proxy, "shop.example.com").await;
    rewrite(&proxy, "ins_1\ntwo words").await;
    outlive_one_second().await;
    proxy.try_enroll("shop", CALLBACK).await.refused(BLOCKED);
    assert_eq!(proxy.log().matches("line 2 is neither an install id nor a host").count(), 1);
    assert!(proxy.run.fails(&["serve"]).contains("blocked_file: blocked: line 2"));
    rewrite(&proxy, "").await;
    proxy.enroll().await;

    let fixed = Proxy::start(&settings(&provider, "blocked = [\"shop.example.com\"]", "")).await;
    fixed.try_enroll("shop", CALLBACK).await.refused(BLOCKED);
}

#[tokio::test]
async fn a_block_ends_the_rescue_of_a_lost_reply() {
    let (provider, proxy) = with_blocked_file("").await;
    let connection = proxy.connected(&provider).await;
    proxy.refresh(&connection).await.ok();
    rewrite(&proxy, text(&connection.install, "install_id")).await;
    rewrite(&proxy, "").await;
    proxy.refresh(&connection).await.refused("401 reconnect_required reconnect");
}

#[tokio::test]
async fn allowed_sites_match_on_label_boundaries() {
    let (_, proxy) = start("", "allowed_sites = [\"*.example.com\", \"T\u{fc}rkish.com\"]").await;
    for (host, allowed) in [
        ("shop.example.com", true),
        ("a.b.example.com", true),
        ("xn--trkish-3ya.com", true),
        ("example.com", false),
        ("evilexample.com", false),
        ("shop.example.com.evil.example", false),
        ("www.xn--trkish-3ya.com", false),
    ] {
        let url = format!("https://{host}/cb");
        let statuses = [
            proxy.try_enroll("shop", &url).await.status,
            proxy.auth(&[("site_url", host), ("return", &url)]).await.status,
        ];
        assert_eq!(statuses, if allowed { [201, 200] } else { [403, 403] }, "{host}");
    }
}

#[tokio::test]
async fn callback_paths_keep_a_return_off_other_pages() {
    let (provider, proxy) = start("", "callback_paths = [\"**/wp-admin/admin.php\"]").await;
    proxy.try_enroll("shop", "https://shop.example.com/blog/wp-admin/admin.php?page=x").await.ok();
    for path in [
        "/go?to=/wp-admin/admin.php",
        "/wp-admin/admin.php/../go",
        "/go.php/wp-admin/admin.php",
        "/go%3F/wp-admin/admin.php",
        "/go;/wp-admin/admin.php",
    ] {
        let url = format!("https://shop.example.com{path}");
        proxy.try_enroll("shop", &url).await.refused("403 not_allowed contact_vendor");
        proxy.auth(&[("return", &url)]).await.refused("403 not_allowed");
    }
    // A rule also binds the installs and flows that are older than it.
    let earlier = Proxy::start(&settings(&provider, "", "")).await;
    let elsewhere = [("callback_url", "https://shop.example.com/go")];
    let install = earlier.try_enroll("shop", elsewhere[0].1).await.ok();
    proxy.connect(&install, &elsewhere).await.refused("403 not_allowed");
    proxy.approve(&provider, &earlier.connect(&install, &elsewhere).await.begun()).await.refused("403 not_allowed");
}

#[tokio::test]
async fn turning_the_handoff_off_ends_those_under_way() {
    let (provider, earlier) = start("", "").await;
    let proxy = Proxy::start(&settings(&provider, "", "handoff = false")).await;
    proxy.exchange(earlier.handed_off(&provider).await).await.refused("403 not_allowed contact_vendor");
    assert_eq!(provider.calls(), 0);
}

#[cfg(unix)]
#[tokio::test]
async fn a_file_that_could_not_be_read_is_tried_again_though_it_looks_unchanged() {
    let (_, proxy) = with_blocked_file("").await;
    rewrite(&proxy, "shop example.com").await;
    let file = std::fs::OpenOptions::new().write(true).open(proxy.run.path("blocked")).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    std::os::unix::fs::FileExt::write_at(&file, b".", 4).unwrap();
    file.set_modified(modified).unwrap();
    eventually("the block applies", async || proxy.try_enroll("shop", CALLBACK).await.status == 403).await;
}

#[cfg(unix)]
#[tokio::test]
async fn a_file_that_hangs_holds_up_no_request_and_no_exit() {
    let (provider, mut proxy) = with_blocked_file("").await;
    rewrite(&proxy, "spam.example").await;
    // Opening a named pipe waits for a writer, as a file on a lost network mount would wait.
    assert!(std::process::Command::new("mkfifo").arg(proxy.run.path("next")).status().unwrap().success());
    std::fs::rename(proxy.run.path("next"), proxy.run.path("blocked")).unwrap();
    outlive_one_second().await;
    proxy.refresh(&proxy.connected(&provider).await).await.ok();
    proxy.try_enroll("shop", "https://spam.example/").await.refused(BLOCKED);
    proxy.terminate();
    assert_eq!(proxy.exit_status().await.code(), Some(0));
}
