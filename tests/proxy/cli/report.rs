//! `vestibule report`, on the log of a real proxy and on that log as people get it.

use crate::support::*;

async fn connected_at(proxy: &Proxy, provider: &Provider, host: &str) -> Connection {
    let (site, back) = (format!("https://{host}"), format!("https://{host}/back"));
    let begun = proxy.auth(&[("site_url", &site), ("return", &back)]).await.begun();
    proxy.exchange(proxy.approve(provider, &begun).await.exchange_request()).await.into()
}

/// Plays a fleet with a site in each state, and returns the proxy's log.
async fn log_of_a_fleet() -> String {
    let (provider, proxy) = start("", &format!("{CUSTODY}\n{STANDARD}\naccept_raw_refresh_tokens = true")).await;
    let at = async |host: &str| connected_at(&proxy, &provider, host).await;
    let refused = async |connection: &Connection, code: &str| {
        // The report orders lines by their milliseconds.
        tokio::time::sleep(std::time::Duration::from_millis(3)).await;
        provider.next(Act::answer(400, json!({ "error": code })));
        let reply = proxy.refresh(connection).await;
        tokio::time::sleep(std::time::Duration::from_millis(3)).await;
        reply
    };
    let (well, recovered, left) = (at("well.example").await, at("recovered.example").await, at("left.example").await);
    proxy.refreshed(&proxy.refreshed(&well).await).await;
    proxy.refresh(&well).await.refused("409 token_superseded retry");
    refused(&recovered, "odd").await;
    proxy.refreshed(&recovered).await;
    refused(&left, "odd").await;
    proxy.revoke(&left, "refresh_token").await;
    refused(&at("again.example").await, "invalid_grant").await;
    at("again.example").await;
    refused(&at("dead.example").await, "invalid_grant").await;
    for host in ["one.example", "www.two.example"] {
        let site = at(host).await;
        refused(&site, "earlier").await;
        let site = proxy.refreshed(&site).await;
        for _ in 0..3 {
            refused(&site, "policy").await;
        }
    }
    let unwelcome = at("unwelcome.example").await;
    provider.next(Act::answer(401, ""));
    proxy.orders(&unwelcome).await;

    for (host, moves) in [("moved.example", true), ("raw.example", false)] {
        let install = proxy.try_enroll("shop", &format!("https://{host}/back")).await.ok();
        provider.next(Act::answer(200, json!({ "access_token": "a", "refresh_token": host })));
        let sealed = proxy.refreshed(&Connection { install, tokens: json!({ "refresh_token": "own" }) }).await;
        if moves {
            tokio::time::sleep(std::time::Duration::from_millis(3)).await;
            provider.next(Act::answer(200, json!({ "access_token": "b" })));
            proxy.refreshed(&sealed).await;
        }
    }
    let client = proxy.register("client_secret_post").await;
    let tokens = proxy.tokens_for(&provider, &client).await;
    provider.next(Act::answer(401, json!({ "error": "invalid_client" })));
    proxy.refresh_as(&client, &tokens).await;
    let stripped = proxy.refresh_request(&Connection { install: Value::Null, ..well });
    proxy.line_of(&send(stripped.header("user-agent", "WordPress/6.1; https://stripped.example")).await).await;
    proxy.log()
}

fn report_of(log: impl AsRef<[u8]>, flags: &[&str]) -> String {
    Run::empty().file("log", log).piped("log", &[&["report"], flags].concat())
}

fn json_of(log: impl AsRef<[u8]>) -> Value {
    serde_json::from_str(&report_of(log, &["--json"])).unwrap()
}

