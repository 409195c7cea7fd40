//! What to do about each cause of a failing refresh.

use super::line::Reason;
use crate::rules::Cause;

pub fn fix(reason: &Reason) -> String {
    use Cause::*;
    let fix = match (reason.cause.parse(), reason.provider_status) {
        (Ok(UnlistedError), _) if let Some(code) = &reason.provider_error => {
            return format!("Look this error up. If it can only mean a dead grant, add {code:?} to reconnect_errors.");
        }
        (Ok(UnlistedError | ProviderFailed), Some(400..500)) if reason.provider_error.is_none() => {
            "The provider gives no code. `vestibule try` shows its reply for a dead grant, and what to list."
        }
        (Ok(ProviderFailed), Some(400..500)) => {
            "The provider refuses these accounts for now, and sites keep trying. Its admin may have to allow your app."
        }
        (Ok(ProviderFailed | ProviderTimeout), _) => "The provider is failing. Sites keep their tokens and try again.",
        (Ok(ProviderUnreachable), _) => "Check this server's DNS and firewall, HTTPS_PROXY and the app's token_url.",
        (Ok(ProviderThrottled), _) => "Ask the provider for a higher quota, or raise limits.refresh_interval.",
        (Ok(GrantDead), _) => "The grant has ended, so the site owner must connect again.",
        (Ok(ClientRefused), _) => {
            "Mend your client at the provider, or client_id and client_secret. Run `vestibule try`."
        }
        (Ok(ClientChanged), _) => "Put back the app's earlier client_id, secret or token host.",
        (Ok(UnknownKey), _) => "Put the missing key back into keys.",
        (Ok(ClientKeyRetired | TokenKeyRetired), _) => "Their key was retired, so the site owner must connect again.",
        (Ok(NoCredentials), _) => "A front end or another plugin replaces Authorization. Run `vestibule check --live`.",
        (Ok(BadCredentials | OtherInstall | OtherApp), _) => {
            "What the site stored is damaged. Its owner must connect again."
        }
        (Ok(TokenInvalid | RawTokenRefused), _) => {
            "For the provider's own tokens, see accept_raw_refresh_tokens. Otherwise the site owner must connect again."
        }
        (Ok(Blocked), _) => "You have blocked them. To let them in, take them out of blocked or blocked_file.",
        (Ok(UnknownApp), _) => "Put the app back into the settings, under its old name.",
        (Ok(InstallRate), _) => "These sites refresh far too often. Look at their code.",
        (Ok(AddressRate), _) => "List your front end in trusted_proxies. `vestibule check --live` tests that.",
        (Ok(AppBusy), _) => "The provider is slow, or limits.calls_per_app is too low.",
        (Ok(SharedMemoryDown), _) => "Redis is failing, and the log's warnings say why.",
        _ if reason.cause == "api_refuses_token" => {
            "The account may have lost its access. Its owner should connect again."
        }
        _ => "`vestibule report --site` shows the details.",
    };
    fix.to_owned()
}
