//! The one mock provider, plain and over TLS: rotating tokens, and replies of 1 KB, 10 MB and 1 GB.
//! It never closes an idle connection.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use rustls::HandshakeKind;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use crate::wire::{self, Wire};

pub const SMALL: usize = 1024;
pub const LARGE: usize = 10_000_000;
pub const HUGE: usize = 1 << 30;
/// A code that starts with this gives a refresh token that does not rotate.
pub const LASTING: &str = "lasting";
/// A request that holds this is never answered.
pub const STALLS: &str = "stalls";
/// A code that starts with this gives a refresh token that holds `STALLS`.
pub const STALLS_LATER: &str = "later";

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub refreshes: usize,
    pub handshakes: usize,
    pub resumed_handshakes: usize,
}

#[derive(Default)]
struct State {
    counts: Counts,
    grants: u64,
    /// Only of grants that have been refreshed, so that connecting stores nothing.
    generations: HashMap<u64, u64>,
}

pub struct Provider {
    pub plain_port: u16,
    pub tls_port: u16,
    state: Arc<Mutex<State>>,
}

impl Provider {
    pub fn start(acceptor: TlsAcceptor) -> io::Result<Self> {
        let state = Arc::<Mutex<State>>::default();
        let (for_plain, for_tls) = (state.clone(), state.clone());
        let plain_port = wire::listen(move |stream| serve(Wire::new(stream), for_plain.clone()))?;
        let tls_port = wire::listen(move |stream| serve_tls(stream, acceptor.clone(), for_tls.clone()))?;
        Ok(Self { plain_port, tls_port, state })
    }

    pub fn counts(&self) -> Counts {
        self.state.lock().counts
    }

    pub fn new_refresh_token(&self) -> String {
        format!("r{}", self.state.lock().new_grant())
    }
}

fn serial(grant: u64, generation: u64) -> String {
    format!("{grant:021}-{generation:020}")
}

impl State {
    fn new_grant(&mut self) -> String {
        self.grants += 1;
        serial(self.grants, 0)
    }

    /// Takes only a grant's newest token.
    fn rotate(&mut self, refresh_token: &str) -> Option<String> {
        let (grant, presented) = refresh_token.strip_prefix('r')?.split_once('-')?;
        let grant = grant.parse().ok()?;
        let generation = self.generations.entry(grant).or_default();
        (presented.parse() == Ok(*generation)).then(|| {
            *generation += 1;
            self.counts.refreshes += 1;
            serial(grant, *generation)
        })
    }

    fn token_reply(&mut self, form: &str) -> String {
        let presented = form.split('&').find_map(|pair| pair.strip_prefix("refresh_token="));
        if form.contains(STALLS_LATER) {
            let serial = self.new_grant();
            return tokens(&serial, &format!("{STALLS}{serial}"));
        }
        if form.contains(LASTING) {
            let serial = self.new_grant();
            return tokens(&serial, presented.unwrap_or(&format!("{LASTING}{serial}")));
        }
        let serial = match presented {
            Some(token) => self.rotate(token),
            None => Some(self.new_grant()),
        };
        let Some(serial) = serial else {
            return reply("400 Bad Request", r#"{"error":"invalid_grant"}"#);
        };
        tokens(&serial, &format!("r{serial}"))
    }
}

fn tokens(serial: &str, refresh_token: &str) -> String {
    let tokens = format!(
        r#"{{"access_token":"a{serial}","refresh_token":"{refresh_token}","token_type":"Bearer","expires_in":7200,"scope":"read"}}"#
    );
    reply("200 OK", &tokens)
}

fn head(status: &str, length: usize) -> String {
    format!("HTTP/1.1 {status}\r\ncontent-type: application/json\r\ncontent-length: {length}\r\n\r\n")
}

fn reply(status: &str, body: &str) -> String {
    head(status, body.len()) + body
}

async fn serve_tls(stream: TcpStream, acceptor: TlsAcceptor, state: Arc<Mutex<State>>) -> io::Result<()> {
    let stream = acceptor.accept(stream).await?;
    {
        let counts = &mut state.lock().counts;
        counts.handshakes += 1;
        counts.resumed_handshakes += usize::from(stream.get_ref().1.handshake_kind() == Some(HandshakeKind::Resumed));
    }
    serve(Wire::new(stream), state).await
}

async fn serve(mut wire: Wire<impl AsyncRead + AsyncWrite + Unpin>, state: Arc<Mutex<State>>) -> io::Result<()> {
    let small = reply("200 OK", &"x".repeat(SMALL));
    loop {
        let request = wire.read().await?;
        if request.head.contains(STALLS) || request.body.contains(STALLS) {
            continue;
        }
        if request.head.starts_with("POST /token") {
            let reply = state.lock().token_reply(&request.body);
            wire.write(&reply).await?;
        } else if request.head.starts_with("GET /huge") {
            write_long_reply(&mut wire, HUGE).await?;
        } else if request.head.starts_with("GET /large") {
            write_long_reply(&mut wire, LARGE).await?;
        } else {
            wire.write(&small).await?;
        }
    }
}

async fn write_long_reply(wire: &mut Wire<impl AsyncRead + AsyncWrite + Unpin>, length: usize) -> io::Result<()> {
    wire.write(&head("200 OK", length)).await?;
    let piece = "x".repeat(1 << 16);
    for sent in (0..length).step_by(piece.len()) {
        wire.write(&piece[..piece.len().min(length - sent)]).await?;
    }
    Ok(())
}
