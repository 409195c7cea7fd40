//! A site enrolls itself.

use std::pin::pin;

use super::{App, Proxy, RequestRecord};
use crate::config::Enrollment;
use crate::flow;
use crate::flow::Entrance;
use crate::flow::install::{Credentials, NewInstall};
use crate::memory::{CallKind, QuotaKey};
use crate::rules::{Cause, Refusal};

impl Proxy {
    pub async fn enroll(
        &'static self,
        record: &RequestRecord,
        app: &str,
        callback_urls: &[String],
        license: Option<&str>,
    ) -> Result<Credentials, Refusal> {
        let snapshot = self.snapshot();
        let app = record.findings.note_app(snapshot.app(app)?);
        let install = self.admit(record, app, (Entrance::Sites, "callback_urls"), callback_urls, license).await?;
        flow::install::issue_install(&snapshot, install, false)
    }

    pub(super) async fn admit(
        &'static self,
        record: &RequestRecord,
        app: &App,
        entrance: (Entrance, &str),
        callback_urls: &[String],
        license: Option<&str>,
    ) -> Result<NewInstall, Refusal> {
        if app.enrollment == Enrollment::Closed {
            return Err(Cause::EnrollmentClosed.because("This app's installs are issued by its vendor."));
        }
        let install =
            flow::install::admit_install(&self.snapshot(), &record.findings, app, entrance, callback_urls, None)?;
        if let Some(server) = app.license_url.as_ref().zip(app.license_secret.as_ref()) {
            let license = license
                .ok_or_else(|| Cause::LicenseRefused.because("`license` is missing, and this app needs one."))?;
            let _slot = self.slots(app).take(CallKind::License, QuotaKey::address(record.address))?;
            record
                .waiting_on_provider(pin!(self.outbound.token.check_license(server, license.trim(), &install)))
                .await?;
        }
        Ok(install)
    }
}
