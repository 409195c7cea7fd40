//! Patterns for hosts and paths. Both match whole labels and segments, never parts of one.

use std::borrow::Cow;
use std::fmt;

use super::segments::{has_separator, shorter_readings};
use super::{decode_lossy, host_of};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum HostPattern {
    Exact(String),
    /// `*.example.com`: every name below it, but not `example.com` itself.
    Below(String),
}

impl HostPattern {
    pub fn parse(text: &str) -> Option<Self> {
        let bare = text.split_once("://").map_or(text, |(_, rest)| rest);
        match bare.strip_prefix("*.") {
            Some(parent) => host_of(parent).map(Self::Below),
            None => host_of(text).map(Self::Exact),
        }
    }

    pub fn matches(&self, host: &str) -> bool {
        match self {
            Self::Exact(name) => name == host,
            Self::Below(name) => parents(host).any(|parent| parent == name),
        }
    }
}

/// `a.b.c` gives `b.c`, then `c`.
pub fn parents(host: &str) -> impl Iterator<Item = &str> {
    host.match_indices('.').map(|(dot, _)| &host[dot + 1..])
}

const ANY: &str = "{any}";

/// `*` is one segment, and `**` is any number of them, also none. Only `{any}` is a segment that may hold a separator.
/// `*:verb` and `{any}:verb` are a segment that ends in that verb.
#[derive(Clone)]
pub struct PathPattern(Vec<String>);

impl PathPattern {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        if !text.starts_with('/') && !text.starts_with("**") {
            return Err("must start with / or **");
        }
        if text.contains(['?', '#']) {
            return Err("is matched against the path alone, so it cannot hold ? or #");
        }
        let segments = text.strip_prefix('/').unwrap_or(text).split('/');
        let segments: Vec<String> = segments.map(decode_lossy).collect();
        let partial = |segment: &String| {
            segment != "*" && segment != "**" && segment.strip_prefix("*:").unwrap_or(segment).contains('*')
        };
        if segments.iter().any(partial) {
            return Err("may use * and ** only as whole segments, or as *:verb");
        }
        Ok(Self(segments))
    }

    /// Whether it matches these percent-decoded segments, in every way that a server might read them.
    pub fn matches(&self, path: &[Cow<str>]) -> bool {
        self.matches_whole(path) && shorter_readings(path).iter().all(|reading| self.matches_whole(reading))
    }

    fn matches_whole(&self, path: &[Cow<str>]) -> bool {
        // Whether the pattern so far can take exactly this many segments.
        let mut can_take = vec![false; path.len() + 1];
        can_take[0] = true;
        for wanted in &self.0 {
            if wanted == "**" {
                for (index, segment) in path.iter().enumerate() {
                    can_take[index + 1] |= can_take[index] && !has_separator(segment);
                }
            } else {
                for (index, segment) in path.iter().enumerate().rev() {
                    can_take[index + 1] = can_take[index] && takes(wanted, segment);
                }
                can_take[0] = false;
            }
        }
        can_take[path.len()]
    }

    /// Its shortest path, if it has no wildcard but `**`.
    #[cfg(feature = "demo")]
    pub fn plain(&self) -> Option<String> {
        let path: String =
            self.0.iter().filter(|segment| *segment != "**").flat_map(|segment| ["/", segment]).collect();
        (!path.is_empty() && !path.contains(['*', '{'])).then_some(path)
    }

    pub fn starts_with(&self, segment: &str) -> bool {
        self.0.first().is_some_and(|first| first == segment)
    }

    /// Whether some path matches both.
    pub fn overlaps(&self, other: &Self) -> bool {
        overlap(&self.0, &other.0)
    }
}

fn takes(wanted: &str, segment: &str) -> bool {
    let (wildcard, verb) = wanted.find(':').map_or((wanted, ""), |colon| wanted.split_at(colon));
    let has_a_name = || segment.strip_suffix(verb).is_some_and(|name| !name.is_empty());
    match wildcard {
        ANY => has_a_name(),
        _ if has_separator(segment) => false,
        "*" => has_a_name(),
        _ => wanted == segment,
    }
}

fn overlap(left: &[String], right: &[String]) -> bool {
    match (left, right) {
        ([], []) => true,
        ([stars, rest @ ..], _) if stars == "**" => {
            overlap(rest, right) || (!right.is_empty() && overlap(left, &right[1..]))
        }
        (_, [stars, ..]) if stars == "**" => overlap(right, left),
        ([one, left @ ..], [other, right @ ..]) => (takes(one, other) || takes(other, one)) && overlap(left, right),
        _ => false,
    }
}

impl fmt::Debug for PathPattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "/{}", self.0.join("/"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::segments::segments_with_separators;

    #[test]
    fn stars_take_whole_segments() {
        for (pattern, path, expected) in [
            ("/orders/**", "/orders", true),
            ("/orders/**", "/orders/1/items/", true),
            ("/orders/**", "/orders-private", false),
            ("/orders/*", "/orders/1", true),
            ("/orders/*", "/orders/", false),
            ("/orders/**", "/orders/a%23b/items", true),
            ("/orders/*/items", "/orders/1%23/items", false),
            ("/orders/*", "/orders/1/items", false),
            ("**/wp-admin/admin.php", "/wp-admin/admin.php", true),
            ("**/wp-admin/admin.php", "/wp-admin/blog/wp-admin/admin.php", true),
            ("**/wp-admin/admin.php", "/wp-admin/admin.php/x", false),
            ("/caf%C3%A9", "/caf%c3%a9", true),
            ("**/{any}/**/issues", "/projects/a%2Fb/issues", true),
            ("/projects/**", "/projects/a%2Fb", false),
            ("/projects/a%2Fb", "/projects/a%2Fb", false),
        ] {
            let segments = segments_with_separators(path).unwrap();
            let matched = PathPattern::parse(pattern).unwrap().matches(&segments);
            assert_eq!(matched, expected, "{pattern} on {path}");
        }
    }
}
