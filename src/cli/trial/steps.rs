//! The trial's calls to the provider. They are built and read by the same code as the proxy's.

use std::sync::Arc;

use http_body_util::{BodyExt, Limited};
use hyper::Method;
use hyper::header::{ACCEPT, HeaderMap, HeaderValue};

use super::console::Console;
use super::{Options, advice, provider_text};
use crate::claims::GrantContext;
use crate::config::{App, ClientAuth, Config, Custody, RefreshWith, Step};
use crate::flow::revoke::{RevokeAnswer, TokenKind};
use crate::flow::{Grant, UnsealedToken, VerifiedCode};
use crate::memory::unix_now;
use crate::net::Stream;
use crate::provider::Outbound;
use crate::provider::api::ApiCall;
use crate::provider::token::{Call, CallBuilder, Operation, Reply};
use crate::rules::{ApiRule, ApiTarget, Cause, Refusal};
use crate::seal::{self, ProviderToken};

pub struct Trial<'a> {
    config: &'static Config,
    app: &'static App,
    code: &'a VerifiedCode<'static>,
    outbound: Outbound,
    console: &'a mut Console,
    /// Everything that the provider might echo and that must not be printed.
    secrets: Vec<String>,
}

struct Failure {
    refusal: Refusal,
    reply: Option<Reply>,
}

impl<'a> Trial<'a> {
    pub fn new(config: &'static Config, code: &'a VerifiedCode<'static>, console: &'a mut Console) -> Self {
        let app = code.install().app();
        let secrets = [code.code().expose()].into_iter().chain(code.verifier().map(|verifier| verifier.expose()));
        let secrets = secrets.chain(app.secrets.iter().map(|secret| secret.expose())).map(str::to_owned).collect();
        Self { config, app, code, outbound: Outbound::new(config), console, secrets }
    }

    pub async fn run(mut self, options: &Options) -> Result<(), Refusal> {
        let Some(mut grant) = self.redeem().await? else {
            return Ok(());
        };
        self.lengthen(&mut grant).await?;
        let can_refresh = self.refresh(&mut grant).await?;
        let api_works = match &options.api {
            Some(path) => self.read_api(&grant, path).await,
            None => false,
        };
        if !self.end(&grant, options.yes).await? {
            self.console
                .note("revoke", "It was left out, so the grant lives on. How a dead grant is reported is unknown.");
            return Ok(());
        }
        match (grant.refresh_token.as_ref().filter(|_| can_refresh), options.api.as_ref().filter(|_| api_works)) {
            (Some(token), _) => self.refresh_dead_grant(token).await?,
            (None, Some(path)) => self.read_api_with_dead_grant(&grant, path).await,
            (None, None) => {
                self.console.note("dead grant", "With no refresh and no --api, nothing can show that it ended.")
            }
        }
        Ok(())
    }

    async fn redeem(&mut self) -> Result<Option<Grant>, Refusal> {
        let failure = match self.ask(Call::exchange(self.code, unix_now())?, Operation::Exchange).await {
            Ok(grant) => {
                self.console.passed("redeem", self.describe(&grant));
                return Ok(Some(grant));
            }
            Err(failure) => failure,
        };
        let status = failure.reply.as_ref().map(|reply| reply.status.as_u16());
        let may_be_the_client = failure.refusal.cause == Cause::ClientRefused
            || status == Some(401)
            || (failure.refusal.cause == Cause::UnlistedError && !matches!(status, Some(404 | 405)));
        let style = if may_be_the_client { self.accepted_style().await? } else { None };
        let fix = match style {
            Some(style) => {
                format!("Set client_auth = {:?}. The provider accepts your credentials that way.", <&str>::from(style))
            }
            None if failure.refusal.cause == Cause::ClientRefused => advice::FOR_CREDENTIALS.to_owned(),
            None if may_be_the_client => {
                format!("{} Or else: {}", advice::FOR_CREDENTIALS, failure.advice("token_url", "code_params"))
            }
            None => failure.advice("token_url", "code_params"),
        };
        self.report("redeem", &failure, fix);
        Ok(None)
    }

    /// Finds a `client_auth` that the provider accepts. A provider that objects to a made-up code has got past the
    /// client's credentials.
    async fn accepted_style(&mut self) -> Result<Option<ClientAuth>, Refusal> {
        let (app, made_up) = (self.app, seal::random_id().repeat(2));
        let others = [ClientAuth::Post, ClientAuth::Basic, ClientAuth::BasicRaw, ClientAuth::BasicSecret];
        let others = others.into_iter().filter(|style| *style != app.token.client_auth && app.secret().is_ok());
        for style in [app.token.client_auth].into_iter().chain(others) {
            let builder = CallBuilder { app, step: Step::Code, place: self.code.context().place(), now: unix_now() };
            let call = builder.for_code(&made_up, app.authorize.pkce.then_some(&made_up), style)?;
            if self
                .ask(call, Operation::Exchange)
                .await
                .is_err_and(|failure| failure.refusal.cause == Cause::CodeRefused)
            {
                return Ok(Some(style).filter(|style| *style != app.token.client_auth));
            }
        }
        Ok(None)
    }

