//! The headers that pass through `/api` for every provider.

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

/// Both ways.
pub fn passes_at_via(name: &str) -> bool {
    name.starts_with("mcp-") || matches!(name, "last-event-id" | "content-location")
}
