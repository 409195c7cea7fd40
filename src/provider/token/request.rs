//! The requests that go to the token and revoke endpoints. Building one sends nothing.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hyper::Method;
use hyper::header::{ACCEPT, ACCEPT_ENCODING, AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use serde_json::{Map, Value};
use url::{Url, form_urlencoded};

use crate::config::{App, BodyFormat, ClientAuth, Revoke, RevokeAuth, RevokeMethod, Step};
use crate::flow::VerifiedCode;
use crate::flow::revoke::TokenKind;
use crate::provider::transport::authorization;
use crate::rules::{Cause, Endpoint, Place, Refusal};
use crate::seal::{self, ClientSecret, CodeVerifier, Credential, ProviderToken};

/// A request to a token endpoint, ready to send.
pub struct Call {
    pub(super) method: Method,
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    pub(super) body: String,
    /// The secrets that it carries, apart from those in the app's settings.
    pub(super) credentials: Vec<Credential>,
}

type Fields<'a> = Vec<(&'a str, Cow<'a, str>)>;

/// The seconds for which a client assertion is valid. It allows for a clock that is some minutes behind the provider's.
const ASSERTION_LIFETIME: u64 = 300;

impl Call {
    // RFC 6749 §4.1.3
    pub fn exchange(verified: &VerifiedCode, now: u64) -> Result<Self, Refusal> {
        let app = verified.install().app();
        let request = CallBuilder { app, step: Step::Code, place: verified.context().place(), now };
        request.for_code(verified.code().expose(), verified.verifier().map(CodeVerifier::expose), app.token.client_auth)
    }

    pub fn long_lived(
        app: &App,
        url: &Endpoint,
        token: &ProviderToken,
        place: Place,
        now: u64,
    ) -> Result<Self, Refusal> {
        let request = CallBuilder { app, step: Step::LongLived, place, now };
        let fields = vec![("access_token", token.expose().into())];
        Ok(request
            .for_tokens(url, fields, &[&app.token.long_lived_params], app.token.client_auth)?
            .carrying([token.into()]))
    }

    // RFC 6749 §6
    pub fn refresh(app: &App, token: &ProviderToken, place: Place, now: u64) -> Result<Self, Refusal> {
        let (request, settings) = (CallBuilder { app, step: Step::Refresh, place, now }, &app.token);
        let fields =
            vec![("grant_type", "refresh_token".into()), (settings.refresh_with.into(), token.expose().into())];
        let extra = [&settings.token_params[..], &settings.refresh_params];
        Ok(request.for_tokens(&settings.refresh_url, fields, &extra, settings.client_auth)?.carrying([token.into()]))
    }

    // RFC 7009 §2.1, and its variations
    pub fn revoke(
        app: &App,
        revoke: &Revoke,
        (kind, token): (TokenKind, &ProviderToken),
        place: Place,
        now: u64,
    ) -> Result<Self, Refusal> {
        let request = CallBuilder { app, step: Step::Revoke, place, now };
        let method = if revoke.revoke_method == RevokeMethod::Delete { Method::DELETE } else { Method::POST };
        let mut call = Self::new(method, &*revoke.revoke_url.at(place)?, app.token.token_headers.clone());
        let mut fields = Fields::new();
        if revoke.revoke_auth == RevokeAuth::Bearer {
            call.authorize("Bearer", token.expose())?;
        } else {
            fields.push((&revoke.revoke_token_param, token.expose().into()));
        }
        if revoke.revoke_token_hint {
            let hint = if kind == TokenKind::Access { "access_token" } else { "refresh_token" };
            fields.push(("token_type_hint", hint.into()));
        }
        let fields = request.complete(&mut call, fields, &[&revoke.revoke_params], revoke.revoke_auth)?;
        Ok(call.with_body(revoke.revoke_body, &fields).carrying([token.into()]))
    }

    pub(super) fn new(method: Method, url: &Url, mut headers: HeaderMap) -> Self {
        headers.entry(ACCEPT).or_insert(HeaderValue::from_static("application/json"));
        headers.entry(ACCEPT_ENCODING).or_insert(HeaderValue::from_static("identity"));
        Self { method, url: url.clone(), headers, body: String::new(), credentials: Vec::new() }
    }

    fn carrying(mut self, credentials: impl IntoIterator<Item = Credential>) -> Self {
        self.credentials.extend(credentials);
        self
    }

    pub(super) fn authorize(&mut self, scheme: &str, credentials: &str) -> Result<(), Refusal> {
        self.headers.insert(AUTHORIZATION, authorization(scheme, credentials)?);
        Ok(())
    }

    fn with_body(mut self, format: BodyFormat, fields: &Fields) -> Self {
        if fields.is_empty() {
            self.headers.insert(hyper::header::CONTENT_LENGTH, 0.into());
            return self;
        }
        if format == BodyFormat::Json {
            let object: Map<String, Value> =
                fields.iter().map(|(name, value)| (name.to_string(), value.as_ref().into())).collect();
            return self.with_json(&object.into());
        }
        self.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"));
        self.body = form_urlencoded::Serializer::new(String::with_capacity(256)).extend_pairs(fields).finish();
        self
    }

    pub(super) fn with_json(mut self, json: &Value) -> Self {
        self.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        self.body = json.to_string();
        self
    }
}

/// Builds a `Call` from the app's settings.
pub struct CallBuilder<'a> {
    pub app: &'a App,
    pub step: Step,
    pub place: Place<'a>,
    pub now: u64,
}