    async fn lengthen(&mut self, grant: &mut Grant) -> Result<(), Refusal> {
        let Some(url) = &self.app.token.long_lived_url else {
            return Ok(());
        };
        let call = Call::long_lived(self.app, url, &grant.access_token, self.code.context().place(), unix_now())?;
        match self.ask(call, Operation::Refresh).await {
            Ok(long) => {
                self.console.passed("long-lived", lifetime(&long));
                replace(grant, long);
            }
            Err(failure) => self.report("long-lived", &failure, failure.advice("long_lived_url", "long_lived_params")),
        }
        Ok(())
    }

    /// Refreshes the grant, and returns whether that worked.
    async fn refresh(&mut self, grant: &mut Grant) -> Result<bool, Refusal> {
        let token = match (&grant.refresh_token, self.app.token.refresh) {
            (Some(token), true) => token.clone(),
            (None, true) if grant.expires_in.is_some() => {
                let what = "The access token expires, and no refresh token came with it.";
                self.console.failed("refresh", what, None, advice::for_no_refresh_token(self.app));
                return Ok(false);
            }
            (token, _) => {
                let what = token
                    .as_ref()
                    .map_or("There is no refresh token.", |_| "A refresh token came, but refresh is false.");
                self.console.note("refresh", what);
                return Ok(false);
            }
        };
        match self.ask_to_refresh(&token).await? {
            Ok(next) => {
                let rotates = next.refresh_token.as_ref().is_some_and(|next| next.expose() != token.expose());
                let rotation = if rotates { "rotates" } else { "stays the same" };
                self.console.passed("refresh", format_args!("The refresh token {rotation}. {}", lifetime(&next)));
                replace(grant, next);
                return Ok(true);
            }
            Err(failure) => {
                let mut fix = failure.advice("refresh_url", "refresh_params");
                if self.app.token.refresh_with == RefreshWith::AccessToken {
                    fix += " Some providers refuse to refresh a token that is less than a day old.";
                }
                self.report("refresh", &failure, fix);
            }
        }
        Ok(false)
    }

    async fn read_api(&mut self, grant: &Grant, path: &str) -> bool {
        let rules = (self.app.custody == Custody::Proxy).then_some(&self.app.api_allow[..]);
        let (refusal, reply, fix) = match self.get(grant, path, rules).await {
            Ok(reply) if reply.status.is_success() => {
                self.console.passed("api", format_args!("The API answered with status {}.", reply.status.as_u16()));
                return true;
            }
            Ok(reply) => {
                let fix = advice::for_api(reply.status.as_u16());
                (Cause::ProviderFailed.because("The API refused the call."), Some(reply), fix)
            }
            Err(refusal) if matches!(refusal.cause, Cause::ApiNotAllowed | Cause::BadField) => {
                (refusal, None, "Check api_allow.")
            }
            Err(refusal) => (refusal, None, "Check api_url, or api_url_field and api_hosts."),
        };
        self.report("api", &Failure { refusal, reply }, fix.to_owned());
        false
    }

    /// Offers to revoke the grant, and returns whether it should now be dead.
    async fn end(&mut self, grant: &Grant, without_asking: bool) -> Result<bool, Refusal> {
        let Some(revoke) = &self.app.revoke else {
            let question = "The app has no revoke_url. To see how a dead grant is reported, remove the app's access at the \
                            provider. Have you done that?";
            return Ok(!without_asking && self.console.agrees(question).await);
        };
        let question = "Revoke the grant? At some providers that also disconnects other sites which use this account.";
        if !(without_asking || self.console.agrees(question).await) {
            return Ok(false);
        }
        for token in TokenKind::wanted_by(revoke.revoke_token, Some(&grant.access_token), grant.refresh_token.as_ref())
        {
            let call = Call::revoke(self.app, revoke, token, self.code.context().place(), unix_now())?;
            let failure = match self.outbound.token.send(call, self.config.limits.provider_timeout).await {
                Ok(reply) => match reply.revoked(self.app, unix_now()) {
                    Ok(RevokeAnswer::Gone) => continue,
                    answer => {
                        let declined = Cause::ProviderFailed.because("The provider declined to revoke the token.");
                        Failure { refusal: answer.err().unwrap_or(declined), reply: Some(reply) }
                    }
                },
                Err(refusal) => Failure { refusal, reply: None },
            };
            self.report("revoke", &failure, advice::FOR_REVOKE.to_owned());
            return Ok(false);
        }
        self.console.passed("revoke", "The provider accepted it.");
        Ok(true)
    }

