//! `vestibule serve`: the runtime, the sockets and the signals.

use std::error::Error;
use std::io;
use std::net::SocketAddr;
use std::thread::available_parallelism;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket};
use tokio::runtime::Builder;

use super::{CommandResult, Settings};
use crate::config::ConfigError;
use crate::http;
use crate::http::{BACKLOG, Listeners};
use crate::service::Proxy;

pub fn run(settings: &Settings) -> CommandResult {
    let proxy = Proxy::new(settings.load()?)?;
    let config = proxy.config;
    #[cfg(target_os = "linux")]
    let inherited = super::systemd::inherited_listener(config.listen);
    #[cfg(not(target_os = "linux"))]
    let inherited = None::<std::net::TcpListener>;
    http::start_logging(config)?;
    proxy.follow_blocked_file()?;
    // Each connection may need a second socket to the provider, and as many again may be kept idle.
    // If this fails, accepting backs off.
    let _ = rlimit::increase_nofile_limit(config.limits.connections as u64 * 3 + 256);
    block_on(async {
        let stop = stop_signal()?;
        #[cfg(unix)]
        survive_hangups()?;
        let main = match inherited {
            Some(listener) => listener.set_nonblocking(true).and_then(|()| TcpListener::from_std(listener))?,
            None => bind("listen", config.listen)?,
        };
        #[cfg(target_os = "linux")]
        super::systemd::keep_for_the_next_process(&main);
        let metrics = config.metrics_listen.map(|address| bind("metrics_listen", address)).transpose()?;
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        tracing::info!(
            address = %main.local_addr()?,
            metrics_address = metrics.as_ref().map(TcpListener::local_addr).transpose()?.map(tracing::field::display),
            public_url = config.public_url.as_str(),
            keys = config.keys.ids().map(|key| key.to_string()).collect::<Vec<_>>().join(","),
            version = env!("CARGO_PKG_VERSION"),
            "listening"
        );
        http::serve(proxy, Listeners { main, metrics }, stop).await;
        Ok(String::new())
    })
}

pub fn block_on<T>(work: impl Future<Output = Result<T, Box<dyn Error>>>) -> Result<T, Box<dyn Error>> {
    let one_core = available_parallelism().is_ok_and(|cores| cores.get() == 1);
    let mut builder = if one_core { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    let runtime = builder.enable_all().build()?;
    let result = runtime.block_on(work);
    // Long enough for unfinished requests to write their lines, but not for a DNS lookup that hangs.
    runtime.shutdown_timeout(Duration::from_millis(500));
    http::flush_log();
    result
}

fn bind(setting: &str, address: SocketAddr) -> Result<TcpListener, ConfigError> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().map_err(|error| {
        ConfigError::new(
            setting,
            format!("cannot listen on {address}: {error}"),
            "stop what uses that port, or choose another",
        )
    })
}

/// Makes SIGHUP harmless. People send it to ask for a reload, and by default it would end a refresh that is under way.
#[cfg(unix)]
fn survive_hangups() -> io::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut hangups = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            tracing::warn!("SIGHUP is ignored: restart the proxy to apply new settings");
        }
    });
    Ok(())
}

/// The handlers are in place when this returns, so an early signal is not missed.
#[cfg(unix)]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
