//! Every route, and which one a request is for. poem's router would match the path and decode the query a second time.

mod api;
mod browser;
pub mod check;
mod declare;
mod device;
mod documents;
mod front;
mod site;
mod standard;

use std::collections::HashMap;
use std::sync::LazyLock;

use hyper::Method;
use poem_openapi::OpenApi;

use super::spec;
use super::wire::route::{Audience, Callers, MountedRoute, Route};

type Operations = (site::SiteRoutes, browser::BrowserRoutes, standard::StandardRoutes, device::DeviceRoutes);
const OPERATIONS: Operations =
    (site::SiteRoutes, browser::BrowserRoutes, standard::StandardRoutes, device::DeviceRoutes);
const GROUPS: &[&[Route]] = &[
    api::ROUTES,
    site::SiteRoutes::ROUTES,
    browser::BrowserRoutes::ROUTES,
    standard::StandardRoutes::ROUTES,
    device::DeviceRoutes::ROUTES,
    documents::ROUTES,
    front::ROUTES,
    check::ROUTES,
];

const WELL_KNOWN: &str = "/.well-known/";

static ALL: LazyLock<Vec<MountedRoute>> = LazyLock::new(|| {
    let mut operations = HashMap::new();
    OPERATIONS.add_routes(&mut operations);
    let routes = || GROUPS.iter().copied().flatten();
    let mount = |route: &Route| {
        let methods = routes().filter(|other| other.path == route.path).map(|other| other.method.to_uppercase());
        let mut of_this_path = operations.iter_mut().filter(|(path, _)| has_shape(route.path, path));
        let method: Option<Method> = route.method.to_uppercase().parse().ok();
        MountedRoute {
            route: *route,
            label: label(route.path),
            methods_of_path: methods.collect::<Vec<_>>().join(", ").replace("GET", "GET, HEAD"),
            operation: of_this_path.find_map(|(_, by_method)| by_method.remove(method.as_ref()?)),
        }
    };
    routes().map(mount).collect()
});

static UNKNOWN: LazyLock<MountedRoute> = LazyLock::new(|| MountedRoute {
    route: Route { method: "*", audience: Audience::Either, ..Route::of(Callers::Uncounted) },
    label: "other".to_owned(),
    methods_of_path: String::new(),
    operation: None,
});

pub fn openapi_document(server_url: &str) -> String {
    spec::document(OPERATIONS, &ALL, server_url)
}

fn docs_page(server_url: &str) -> String {
    spec::viewer(OPERATIONS, &openapi_document(server_url))
}

/// The route, and the path without `prefix`. What stands in front may already have removed that.
/// Where no route takes the method, it is another of the same path.
pub fn find<'a>(prefix: &str, path: &'a str, method: &Method) -> (&'static MountedRoute, &'a str) {
    let at = |path: &str| {
        // Some providers add a slash to the redirect URI, and people leave it off `public_url`.
        let tidied = if path.is_empty() { "/" } else { path.strip_suffix('/').unwrap_or(path) };
        let is_a_page = |route: &Route| matches!(route.audience, Audience::Browsers | Audience::Either);
        let mut routes = ALL.iter().filter(|route| {
            has_shape(route.path, path)
                || (tidied.len() != path.len() && is_a_page(route) && has_shape(route.path, tidied))
        });
        let first = routes.next()?;
        Some(if first.takes(method) { first } else { routes.find(|route| route.takes(method)).unwrap_or(first) })
    };
    let below_prefix =
        path.strip_prefix(prefix).filter(|_| !prefix.is_empty()).and_then(|rest| Some((at(rest)?, rest)));
    // A well-known name comes before the prefix (RFC 8414 §3.1).
    let well_known = || {
        let (name, rest) = path.split_at(path.strip_prefix(WELL_KNOWN)?.find('/')? + WELL_KNOWN.len());
        at(&[name, rest.strip_prefix(prefix)?].concat())
    };
    below_prefix.unwrap_or_else(|| (at(path).or_else(well_known).unwrap_or(&UNKNOWN), path))
}

fn has_shape(pattern: &str, path: &str) -> bool {
    // Most routes differ in their first letters, and splitting each one's path would be slow.
    if pattern.bytes().zip(path.bytes()).take_while(|(wanted, _)| !b":*".contains(wanted)).any(|(a, b)| a != b) {
        return false;
    }
    let mut segments = path.split('/');
    for wanted in pattern.split('/') {
        match (wanted.as_bytes().first(), segments.next()) {
            (Some(b'*'), Some(_)) => return true,
            (Some(b':'), Some(segment)) if !segment.is_empty() => {}
            (_, Some(segment)) if segment == wanted => {}
            _ => return false,
        }
    }
    segments.next().is_none()
}

fn label(pattern: &str) -> String {
    let spell =
        |segment: &str| segment.strip_prefix([':', '*']).map_or(segment.to_owned(), |name| format!("{{{name}}}"));
    pattern.split('/').map(spell).collect::<Vec<_>>().join("/")
}
