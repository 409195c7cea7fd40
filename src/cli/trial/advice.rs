//! The setting to change for each failure.

use crate::config::App;
use crate::rules::{Cause, Refusal};

pub const FOR_DENIAL: &str = "If you did approve, check scopes, required_scopes and authorize_params. If the code came \
                              under another name, set rename_params = { \"callback.code\" = \"NAME\" }.";
pub const FOR_CREDENTIALS: &str =
    "Check client_id and client_secret. No other client_auth is accepted with them either.";
pub const FOR_REVOKE: &str = "Check revoke_url, revoke_auth, revoke_token, revoke_token_param and revoke_body.";
pub const FOR_LIVING_GRANT: &str = "Try the other values of revoke_token: refresh, access or both. \
                                    If none ends the grant, set revoke_url = \"\", so that sites are told the truth.";

pub fn for_no_refresh_token(app: &App) -> String {
    let asks_for_consent =
        app.authorize.authorize_params.iter().any(|(name, value)| name == "prompt" && value.contains("consent"));
    let cure = match (app.has_scope("offline_access"), asks_for_consent) {
        (false, _) => "Ask for one through required_scopes (often offline_access) or authorize_params.",
        (true, false) => {
            "Set authorize_params = { prompt = \"consent\" }. OpenID providers ignore offline_access without it."
        }
        (true, true) => "Allow refresh tokens for this client at the provider.",
    };
    format!("{cure} If the provider has none, set refresh = false.")
}

pub fn for_callback(refusal: &Refusal) -> &'static str {
    match refusal.cause {
        Cause::WrongIssuer => "Set issuer to the iss that the provider sends, or remove it.",
        Cause::WrongSignature => "Check client_secret and callback_signature.",
        Cause::UnknownRegion => "Add the provider's region to regions.",
        Cause::OtherAccount => "Approve in the account that --account names, or check account_param.",
        Cause::FlowExpired => "Approve sooner, or raise lifetimes.flow.",
        Cause::BadField | Cause::DeniedWithNoState => FOR_DENIAL,
        _ => {
            "Open the link of this run, and not an earlier one. If the provider cuts state short, set max_state_length."
        }
    }
}

/// Says which setting to change after a failed token request. `url` and `params` name the settings that shape it.
pub fn for_token_request(refusal: &Refusal, status: Option<u16>, url: &str, params: &str) -> String {
    match (refusal.cause, status) {
        (_, None) => format!("Check {url}. Behind a firewall set HTTPS_PROXY, and for a private CA extra_roots_file."),
        (Cause::ProviderThrottled, _) | (_, Some(500..)) => format!("Try again later. If it lasts, check {url}."),
        (Cause::CodeRefused, _) => "Check pkce, and that the provider has exactly the redirect URI above.".to_owned(),
        (Cause::ProviderFailed, Some(200..300)) => "If the reply holds tokens, point token_paths at them.".to_owned(),
        (_, Some(300..400 | 404)) => format!("Check {url}."),
        (_, Some(405)) => format!("Check {url} and send_by_get."),
        _ => format!("Compare token_body, {params} and rename_params with the provider's docs."),
    }
}

pub fn for_api(status: u16) -> &'static str {
    match status {
        401 => "If the API wants the token in a header of its own, or another header too, set api_set_headers.",
        403 => "Check that scopes covers this path.",
        _ => "Check api_url and the path. A version header that the API needs can go in api_set_headers.",
    }
}

pub fn for_unlisted_dead_grant(entry: Option<String>) -> String {
    let entry = entry.map_or("its code".to_owned(), |entry| format!("{entry:?}"));
    format!("If this reply can only mean a dead grant, add {entry} to reconnect_errors.")
}
