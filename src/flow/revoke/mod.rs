//! Opens the token that is given to `/revoke`, and finds what it tells of its grant.

mod disconnect;
#[cfg(test)]
mod tests;

pub use disconnect::{Disconnect, Revocation, RevokeOutcome, RevokeStep};

use super::unseal::{check_owner, open_sealed_refresh, raw_token};
use super::{Findings, Install, Snapshot};
use crate::claims::{GrantContext, SealedAccess};
use crate::config::{Custody, RevokeToken};
use crate::rules::{Cause, Refusal};
use crate::seal;
use crate::seal::ProviderToken;

const FIELD: &str = "token";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TokenKind {
    Access,
    Refresh,
}

impl TokenKind {
    /// Chooses the tokens to send to the revoke endpoint, in order, as the app's `revoke_token` says.
    pub fn wanted_by<T>(wanted: RevokeToken, access: Option<T>, refresh: Option<T>) -> Vec<(Self, T)> {
        let (access, refresh) =
            (access.map(|token| (Self::Access, token)), refresh.map(|token| (Self::Refresh, token)));
        match wanted {
            RevokeToken::Refresh => refresh.or(access).into_iter().collect(),
            RevokeToken::Access => access.into_iter().collect(),
            RevokeToken::Both => refresh.into_iter().chain(access).collect(),
        }
    }
}

/// What a revoke endpoint said of one token, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum RevokeAnswer {
    /// The token is dead, or already was.
    Gone,
    /// The access token has expired, which says nothing of its grant.
    Expired,
    /// The provider refuses this request, and would do so again.
    Declined,
}

/// The tokens of a grant that a revoke knows of.
#[derive(Clone, Default)]
pub struct Revocable {
    pub access_token: Option<ProviderToken>,
    pub refresh_token: Option<ProviderToken>,
    /// If set, the grant is refreshed first, unless `revoke_token` is `both`. Doorkeeper 5.5 answers 200 but revokes
    /// nothing once the access token has expired.
    pub access_may_have_expired: bool,
    /// The provider's own expiry of the access token, where that is known.
    pub access_expires_at: Option<u64>,
    /// The caller sent a provider's unsealed token, which anyone can make up.
    pub is_raw: bool,
    /// The site may hold a live access token that the revoke cannot name.
    pub hides_access_token: bool,
    /// The site may hold a live refresh token that the revoke cannot name.
    pub hides_refresh_token: bool,
    pub context: GrantContext,
    pub token_host: Option<String>,
    pub predecessor: Option<seal::Digest>,
}

impl Revocable {
    /// A token that expires within this many seconds may have expired when the provider reads the request.
    pub const EXPIRY_MARGIN: u64 = 5;

    pub fn needs_the_refresh_token() -> Refusal {
        Refusal::bad_field(FIELD, "is an access token that cannot end the grant: send the refresh token")
    }
}

pub fn open_revocable(
    snapshot: &Snapshot,
    findings: &Findings,
    install: &Install,
    token: &str,
) -> Result<Revocable, Refusal> {
    let (app, token) = (install.app(), token.trim());
    let is_near = |expiry: u64| expiry <= snapshot.now + snapshot.lifetimes.leeway + Revocable::EXPIRY_MARGIN;
    let takes_raw = app.custody == Custody::Site || app.accept_raw_refresh_tokens;
    if takes_raw && !seal::is_shaped_like_ours(token) {
        if install.identity().public_client.is_some() {
            admit_public_client(snapshot, install)?;
        }
        if app.urls.needs_account && app.revoke.is_some() {
            return Err(Revocable::needs_the_refresh_token());
        }
        let raw = raw_token(FIELD, token)?;
        return Ok(Revocable {
            refresh_token: app.accept_raw_refresh_tokens.then(|| raw.clone()),
            access_token: Some(raw),
            access_may_have_expired: true,
            is_raw: true,
            hides_refresh_token: app.token.refresh,
            ..Revocable::default()
        });
    }
    if let Ok(opened) = snapshot.keys.open::<SealedAccess>(token) {
        let sealed = opened.claims;
        check_owner(install, FIELD, &sealed.owner, &sealed.client)?;
        let ends_the_grant = |wanted: RevokeToken| wanted != RevokeToken::Both && !is_near(sealed.expires_at);
        if sealed.refresh_token_left_out
            && !app.revoke.as_ref().map(|revoke| revoke.revoke_token).is_none_or(ends_the_grant)
        {
            return Err(Revocable::needs_the_refresh_token());
        }
        return Ok(Revocable {
            access_token: Some(sealed.token),
            refresh_token: sealed.refresh_token,
            access_may_have_expired: is_near(sealed.expires_at),
            hides_refresh_token: sealed.refresh_token_left_out,
            context: GrantContext { region: sealed.region, account: sealed.account, ..GrantContext::default() },
            token_host: sealed.token_host,
            ..Revocable::default()
        });
    }
    let sealed = open_sealed_refresh(snapshot, findings, install, FIELD, token)?;
    let access_lives = !sealed.access_expires_at.is_some_and(|expiry| snapshot.has_passed(expiry));
    let (access_token, refresh_token) = match sealed.reseal {
        true => (Some(sealed.token), None),
        false => (sealed.access_token.filter(|_| access_lives), Some(sealed.token)),
    };
    Ok(Revocable {
        hides_access_token: access_lives && access_token.is_none(),
        hides_refresh_token: false,
        access_expires_at: sealed.access_expires_at,
        is_raw: false,
        access_token,
        refresh_token,
        access_may_have_expired: sealed.access_expires_at.is_some_and(is_near),
        predecessor: sealed.predecessor,
        context: sealed.context,
        token_host: sealed.token_host,
    })
}

/// Decides whether a public client may revoke an unsealed token. Anyone can be such a client, so this is refused where
/// the revoke would end more than that token's grant.
fn admit_public_client(snapshot: &Snapshot, install: &Install) -> Result<(), Refusal> {
    let app = install.app();
    if app.has_shared_revoke() || app.accept_raw_refresh_tokens {
        let description = "At this app, a client with no secret can revoke only by its refresh token.";
        return Err(Cause::RawTokenOfPublicClient.because(description));
    }
    snapshot.admit(app, install.identity())
}
