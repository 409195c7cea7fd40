//! The least that an MCP client needs of a server: one tool, over plain JSON.

use poem::http::StatusCode;
use poem::web::Json;
use poem::{IntoResponse, Request, Response, handler};
use serde_json::{Value, json};

use super::{Manner, Shared, records, unauthorized};

#[handler]
pub fn answer(sandbox: Shared, request: &Request, Json(call): Json<Value>) -> Response {
    if !sandbox.accepts(Manner::Stora, request) {
        return unauthorized();
    }
    let tool =
        json!({ "name": "list_orders", "description": "Lists the orders.", "inputSchema": { "type": "object" } });
    let (kind, outcome) = match (call["method"].as_str(), call["params"]["name"].as_str()) {
        _ if call["id"].is_null() => return StatusCode::ACCEPTED.into(),
        (Some("initialize"), _) => {
            let server = json!({ "name": Manner::Stora.name(), "version": env!("CARGO_PKG_VERSION") });
            (
                "result",
                json!({ "protocolVersion": "2025-06-18", "capabilities": { "tools": {} }, "serverInfo": server }),
            )
        }
        (Some("ping"), _) => ("result", json!({})),
        (Some("tools/list"), _) => ("result", json!({ "tools": [tool] })),
        (Some("tools/call"), Some("list_orders")) => {
            ("result", json!({ "content": [{ "type": "text", "text": records(Manner::Stora).to_string() }] }))
        }
        _ => ("error", json!({ "code": -32601, "message": "The sandbox has no such method or tool." })),
    };
    Json(json!({ "jsonrpc": "2.0", "id": call["id"], kind: outcome })).into_response()
}
