//! Asks the vendor's server whether a site may enroll. Only a clear yes lets it in.

use hyper::{HeaderMap, Method, StatusCode};
use serde_json::{Value, json};
use url::Url;

use super::{Call, TokenClient, document};
use crate::flow::install::NewInstall;
use crate::rules::{Cause, Refusal};
use crate::seal::LicenseSecret;

impl TokenClient {
    pub async fn check_license(
        &self,
        (url, secret): (&Url, &LicenseSecret),
        license: &str,
        install: &NewInstall,
    ) -> Result<(), Refusal> {
        let mut call = Call::new(Method::POST, url, HeaderMap::new()).with_json(&json!({
            "app": install.identity.app,
            "license": license,
            "install_id": install.identity.install_id,
            "hosts": install.identity.hosts,
            "callback_urls": install.callback_urls,
        }));
        call.authorize("Bearer", secret.expose())?;
        let down = |what: String| {
            Cause::LicenseServerDown.because(format!("The vendor's license server {what}.")).retry_after(30)
        };
        let reply = self.send(call, self.transport.config.limits.provider_timeout).await;
        let reply = reply.map_err(|_| down("did not answer".to_owned()))?;

        let status = reply.status;
        let valid = document::parse(&reply.body).get("valid").and_then(Value::as_bool);
        let refused_by_status = matches!(status, StatusCode::PAYMENT_REQUIRED | StatusCode::FORBIDDEN);
        // A 401 is about our own secret, and says nothing of the license.
        let gave_a_verdict = status.is_success() || (status.is_client_error() && status != StatusCode::UNAUTHORIZED);
        if status.is_success() && valid == Some(true) {
            Ok(())
        } else if refused_by_status || (gave_a_verdict && valid == Some(false)) {
            Err(Cause::LicenseRefused.because("`license` is not valid for this site."))
        } else {
            Err(down(format!("answered with status {} and no verdict", status.as_u16())))
        }
    }
}
