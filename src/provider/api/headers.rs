//! The headers that pass through `/api` for every provider, and those that concern only one connection.

use hyper::header::{CONNECTION, HeaderMap, HeaderName, TRANSFER_ENCODING};

/// Whether `Connection` lists the header, which then ends at this hop (RFC 9110 §7.6.1).
pub fn is_hop_by_hop(name: &HeaderName, headers: &HeaderMap) -> bool {
    items(headers, CONNECTION).any(|listed| listed.eq_ignore_ascii_case(name.as_ref()))
}

/// Whether the body has a transfer coding such as gzip. hyper removes only one `chunked`, so the other side would take
/// the coded bytes for the content (RFC 9112 §6.1).
pub fn has_other_transfer_coding(headers: &HeaderMap) -> bool {
    let mut codings = items(headers, TRANSFER_ENCODING);
    codings.next().is_some_and(|first| !first.eq_ignore_ascii_case(b"chunked")) || codings.next().is_some()
}

fn items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    let items = headers.get_all(name).into_iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    items.map(<[u8]>::trim_ascii).filter(|item| !item.is_empty())
}

pub fn passes_to_provider(name: &str) -> bool {
    matches!(
        name,
        "accept"
            | "accept-encoding"
            | "accept-language"
            | "content-type"
            | "content-encoding"
            | "content-language"
            | "content-disposition"
            | "content-range"
            | "range"
            | "prefer"
            | "idempotency-key"
            | "x-idempotency-key"
            | "if-match"
            | "if-none-match"
            | "if-modified-since"
            | "if-unmodified-since"
            | "if-range"
    )
}

pub fn passes_to_site(name: &str) -> bool {
    const FAMILIES: [&str; 6] = ["ratelimit", "x-ratelimit", "x-rate-limit", "x-total", "x-pagination", "idempoten"];
    matches!(
        name,
        "content-type"
            | "content-length"
            | "content-encoding"
            | "content-language"
            | "content-disposition"
            | "content-range"
            | "accept-ranges"
            | "etag"
            | "last-modified"
            | "location"
            | "vary"
            | "allow"
            | "retry-after"
            | "www-authenticate"
            | "preference-applied"
            | "deprecation"
            | "sunset"
            | "link"
            | "x-page"
            | "x-per-page"
            | "x-next-page"
            | "x-prev-page"
            | "x-next-cursor"
    ) || FAMILIES.iter().any(|family| name.starts_with(family))
}

/// Whether a header passes in both directions at `/via`.
pub fn passes_at_via(name: &str) -> bool {
    name.starts_with("mcp-") || matches!(name, "last-event-id" | "content-location")
}
