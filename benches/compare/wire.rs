//! Just enough HTTP/1.1 for the driver and the mock provider, which share a core and must stay cheap.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};

/// A longer body is counted and not kept.
const KEPT_BYTES: usize = 64 << 10;
/// A proxy may open 640 connections at once, and those that overflow the queue wait a second.
const BACKLOG: u32 = 2048;

pub async fn dial(port: u16) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", port)).await?;
    stream.set_nodelay(true)?;
    // Callers who hang up by the thousand would otherwise use up the ports.
    stream.set_zero_linger()?;
    Ok(stream)
}

/// Serves each connection to a new loopback port, which it returns.
pub fn listen<F>(serve: impl Fn(TcpStream) -> F + Send + 'static) -> io::Result<u16>
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    let socket = TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let listener = socket.listen(BACKLOG)?;
    let port = listener.local_addr()?.port();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            if stream.set_nodelay(true).is_ok() {
                tokio::spawn(serve(stream));
            }
        }
    });
    Ok(port)
}

pub fn get_request(target: &str, headers: &str) -> String {
    format!("GET {target} HTTP/1.1\r\nhost: x\r\n{headers}\r\n")
}

pub fn post_request(target: &str, headers: &str, json: &str) -> String {
    let length = json.len();
    format!(
        "POST {target} HTTP/1.1\r\nhost: x\r\n{headers}content-type: application/json\r\ncontent-length: {length}\r\n\r\n{json}"
    )
}

pub struct Wire<S = TcpStream> {
    stream: S,
    buffer: Vec<u8>,
}

pub struct Message {
    pub head: String,
    pub body: String,
    pub length: usize,
}

impl Wire {
    pub async fn connect(port: u16) -> io::Result<Self> {
        dial(port).await.map(Self::new)
    }

    /// The proxy closes a connection when it refuses a request whose body has not all arrived.
    pub async fn reconnect_after(&mut self, reply: &Message) {
        if reply.header("connection") == "close" {
            let port = self.stream.peer_addr().expect("the connection is still open on our side").port();
            *self = Self::connect(port).await.expect("the server accepts");
        }
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> Wire<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, buffer: Vec::with_capacity(8192) }
    }

    pub async fn get(&mut self, target: &str, headers: &str) -> Message {
        self.call(&get_request(target, headers)).await
    }

    pub async fn post(&mut self, target: &str, headers: &str, json: &str) -> Message {
        self.call(&post_request(target, headers, json)).await
    }

    pub async fn call(&mut self, request: &str) -> Message {
        self.write(request).await.expect("the server takes the request");
        self.read().await.expect("the server answers")
    }

    pub async fn write(&mut self, text: &str) -> io::Result<()> {
        self.stream.write_all(text.as_bytes()).await?;
        self.stream.flush().await
    }

    pub async fn read(&mut self) -> io::Result<Message> {
        let end = loop {
            match memchr::memmem::find(&self.buffer, b"\r\n\r\n") {
                Some(end) => break end + 4,
                None => self.fill().await?,
            }
        };
        let head = String::from_utf8(self.buffer[..end].to_vec()).map_err(io::Error::other)?;
        self.buffer.drain(..end);
        let mut message = Message { head, body: String::new(), length: 0 };
        message.length = message.header("content-length").parse().unwrap_or(0);
        let mut missing = message.length;
        while self.buffer.len() < missing {
            if message.length > KEPT_BYTES {
                missing -= self.buffer.len();
                self.buffer.clear();
                self.buffer.reserve(KEPT_BYTES);
            }
            self.fill().await?;
        }
        message.body = String::from_utf8(self.buffer[..missing].to_vec()).map_err(io::Error::other)?;
        self.buffer.drain(..missing);
        Ok(message)
    }

    async fn fill(&mut self) -> io::Result<()> {
        match self.stream.read_buf(&mut self.buffer).await? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }
}

impl Message {
    pub fn status(&self) -> &str {
        &self.head[9..12]
    }
    pub fn header(&self, name: &str) -> &str {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value.trim())
    }

    #[track_caller]
    pub fn expect(self, status: &str, words: &str) -> Self {
        let has_words = self.head.contains(words) || self.body.contains(words);
        assert!(self.status() == status && has_words, "expected {status} and {words}:\n{}{}", self.head, self.body);
        self
    }

    /// A parameter of the redirect, as it is encoded there.
    pub fn redirect_param(&self, name: &str) -> &str {
        let mut pairs = self.header("location").split(['?', '&']).filter_map(|pair| pair.split_once('='));
        pairs.find(|(key, _)| *key == name).expect("the redirect has the parameter").1
    }

    pub fn cookie_header(&self) -> String {
        format!("cookie: {}\r\n", self.header("set-cookie").split(';').next().unwrap_or_default())
    }
}
