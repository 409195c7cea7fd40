//! The top of the file: the settings that belong to the whole proxy and to no one app.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use hyper::header::HeaderName;
use ipnet::IpNet;
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tracing::Level;
use url::Url;

use super::app::App;
use super::limits::{Lifetimes, Limits};
use super::vendor::Vendor;
use crate::config::reader::prelude::*;
use crate::config::{ConfigError, Environment, Listing, RedisAddress, apps, read_text};
use crate::rules::{AllowedOrigin, Blocklist, PublicUrl, secure_url};
use crate::seal::{KeyId, KeyRing};

choices! {
    LogFormat { Auto, Json, Text }
}

settings! {
    pub struct Config(root, env: &Environment, listing: Option<&mut Listing>) {
        /// The proxy's address as browsers see it. It may have a path. Plain http works only on loopback.
        public_url: PublicUrl, default "required" = own_address();
        /// The [key ring](../run/keys.md), from `vestibule keygen`. The first key issues tokens, and all of them verify.
        keys / keys_file: KeyRing, default "required" = key_ring();
        /// The ids of keys that you [removed on purpose](../run/keys.md#a-key-has-leaked). Standard OAuth clients are told to
        /// drop what such a key issued.
        retired_keys: Vec<KeyId>, default "none" = words().each("3fa85f64, as `vestibule check` prints it", |id| retired(id, &keys));
        /// Where the proxy speaks plain HTTP/1.1. Put TLS in front of it.
        listen: SocketAddr, default "`0.0.0.0:8080`" = listen_address(env);
        /// A second address, at which Prometheus can read `/metrics`.
        metrics_listen: Option<SocketAddr> = address();
        /// A Redis or Valkey server through which [replicas](../run/operations.md#replicas) share their short-lived memory, such as
        /// `rediss://:PASSWORD@redis.internal:6379`. One replica needs none.
        redis_url / redis_url_file: Option<RedisAddress> = credential().parsed(
            "write it like rediss://user:password@host:6379/0, with any of / ? # in the password percent-encoded",
            |url| url.map(RedisAddress::parse).transpose(),
        );
        /// Install ids and hosts to [cut off](../run/operations.md#blocking).
        blocked: Blocklist = blocklist();
        /// A file with more of them, one on each line. The proxy reads it again when it changes.
        blocked_file: Option<PathBuf> = text().map(|path| path.map(PathBuf::from));
        /// The addresses or ranges of your load balancers, which may say whom they forward for.
        trusted_proxies: Vec<IpNet> = words().each("10.0.0.0/8 or 127.0.0.1", address_range);
        /// The header in which they say it.
        client_address_header: HeaderName = text().or("X-Forwarded-For")
            .parsed("write it like X-Forwarded-For", |name| name.parse().or(Err("is not a header name")));
        /// The origins whose scripts may call the JSON routes and `/api`, such as `https://app.example.com`, or `*`.
        allowed_origins: Vec<AllowedOrigin> = words().each("https://app.example.com or *", AllowedOrigin::parse);
        /// PEM certificates to trust, beside the Mozilla roots that are built in. The system's store is not read.
        extra_roots_file: RootCertStore = text().then(roots);
        /// One of `error`, `warn`, `info`, `debug` and `trace`. Requests are logged at `info`.
        log_level: Level = text().or("info")
            .parsed("choose from error, warn, info, debug, trace", |level| level.parse().or(Err("is not one of its choices")));
        /// `json` or `text`. `auto` means `text` on a terminal and `json` elsewhere.
        log_format: LogFormat = choice(LogFormat::Auto);
        /// [A section](#lifetimes) for how long things last.
        lifetimes: Lifetimes = subsection(Lifetimes::DECLARED, Lifetimes::read);
        /// [A section](#limits) for sizes, rates and timeouts.
        limits: Limits = subsection(Limits::DECLARED, Limits::read);
        /// [A section](#vendor) for your name, logo and links.
        vendor: Vendor = subsection(Vendor::DECLARED, Vendor::read);
        /// [A section](#appsname) for each of your OAuth clients.
        apps: BTreeMap<String, App>, default "required" =
            Kind::new(|root, key| apps::read_all(root.table(key)?, &public_url, listing));
    }
    derived {
        https_proxy: Option<Url> = env.get("HTTPS_PROXY").or(env.get("https_proxy")).map(http_proxy).transpose()?;
        no_proxy: String = env.get("NO_PROXY").or(env.get("no_proxy")).unwrap_or_default().to_owned();
    }
}

