//! Ways in which providers wrap a good reply.

use std::io::Read;

use flate2::Compression;
use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::{Value, json};

use super::Act;

fn bytes(reply: Value) -> Vec<u8> {
    reply.to_string().into_bytes()
}

fn all(mut encoder: impl Read) -> Vec<u8> {
    let mut packed = Vec::new();
    encoder.read_to_end(&mut packed).unwrap();
    packed
}

pub fn gzip(reply: Value) -> Vec<u8> {
    all(GzEncoder::new(&bytes(reply)[..], Compression::fast()))
}

/// One uncompressed meta-block and an empty last one (RFC 7932 §9.2).
fn brotli(reply: Value) -> Vec<u8> {
    let plain = bytes(reply);
    let header = ((plain.len() as u32 - 1) << 4 | 1 << 20).to_le_bytes();
    [&header[..3], &plain, &[3]].concat()
}

/// The same with a window of 16 MiB, which the `brotli` command uses.
fn wide_brotli(reply: Value) -> Vec<u8> {
    let plain = bytes(reply);
    let header = (0xf | (plain.len() as u32 - 1) << 7 | 1 << 23).to_le_bytes();
    [&header[..3], &plain, &[3]].concat()
}

/// One uncompressed block, in a frame that asks for a window of 32 MiB (RFC 8878 §3.1.1).
fn wide_zstd(reply: Value) -> Vec<u8> {
    let plain = bytes(reply);
    let header = ((plain.len() as u32) << 3 | 1).to_le_bytes();
    [&[0x28, 0xb5, 0x2f, 0xfd, 0, 15 << 3], &header[..3], &plain].concat()
}

fn renamed(reply: Value, rename: fn(&str) -> String) -> Vec<u8> {
    bytes(reply.as_object().unwrap().iter().map(|(name, value)| (rename(name), value.clone())).collect())
}

fn beside(mut reply: Value, name: &str, value: Value) -> Vec<u8> {
    reply.as_object_mut().unwrap().entry(name).or_insert(value);
    bytes(reply)
}

pub const WRAPPINGS: [Act; 19] = [
    Act::Wrapped("br", wide_brotli),
    Act::Wrapped("zstd", wide_zstd),
    Act::Wrapped("gzip", |reply| [gzip(reply), b"\n".into()].concat()),
    Act::Wrapped("identity", |reply| beside(reply, "success", json!(false))),
    Act::Wrapped("gzip", gzip),
    Act::Wrapped("identity", gzip),
    Act::Wrapped("gzip", bytes),
    Act::Wrapped("deflate", |reply| all(ZlibEncoder::new(&bytes(reply)[..], Compression::fast()))),
    Act::Wrapped("deflate", |reply| all(DeflateEncoder::new(&bytes(reply)[..], Compression::fast()))),
    Act::Wrapped("br", brotli),
    Act::Wrapped("zstd", |reply| compress_to_vec(&bytes(reply)[..], CompressionLevel::Fastest)),
    Act::Wrapped("identity", |reply| renamed(reply, |name| name.replace("_t", "T").replace("_i", "I"))),
    Act::Wrapped("identity", |reply| renamed(reply, str::to_uppercase)),
    Act::Wrapped("identity", |reply| beside(reply, "errors", json!({}))),
    Act::Wrapped("identity", |reply| beside(reply, "errors", json!([{ "message": " " }]))),
    Act::Wrapped("identity", |reply| beside(reply, "error", json!({ "code": "ok", "log_id": "1f" }))),
    Act::Wrapped("identity", |reply| bytes(json!([reply]))),
    Act::Wrapped("identity", |reply| bytes(json!({ "data": [reply] }))),
    Act::Wrapped("identity", |reply| bytes(json!({ "result": { "a/b": reply } }))),
];
