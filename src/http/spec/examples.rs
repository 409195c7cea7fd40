//! An example for each field, by name, so that a field reads alike wherever it appears.

use serde_json::{Value, json};

const CALLBACK: &str = "https://shop.example.com/wp-admin/admin.php?page=acme";

pub fn of_field(name: &str) -> Option<Value> {
    Some(match name {
        "app" | "platform" => json!("stora"),
        "callback_url" | "return" | "redirect_uri" => json!(CALLBACK),
        "callback_urls" | "redirect_uris" => json!([CALLBACK]),
        "site_url" => json!("https://shop.example.com"),
        "license" => json!("ACME-1234-5678"),
        "state" => json!("n0T8qYw3Zk5rVb1xLc7d"),
        "scope" => json!("public.order:read"),
        "return_prefix" => json!("acme_"),
        "code" => json!("Wq4tPz9mXe2LkR7vNc1b"),
        "code_challenge" => json!("E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"),
        "code_challenge_method" => json!("S256"),
        "code_verifier" => json!("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"),
        "install_id" => json!("ins_4fJ2kQ9xWb7LmT0aZr5Yc8"),
        "client_id" | "client_secret" | "install_context" | "install_secret" | "code_context" | "session" => {
            json!("eyJhbGciOiJIUzI1NiIs...")
        }
        "handoff_code" | "refresh_token" | "token" => json!("eyJhbGciOiJkaXIiLCJl..."),
        "access_token" => json!("Hs3bV8nKp1Ty6GdQe0Ru"),
        "token_type" => json!("Bearer"),
        "custody" => json!("site"),
        "expires_in" => json!(7200),
        "team_id" => json!("42"),
        "response_type" => json!("code"),
        "grant_type" => json!("authorization_code"),
        "revoked" => json!(false),
        "status" => json!("ok"),
        _ => return None,
    })
}

pub fn add_to_schema(name: &str, schema: &mut Value) {
    let of_fields = |schema: &Value| -> Value {
        let names = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys());
        names.filter_map(|name| Some((name.clone(), of_field(name)?))).collect()
    };
    let mut example = match name {
        "ErrorReply" => json!({
            "error": "reconnect_required",
            "error_description": "The provider says that the grant has ended (invalid_grant).",
            "action": "reconnect",
            "request_id": "Jd82mQx0Vb4nTk7LcW1pZa",
        }),
        "SessionClaims" => {
            json!({ "iss": "stayblox", "aud": "sb_app_01", "exp": 1_800_000_300, "team_id": 42, "user_id": 7 })
        }
        // The RFCs have examples of these.
        "OauthMetadata" | "OauthClient" | "OauthDeviceCodes" => return,
        _ => of_fields(schema),
    };
    if name == "HandoffTokens" {
        example["install"] =
            of_fields(&json!({ "properties": { "install_id": 0, "install_context": 0, "install_secret": 0 } }));
    }
    schema["example"] = example;
}
