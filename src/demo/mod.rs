//! `vestibule demo`: the real proxy, a sandbox provider and a sample site, all on loopback.

mod sandbox;
mod site;
mod walk;

use std::error::Error;
use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use askama::Template;
use clap::Args;
use poem::listener::TcpAcceptor;
use poem::{IntoEndpoint, Server};
use sandbox::Sandbox;
use site::Site;
use tokio::net::TcpListener;

use crate::config::Sources;
use crate::http::Listeners;
use crate::net::{strict_client, tls_settings};
use crate::service::Proxy;
use crate::{http, seal};

type Fallible<T> = Result<T, Box<dyn Error>>;

const DEFAULT_PORT: u16 = 8700;
/// Where `vestibule init` puts a proxy of the user's own.
const OWN_PROXY_CALLBACKS: [&str; 2] = ["http://127.0.0.1:8080/callback", "http://localhost:8080/callback"];

#[derive(Args)]
pub struct Options {
    /// Walk both flows without a browser, print each hop, and exit
    #[arg(long)]
    once: bool,
    /// The site's port. The proxy and the sandbox take the next two; 0 takes any free ones [default: 8700]
    #[arg(long, value_parser = clap::value_parser!(u16).range(..=65533))]
    port: Option<u16>,
    /// Another redirect URI to register at the sandbox, for a proxy of your own
    #[arg(long, value_name = "URL")]
    redirect_uri: Vec<String>,
    /// How long the Stora sandbox's access tokens last
    #[arg(long, value_name = "SECONDS", default_value_t = 7200)]
    token_lifetime: u32,
}

/// The base URLs of the three parties.
#[derive(Clone)]
struct Addresses {
    site: String,
    proxy: String,
    sandbox: String,
}

#[derive(Template)]
#[template(path = "demo/proxy.toml", escape = "none")]
struct ProxySettings<'a> {
    at: &'a Addresses,
    key: String,
}

#[derive(Template)]
#[template(path = "demo/welcome.txt")]
struct Welcome<'a> {
    at: &'a Addresses,
    redirect_uris: &'a [String],
    moved: bool,
}

pub async fn run<Stop: Future<Output = ()>>(
    options: Options,
    stop_signal: impl FnOnce() -> io::Result<Stop>,
) -> Fallible<()> {
    let ([site_socket, proxy_socket, sandbox_socket], moved) = match options.port.or(options.once.then_some(0)) {
        Some(port) => (
            bind(port).await.map_err(|error| format!("--port: {port} or one of the next two is not free: {error}"))?,
            false,
        ),
        None => match bind(DEFAULT_PORT).await {
            Ok(sockets) => (sockets, false),
            Err(_) => (bind(0).await?, true),
        },
    };
    let url = |socket: &TcpListener| socket.local_addr().map(|address| format!("http://{address}"));
    let at = Addresses { site: url(&site_socket)?, proxy: url(&proxy_socket)?, sandbox: url(&sandbox_socket)? };

    let settings = ProxySettings { at: &at, key: seal::generate_key() };
    let proxy = Proxy::new(Sources::from_toml(&settings.render()?)?.load()?)?;
    let mut for_others: Vec<String> = OWN_PROXY_CALLBACKS.map(str::to_owned).into();
    for_others.extend(options.redirect_uri);
    let registered = proxy.config.apps.values().map(|app| app.redirect_uri.clone());
    let sandbox =
        Sandbox::new(at.clone(), registered.chain(for_others.clone()).collect(), options.token_lifetime.into());
    let site = Arc::new(Site::new(at.clone())?);

    spawn(sandbox_socket, sandbox::routes(sandbox))?;
    spawn(site_socket, site::routes(site.clone()))?;
    tokio::spawn(http::serve(proxy, Listeners { main: proxy_socket, metrics: None }, std::future::pending()));
    if options.once {
        return walk::every_flow(&site).await;
    }
    let stop = stop_signal()?;
    writeln!(io::stdout(), "{}", Welcome { at: &at, redirect_uris: &for_others, moved })?;
    stop.await;
    Ok(())
}

async fn bind(first_port: u16) -> io::Result<[TcpListener; 3]> {
    let listen =
        |offset: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, if first_port == 0 { 0 } else { first_port + offset }));
    Ok([listen(0).await?, listen(1).await?, listen(2).await?])
}

fn spawn(socket: TcpListener, routes: impl IntoEndpoint<Endpoint: 'static> + Send + 'static) -> io::Result<()> {
    tokio::spawn(Server::new_with_acceptor(TcpAcceptor::from_tokio(socket)?).run(routes));
    Ok(())
}

/// For calls between the demo's own parties, which are plain http on loopback.
fn loopback_client() -> Fallible<reqwest::Client> {
    let builder = strict_client(tls_settings(rustls::RootCertStore::empty()).ok_or("TLS could not be set up")?);
    Ok(builder.timeout(Duration::from_secs(30)).build()?)
}

fn with_query(base: &str, pairs: &[(&str, &str)]) -> String {
    let mut url = base.to_owned();
    for (name, value) in pairs {
        crate::rules::append_query(&mut url, name, value);
    }
    url
}
