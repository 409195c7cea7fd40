//! Accepting connections, and stopping. hyper serves them directly, because poem's own server has no
//! header timeout, no connection limit and unlimited h2c streams.

mod connection;
mod connection_limit;
mod cors;
mod gateway;
mod tarpit;

use std::io;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use connection_limit::ConnectionLimit;
use gateway::Gateway;
use hyper::{Request, StatusCode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use crate::http::telemetry::metrics;
use crate::http::wire::errors;
use crate::rules::Cause;
use crate::seal;
use crate::service::Proxy;

/// How many connections the system may hold until they are accepted.
pub const BACKLOG: u32 = 1024;
/// How many connections are accepted before the open ones are served again. On a busy core, hundreds would otherwise
/// be half read at once, each with its buffers.
const ACCEPTS_AT_ONCE: usize = 8;
const ACCEPT_BACKOFF: Duration = Duration::from_millis(50);
/// How many connections may be waiting to read their refusal, and how long each has to begin its request.
const REFUSALS_AT_ONCE: usize = 128;
const REFUSAL_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a new connection waits, at the limit, for an idle one to close.
const PERMIT_TIMEOUT: Duration = Duration::from_millis(250);
const METRICS_CONNECTIONS: usize = 16;

pub struct Listeners {
    pub main: TcpListener,
    pub metrics: Option<TcpListener>,
}

/// Serves until `stop`, then finishes what is under way within `shutdown_timeout`.
pub async fn serve(proxy: &'static Proxy, listeners: Listeners, stop: impl Future<Output = ()>) {
    let gateway: &'static Gateway = Box::leak(Box::new(Gateway::new(proxy)));
    let limits = &proxy.config.limits;
    proxy.memory.start_sharing();
    if let Some(listener) = listeners.metrics {
        tokio::spawn(serve_metrics(gateway, listener));
    }
    let permits: &'static ConnectionLimit = Box::leak(Box::new(ConnectionLimit::new(proxy.config)));
    let refusals = Arc::new(Semaphore::new(REFUSALS_AT_ONCE));
    let (open_connections, stopping) = (TaskTracker::new(), &proxy.stopping);
    let mut last_eviction = None::<Instant>;
    let mut admit = |(stream, peer): (TcpStream, SocketAddr)| {
        // A token of its own, so that connections do not contend for one lock.
        let stop = stopping.child_token().cancelled_owned();
        let serve = move |stream, permit| async move {
            connection::serve(stream, limits, stop, &gateway.crowded, move |request| gateway.answer(request, peer))
                .await;
            drop(permit);
        };
        if let Some(permit) = permits.take(peer.ip()) {
            open_connections.spawn(serve(stream, permit));
        } else if let Ok(refusal_permit) = refusals.clone().try_acquire_owned() {
            if last_eviction.is_none_or(|then| then.elapsed() >= PERMIT_TIMEOUT) {
                last_eviction = Some(Instant::now());
                gateway.crowded.notify_waiters();
            }
            let permit = timeout(PERMIT_TIMEOUT, permits.wait(peer.ip()));
            open_connections.spawn(async move {
                match permit.await {
                    Ok(Some(permit)) => {
                        drop(refusal_permit);
                        serve(stream, permit).await
                    }
                    _ => drop(refuse(gateway, stream).await),
                }
            });
        } else {
            gateway.count_refused_connection();
        }
    };
    let mut stop = pin!(stop);
    for turn in (1..=ACCEPTS_AT_ONCE).cycle() {
        tokio::select! {
            accepted = accept(&listeners.main) => admit(accepted),
            () = &mut stop => break,
        }
        if turn == ACCEPTS_AT_ONCE {
            tokio::task::yield_now().await;
        }
    }
    close(listeners.main).into_iter().for_each(admit);

    tracing::info!("stopping: finishing the calls under way");
    stopping.cancel();
    open_connections.close();
    let finished = async {
        open_connections.wait().await;
        proxy.memory.finish().await;
    };
    if timeout(limits.shutdown_timeout, finished).await.is_err() {
        tracing::warn!("shutdown_timeout passed with calls still under way");
    }
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let _ = stream.set_nodelay(true);
                return (stream, peer);
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                tracing::error!(%error, "cannot accept a connection");
                sleep(ACCEPT_BACKOFF).await;
            }
        }
    }
}

/// Closes the port, and returns the connections that were waiting at it. The system would reset those, although their
/// requests may have been sent.
fn close(listener: TcpListener) -> Vec<(TcpStream, SocketAddr)> {
    let Ok(listener) = listener.into_std() else {
        return Vec::new();
    };
    let waiting: Vec<_> = std::iter::from_fn(|| listener.accept().ok()).take(BACKLOG as usize).collect();
    drop(listener);
    let adopt = |(stream, peer): (std::net::TcpStream, SocketAddr)| {
        Some((stream.set_nonblocking(true).and_then(|()| TcpStream::from_std(stream)).ok()?, peer))
    };
    waiting.into_iter().filter_map(adopt).collect()
}

async fn refuse(gateway: &Gateway, mut stream: TcpStream) -> io::Result<()> {
    gateway.count_refused_connection();
    let (refusal, request_id) =
        (Cause::TooManyConnections.because("The proxy has too many connections."), seal::random_id());
    tracing::warn!(request_id, status = 503, cause = <&str>::from(refusal.cause), "connection refused");
    let body = errors::json_body(&refusal, errors::WireError::of(&refusal), &request_id);
    let reply = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\
         retry-after: 1\r\n{}: unavailable\r\nx-request-id: {request_id}\r\n\
         cache-control: no-store\r\nconnection: close\r\n\r\n{body}",
        body.len(),
        errors::ERROR_HEADER,
    );
    // Clients take a reply that comes before their request for a broken connection.
    timeout(REFUSAL_TIMEOUT, stream.read_u8()).await??;
    stream.write_all(reply.as_bytes()).await?;
    connection::linger(&mut stream, &gateway.proxy.config.limits).await;
    Ok(())
}

/// Closes each connection after one reply or `header_timeout`, so that idle scrapers cannot hold the few that are allowed.
async fn serve_metrics(gateway: &'static Gateway, listener: TcpListener) {
    let permits = Arc::new(Semaphore::new(METRICS_CONNECTIONS));
    let answer = move |request: Request<_>| async move {
        let response = poem::Response::builder().header("connection", "close");
        match gateway.metrics.as_ref().filter(|_| request.uri().path() == "/metrics") {
            Some(metrics) => response
                .content_type(metrics::CONTENT_TYPE)
                .body(metrics.exposition(gateway.proxy.memory.sharing()))
                .into(),
            None => response.status(StatusCode::NOT_FOUND).finish().into(),
        }
    };
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let (stream, _) = accept(&listener).await;
        tokio::spawn(async move {
            let limits = &gateway.proxy.config.limits;
            connection::serve(stream, limits, sleep(limits.header_timeout), &gateway.crowded, answer).await;
            drop(permit);
        });
    }
}
