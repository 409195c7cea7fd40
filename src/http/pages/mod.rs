//! The pages that a site owner sees: the front page, the confirmation, the error, and those of the device flow.

mod words;

use std::sync::LazyLock;

use askama::Template;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use poem::http::HeaderValue;
use sha2::{Digest, Sha256};
use words::{Trouble, Words, fill};

use crate::config::{Config, Vendor};
use crate::flow::Findings;
use crate::flow::begin::BegunFlow;
use crate::flow::confirmation::{Confirmation, Destination};
use crate::flow::findings::FlowSource;
use crate::http::wire::errors::WireError;
use crate::rules::{Cause, Refusal, UserCode};

pub const STYLE: &str = include_str!("../../../templates/style.css");

/// Allows the one inline style sheet, by its hash, and the logo.
pub static CONTENT_SECURITY_POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    // Browsers hash the text after they have normalised its line ends.
    let hash = STANDARD.encode(Sha256::digest(STYLE.replace("\r\n", "\n")));
    let policy = format!(
        "default-src 'none'; style-src 'sha256-{hash}'; img-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    );
    policy.try_into().expect("base64 is valid in a header")
});

/// What every page has around its own text.
pub struct Frame<'a> {
    config: &'a Config,
    words: &'static Words,
}

#[derive(Template)]
#[template(path = "front.html")]
struct FrontPage<'a> {
    frame: &'a Frame<'a>,
    whose: Option<String>,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct ConfirmPage<'a> {
    frame: &'a Frame<'a>,
    names: [(&'a str, &'a str); 2],
    confirmation: &'a Confirmation,
    continue_url: &'a str,
    user_code: Option<String>,
}

#[derive(Template)]
#[template(path = "device.html")]
struct DeviceForm<'a> {
    frame: &'a Frame<'a>,
    proof: &'a str,
    problem: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "device_ending.html")]
struct DeviceEnding<'a> {
    frame: &'a Frame<'a>,
    ending: &'a Trouble,
    is_done: bool,
}

#[derive(Template)]
#[template(path = "error.html")]
struct ErrorPage<'a> {
    frame: &'a Frame<'a>,
    trouble: &'a Trouble,
    whom_to_ask: String,
    /// The URL and the label of the link back.
    back_link: Option<(&'a str, String)>,
    error: &'a str,
    description: String,
    request_id: &'a str,
}

impl<'a> Frame<'a> {
    pub fn new(config: &'a Config, accept_language: Option<&HeaderValue>) -> Self {
        let wanted = accept_language.and_then(|value| value.to_str().ok()).unwrap_or_default();
        Self { config, words: Words::wanted_by(wanted) }
    }

    pub fn front(&self) -> String {
        let by_vendor = self.config.vendor.name.as_ref().map(|name| fill(&self.words.run_by, &[("vendor", name)]));
        let by_app = || self.app_name(None).map(|name| fill(&self.words.used_by, &[("app", name)]));
        FrontPage { frame: self, whose: by_vendor.or_else(by_app) }.to_string()
    }

    pub fn confirmation(&self, begun: &BegunFlow, confirmation: &Confirmation, typed: Option<&UserCode>) -> String {
        let names = [("app", begun.app.name.as_str()), ("provider", &begun.app.authorize.provider_name)];
        ConfirmPage {
            frame: self,
            names,
            confirmation,
            continue_url: &begun.provider_url,
            user_code: typed.map(UserCode::shown),
        }
        .to_string()
    }

    pub fn device_form(&self, proof: &str, problem: Option<&str>) -> String {
        DeviceForm { frame: self, proof, problem }.to_string()
    }

    pub fn device_ending(&self, is_done: bool) -> String {
        let ending = if is_done { &self.words.device_done } else { &self.words.device_again };
        DeviceEnding { frame: self, ending, is_done }.to_string()
    }

    pub fn error(&self, refusal: &Refusal, findings: &Findings, request_id: &str) -> String {
        let (words, wire) = (self.words, WireError::of(refusal));
        if let (Cause::WrongUserCode, Some(proof)) = (refusal.cause, findings.device_form()) {
            return self.device_form(proof, Some(&words.device_wrong));
        }
        let device_page = self.config.public_url.device_page();
        let is_of_a_device = refusal.cause == Cause::ForeignForm
            || findings.device_form().is_some()
            || findings.back_link().is_some_and(|back| back.leads_to == FlowSource::DevicePage);
        let trouble = match (refusal.cause, wire.action) {
            (Cause::ForeignForm, _) => &words.stale_form,
            (_, "restart" | "fix_request") if is_of_a_device => &words.device_again,
            (Cause::CookieMissing | Cause::CookieForeign, _) => &words.other_browser,
            (Cause::FlowExpired, _) => &words.too_slow,
            (Cause::BegunElsewhere, _) => &words.begun_elsewhere,
            (Cause::DeniedWithNoState, _) => &words.denied,
            (Cause::NoRoute, _) => &words.not_found,
            (_, "restart" | "enroll") => &words.dead_link,
            (_, "retry") => &words.try_again,
            (_, "contact_vendor") => &words.not_allowed,
            _ => &words.broken_link,
        };
        let whom_to_ask = match (&self.config.vendor.name, self.app_name(findings.app())) {
            (Some(vendor), _) => fill(&words.ask_vendor, &[("vendor", vendor)]),
            (None, Some(app)) => fill(&words.ask_maker_of, &[("app", app)]),
            (None, None) => words.ask_maker.clone(),
        };
        let back_link = match findings.back_link().map(|back| (back.url.as_str(), &back.leads_to)) {
            _ if is_of_a_device => Some((device_page.as_str(), words.enter_code.clone())),
            Some((url, FlowSource::Site(site))) => Some((url, fill(&words.back_to_site, &[("site", site)]))),
            Some((url, _)) => Some((url, words.back_to_app.clone())),
            None => None,
        };
        let description = refusal.description.replace('`', "");
        ErrorPage { frame: self, trouble, whom_to_ask, back_link, error: wire.error, description, request_id }
            .to_string()
    }

    /// Returns the name of the request's app, or else the name that all apps share.
    fn app_name(&self, slug: Option<&str>) -> Option<&str> {
        let mut names =
            self.config.apps.values().filter(|app| slug.is_none_or(|slug| app.slug == slug)).map(|app| &app.name);
        names.next().filter(|first| names.all(|name| name == *first)).map(String::as_str)
    }

    /// The name that the logo already shows.
    fn wordmark(&self) -> Option<&str> {
        let Vendor { name, logo_file, .. } = &self.config.vendor;
        name.as_deref().filter(|_| logo_file.as_ref().is_some_and(|logo| logo.is_a_wordmark))
    }

    fn links(&self) -> Vec<(&str, &str)> {
        let (Vendor { home_url, support_url, privacy_url, .. }, words) = (&self.config.vendor, self.words);
        let links = [(home_url, &words.home), (support_url, &words.support), (privacy_url, &words.privacy)];
        links.into_iter().filter_map(|(url, label)| Some((url.as_ref()?.as_str(), label.as_str()))).collect()
    }
}

/// askama's own escaper writes `&` as `&#38;`. Scripts that read our links know `&amp;` better.
#[derive(Clone, Copy)]
pub struct HtmlEscaper;

impl askama::filters::Escaper for HtmlEscaper {
    fn write_escaped_str<W: std::fmt::Write>(&self, page: W, text: &str) -> std::fmt::Result {
        pulldown_cmark_escape::escape_html(pulldown_cmark_escape::FmtWriter(page), text)
    }
}
