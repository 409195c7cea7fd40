//! Unpacks a reply that was compressed although we asked for `identity`.

use std::io::{Cursor, Read};

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use ruzstd::decoding::StreamingDecoder;

use super::reply::{MAX_REPLY_BYTES, reply_too_large};
use crate::rules::Refusal;

/// The largest window that a decoder may allocate. A reply could otherwise choose how much memory it takes. This is
/// twice the longest reply that we accept, so it unpacks each as a wider one would.
const WINDOW_BITS: u8 = 19;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

pub fn inflate(label: &[u8], body: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    if label.is_empty() && body.starts_with(b"{") { Ok(body) } else { unpack(label, body) }
}

/// Decompresses a body. Its magic number decides the format if it has one, because `Content-Encoding` is sometimes lost
/// or wrong. A body that does not unpack is returned as it is, and stray bytes after a whole object are ignored.
#[inline(never)] // The decoders take 50 KB of stack, which every reply would pay for.
fn unpack(label: &[u8], body: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    let packed = &body[..];
    let is_labelled = |name: &str| label.trim_ascii().eq_ignore_ascii_case(name.as_bytes());
    let decoder: Box<dyn Read> = match packed {
        [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(packed)),
        _ if packed.starts_with(&ZSTD_MAGIC) => zstd(packed).unwrap_or_else(|| Box::new(packed)),
        [first, ..] if is_labelled("deflate") && first & 0x0f == 8 => Box::new(ZlibDecoder::new(packed)),
        _ if is_labelled("deflate") => Box::new(DeflateDecoder::new(packed)),
        _ if is_labelled("br") => brotli(packed).unwrap_or_else(|| Box::new(packed)),
        _ => return Ok(body),
    };
    let mut plain = Vec::new();
    let unpacked = decoder.take(MAX_REPLY_BYTES as u64 + 1).read_to_end(&mut plain);
    if plain.len() > MAX_REPLY_BYTES {
        return Err(reply_too_large());
    }
    Ok(if unpacked.is_ok() || plain.trim_ascii_end().ends_with(b"}") { plain } else { body })
}

// RFC 8878 §3.1.1.1
fn zstd(packed: &[u8]) -> Option<Box<dyn Read + '_>> {
    const SINGLE_SEGMENT: u8 = 0x20;
    let (head, rest) = packed.split_first_chunk::<6>()?;
    let mut head = *head;
    if head[4] & SINGLE_SEGMENT == 0 {
        head[5] = head[5].min((WINDOW_BITS - 10) << 3);
    }
    Some(Box::new(StreamingDecoder::new_with_max_window_size(Cursor::new(head).chain(rest), 1 << WINDOW_BITS).ok()?))
}

// RFC 7932 §9.1
fn brotli(packed: &[u8]) -> Option<Box<dyn Read + '_>> {
    /// Marks Brotli's large-window extension, which is not in the RFC and allows a gigabyte.
    const LARGE_WINDOW: u8 = 0x11;
    let (first, rest) = packed.split_first().filter(|(first, _)| **first & 0x7f != LARGE_WINDOW)?;
    let bits_above_17 = (first >> 1 & 7).min(WINDOW_BITS - 17);
    let first = if first & 1 == 1 { first & 0xf1 | bits_above_17 << 1 } else { *first };
    Some(Box::new(brotli_decompressor::Decompressor::new(Cursor::new([first]).chain(rest), 4096)))
}
