//! Where an app's flows may return to.

use crate::config::reader::prelude::*;
use crate::rules::{CallbackUrl, Cause, HostPattern, PathPattern, Refusal, SchemePrefix, unambiguous_segments};

settings! {
    pub struct SiteRules(section) {
        /// The hosts that flows may return to. `*.example.com` is every name below `example.com`, but not itself.
        allowed_sites: Vec<HostPattern>, default "any" =
            words().each("shop.example.com or *.example.com", |site| HostPattern::parse(site).ok_or("is not a host"));
        /// The paths that flows may return to, such as `**/wp-admin/admin.php`.
        callback_paths: Vec<PathPattern>, default "any" = phrases().each("**/wp-admin/admin.php", PathPattern::parse);
        /// Allows a return over http to loopback, `.localhost`, `.test` and `.local`.
        allow_dev_callbacks: bool = flag(false);
        /// For standard OAuth only: allows a return over http to `127.0.0.1`, `[::1]` and `localhost`, on any port.
        allow_loopback_callbacks: bool = flag(false);
        /// For standard OAuth only: private schemes such as `obsidian` or, better, prefixes such as `vscode://acme.ext/`.
        callback_schemes: Vec<SchemePrefix> = words().each("obsidian or vscode://acme.ext/", SchemePrefix::parse);
    }
}

impl SiteRules {
    /// At the standard entrance, which also serves apps that are not sites.
    pub fn admit_site_or_app(&self, field: &str, callback: &CallbackUrl) -> Result<(), Refusal> {
        if callback.has_private_scheme() {
            let unlisted = || Cause::SiteNotAllowed.because(format!("`{field}` is not in the app's callback_schemes."));
            return self.scheme_of(callback).map(drop).ok_or_else(unlisted);
        }
        match callback.is_on_this_computer() {
            true if self.allow_loopback_callbacks => Ok(()),
            true if !self.allow_dev_callbacks => {
                Err(Cause::SiteNotAllowed.because(format!("`{field}` needs the app's allow_loopback_callbacks.")))
            }
            _ => self.admit(field, callback),
        }
    }

    pub fn scheme_of(&self, callback: &CallbackUrl) -> Option<&SchemePrefix> {
        self.callback_schemes.iter().find(|prefix| prefix.matches(callback))
    }

    pub fn admit(&self, field: &str, callback: &CallbackUrl) -> Result<(), Refusal> {
        let dev = self.allow_dev_callbacks && callback.is_on_dev_host();
        if !callback.is_https() && !dev {
            let problem = "must start with https:// (http needs the app's allow_dev_callbacks and a \
                           loopback, .localhost, .test or .local host)";
            return Err(Refusal::bad_field(field, problem));
        }
        let host = callback.host();
        let sites = &self.allowed_sites;
        if !sites.is_empty() && !sites.iter().any(|site| site.matches(host)) {
            let description = format!("`{field}` is on {host}, which is not in the app's allowed_sites.");
            return Err(Cause::SiteNotAllowed.because(description));
        }
        if !self.callback_paths.is_empty() && !self.allows_path(callback.path()) {
            let description = format!("The path of `{field}` is not in the app's callback_paths.");
            return Err(Cause::SiteNotAllowed.because(description));
        }
        Ok(())
    }

    pub fn allows_path(&self, path: &str) -> bool {
        unambiguous_segments(path).is_some_and(|segments| {
            // PHP runs the first script in a path: /redirect.php/wp-admin/admin.php is not admin.php.
            let mut folders = segments.iter().rev().skip(1);
            !folders.any(|folder| folder.to_ascii_lowercase().ends_with(".php"))
                && self.callback_paths.iter().any(|pattern| pattern.matches(&segments))
        })
    }
}
