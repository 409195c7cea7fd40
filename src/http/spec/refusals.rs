//! Which errors each operation can give. Statuses, codes and actions come from the real mapping.

use std::collections::{BTreeMap, BTreeSet};

use poem_openapi::registry::Registry;
use poem_openapi::types::Type;
use serde_json::{Value, json};

use super::Callers;
use crate::http::wire::errors::WireError;
use crate::http::wire::route::{Audience, Route};
use crate::http::wire::shapes::ErrorReply;
use crate::rules::Cause::*;
use crate::rules::{Cause, Refusal, Sent};

const ANY_REQUEST: &[Cause] = &[WrongMethod, TargetTooLong, HeadersTooLarge, Internal, TooManyConnections];
const WITH_BODY: &[Cause] = &[BadField, BodyTimeout, BodyTooLarge, WrongMediaType];
const AUTHENTICATED: &[Cause] = &[NoCredentials, BadCredentials, UnknownKey, UnknownApp, InstallRate, AddressRate];
pub const CALLS_PROVIDER: &[Cause] =
    &[TokenInvalid, ClientRefused, ProviderUnreachable, ProviderFailed, ProviderTimeout, ProviderThrottled];
pub const IN_A_FLOW: &[Cause] = &[BadField, Blocked, SiteNotAllowed, UnknownApp];

fn causes(route: &Route) -> Vec<Cause> {
    let of_callers = match route.callers {
        Callers::Anyone => &[AddressRate],
        Callers::Uncounted => &[][..],
        Callers::Installs(_) => AUTHENTICATED,
    };
    let of_method = if route.method == "post" { WITH_BODY } else { &[] };
    [&route.refusals.concat(), of_callers, of_method, ANY_REQUEST].concat()
}

pub fn add_to_operation(route: &Route, operation: &mut Value) {
    let is_a_page = route.audience == Audience::Browsers;
    let mut by_status: BTreeMap<u16, BTreeSet<WireError>> = BTreeMap::new();
    for cause in causes(route) {
        let code_was_sent =
            route.redeems_a_code && matches!(cause, ProviderFailed | ProviderTimeout | ProviderThrottled);
        let wire = WireError::for_audience(
            &Refusal { already_sent: code_was_sent.then_some(Sent::Code), ..cause.because("") },
            route.audience,
        );
        by_status.entry(wire.status).or_default().insert(wire);
    }
    for (status, errors) in by_status {
        let listed: Vec<String> =
            errors.iter().map(|wire| format!("`{}` (action `{}`)", wire.error, wire.action)).collect();
        let json_reply = json!({ "application/json": { "schema": { "$ref": "#/components/schemas/ErrorReply" } } });
        // At the connection limit the route is not read, so even a browser gets JSON.
        let mut content = if is_a_page && status != 503 { json!({}) } else { json_reply };
        if is_a_page {
            content["text/html"] = json!({ "schema": { "type": "string" } });
        }
        let mut response = json!({ "description": listed.join(", "), "content": content });
        if matches!(status, 429 | 502 | 503) {
            response["headers"] = json!({ "Retry-After": { "$ref": "#/components/headers/Retry-After" } });
        }
        operation["responses"][status.to_string()] = response;
    }
}

pub fn add_components(components: &mut Value) {
    let mut registry = Registry::new();
    ErrorReply::register(&mut registry);
    for (name, schema) in registry.schemas {
        components["schemas"][name] = json!(schema);
    }
    let description = "A standard client's `client_id` and `client_secret`. They may go in the body instead.";
    components["securitySchemes"]["clientBasic"] =
        json!({ "type": "http", "scheme": "basic", "description": description });
    components["headers"] = json!({
        "Retry-After": { "description": "Seconds to wait.", "schema": { "type": "integer" } },
        "Vestibule-Renew": {
            "description": "`install` when the credentials are under an old key: call `/installs/renew`.",
            "schema": { "type": "string" },
        },
    });
}
