//! Overwrites a token in a body as it streams, at the same length.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Bytes, BytesMut};
use http_body::{Body, Frame, SizeHint};
use memchr::{memchr_iter, memmem};

use crate::config::MIN_SECRET_LENGTH;
use crate::net::Stream;
use crate::rules::encode;

const MASK: u8 = b'*';

pub fn is_masked(text: &str) -> bool {
    text.len() >= MIN_SECRET_LENGTH && text.bytes().all(|byte| byte == MASK)
}

pub struct MaskedBody {
    body: Stream,
    spellings: Vec<String>,
    /// The end of what has arrived, where that may be the start of a secret.
    held_back: BytesMut,
}

impl MaskedBody {
    pub fn new<'a>(body: Stream, secrets: impl Iterator<Item = &'a str>) -> Self {
        let mut spellings: Vec<_> =
            secrets.filter(|secret| secret.len() >= MIN_SECRET_LENGTH).flat_map(spellings).collect();
        spellings.sort();
        spellings.dedup();
        Self { body, spellings, held_back: BytesMut::new() }
    }

    fn pass(&mut self, data: &[u8]) -> Bytes {
        let text = &mut self.held_back;
        text.extend_from_slice(data);
        for spelling in &self.spellings {
            let found: Vec<usize> = memmem::find_iter(text, spelling).collect();
            found.into_iter().for_each(|start| text[start..][..spelling.len()].fill(MASK));
        }
        let unfinished = self.spellings.iter().map(String::as_bytes).filter_map(|spelling| {
            let from = text.len().saturating_sub(spelling.len());
            memchr_iter(spelling[0], &text[from..]).map(|at| from + at).find(|at| spelling.starts_with(&text[*at..]))
        });
        let safe = unfinished.min().unwrap_or(text.len());
        text.split_to(safe).freeze()
    }
}

/// The ways in which a body may spell the secret: as it is, in a URL, in a URL inside another, and in JSON from
/// encoders that escape `/` or `%`.
fn spellings(secret: &str) -> impl Iterator<Item = String> {
    let upper_case = encode(secret).to_string();
    let lower_case: String =
        encode(secret).map(|piece| if piece.starts_with('%') { piece.to_lowercase() } else { piece.into() }).collect();
    let in_a_url = |url: String| [url.replace('%', "\\u0025"), url.replace('%', "%25"), url];
    [secret.to_owned(), secret.replace('/', "\\/")]
        .into_iter()
        .chain([upper_case, lower_case].into_iter().flat_map(in_a_url))
}

impl Body for MaskedBody {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let this = self.get_mut();
        loop {
            let data = match ready!(Pin::new(&mut this.body).poll_frame(context)).transpose()? {
                Some(frame) => this.pass(&frame.into_data().unwrap_or_default()),
                None if this.held_back.is_empty() => return Poll::Ready(None),
                None => {
                    this.body = Stream::default();
                    this.held_back.split().freeze()
                }
            };
            if !data.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        self.held_back.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map_or_else(SizeHint::new, |left| SizeHint::with_exact(left + self.held_back.len() as u64))
    }
}

#[cfg(test)]
#[test]
fn a_token_is_masked_wherever_the_stream_is_cut() {
    let text = r"ab|ab|cd/ef1 ab|cd\/ef1 ab%7Ccd%2Fef1 ab\u00257Ccd\u00252Fef1 ab|cd/e";
    let expected = format!("ab|{} ab|cd/e", [9, 10, 13, 23].map(|length| "*".repeat(length)).join(" "));
    for size in 1..=text.len() {
        let mut body = MaskedBody::new(Stream::default(), ["ab|cd/ef1"].into_iter());
        let passed: Vec<u8> = text.as_bytes().chunks(size).flat_map(|piece| body.pass(piece)).collect();
        assert_eq!(
            String::from_utf8([&passed, &body.held_back[..]].concat()).unwrap(),
            expected,
            "in pieces of {size}"
        );
    }
}
