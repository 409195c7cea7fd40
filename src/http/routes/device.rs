//! The page on which a user enters their device's code.

use poem::http::header::ACCEPT_LANGUAGE;
use poem::{Request, Result};
use poem_openapi::ApiResponse;
use poem_openapi::payload::Html;

use super::declare::routes;
use crate::claims::{FlowCookieName, cookie};
use crate::flow::standard::wrong_user_code;
use crate::http::pages::Frame;
use crate::http::spec::{IN_A_FLOW, Tag};
use crate::http::wire::caller::{RequestScope, cookies};
use crate::http::wire::errors::no_route;
use crate::http::wire::input::Body;
use crate::http::wire::route::Route;
use crate::http::wire::standard_shapes::UserCodeForm;
use crate::rules::{Cause, Refusal, UserCode, decode_query};
use crate::seal;

const COOKIE_SECONDS: u64 = 86_400;

#[derive(ApiResponse)]
enum DevicePage {
    /// The form, the confirmation, or the word to go back to the device.
    #[oai(status = 200)]
    Shown(
        Html<String>,
        /// Ties the form, and then the flow, to this browser.
        #[oai(header = "Set-Cookie")]
        String,
    ),
}

/// Our form carries the hash of a cookie, which no other site can read or set.
struct Browser<'a> {
    scope: &'a RequestScope,
    frame: Frame<'a>,
    cookie_name: FlowCookieName,
    cookie: String,
}

impl<'a> Browser<'a> {
    fn of(request: &'a Request) -> Result<Self, Refusal> {
        let scope = RequestScope::of(request)?;
        let config = scope.proxy.config;
        config.apps.values().find(|app| app.device_flow).ok_or_else(no_route)?;
        config.public_url.refuse_other_loopback_name(request.header("host").unwrap_or_default())?;
        let (cookie_name, cookies) = (FlowCookieName::new(&config.public_url, "device-entry"), cookies(request));
        let own = cookie_name.find(&cookies).map(|value| value.secret).filter(|secret| seal::is_a_random_id(secret));
        let cookie = own.map_or_else(seal::random_id, str::to_owned);
        Ok(Self { scope, frame: Frame::new(config, request.headers().get(ACCEPT_LANGUAGE)), cookie_name, cookie })
    }

    fn page(&self, html: String) -> DevicePage {
        DevicePage::Shown(Html(html), self.cookie_name.set(&self.cookie, COOKIE_SECONDS))
    }
}

routes!(impl DeviceRoutes {
    /// Ask for a device's code
    ///
    /// The `verification_uri` of the device flow. It never takes the code from a link.
    #[oai(path = "/device", method = "get", operation_id = "devicePage", tag = "Tag::Browser")]
    #[route(Route::PAGE.refuses(&[&[Cause::NoRoute, Cause::OtherLoopbackName]]))]
    async fn page(&self, request: &Request) -> Result<DevicePage> {
        let browser = Browser::of(request)?;
        let has = |wanted| decode_query(request.uri().query().unwrap_or_default()).any(|(name, _)| name == wanted);
        Ok(browser.page(match has("done") || has("error") {
            true => browser.frame.device_ending(has("done")),
            false => browser.frame.device_form(&cookie::hash(&browser.cookie), None),
        }))
    }

    /// Enter a device's code
    ///
    /// Only the proxy's own page can send this form.
    #[oai(path = "/device", method = "post", operation_id = "enterUserCode", tag = "Tag::Browser")]
    #[route(Route::PAGE.refuses(&[IN_A_FLOW, &[Cause::NoRoute, Cause::WrongUserCode]]))]
    async fn enter(&self, request: &Request, body: Body<UserCodeForm>) -> Result<DevicePage> {
        let Browser { scope, frame, cookie, .. } = Browser::of(request)?;
        let proof = cookie::hash(&cookie);
        if !seal::constant_time_eq(&body.0.browser.unwrap_or_default(), &proof) {
            Err(Cause::ForeignForm.because("The form is not from this page, or its cookie did not arrive."))?;
        }
        scope.findings().note_device_form(proof.clone());
        let user_code = body.0.user_code.as_deref().and_then(UserCode::parse).ok_or_else(wrong_user_code)?;
        let begun = scope.proxy.enter_user_code(&scope.record, &user_code, &proof).await?;
        let confirmation = begun.confirmation.as_ref().ok_or_else(|| Cause::Internal.because("A device is always confirmed."))?;
        Ok(DevicePage::Shown(Html(frame.confirmation(&begun, confirmation, Some(&user_code))), begun.set_cookie))
    }
});