fn gzipped(log: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, log.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn lines_of(log: &str) -> Vec<Value> {
    log.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[tokio::test]
async fn it_counts_the_installs_and_groups_those_that_fail() {
    let log = log_of_a_fleet().await;
    let report = json_of(&log);
    let app = &report["apps"]["shop"];
    assert_eq!(["installs", "well", "failing", "disconnected"].map(|name| &app[name]), [12, 5, 4, 2]);
    let groups = |groups: &Value| -> Vec<String> {
        let hosts = |group: &Value| {
            group["sites"].as_array().unwrap().iter().map(|site| format!(" {}", site["site"])).collect::<String>()
        };
        let line =
            |group: &Value| format!("{} {}{}", group["cause"], group["provider_error"], hosts(group)).replace('"', "");
        groups.as_array().unwrap().iter().map(line).collect()
    };
    assert_eq!(
        groups(&app["groups"]),
        [
            "unlisted_error policy one.example www.two.example",
            "client_refused invalid_client shop.example.com",
            "grant_dead invalid_grant dead.example"
        ]
    );
    assert_eq!(groups(&app["api_refusals"]), ["api_refuses_token null unwelcome.example"]);
    assert_eq!(groups(&report["unidentified"]), ["no_credentials null stripped.example"]);
    let first = lines_of(&log).into_iter().find(|line| line["provider_error"] == "policy").unwrap();
    assert_eq!(app["groups"][0]["sites"][0]["since"], first["timestamp"]);
    assert_eq!(
        (&app["raw_tokens"]["moved"], text(&app["raw_tokens"]["still_sending"][0], "site")),
        (&json!(1), "raw.example")
    );
    assert_eq!(report["keys"][0]["key"], first["key"]);

    let screen = report_of(&log, &[]);
    for expected in [
        "shop: 12 installs. 5 well, 4 failing, 1 refused by the API, 2 disconnected.",
        "2 sites: unlisted_error (the provider says 400 policy)",
        &format!("one.example  {}", text(&first, "install_id")),
        "add \"policy\" to reconnect_errors",
        "Raw tokens: 1 moved to a sealed one, 1 not yet.",
    ] {
        assert!(screen.contains(expected), "no {expected} in\n{screen}");
    }
    assert!(screen.starts_with("From 20") && screen.lines().count() < 30, "{screen}");

    for (site, id) in [("https://Two.example/wp-admin/", ""), (text(&first, "install_id"), "one.example")] {
        let history = report_of(&log, &["--site", site]);
        let expected = [id, "/exchange 200", "400 earlier", "/refresh 200", "/refresh 502, 3 times since", "fix: Look"];
        let positions = expected.map(|part| history.find(part).unwrap_or_else(|| panic!("no {part} in\n{history}")));
        assert!(positions.is_sorted() && !history.contains("dead.example"), "{history}");
    }
    assert!(report_of(&log, &["--site", "idle.example"]).contains("No request came from idle.example"));
}

#[tokio::test]
async fn it_takes_logs_as_people_get_them() {
    let log = log_of_a_fleet().await;
    let (expected, lines) = (json_of(&log), lines_of(&log));
    let each =
        |wrap: &dyn Fn(&str) -> String| log.lines().map(|line| wrap(line) + "\n").collect::<String>().into_bytes();
    let in_cloud_logging = lines.iter().rev().map(|line| {
        let mut payload = line.clone();
        let timestamp = payload.as_object_mut().unwrap().remove("timestamp");
        payload["status"] = line["status"].as_f64().into();
        json!({ "insertId": "1", "jsonPayload": payload, "resource": { "labels": {} }, "timestamp": timestamp })
    });
    let in_cloud_logging: Value = in_cloud_logging.collect();
    for (name, bytes) in [
        ("journalctl", each(&|line| format!("Dec 20 08:00:00 host vestibule[7]: {line}"))),
        ("journalctl -o json", each(&|line| json!({ "MESSAGE": line, "_PID": "7" }).to_string())),
        ("Docker", each(&|line| json!({ "log": format!("{line}\n"), "stream": "stdout" }).to_string())),
        ("textPayload", each(&|line| format!("{:#},", json!({ "resource": {}, "textPayload": line })))),
        ("jsonPayload", format!("{in_cloud_logging:#}").into_bytes()),
        ("jsonPayload in one line", in_cloud_logging.to_string().into_bytes()),
        ("cut lines", each(&|line| format!("{}\n{line}\r\n{}", &line[..line.len() / 2], &line[line.len() / 3..]))),
        ("other lines", each(&|line| format!("server {{\nsaid \"so\n{{\"message\":\"request\"}}\n\u{feff}{line}"))),
        ("a huge line", [vec![b'{'; 200_000], vec![b'"'; 200_001], vec![0xff, b'\n'], log.trim().into()].concat()),
        ("UTF-16", format!("\u{feff}{log}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("gzip", gzipped(&log)),
    ] {
        assert_eq!(json_of(bytes), expected, "{name}");
    }

    let middle = log[..log.find("\"policy\"").unwrap()].rfind('\n').unwrap();
    let middle = middle + 1 + log[middle + 1..].find('\n').unwrap();
    let zipped = gzipped(&log);
    let run = Run::empty()
        .file("old", &log[..middle])
        .file("new", &log[middle..])
        .file("cut.gz", &zipped[..zipped.len() - 20]);
    assert_eq!(serde_json::from_str::<Value>(&run.succeeds(&["report", "--json", "new", "old"])).unwrap(), expected);
    assert!(run.succeeds(&["report", "cut.gz"]).contains("warning: cut.gz could not be read to its end"));
    assert!(run.fails(&["report", "absent"]).contains("cannot read absent"));
    assert!(
        !report_of(log.replace("400,\"provider_error\":\"policy", "400,\"provider_error\":\"\u{9b}2J"), &[])
            .contains('\u{9b}')
    );
}

#[tokio::test]
async fn it_says_when_the_lines_are_text_or_not_ours() {
    let (provider, proxy) = start("log_format = \"text\"", "").await;
    proxy.connected(&provider).await;
    eventually("the request is logged", async || proxy.log().contains("/token")).await;
    let wrapped = json!({ "log": proxy.log().lines().last() }).to_string();
    let run = Run::empty().file("text", proxy.log()).file("wrapped", wrapped).file("other", "GET / 200\n{}\n");
    assert!(
        run.fails(&["report", "text"]).contains("4 lines in the text format could not be used\n  fix: set log_format")
    );
    assert!(run.fails(&["report", "wrapped"]).contains("1 line in the text format"));
    assert!(run.fails(&["report", "other"]).contains("none of the proxy's request lines"));
}
