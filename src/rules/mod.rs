//! The vendor's rules, and the value types that they are made of. Nothing here knows of a token or a flow.

mod account;
mod api_host;
mod api_rule;
mod blocklist;
mod callback_url;
mod challenge;
mod endpoint;
mod headers;
mod identity;
mod method;
mod origin;
mod pattern;
mod private_scheme;
mod public_url;
mod query;
mod refusal;
mod segments;
mod user_code;

pub use account::{ACCOUNT, ACCOUNT_MARK, Account, Place};
pub use api_host::ApiHost;
pub use api_rule::{ApiRule, ApiTarget};
pub use blocklist::Blocklist;
pub use callback_url::{CallbackUrl, host_of, is_loopback};
pub use challenge::{BearerChallenge, split_unquoted};
pub use endpoint::{Endpoint, secure_url};
pub use headers::{HeaderPattern, settable_header};
pub use identity::{Identity, PublicClient, is_install_id, new_install_id, raw_install_id};
pub use method::METHODS;
pub use origin::AllowedOrigin;
pub use pattern::{HostPattern, PathPattern};
pub use private_scheme::SchemePrefix;
pub use public_url::PublicUrl;
pub use query::{append_query, decode_lossy, decode_query, encode, split_list};
pub use refusal::{Cause, ProviderError, Refusal, Sent};
pub use segments::unambiguous_segments;
pub use user_code::UserCode;
