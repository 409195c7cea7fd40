//! Which calls `/api` lets through.

use hyper::{HeaderMap, Method};

use super::method::{METHODS, MethodOverride, known_method, query_overrides_method};
use super::segments::{has_separator, segments_with_separators};
use super::{Cause, Endpoint, PathPattern, Refusal, decode_lossy};

#[derive(Debug)]
pub struct ApiRule {
    methods: Vec<&'static str>,
    path: PathPattern,
}

impl ApiRule {
    /// Reads `GET /orders/**`, `GET|POST /orders` or `* /orders`.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (methods, path) = text
            .trim()
            .rsplit_once(char::is_whitespace)
            .ok_or("must be a method and a path, such as \"GET /orders/**\"")?;
        let methods = match methods.trim() {
            "*" => Some(METHODS.to_vec()),
            listed => listed.split(['|', ',']).map(|name| known_method(name.trim())).collect(),
        };
        Ok(Self {
            methods: methods.ok_or("must start with GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS or *")?,
            path: PathPattern::parse(path)?,
        })
    }

    pub fn reaches(&self, paths: &PathPattern) -> bool {
        self.path.overlaps(paths)
    }

    /// A path that it lets GET through, if that needs no guess at an id.
    #[cfg(feature = "demo")]
    pub fn plain_get(&self) -> Option<String> {
        self.path.plain().filter(|_| self.allows_method("GET"))
    }

    /// Whether it is about this entry of `api_urls`.
    #[cfg(feature = "demo")]
    pub fn names_base(&self, name: &str) -> bool {
        self.path.starts_with(&format!("~{name}"))
    }

    fn allows_method(&self, method: &str) -> bool {
        self.methods.contains(&method) || (method == "HEAD" && self.methods.contains(&"GET"))
    }
}

/// A path and query that the app's rules allow, to be appended to one of its API's URLs.
pub struct ApiTarget<'a> {
    /// The entry of `api_urls` that the call names.
    pub host: Option<&'a Endpoint>,
    pub path: &'a str,
    pub query: Option<&'a str>,
    pub method_override: Option<MethodOverride>,
}

impl<'a> ApiTarget<'a> {
    /// Checks a call against the rules. `path` is what follows `/api`, still percent-encoded.
    pub fn allow(
        rules: &[ApiRule],
        hosts: &'a [(String, Endpoint)],
        (method, headers): (&Method, &HeaderMap),
        path: &'a str,
        query: Option<&'a str>,
    ) -> Result<Self, Refusal> {
        let segments = segments_with_separators(if path.is_empty() { "/" } else { path }).ok_or_else(|| {
            Refusal::bad_field(
                "path",
                "holds a dot segment, an empty segment or a separator that is not encoded exactly once",
            )
        })?;
        let has_separators = segments.iter().any(|segment| has_separator(segment));
        // A server that decodes the path first takes what follows a `?` or a `;` in it for parameters.
        let path_overrides_method = || segments.join("/").split(['?', ';']).skip(1).any(query_overrides_method);
        if query.is_some_and(query_overrides_method) || (has_separators && path_overrides_method()) {
            return Err(Cause::ApiNotAllowed.because("The query overrides the request's method."));
        }
        let first = segments.first().map_or("", AsRef::as_ref);
        let target =
            Self { method_override: MethodOverride::of(method, headers)?, ..Self::unchecked(hosts, path, query) };
        let allows = |method: &str| {
            rules.iter().any(|rule| {
                rule.allows_method(method)
                    && (target.host.is_none() || rule.path.starts_with(first))
                    && rule.path.matches(&segments)
            })
        };
        if let Some(MethodOverride { method: named, .. }) = target.method_override
            && allows(named) != allows("POST")
        {
            return Err(Cause::ApiNotAllowed.because(format!(
                "A header makes this POST a {named}. The provider may obey either, so api_allow must list both."
            )));
        }
        if !allows(method.as_str()) {
            return Err(match has_separators {
                true => Refusal::bad_field(
                    "path",
                    "holds an encoded /, \\, ; or ?. Only {any} in an api_allow rule lets that through, and the rule must \
                     also match the path cut at a ; or a ?",
                ),
                false => Cause::ApiNotAllowed
                    .because("The app's api_allow does not list this method and path. Its paths leave out /api."),
            });
        }
        Ok(target)
    }

    /// Builds a target without checking any rule, for the vendor's own call in `vestibule try`.
    pub fn unchecked(hosts: &'a [(String, Endpoint)], path: &'a str, query: Option<&'a str>) -> Self {
        let first = path.split('/').nth(1).unwrap_or_default();
        let is_named = |name: &str| decode_lossy(first).strip_prefix('~') == Some(name);
        match hosts.iter().find(|(name, _)| is_named(name)) {
            Some((_, host)) => Self { host: Some(host), path: &path[1 + first.len()..], query, method_override: None },
            None => Self { host: None, path, query, method_override: None },
        }
    }
}
