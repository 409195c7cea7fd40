//! Turns the provider's grant into the tokens that the site is given.

mod extra;

use std::collections::BTreeMap;

pub use extra::reveals;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::claims::{GrantContext, Pace, SealedAccess, SealedRefresh};
use crate::config::{Custody, RevokeToken};
use crate::flow::{Install, Snapshot, scope};
use crate::rules::Refusal;
use crate::seal;
use crate::seal::{Digest, ProviderToken};

/// The longest token that a provider may issue. Once sealed, a longer one would not fit the field or the header in
/// which the site returns it.
pub const MAX_TOKEN_LENGTH: usize = 16_384;

/// A provider's successful token reply.
#[derive(Clone, Serialize, Deserialize)]
pub struct Grant {
    pub access_token: ProviderToken,
    pub refresh_token: Option<ProviderToken>,
    pub token_type: String,
    pub expires_in: Option<u64>,
    pub scope: Option<String>,
    pub webhook_secret: Option<String>,
    pub extra: Map<String, Value>,
    /// The region whose token endpoint answered a refresh.
    pub region: Option<String>,
    /// A fingerprint of the host that issued it.
    pub token_host: Option<String>,
    /// The digest of the refresh token that this one replaces, if the provider rotated it.
    pub predecessor: Option<Digest>,
    /// The value of the app's `api_url_field`.
    pub api_url: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pace: Option<Pace>,
    /// Set if pacing repeated an earlier access token, and the provider was not called.
    #[serde(skip)]
    pub is_a_repeat: bool,
}

impl Grant {
    pub fn bare(access_token: ProviderToken, expires_in: Option<u64>) -> Self {
        Self {
            access_token,
            refresh_token: None,
            token_type: "Bearer".to_owned(),
            expires_in,
            scope: None,
            webhook_secret: None,
            extra: Map::new(),
            region: None,
            token_host: None,
            api_url: None,
            predecessor: None,
            pace: None,
            is_a_repeat: false,
        }
    }

    /// The length of its tokens and texts, without `extra`.
    pub fn bytes(&self) -> usize {
        let Self { access_token, refresh_token, token_type, scope, webhook_secret, api_url, .. } = self;
        let texts = scope.iter().chain(webhook_secret).chain(api_url).chain([token_type]).map(String::len);
        texts.chain(refresh_token.iter().chain([access_token]).map(|token| token.expose().len())).sum()
    }
}

/// The token reply for a site. Its refresh token is sealed, and under proxy custody so is its access token.
pub struct Tokens {
    pub access_token: String,
    pub token_type: String,
    pub custody: Custody,
    pub expires_in: Option<u64>,
    pub refresh_token: Option<String>,
    pub scope: Option<String>,
    /// The app's scopes, in the reply to a code.
    pub default_scope: Option<String>,
    pub webhook_secret: Option<String>,
    pub extra: Map<String, Value>,
    pub callback_params: BTreeMap<String, String>,
    pub account: Option<String>,
    pub shared_revoke: bool,
}

pub fn issue_tokens(
    snapshot: &Snapshot,
    install: &Install,
    mut grant: Grant,
    context: &GrantContext,
) -> Result<Tokens, Refusal> {
    let app = install.app();
    grant.drop_echoed_secrets(app);
    // The default region is sealed too, because the list may later have another.
    let region = grant.region.take().or(context.region.clone()).or_else(|| app.urls.default_region());
    // An API host outside `api_hosts` never replaces one inside. It is sealed only so that `/api` can say what is
    // wrong.
    let named = || grant.api_url.iter().chain(&context.api_url);
    let api_url = named().find(|url| app.api.allowed_base(url).is_some()).or_else(|| named().next()).cloned();
    let scope =
        scope::for_reply(grant.scope.as_deref(), &context.scopes, grant.refresh_token.is_some() && app.token.refresh);
    let mut context = GrantContext { region, api_url, ..context.clone() };
    context.scopes.implied = context.scopes.implied.and(scope.clone());
    let purpose = install.identity().refresh_token_purpose();
    let token_host = grant.token_host.clone();
    let refreshable = |token| SealedRefresh {
        owner: install.identity().clone(),
        client: app.client_fingerprint.clone(),
        token,
        reseal: false,
        access_expires_at: None,
        access_fingerprint: None,
        access_token: None,
        predecessor: None,
        pace: None,
        token_host: token_host.clone(),
        context: context.clone(),
    };
    let extra = extra::shareable(app, &mut grant, |token| Ok(snapshot.keys.issue_as(purpose, &refreshable(token))?))?;
    let provider_refresh = grant.refresh_token.filter(|_| app.token.refresh);
    let in_custody = app.custody == Custody::Proxy;

    // Each sealed token also carries the other for `/revoke`, unless it would then be too long to send back.
    let pair_fits = (provider_refresh.as_ref())
        .is_some_and(|token| token.expose().len() + grant.access_token.expose().len() <= MAX_TOKEN_LENGTH);
    let revokes_access =
        matches!(app.revoke.as_ref().map(|revoke| revoke.revoke_token), Some(RevokeToken::Access | RevokeToken::Both));
    let may_be_repeated = grant.pace.as_ref().is_some_and(|pace| pace.last_reply.is_some());
    // A raw access token does not tell `/revoke` its account, nor show that it is a public client's own.
    let raw_cannot_revoke = context.account.is_some() || install.identity().public_client.is_some();
    let needs_a_seal = in_custody || (raw_cannot_revoke && app.revoke.is_some());
    let renewable = provider_refresh.clone().or_else(|| needs_a_seal.then(|| grant.access_token.clone()));
    let refresh_token = renewable.map(|token| {
        snapshot.keys.issue_as(
            purpose,
            &SealedRefresh {
                reseal: provider_refresh.is_none(),
                access_expires_at: grant.expires_in.map(|seconds| snapshot.now + seconds),
                access_fingerprint: Some(seal::fingerprint(grant.access_token.expose())),
                access_token: ((revokes_access || may_be_repeated) && pair_fits).then(|| grant.access_token.clone()),
                predecessor: grant.predecessor,
                pace: grant.pace,
                ..refreshable(token)
            },
        )
    });
    let mut tokens = Tokens {
        access_token: String::new(),
        token_type: grant.token_type,
        custody: app.custody,
        expires_in: grant.expires_in,
        refresh_token: refresh_token.transpose()?,
        scope,
        default_scope: None,
        webhook_secret: grant.webhook_secret,
        extra,
        callback_params: context.params.clone(),
        account: context.account.clone().map(String::from),
        shared_revoke: app.has_shared_revoke(),
    };
    if !in_custody {
        tokens.access_token = grant.access_token.expose().to_owned();
        return Ok(tokens);
    }
    let lifetime = match (grant.expires_in, &provider_refresh) {
        (Some(seconds), Some(_)) => seconds,
        (Some(seconds), None) => seconds.min(snapshot.lifetimes.sealed_access),
        (None, _) => snapshot.lifetimes.sealed_access,
    };
    tokens.token_type = "Bearer".to_owned();
    tokens.expires_in = Some(lifetime);
    tokens.access_token = snapshot.keys.issue(&SealedAccess {
        owner: install.identity().clone(),
        client: app.client_fingerprint.clone(),
        token: grant.access_token,
        expires_at: snapshot.now + lifetime,
        refresh_token_left_out: provider_refresh.is_some() && !pair_fits,
        refresh_token: provider_refresh.filter(|_| app.revoke.is_some() && pair_fits),
        token_host: grant.token_host,
        region: context.region.clone(),
        account: context.account.clone(),
        api_url: context.api_url.clone(),
    })?;
    Ok(tokens)
}
