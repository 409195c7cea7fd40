//! The OpenAPI document: what poem-openapi derives from the routes, plus what only the gateway knows.

mod examples;
mod refusals;

use poem_openapi::{LicenseObject, OpenApi, OpenApiService, Tags};
pub use refusals::{CALLS_PROVIDER, IN_A_FLOW};
use serde_json::{Map, Value, json};

use crate::http::wire::input::Shape;
use crate::http::wire::route::{Callers, MountedRoute};

#[derive(Tags)]
pub enum Tag {
    /// Pages and redirects for the site owner's browser. A site builds these URLs and does not call them.
    Browser,
    /// A site's own credentials.
    Installs,
    /// Getting, refreshing and revoking a connection's tokens.
    Tokens,
    /// Each app with `standard_oauth` as an ordinary authorization server, for stock OAuth libraries.
    Standard,
    /// Pages embedded in the provider's panel.
    Sessions,
    /// The proxy itself.
    Service,
}

fn service<T: OpenApi>(operations: T) -> OpenApiService<T, ()> {
    OpenApiService::new(operations, "Vestibule", env!("CARGO_PKG_VERSION"))
        .description(include_str!("description.md").replace("\r\n", "\n"))
        .license(LicenseObject::new("MIT OR Apache-2.0").url("https://opensource.org/license/mit"))
}

pub fn document(operations: impl OpenApi, routes: &[MountedRoute], server_url: &str) -> String {
    let mut spec: Value = serde_json::from_str(&service(operations).spec()).unwrap_or_default();
    spec["openapi"] = "3.0.3".into();
    spec["servers"] = json!([{ "url": server_url }]);
    for route in routes.iter().filter(|route| route.in_spec) {
        complete(route, &mut spec["paths"][&route.label][route.method]);
    }
    refusals::add_components(&mut spec["components"]);
    for (name, schema) in entries(&mut spec["components"]["schemas"]) {
        examples::add_to_schema(name, schema);
    }
    format!("{spec:#}\n")
}

/// Swagger UI, the one bundled viewer that loads nothing from outside.
pub fn viewer(operations: impl OpenApi, document: &str) -> String {
    let service = service(operations);
    let page = service.swagger_ui_html().replace(&service.spec(), document);
    page.replacen("<title>Swagger UI</title>", "<title>Vestibule API</title>", 1)
}

fn entries(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}

fn complete(route: &MountedRoute, operation: &mut Value) {
    if route.label.contains("{app}") {
        let description = "The app's name on this proxy.";
        operation["parameters"] = json!([{ "name": "app", "in": "path", "required": true, "description": description, "schema": { "type": "string" } }]);
    }
    (route.describe)(operation);
    if operation["security"].is_null() {
        operation["security"] = json!([]);
    }
    for (_, response) in entries(&mut operation["responses"]) {
        if response["description"] == "" {
            response["description"] = "Success.".into();
        }
        // Generators compare media types as text, and `; charset=utf-8` makes them miss JSON.
        if let Some(content) = response.get_mut("content").and_then(Value::as_object_mut) {
            let bare = |(media_type, body): (String, Value)| (media_type.replace("; charset=utf-8", ""), body);
            *content = std::mem::take(content).into_iter().map(bare).collect::<Map<_, _>>();
        }
        if matches!(route.callers, Callers::Installs(_)) && route.renewal.is_some() {
            response["headers"]["Vestibule-Renew"] = json!({ "$ref": "#/components/headers/Vestibule-Renew" });
        }
        // poem-openapi writes header names in capitals.
        if let Some(headers) = response.get_mut("headers").and_then(Value::as_object_mut) {
            for name in ["Location", "Set-Cookie"] {
                if let Some(header) = headers.shift_remove(&name.to_uppercase()) {
                    headers.insert(name.to_owned(), header);
                }
            }
        }
    }
    refusals::add_to_operation(route, operation);
}

pub fn add_query<T: Shape>(operation: &mut Value) {
    add_parameters(operation, &json!(T::schema()));
}

pub fn add_parameters(operation: &mut Value, object: &Value) {
    let mut parameters = operation["parameters"].as_array().cloned().unwrap_or_default();
    for (name, schema) in object["properties"].as_object().into_iter().flatten() {
        let mut schema = schema.clone();
        let description = schema.as_object_mut().and_then(|schema| schema.shift_remove("description"));
        let required = object["required"].as_array().is_some_and(|required| required.contains(&json!(name)));
        let mut parameter =
            json!({ "name": name, "in": "query", "required": required, "description": description, "schema": schema });
        if let Some(example) = examples::of_field(name) {
            parameter["example"] = example;
        }
        parameters.push(parameter);
    }
    operation["parameters"] = parameters.into();
}
