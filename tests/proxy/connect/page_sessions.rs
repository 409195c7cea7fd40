//! `/session/verify`. The sessions are signed by josekit's stock signers, not by ours.

use josekit::jws::{self, JwsHeader, JwsSigner};

use crate::support::*;

const SECRET: &str = "a-client-secret-of-sixty-four-characters-which-hs512-insists-upon";
const YEAR_2100: u64 = 4_102_444_800;

fn claims(changes: Value) -> Value {
    let mut claims = json!({ "iss": "stayblox", "aud": "shop-client", "team_id": 42, "user_id": 7, "exp": YEAR_2100 });
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

fn sign(claims: &Value, signer: &dyn JwsSigner) -> String {
    jws::serialize_compact(claims.to_string().as_bytes(), &JwsHeader::new(), signer).unwrap()
}

#[tokio::test]
async fn verifies_signature_issuer_audience_expiry_and_team() {
    let (_, proxy) = start("", &format!("provider = \"stayblox\"\nclient_secret = \"{SECRET}\"")).await;
    let install = proxy.enroll().await;
    let verify = |session: String, team: Value| {
        let request =
            if team.is_null() { json!({ "session": session }) } else { json!({ "session": session, "team_id": team }) };
        proxy.post("/session/verify", &install, request)
    };
    let signer = jws::HS256.signer_from_bytes(SECRET).unwrap();

    for (changes, team) in [
        (json!({}), json!(42)),
        (json!({}), json!("42")),
        (json!({ "aud": ["x", "shop-client"], "more": 1 }), Value::Null),
    ] {
        let claims = claims(changes);
        assert_eq!(verify(sign(&claims, &signer), team).await.ok(), claims);
    }
    for changes in [
        json!({ "iss": null }),
        json!({ "iss": "other" }),
        json!({ "aud": null }),
        json!({ "aud": "other-client" }),
        json!({ "aud": [] }),
        json!({ "exp": null }),
        json!({ "exp": 1_749_813_034 }),
        json!({ "exp": "never" }),
        json!({ "exp": 1e300 }),
        json!({ "exp": -1 }),
        json!({ "nbf": YEAR_2100 }),
        json!({ "team_id": 43 }),
        json!({ "team_id": null }),
    ] {
        verify(sign(&claims(changes), &signer), json!(42)).await.refused("401 invalid_session reload");
    }
    let good = claims(json!({}));
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", sign(&good, &signer).split('.').nth(1).unwrap());
    let other_secret = sign(&good, &jws::HS256.signer_from_bytes(SECRET.to_uppercase()).unwrap());
    for session in [unsigned, other_secret, sign(&good, &jws::HS512.signer_from_bytes(SECRET).unwrap())] {
        verify(session, Value::Null).await.refused("401 invalid_session reload");
    }
    // A team that the caller meant to name, but left blank, must not turn the check off.
    for blank in [json!(""), Value::Null] {
        let request = json!({ "session": sign(&good, &signer), "team_id": blank });
        proxy.post("/session/verify", &install, request).await.refused("400 invalid_request fix_request");
    }
}

#[tokio::test]
async fn needs_an_install_and_a_provider_with_sessions() {
    let (_, proxy) = start("", "").await;
    let request = json!({ "session": "a.b.c" });
    proxy.post("/session/verify", &Value::Null, request.clone()).await.refused("401 missing_credentials fix_request");
    proxy
        .post("/session/verify", &proxy.enroll().await, request)
        .await
        .refused("400 unsupported_operation fix_request");
}
