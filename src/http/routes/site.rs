//! The routes that a site's server calls.

use poem::Result;
use poem_openapi::ApiResponse;
use poem_openapi::payload::Json;
use serde_json::Value;

use super::declare::routes;
use crate::flow;
use crate::flow::install::NewInstall;
use crate::flow::revoke::Revocation;
use crate::http::spec::{CALLS_PROVIDER, IN_A_FLOW, Tag};
use crate::http::wire::caller::{Caller, RequestScope};
use crate::http::wire::input::Body;
use crate::http::wire::route::{Callers, Route};
use crate::http::wire::shapes::{
    EnrollRequest, ExchangeRequest, HandoffTokens, Health, Install, NotRevoked, RefreshRequest, RenewRequest,
    RevokeRequest, SessionClaims, SessionRequest, TokenRequest, Tokens,
};
use crate::memory::InstallQuota;
use crate::rules::Cause;

#[derive(ApiResponse)]
enum Enrolled {
    /// The new install.
    #[oai(status = 201)]
    Created(Json<Install>),
}

#[derive(ApiResponse)]
enum Revoked {
    /// The connection has ended, or already had.
    #[oai(status = 204)]
    Done,
    /// The provider cannot revoke these tokens. Delete them all the same.
    #[oai(status = 200)]
    NotOffered(Json<NotRevoked>),
}

