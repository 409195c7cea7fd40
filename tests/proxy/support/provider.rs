//! A provider with single-use codes, PKCE and rotation without grace, which can be told to misbehave.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper::{HeaderMap, Request, Response};
use hyper_util::rt::TokioIo;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

use super::{eventually, param};

#[derive(Clone, Debug)]
pub struct Recorded {
    pub method: String,
    pub target: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Recorded {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn url(&self) -> String {
        format!("https://{}{}", self.header("host"), self.target)
    }

    pub fn field(&self, name: &str) -> Option<String> {
        match serde_json::from_str::<Value>(&self.body) {
            Ok(json) => json[name].as_str().map(str::to_owned),
            Err(_) => param(&format!("http://form/?{}", self.body), name),
        }
    }
}

#[derive(Clone)]
pub enum Act {
    Behave,
    /// Answers this, and changes nothing.
    Answer(u16, Vec<(&'static str, String)>, String),
    /// Does the work, and answers with this `Content-Encoding` and the body that the function makes of the reply.
    Wrapped(&'static str, fn(Value) -> Vec<u8>),
    /// Does the work at once, and answers later.
    Slow(Duration),
    /// Does the work at once, and answers after `release`.
    Hold,
    HoldThenWork,
    Reset,
    WorkThenReset,
}

impl Act {
    pub fn answer(status: u16, body: impl ToString) -> Self {
        Self::Answer(status, vec![("content-type", "application/json".into())], body.to_string())
    }
}

#[derive(Default)]
pub struct State {
    pub requests: Vec<Recorded>,
    pub connections: usize,
    /// The heads of the CONNECT requests.
    pub tunnels: Vec<String>,
    /// The kind and the key exchange of each TLS handshake.
    pub handshakes: Vec<String>,
    pub expires_in: u64,
    pub live_refresh_tokens: HashSet<String>,
    /// Refresh tokens that were rotated, but whose reply was never sent.
    pub swallowed: HashSet<String>,
    /// For each refresh token that was rotated, the `X-Replica` header of that request.
    pub rotated_by: HashMap<String, String>,
    /// Decides when the script is empty.
    pub improvise: Option<Box<dyn FnMut() -> Act + Send>>,
    /// Makes this another provider altogether. It outranks `improvise`.
    pub impersonate: Option<fn(&Recorded) -> Act>,
    script: VecDeque<Act>,
    challenges: HashMap<String, Option<String>>,
    serial: u64,
}

impl State {
    fn issue(&mut self) -> (u16, Value) {
        self.serial += 1;
        let (access, refresh) = (format!("MARKED-access-{}", self.serial), format!("MARKED-refresh-{}", self.serial));
        self.live_refresh_tokens.insert(refresh.clone());
        let tokens = json!({
            "access_token": access, "token_type": "Bearer", "expires_in": self.expires_in,
            "refresh_token": refresh, "scope": "read write", "created_at": 1710000000,
        });
        (200, tokens)
    }

    fn work(&mut self, request: &Recorded) -> (u16, Value) {
        let field = |name| request.field(name).unwrap_or_default();
        let granted = match field("grant_type").as_str() {
            "authorization_code" => {
                let proof =
                    request.field("code_verifier").map(|verifier| URL_SAFE_NO_PAD.encode(Sha256::digest(verifier)));
                self.challenges.remove(&field("code")) == Some(proof)
            }
            "refresh_token" => {
                self.rotated_by.entry(field("refresh_token")).or_insert_with(|| request.header("x-replica").into());
                self.live_refresh_tokens.remove(&field("refresh_token"))
            }
            _ => {
                self.live_refresh_tokens.remove(&field("token").replace("access", "refresh"));
                return (200, json!({}));
            }
        };
        if granted { self.issue() } else { (400, json!({ "error": "invalid_grant" })) }
    }
}

#[derive(Clone)]
pub struct Provider {
    pub url: String,
    pub port: u16,
    state: Arc<Mutex<State>>,
    releases: watch::Sender<()>,
}

impl Provider {
    pub async fn start() -> Self {
        Self::listen(None).await
    }

    /// With `tls` it also takes CONNECT, and then answers in the place of the host that was asked for.
    pub async fn listen(tls: Option<TlsAcceptor>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let state = Arc::new(Mutex::new(State { expires_in: 7200, ..State::default() }));
        let provider = Self { url: format!("http://127.0.0.1:{port}"), port, state, releases: watch::Sender::new(()) };
        let serving = provider.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(serving.clone().welcome(stream, tls.clone()));
            }
        });
        provider
    }

