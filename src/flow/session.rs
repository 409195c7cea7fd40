//! An embedded page's session, which the provider signs with the client secret.

use serde_json::{Map, Value};

use super::Snapshot;
use crate::config::App;
use crate::rules::{Cause, Refusal};
use crate::seal;

pub fn verify_session(
    snapshot: &Snapshot,
    app: &App,
    session: &str,
    team_id: Option<&str>,
) -> Result<Map<String, Value>, Refusal> {
    let issuer = app.authorize.session_issuer.as_deref();
    let issuer = issuer.ok_or_else(|| Cause::Unsupported.because("This app's provider has no page sessions."))?;
    let require = |holds: bool, problem: &str| match holds {
        true => Ok(()),
        false => Err(Cause::BadSession.because(format!("`session` {problem}."))),
    };
    let payload = seal::verify_with_secret(app.secret()?, session.trim());
    require(payload.is_some(), "is not an HS256 token signed for this app")?;
    let claims: Map<String, Value> =
        payload.and_then(|payload| serde_json::from_slice(&payload).ok()).unwrap_or_default();

    require(claims.get("iss").is_some_and(|iss| iss == issuer), "has no `iss`, or another issuer's")?;
    let is_ours = |audience: &Value| is_text(audience, &app.client_id);
    let for_this_app = match claims.get("aud") {
        Some(Value::Array(audiences)) => audiences.iter().any(is_ours),
        audience => audience.is_some_and(is_ours),
    };
    require(for_this_app, "has no `aud`, or another app's")?;
    let expiry = claims.get("exp").and_then(unix_time);
    require(expiry.is_some(), "has no valid `exp`")?;
    require(!expiry.is_some_and(|expiry| snapshot.has_passed(expiry)), "has expired")?;
    let has_begun =
        |start: &Value| unix_time(start).is_some_and(|start| start <= snapshot.now + snapshot.lifetimes.leeway);
    require(claims.get("nbf").is_none_or(has_begun), "is not valid yet")?;
    if let Some(team_id) = team_id {
        require(claims.get("team_id").is_some_and(|team| is_text(team, team_id)), "belongs to another team")?;
    }
    Ok(claims)
}

/// Whether a claim equals this text. The provider may write an id as a number, and the site as a string.
fn is_text(value: &Value, expected: &str) -> bool {
    match value {
        Value::String(text) => text == expected,
        Value::Number(number) => number.to_string() == expected,
        _ => false,
    }
}

fn unix_time(value: &Value) -> Option<u64> {
    const END_OF_YEAR_9999: f64 = 253_402_300_799.0;
    let seconds = value.as_f64().filter(|seconds| (0.0..=END_OF_YEAR_9999).contains(seconds))?;
    Some(seconds as u64)
}
