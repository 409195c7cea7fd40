//! What `vestibule check --live` concludes from each answer, and the fix that it names.

use std::fmt;

use hyper::StatusCode;
use serde_json::Value;
use url::{Position, Url};

use crate::cli::client::{TIMEOUT, cause_of, printable};
use crate::config::{App, Config};
use crate::http::{Hop, ReplicaView};
use crate::rules::decode_query;

/// The longest code that the proxy takes, with a state beside it.
pub const LONG_URL_BYTES: u16 = 9000;

#[derive(PartialEq)]
pub struct Finding {
    problem: String,
    fix: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "problem: {}\nfix: {}", self.problem, self.fix)
    }
}

fn finding(problem: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { problem: problem.into(), fix: fix.into() }
}

pub fn no_answer(error: &reqwest::Error) -> Finding {
    let cause = cause_of(error);
    if error.is_timeout() {
        let problem = format!("public_url did not answer within {} seconds.", TIMEOUT.as_secs());
        finding(problem, "Check that the proxy is running, and that a firewall lets requests through to the front end.")
    } else if cause.contains("certificate") || cause.contains("alert") {
        finding(
            format!("The host of public_url has no valid certificate: {cause}."),
            "Check the spelling of public_url, and give the front end a certificate for that host, with its chain.",
        )
    } else {
        finding(
            format!("public_url cannot be reached: {cause}."),
            "Check the spelling of public_url, that its DNS name leads to your front end, and that this is running.",
        )
    }
}

pub fn not_the_proxy(status: StatusCode) -> Finding {
    match status.as_u16() {
        502..=504 => finding(
            format!("The front end at public_url cannot reach the proxy, and answers {status}."),
            "Start the proxy, and have the front end send requests to its `listen` address.",
        ),
        _ => finding(
            format!("Something other than the proxy answers at public_url. /health gives {status}."),
            "Check the host and path in public_url, and that the front end passes that host on to the proxy.",
        ),
    }
}

pub fn post_refused(status: StatusCode) -> Finding {
    finding(
        format!("A GET reaches the proxy, but something else answers a POST with Authorization, by {status}."),
        "Have the front end pass every method and path on, with no login or bot check of its own.",
    )
}

/// The finding for an error that the proxy itself gave.
pub fn refused(config: &Config, error: &Value) -> Finding {
    let description = printable(error["error_description"].as_str().unwrap_or_default());
    if error["error"] == "unknown_key" {
        let problem =
            format!("A replica does not have key {}, which these settings issue with.", config.keys.current_id());
        finding(problem, "Give every replica the same keys, and restart it. Or public_url may name another proxy.")
    } else if description.contains("expired") {
        finding("A replica's clock is more than a minute ahead of this machine's.", "Set both clocks by NTP.")
    } else {
        finding(
            format!("The proxy refused a request: {description}"),
            "Have the front end pass each body on unchanged.",
        )
    }
}

pub fn of_replica(config: &Config, view: &ReplicaView) -> Vec<Finding> {
    let keys: Vec<String> = config.keys.ids().map(|key| key.to_string()).collect();
    let other_url = (view.public_url != config.public_url.as_str()).then(|| {
        let problem = format!("The running proxy's public_url is {}.", printable(&view.public_url));
        finding(problem, "Correct public_url where it is wrong, and restart the proxy.")
    });
    let other_keys = (view.keys != keys).then(|| {
        let theirs = printable(&view.keys.join(", "));
        let problem = format!("A replica has the keys {theirs}, and these settings have {}.", keys.join(", "));
        finding(problem, "Give every replica the same keys in the same order, and restart it.")
    });
    let authorization = (!view.authorization_is_intact).then(|| {
        finding(
            "The Authorization header is changed or removed on its way to the proxy.",
            "Have the front end pass it on unchanged. Turn off any login or request signing of its own.",
        )
    });
    let no_redis = (config.redis_url.is_some() && !view.has_redis).then(|| {
        finding("A replica has no redis_url, so it shares no refreshes.", "Give it these settings, and restart it.")
    });
    [other_url, other_keys, authorization, no_redis].into_iter().flatten().chain(of_hops(config, &view.hops)).collect()
}

/// The hops are the front ends, and last of all this machine.
fn of_hops(config: &Config, hops: &[Hop]) -> Vec<Finding> {
    // The proxy has no TLS of its own, so with https there is a front end even if it has recorded nothing.
    let is_silent = hops.len() == 1 && config.public_url.is_https();
    let front_ends = if is_silent { hops } else { &hops[..hops.len().saturating_sub(1)] };
    let untrusted = front_ends.iter().filter(|hop| !hop.is_trusted).map(|Hop { address, .. }| {
        let problem =
            format!("The front end at {address} is not in trusted_proxies, so all sites share one rate limit.");
        finding(problem, format!("Add \"{address}\" or its network to trusted_proxies, and restart the proxy."))
    });
    let header = &config.client_address_header;
    let silent = is_silent.then(|| {
        finding(
            format!("The front end does not add its caller's address to {header}, so sites cannot be told apart."),
            "Have it do so. In nginx: proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;",
        )
    });
    untrusted.chain(silent).collect()
}

/// An inner front end may overwrite what an outer one recorded. Only the vendor can tell that from the address.
pub fn note_on_address(hops: &[Hop]) -> Option<String> {
    let [_, .., Hop { address, is_trusted: false }] = hops else {
        return None;
    };
    Some(format!(
        "The proxy saw this machine as {address}. If that is a CDN or a balancer, have both the front end behind it and \
         trusted_proxies trust it."
    ))
}

pub fn redis_is_failing() -> Finding {
    finding("A replica cannot use Redis.", "Its log says why. Mend redis_url, or the server.")
}

pub fn long_url_refused() -> Finding {
    finding(
        format!("A URL of {LONG_URL_BYTES} characters is refused, and a provider's callback can be that long."),
        "Raise the front end's limit. In nginx: large_client_header_buffers 4 32k;",
    )
}

pub fn long_redirect_refused() -> Finding {
    finding(
        format!("A redirect of {LONG_URL_BYTES} characters is lost, and the one back to a site can be that long."),
        "Raise the front end's limit. In nginx: proxy_buffer_size 32k; proxy_buffers 4 32k;",
    )
}

/// Judges what an app's `redirect_uri` answered to a callback with this query.
pub fn of_redirect_uri(
    app: &App,
    query: &str,
    status: Result<StatusCode, &reqwest::Error>,
    location: Option<Url>,
) -> Option<Finding> {
    let is_kept = |url: &Url| {
        decode_query(query)
            .all(|sent| decode_query(url.query().unwrap_or_default()).filter(|pair| *pair == sent).count() == 1)
    };
    let fault = match (status, location) {
        (Err(error), _) => format!("cannot be reached: {}", cause_of(error)),
        (Ok(status), None) => format!("answers a callback with {status}, and does not send it on"),
        (_, Some(url)) if url[..Position::AfterPath].trim_end_matches('/') != app.callback_url => {
            format!("sends a callback on to {}", printable(&url[..Position::AfterPath]))
        }
        (_, Some(url)) if !is_kept(&url) => "changes a callback's query".to_owned(),
        (Ok(status), _) if !matches!(status.as_u16(), 307 | 308) => {
            format!("redirects by {status}, which loses a POST")
        }
        _ => return None,
    };
    Some(finding(format!("The redirect_uri of {} {fault}.", app.slug), app.forwarding_note()?))
}