routes!(impl SiteRoutes {
    /// Enroll a site
    ///
    /// Issues an install for the signed-context flow. Call it once, when a site owner first chooses Connect.
    #[oai(path = "/installs", method = "post", operation_id = "enroll", tag = "Tag::Installs")]
    #[route(Route::ANONYMOUS.refuses(&[IN_A_FLOW, &[Cause::LicenseServerDown]]))]
    async fn enroll(&self, scope: &RequestScope, body: Body<EnrollRequest>) -> Result<Enrolled> {
        let EnrollRequest { app, callback_urls, license } = body.0;
        let credentials =
            scope.proxy.enroll(&scope.record, &app, &callback_urls, license.as_deref()).await?;
        Ok(Enrolled::Created(Json(credentials.into())))
    }

    /// Renew an install
    ///
    /// Gives the same install under the proxy's current key. Call it when a reply has the header
    /// `Vestibule-Renew: install`. Stored tokens stay valid.
    #[oai(path = "/installs/renew", method = "post", operation_id = "renewInstall", tag = "Tag::Installs")]
    #[route(Route { renewal: None, ..Route::AUTHENTICATED }.refuses(&[&[Cause::Blocked]]))]
    async fn renew(
        &self,
        scope: &RequestScope,
        caller: Caller<'_>,
        body: Body<RenewRequest>,
    ) -> Result<Json<Install>> {
        Ok(Json(flow::install::renew_install(&scope.snapshot(), caller.0, &body.0.install_context)?.into()))
    }

    /// Redeem a code
    ///
    /// Ends the signed-context flow. A code is sent to the provider at most once.
    #[oai(path = "/token", method = "post", operation_id = "redeemCode", tag = "Tag::Tokens")]
    #[route(Route::AUTHENTICATED.redeeming_a_code().refuses(&[CALLS_PROVIDER, &[Cause::Blocked]]))]
    async fn token(
        &self,
        scope: &RequestScope,
        caller: Caller<'_>,
        body: Body<TokenRequest>,
    ) -> Result<Json<Tokens>> {
        let TokenRequest { code, code_context, callback_url } = body.0;
        let verified = flow::redeem::verify_code(&scope.snapshot(), caller.0, &code, &code_context, &callback_url)?;
        Ok(Json(scope.proxy.redeem(&scope.record, &verified).await?.into()))
    }

    /// Redeem a handoff
    ///
    /// Ends the handoff flow. A wrong verifier spends nothing. Store `install` with the tokens: it
    /// authenticates their refresh and revoke.
    #[oai(path = "/exchange", method = "post", operation_id = "redeemHandoff", tag = "Tag::Tokens")]
    #[route(Route::ANONYMOUS.redeeming_a_code().refuses(&[IN_A_FLOW, CALLS_PROVIDER]))]
    async fn exchange(&self, scope: &RequestScope, body: Body<ExchangeRequest>) -> Result<Json<HandoffTokens>> {
        let snapshot = scope.snapshot();
        let verified = flow::redeem::verify_handoff(&snapshot, scope.findings(), &body.0.handoff_code, &body.0.code_verifier)?;
        let without_callbacks =
            NewInstall { identity: verified.install().identity().clone(), callback_urls: Vec::new() };
        let install = flow::install::issue_install(&snapshot, without_callbacks, false)?.into();
        let tokens = scope.proxy.redeem(&scope.record, &verified).await?.into();
        Ok(Json(HandoffTokens { tokens, install }))
    }

    /// Refresh tokens
    ///
    /// Wait longer than the proxy's `provider_timeout`. After a lost reply or a 504, repeat the request at
    /// once: the proxy keeps the answer for a while, and the provider may have ended the old token.
    #[oai(path = "/refresh", method = "post", operation_id = "refreshTokens", tag = "Tag::Tokens")]
    #[route(Route::AUTHENTICATED.refuses(&[CALLS_PROVIDER, &[Cause::Blocked, Cause::GrantDead, Cause::Superseded, Cause::Unsupported]]))]
    async fn refresh(
        &self,
        scope: &RequestScope,
        caller: Caller<'_>,
        body: Body<RefreshRequest>,
    ) -> Result<Json<Tokens>> {
        Ok(Json(scope.proxy.refresh(&scope.record, &caller.0, &body.0.refresh_token).await?.into()))
    }

    /// Revoke tokens
    ///
    /// Ends the connection at the provider. A blocked install may still call it.
    #[oai(path = "/revoke", method = "post", operation_id = "revokeTokens", tag = "Tag::Tokens")]
    #[route(Route::of(Callers::Installs(InstallQuota::Revokes)).refuses(&[CALLS_PROVIDER]))]
    async fn revoke(
        &self,
        scope: &RequestScope,
        caller: Caller<'_, true>,
        body: Body<RevokeRequest>,
    ) -> Result<Revoked> {
        Ok(match scope.proxy.revoke(&scope.record, &caller.0, &body.0.token).await? {
            Revocation::Done => Revoked::Done,
            Revocation::NotPossible => Revoked::NotOffered(Json(NotRevoked { revoked: false })),
        })
    }

    /// Verify an embedded page's session
    ///
    /// The provider signs the session with the client secret, which a site does not have. Any team's
    /// session is validly signed, so send `team_id` or compare it yourself.
    #[oai(
        path = "/session/verify",
        method = "post",
        operation_id = "verifySession",
        tag = "Tag::Sessions",
        actual_type = "Json<SessionClaims>"
    )]
    #[route(Route::of(Callers::Installs(InstallQuota::Sessions))
        .refuses(&[&[Cause::Blocked, Cause::BadSession, Cause::Unsupported]]))]
    async fn verify_session(
        &self,
        scope: &RequestScope,
        caller: Caller<'_>,
        body: Body<SessionRequest>,
    ) -> Result<Json<Value>> {
        let app = caller.0.app();
        let claims = flow::session::verify_session(&scope.snapshot(), app, &body.0.session, body.0.team_id.as_deref())?;
        Ok(Json(claims.into()))
    }

    /// Check that the proxy runs
    ///
    /// Calls no provider and is never rate limited.
    #[oai(path = "/health", method = "get", operation_id = "health", tag = "Tag::Service")]
    #[route(Route::of(Callers::Uncounted))]
    async fn health(&self) -> Json<Health> {
        Json(Health { status: "ok".to_owned() })
    }
});