    async fn welcome(self, mut stream: TcpStream, tls: Option<TlsAcceptor>) -> io::Result<()> {
        stream.set_nodelay(true)?;
        self.state().connections += 1;
        let Some(tls) = tls else {
            return self.serve(stream).await;
        };
        let mut head = vec![0];
        stream.peek(&mut head).await?;
        if head == b"C" {
            while !head.ends_with(b"\r\n\r\n") {
                head.push(stream.read_u8().await?);
            }
            self.state().tunnels.push(String::from_utf8_lossy(&head[1..]).to_lowercase());
            stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
        }
        let stream = tls.accept(stream).await?;
        let session = stream.get_ref().1;
        let (kind, group) = (session.handshake_kind().unwrap(), session.negotiated_key_exchange_group().unwrap());
        self.state().handshakes.push(format!("{kind:?} {:?}", group.name()));
        self.serve(stream).await
    }

    async fn serve(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
        let service = hyper::service::service_fn(|request| self.answer(request));
        hyper::server::conn::http1::Builder::new()
            .serve_connection(TokioIo::new(stream), service)
            .await
            .map_err(io::Error::other)
    }

    async fn answer(&self, request: Request<Incoming>) -> io::Result<Response<Full<Bytes>>> {
        let (head, body) = request.into_parts();
        let body = String::from_utf8_lossy(&body.collect().await.map_err(io::Error::other)?.to_bytes()).into_owned();
        let request =
            Recorded { method: head.method.to_string(), target: head.uri.to_string(), headers: head.headers, body };
        let mut released = self.releases.subscribe();
        let (act, (mut status, mut reply)) = {
            let mut state = self.state();
            let act = state.script.pop_front().or_else(|| state.impersonate.map(|answer| answer(&request)));
            let act = act.or_else(|| state.improvise.as_mut().map(|next| next())).unwrap_or(Act::Behave);
            let done = if matches!(act, Act::Answer(..) | Act::Reset | Act::HoldThenWork) {
                (0, Value::Null)
            } else {
                state.work(&request)
            };
            if matches!(act, Act::WorkThenReset) && done.0 == 200 {
                state.swallowed.extend(request.field("refresh_token"));
            }
            state.requests.push(request.clone());
            (act, done)
        };
        match act {
            Act::Answer(status, headers, body) => {
                let response = headers
                    .into_iter()
                    .fold(Response::builder().status(status), |response, (name, value)| response.header(name, value));
                return Ok(response.body(body.into()).unwrap());
            }
            Act::Wrapped(encoding, wrap) => {
                let response = Response::builder().status(status).header("content-encoding", encoding);
                return Ok(response.body(wrap(reply).into()).unwrap());
            }
            Act::Reset | Act::WorkThenReset => return Err(io::Error::other("reset")),
            Act::Slow(delay) => tokio::time::sleep(delay).await,
            Act::Hold => released.changed().await.unwrap(),
            Act::HoldThenWork => {
                released.changed().await.unwrap();
                (status, reply) = self.state().work(&request);
            }
            Act::Behave => {}
        }
        Ok(Response::builder()
            .status(status)
            .header("content-type", "application/json")
            .body(reply.to_string().into())
            .unwrap())
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// The site owner approves: gives the code.
    pub fn approve(&self, authorize_url: &str) -> String {
        let code = {
            let mut state = self.state();
            state.serial += 1;
            format!("MARKED-code-{}", state.serial)
        };
        self.approve_as(authorize_url, &code);
        code
    }

    pub fn approve_as(&self, authorize_url: &str, code: &str) {
        self.state().challenges.insert(code.to_owned(), param(authorize_url, "code_challenge"));
    }

    pub fn next(&self, act: Act) {
        self.state().script.push_back(act);
    }

    pub fn release(&self) {
        self.releases.send_replace(());
    }

    pub fn calls(&self) -> usize {
        self.state().requests.len()
    }

    pub async fn reaches_calls(&self, count: usize) {
        eventually("the provider is called", async || self.calls() >= count).await;
    }

    pub fn last(&self) -> Recorded {
        self.state().requests.last().unwrap().clone()
    }
}
