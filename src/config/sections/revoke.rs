//! The request to the provider's revoke endpoint.

use super::placeholders::Placeholders;
use super::token::{BodyFormat, ClientAuth};
use crate::config::reader::prelude::*;
use crate::rules::Endpoint;

choices! {
    RevokeAuth { Post, Basic, BasicRaw, BasicSecret, PrivateKeyJwt, SignedSecret, ClientId, None, Bearer, ClientHeader }
    RevokeMethod { Post, Delete }
    /// The tokens that the endpoint must be given to end a connection.
    RevokeToken { Refresh, Access, Both }
}

settings! {
    pub struct Revoke(section, urls: &Placeholders, client_auth: ClientAuth) {
        /// Where tokens are revoked. Without it, `/revoke` answers `{"revoked": false}`.
        revoke_url: Endpoint, default "none" = urls.required_url();
        /// `post` or `delete`.
        revoke_method: RevokeMethod = choice(RevokeMethod::Post);
        /// As `client_auth`, but `none` sends nothing and `client_id` sends the id alone. It may also be `bearer` (the
        /// token itself) or `client_header` (`Authorization: Client SECRET`).
        revoke_auth: RevokeAuth, default "`client_auth`" = choice(client_auth.into());
        /// The body's format: `form` or `json`.
        revoke_body: BodyFormat = choice(BodyFormat::Form);
        /// The token that the provider wants: `refresh` or `access`. Choose `both` for a provider that ends only the
        /// token that it is given.
        revoke_token: RevokeToken = choice(RevokeToken::Refresh);
        /// The field that holds the token.
        revoke_token_param: String = text().or("token");
        /// Whether to send `token_type_hint`.
        revoke_token_hint: bool = flag(false);
        /// Whether a revoke ends all that the account gave your client, and so [disconnects its other
        /// sites](../build/flows.md#post-revoke) too. Token replies then say so.
        shared_revoke: bool = flag(false);
        /// Extra fields.
        revoke_params: Pairs, default "none" = urls.params().besides(&[&revoke_token_param, "client_id", "client_secret"]);
    }
}

impl Revoke {
    pub fn read_if_offered(section: &mut Section, urls: &Placeholders, client_auth: ClientAuth) -> Read<Option<Self>> {
        let is_offered = section.trimmed("revoke_url")?.is_some();
        is_offered.then(|| Self::read(section, urls, client_auth)).transpose()
    }
}

impl From<ClientAuth> for RevokeAuth {
    fn from(auth: ClientAuth) -> Self {
        match auth {
            ClientAuth::Post => Self::Post,
            ClientAuth::Basic => Self::Basic,
            ClientAuth::BasicRaw => Self::BasicRaw,
            ClientAuth::BasicSecret => Self::BasicSecret,
            ClientAuth::None => Self::ClientId,
            ClientAuth::PrivateKeyJwt => Self::PrivateKeyJwt,
            ClientAuth::SignedSecret => Self::SignedSecret,
        }
    }
}

impl RevokeAuth {
    pub fn needs_a_secret(self) -> bool {
        matches!(self, Self::Post | Self::Basic | Self::BasicRaw | Self::BasicSecret | Self::ClientHeader)
    }

    pub fn needs_a_key(self) -> bool {
        matches!(self, Self::PrivateKeyJwt | Self::SignedSecret)
    }
}
