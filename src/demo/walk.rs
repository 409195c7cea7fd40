//! `demo --once`: plays the site owner, with just enough of a browser.

use std::collections::HashMap;
use std::io::{self, Write};

use reqwest::{Client, Method};
use url::Url;

use super::site::{Site, WAYS, Way};
use super::{Fallible, loopback_client};

const MAX_REDIRECTS: usize = 10;

pub async fn every_flow(site: &Site) -> Fallible<()> {
    let mut browser = Browser {
        client: loopback_client()?,
        cookies: HashMap::new(),
        url: site.at.site.parse()?,
        page: String::new(),
    };
    // A device's code must be typed, which is for a person to do.
    for way in WAYS.iter().filter(|way| !way.is_a_device()) {
        writeln!(io::stdout(), "\n== {}", way.title)?;
        for (action, clicks, expected) in [
            ("connect", &["continue", "deny"][..], Err("access_denied")),
            ("connect", &["continue", "approve"], Ok(())),
            ("call", &[], Ok(())),
            ("refresh", &[], Ok(())),
            ("call", &[], Ok(())),
            ("disconnect", &[], Ok(())),
        ] {
            browser.go(Method::POST, &format!("{}/do/{}/{action}", site.at.site, way.app)).await?;
            for id in clicks {
                browser.click(id).await?;
            }
            report(site, way, action, expected)?;
        }
    }
    writeln!(io::stdout(), "\nBoth flows work, in both custodies, and so does standard OAuth.")?;
    Ok(())
}

fn report(site: &Site, way: &Way, action: &str, expected: Result<(), &str>) -> Fallible<()> {
    let (hops, outcome) = site.take_report();
    let mut out = io::stdout().lock();
    for hop in hops {
        writeln!(out, "  {}\n      {}", hop.route, hop.explanation)?;
    }
    match (outcome.ok_or("the browser never came back to the site")?, expected) {
        (Ok(text), Ok(())) => Ok(writeln!(out, "  ok: {text}")?),
        (Err(text), Err(reason)) if text.contains(reason) => Ok(writeln!(out, "  ok: the site owner denies. {text}")?),
        (Ok(text) | Err(text), _) => Err(format!("{action} went wrong for app {}: {text}", way.app).into()),
    }
}

struct Browser {
    client: Client,
    /// Cookies ignore the port, so one jar serves all three parties.
    cookies: HashMap<String, String>,
    url: Url,
    page: String,
}

impl Browser {
    async fn go(&mut self, mut method: Method, target: &str) -> Fallible<()> {
        self.url = self.url.join(target)?;
        for _ in 0..MAX_REDIRECTS {
            let cookies: Vec<String> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
            let request = self.client.request(method, self.url.clone()).header("cookie", cookies.join("; "));
            let response = request.send().await.and_then(|response| response.error_for_status());
            let response = response.map_err(|error| format!("{}: {}", self.url.path(), error.without_url()))?;
            for header in response.headers().get_all("set-cookie") {
                let pair = header.to_str()?.split(';').next().and_then(|pair| pair.split_once('='));
                self.cookies.extend(pair.map(|(name, value)| (name.to_owned(), value.to_owned())));
            }
            let Some(location) = response.headers().get("location") else {
                self.page = response.text().await?;
                return Ok(());
            };
            (self.url, method) = (self.url.join(location.to_str()?)?, Method::GET);
        }
        Err("too many redirects".into())
    }

    async fn click(&mut self, id: &str) -> Fallible<()> {
        let link = self.page.split_once(&format!("id=\"{id}\" href=\"")).and_then(|(_, rest)| rest.split('"').next());
        let target = link.ok_or_else(|| format!("{} has no link #{id}", self.url.path()))?.replace("&amp;", "&");
        self.go(Method::GET, &target).await
    }
}