impl<'a> CallBuilder<'a> {
    pub fn for_code(&self, code: &'a str, verifier: Option<&'a str>, style: ClientAuth) -> Result<Call, Refusal> {
        let (app, settings) = (self.app, &self.app.token);
        let standard = [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", &app.redirect_uri)];
        let fields = standard.into_iter().chain(verifier.map(|verifier| ("code_verifier", verifier)));
        let fields = fields.map(|(name, value)| (name, value.into())).collect();
        let call =
            self.for_tokens(&settings.token_url, fields, &[&settings.token_params, &settings.code_params], style)?;
        Ok(call.carrying(verifier.into_iter().chain([code]).map(Credential::new)))
    }

    fn for_tokens(
        &self,
        url: &Endpoint,
        fields: Fields<'a>,
        extra: &[&'a [(String, String)]],
        style: ClientAuth,
    ) -> Result<Call, Refusal> {
        let mut call = Call::new(Method::POST, &*url.at(self.place)?, self.app.token.token_headers.clone());
        let fields = self.complete(&mut call, fields, extra, style.into())?;
        if !self.app.dialect.send_by_get.contains(&self.step) {
            return Ok(call.with_body(self.app.token.token_body, &fields));
        }
        call.url.query_pairs_mut().extend_pairs(&fields);
        Ok(Call { method: Method::GET, ..call })
    }

    /// Adds the app's extra fields and its credentials, and renames fields as the provider wants. A later field
    /// replaces an earlier one.
    fn complete(
        &self,
        call: &mut Call,
        standard: Fields<'a>,
        extra: &[&'a [(String, String)]],
        style: RevokeAuth,
    ) -> Result<Fields<'a>, Refusal> {
        let in_dialect = |fields: Fields<'a>| {
            fields.into_iter().filter_map(|(name, value)| Some((self.app.dialect.name(self.step, name)?, value)))
        };
        let mut fields: Fields = in_dialect(standard).collect();
        for params in extra {
            fields.retain(|(earlier, _)| params.iter().all(|(name, _)| name != earlier));
            for (name, value) in *params {
                fields.push((name, self.place.fill(value)?));
            }
        }
        fields.extend(in_dialect(self.authenticate(call, style)?));
        Ok(fields)
    }

    /// Adds the client's credentials to the header, or returns them as fields. It never does both, because some
    /// providers refuse that.
    fn authenticate(&self, call: &mut Call, style: RevokeAuth) -> Result<Fields<'a>, Refusal> {
        let (id, secret) = (self.app.client_id.as_str(), || self.app.secret().map(ClientSecret::expose));
        let id_and = |more: Fields<'a>| Ok([vec![("client_id", id.into())], more].concat());
        match style {
            RevokeAuth::Post => id_and(vec![("client_secret", secret()?.into())]),
            RevokeAuth::Basic | RevokeAuth::BasicRaw | RevokeAuth::BasicSecret => {
                let pair = secret().map(|_| self.app.basic_credentials(style).unwrap_or_default())?;
                let pair = Credential::new(STANDARD.encode(pair));
                call.credentials.push(pair.clone());
                call.authorize("Basic", pair.expose()).map(|()| Fields::new())
            }
            RevokeAuth::SignedSecret => id_and(vec![("client_secret", self.assertion(call)?.into())]),
            // RFC 7523 §2.2
            RevokeAuth::PrivateKeyJwt => id_and(vec![
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer".into()),
                ("client_assertion", self.assertion(call)?.into()),
            ]),
            RevokeAuth::ClientHeader => call.authorize("Client", secret()?).and(id_and(Fields::new())),
            RevokeAuth::ClientId => id_and(Fields::new()),
            RevokeAuth::None | RevokeAuth::Bearer => Ok(Fields::new()),
        }
    }

    fn assertion(&self, call: &mut Call) -> Result<String, Refusal> {
        let Self { app, place, now, .. } = *self;
        let key = app.assertion.private_key.as_ref();
        let key = key.ok_or_else(|| Cause::ClientRefused.because("The app has no private_key."))?;
        let audience = match &app.authorize.issuer {
            Some(issuer) => place.fill(issuer)?.into_owned(),
            None => app.token.token_url.at(place)?.to_string(),
        };
        let mut claims = Map::from_iter(
            [
                ("iss", app.client_id.clone()),
                ("sub", app.client_id.clone()),
                ("aud", audience),
                ("jti", seal::random_id()),
            ]
            .map(|(name, value)| (name.to_owned(), value.into())),
        );
        claims.extend([("iat".to_owned(), now.into()), ("exp".to_owned(), (now + ASSERTION_LIFETIME).into())]);
        for (name, value) in &app.assertion.assertion_claims {
            claims.insert(name.clone(), place.fill(value)?.into());
        }
        let assertion = key.sign(app.assertion.private_key_id.as_deref(), claims)?;
        call.credentials.push(Credential::new(&assertion));
        Ok(assertion)
    }
}