impl Config {
    pub fn trusts(&self, peer: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|range| range.contains(&peer.to_canonical()))
    }
}

fn own_address() -> Kind<'static, PublicUrl> {
    const WHAT: &str = "the proxy's address as browsers see it, such as https://connect.example.com";
    text().then(|text, root, key| {
        let text =
            text.ok_or_else(|| root.missing(key, &format!("{WHAT}; `vestibule init` writes a settings file")))?;
        let url = secure_url(&text).and_then(|url| if url.query().is_none() { Ok(url) } else { Err("has a query") });
        Ok(PublicUrl::new(&url.map_err(|cause| root.error(key, cause, format!("set it to {WHAT}")))?))
    })
}

fn key_ring() -> Kind<'static, KeyRing> {
    Kind::new(|root, key| {
        root.inline_file(key)?;
        let keys = words().read(root, key)?;
        if keys.is_empty() {
            return Err(root.missing(key, "the output of `vestibule keygen`"));
        }
        let fix = "if sites already use this key, mend its spelling, because another key disconnects them all. \
                   Otherwise make one with `vestibule keygen`";
        KeyRing::parse(&keys).map_err(|cause| root.error(key, cause, fix))
    })
}

fn retired(id: &str, keys: &KeyRing) -> Result<KeyId, &'static str> {
    let id = KeyId::parse(id.to_ascii_lowercase().as_bytes()).ok_or("is not a key's id, which has eight hex digits")?;
    if keys.ids().any(|kept| kept == id) { Err("is still in `keys`") } else { Ok(id) }
}

fn address() -> Kind<'static, Option<SocketAddr>> {
    let parse = |text: String| {
        let spelt_out = match text.rsplit_once(':').unwrap_or(("", &text)) {
            ("", port) => format!("0.0.0.0:{port}"),
            ("localhost", port) => format!("127.0.0.1:{port}"),
            _ => text,
        };
        spelt_out.parse().or(Err("is not an IP address and a port"))
    };
    text().parsed("write it like 0.0.0.0:8080", move |text| text.map(parse).transpose())
}

fn listen_address(env: &Environment) -> Kind<'_, SocketAddr> {
    address().or_else(|| (Ipv4Addr::UNSPECIFIED, 8080).into()).then(|mut listen, _, _| {
        if let Some(port) = env.get("PORT").filter(|_| env.get("VESTIBULE_LISTEN").is_none()) {
            let bad = |_| ConfigError::new("PORT", "is not a port number", "give a number up to 65535");
            listen.set_port(port.parse().map_err(bad)?);
        }
        Ok(listen)
    })
}

fn blocklist() -> Kind<'static, Blocklist> {
    Kind::new(|root, key| {
        let mut list = Blocklist::default();
        phrases().each("ins_4fJ2, shop.example.com or *.example.com", |entry| list.add(entry)).read(root, key)?;
        Ok(list)
    })
}

/// The entries of `blocked` together with those of the file.
pub fn read_blocked_file(fixed: &Blocklist, path: &Path) -> Read<Blocklist> {
    read_text(path).and_then(|text| fixed.with_lines(&text)).map_err(|cause| {
        let fix = "create it, even if empty, with one install id or host on each line and # before a comment";
        ConfigError::new("blocked_file", format!("{}: {cause}", path.display()), fix)
    })
}

fn address_range(text: &str) -> Result<IpNet, &'static str> {
    let single = || text.parse::<IpAddr>().map(IpNet::from);
    text.parse().or_else(|_| single()).map_err(|_| "is not an IP address or range")
}

fn http_proxy(text: &str) -> Read<Url> {
    let url = if text.contains("://") { Url::parse(text) } else { Url::parse(&format!("http://{text}")) };
    let url = url.ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| {
        ConfigError::new("HTTPS_PROXY", "is not an HTTP proxy's URL", "write it like http://proxy.internal:3128")
    })
}

fn roots(path: Option<String>, root: &mut Section, key: &'static str) -> Read<RootCertStore> {
    let Some(path) = path else {
        return Ok(RootCertStore::empty());
    };
    read_roots(&path).map_err(|cause| root.error(key, format!("{path} {cause}"), "give a PEM file of CA certificates"))
}

pub fn read_roots(path: &str) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_slice_iter(read_text(Path::new(path))?.as_bytes()) {
        let added = certificate.ok().and_then(|certificate| roots.add(certificate).ok());
        added.ok_or("holds a damaged certificate")?;
    }
    if roots.is_empty() {
        return Err("holds no certificate".to_owned());
    }
    Ok(roots)
}