    async fn refresh_dead_grant(&mut self, token: &ProviderToken) -> Result<(), Refusal> {
        match self.ask_to_refresh(token).await? {
            Ok(_) => self.console.failed("dead grant", "The grant still refreshes.", None, advice::FOR_LIVING_GRANT),
            Err(Failure { refusal, .. }) if refusal.cause == Cause::GrantDead => {
                self.console.passed("dead grant", format_args!("{refusal} Sites will be told to reconnect."));
            }
            Err(mut failure) => {
                let is_a_verdict = |reply: &&Reply| reply.status.as_u16() < 500 && reply.status != 429;
                let fix = match failure.reply.as_ref().filter(is_a_verdict) {
                    Some(reply) => advice::for_unlisted_dead_grant(provider_text::as_entry(reply, &self.secrets)),
                    None => failure.advice("refresh_url", "refresh_params"),
                };
                failure.refusal.description = "The refresh failed, but sites would not be told to reconnect.".into();
                self.report("dead grant", &failure, fix);
            }
        }
        Ok(())
    }

    async fn read_api_with_dead_grant(&mut self, grant: &Grant, path: &str) {
        match self.get(grant, path, None).await.map(|reply| reply.status) {
            Ok(status) if status.is_success() => {
                self.console.failed("dead grant", "The access token still works.", None, advice::FOR_LIVING_GRANT);
            }
            Ok(status) if status == 429 || !status.is_client_error() => {
                let what = format!("The API answered with {}, which says nothing of the token.", status.as_u16());
                self.console.failed("dead grant", what, None, "Try again later.");
            }
            Ok(status) => {
                self.console.passed("dead grant", format_args!("The API now answers with {}.", status.as_u16()))
            }
            Err(refusal) => self.console.failed("dead grant", refusal, None, "Try again later."),
        }
    }

    async fn ask_to_refresh(&mut self, token: &ProviderToken) -> Result<Result<Grant, Failure>, Refusal> {
        let call = Call::refresh(self.app, token, self.code.context().place(), unix_now())?;
        Ok(self.ask(call, Operation::Refresh).await)
    }

    async fn ask(&mut self, call: Call, operation: Operation) -> Result<Grant, Failure> {
        let reply = self.outbound.token.send(call, self.config.limits.provider_timeout).await;
        let reply = reply.map_err(|refusal| Failure { refusal, reply: None })?;
        let grant =
            reply.grant(self.app, operation, unix_now()).map_err(|refusal| Failure { refusal, reply: Some(reply) })?;
        self.secrets
            .extend(grant.refresh_token.iter().chain([&grant.access_token]).map(|token| token.expose().to_owned()));
        Ok(grant)
    }

    /// Reads a path of the API. With no `rules`, any path is allowed.
    async fn get(&self, grant: &Grant, typed: &str, rules: Option<&[ApiRule]>) -> Result<Reply, Refusal> {
        let typed = format!("/{}", typed.trim_start_matches('/'));
        let (path, query) = typed.split_once('?').map_or((typed.as_str(), None), |(path, query)| (path, Some(query)));
        let headers = HeaderMap::from_iter([(ACCEPT, HeaderValue::from_static("application/json"))]);
        let target = match rules {
            Some(rules) => ApiTarget::allow(rules, &self.app.api.api_urls, (&Method::GET, &headers), path, query)?,
            None => ApiTarget::unchecked(&self.app.api.api_urls, path, query),
        };
        let call = ApiCall { method: &Method::GET, headers: &headers, path, query, via: None, body: Stream::default() };
        let context = GrantContext { api_url: grant.api_url.clone(), ..self.code.context().clone() };
        let token = UnsealedToken::bare(grant.access_token.clone(), context);
        let (head, body) =
            self.outbound.api.forward(self.app, &token, target, call, Arc::new(|| true)).await?.into_parts();
        let body = Limited::new(body, 64 << 10).collect().await.map(|body| body.to_bytes().into()).unwrap_or_default();
        Ok(Reply { status: head.status, headers: head.headers, body, credentials: Vec::new() })
    }

    fn describe(&self, grant: &Grant) -> String {
        let granted = grant
            .scope
            .as_deref()
            .filter(|scope| !scope.is_empty())
            .map(|scope| format!("The scopes are: {}.", scope.escape_debug()));
        format!("{} {}", lifetime(grant), granted.as_deref().unwrap_or("The reply names no scopes."))
    }

    fn report(&mut self, step: &str, failure: &Failure, fix: String) {
        let said = failure.reply.as_ref().map(|reply| provider_text::of_reply(reply, &self.secrets));
        self.console.failed(step, &failure.refusal, said.as_deref(), fix);
    }
}

impl Failure {
    fn advice(&self, url: &str, params: &str) -> String {
        advice::for_token_request(&self.refusal, self.reply.as_ref().map(|reply| reply.status.as_u16()), url, params)
    }
}

fn replace(grant: &mut Grant, next: Grant) {
    let (refresh_token, api_url) = (next.refresh_token.clone(), next.api_url.clone());
    *grant = Grant {
        refresh_token: refresh_token.or(grant.refresh_token.take()),
        api_url: api_url.or(grant.api_url.take()),
        ..next
    };
}

fn lifetime(grant: &Grant) -> String {
    match grant.expires_in {
        None => "The reply names no expiry.".to_owned(),
        Some(seconds @ 172_800..) => format!("The access token lasts {} days.", (seconds + 43_200) / 86_400),
        Some(seconds) => format!("The access token lasts {seconds} seconds."),
    }
}
