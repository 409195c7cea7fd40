//! Standard OAuth's requests. Each settles who the client is, and then joins the use case that sites have too.

use super::{Proxy, RequestRecord};
use crate::flow::refresh::refuse_raw_token;
use crate::flow::revoke::Revocation;
use crate::flow::standard::{self, AuthMethod, Client, ClientCredentials, CodeGrant, Registration};
use crate::flow::{Entrance, Install, Snapshot, Tokens};
use crate::memory::{AddressQuota, InstallQuota};
use crate::rules::{Cause, Refusal};
use crate::seal;

pub enum TokenGrant {
    Code(CodeGrant),
    Refresh(String),
    Device(String),
}

/// A request to one app's issuer.
pub struct Issuer<'a> {
    pub proxy: &'static Proxy,
    pub record: &'a RequestRecord,
    pub app: &'a str,
}

impl<'a> Issuer<'a> {
    pub async fn register(
        &self,
        uris: &[String],
        method: Option<&str>,
        license: Option<&str>,
    ) -> Result<Registration, Refusal> {
        let snapshot = self.proxy.snapshot();
        let app = standard::app(&snapshot, &self.record.findings, self.app)?;
        let method = AuthMethod::choose(app, method)?;
        let admitting = async {
            let uris = standard::admitted_uris(app, uris)?;
            self.proxy.admit(self.record, app, (Entrance::Standard, "redirect_uris"), &uris, license).await
        };
        let install = admitting.await.map_err(|refusal| match refusal.cause {
            Cause::BadField | Cause::SiteNotAllowed => Refusal { cause: Cause::BadRedirectUri, ..refusal },
            Cause::LicenseRefused => {
                Cause::LicenseRefused.because(format!("{refusal} It is read from `Authorization`, as a bearer token."))
            }
            _ => refusal,
        })?;
        standard::register(&snapshot, install, method)
    }

    /// Handles a token request. Returns the tokens, and the id of the install that they belong to.
    pub async fn token(&self, credentials: &ClientCredentials, grant: TokenGrant) -> Result<(Tokens, String), Refusal> {
        self.record.findings.note_grant_type(match grant {
            TokenGrant::Code(_) => "authorization_code",
            TokenGrant::Refresh(_) => "refresh_token",
            TokenGrant::Device(_) => "device_code",
        });
        let (snapshot, client) = self.authenticate(credentials)?;
        if !matches!(grant, TokenGrant::Device(_)) {
            self.count_confidential(&client, InstallQuota::Tokens)?;
        }
        match grant {
            TokenGrant::Code(grant) => {
                let verified = standard::verify_code(&snapshot, &self.record.findings, client, &grant)?;
                self.count_public(verified.install(), InstallQuota::Tokens)?;
                let tokens = self.proxy.redeem(self.record, &verified).await?;
                Ok((tokens, verified.install().identity().install_id.clone()))
            }
            TokenGrant::Device(code) => Box::pin(self.poll(client, &code)).await,
            TokenGrant::Refresh(token) => {
                if let Client::Public(app, ..) = client
                    && !seal::is_shaped_like_ours(token.trim())
                {
                    return Err(refuse_raw_token(&self.record.findings, app));
                }
                let install = standard::owner_of(&snapshot, &self.record.findings, client, "refresh_token", &token)?;
                snapshot.admit(install.app(), install.identity())?;
                self.count_public(&install, InstallQuota::Tokens)?;
                Ok((self.proxy.refresh(self.record, &install, &token).await?, install.into_identity().install_id))
            }
        }
    }

    pub async fn revoke(&self, credentials: &ClientCredentials, token: &str) -> Result<Revocation, Refusal> {
        let (snapshot, client) = self.authenticate(credentials)?;
        self.count_confidential(&client, InstallQuota::Revokes)?;
        let revoking = async {
            let install = standard::revoker_of(&snapshot, &self.record.findings, client, token)?;
            match install.identity().public_client.is_some() && !seal::is_shaped_like_ours(token.trim()) {
                true => self.proxy.count_address(self.record.address, AddressQuota::RawTokens)?,
                false => self.count_public(&install, InstallQuota::Revokes)?,
            }
            self.proxy.revoke(self.record, &install, token).await
        };
        match revoking.await {
            // RFC 7009 §2.2
            Err(refusal) if matches!(refusal.cause, Cause::TokenInvalid | Cause::TokenKeyRetired) => {
                Ok(Revocation::NotPossible)
            }
            outcome => outcome,
        }
    }

    fn authenticate(&self, credentials: &ClientCredentials) -> Result<(Snapshot<'a>, Client<'a>), Refusal> {
        let (snapshot, findings) = (self.proxy.snapshot(), &self.record.findings);
        let app = standard::app(&snapshot, findings, self.app)?;
        let client = standard::authenticate(&snapshot, findings, app, credentials)?;
        Ok((snapshot, client))
    }

    fn count_confidential(&self, client: &Client, quota: InstallQuota) -> Result<(), Refusal> {
        match client {
            Client::Install(install) => self.proxy.count_install(install, quota),
            Client::Public(..) => Ok(()),
        }
    }

    /// Counts a public client's request, once its code or token has shown which grant it is for.
    fn count_public(&self, install: &Install, quota: InstallQuota) -> Result<(), Refusal> {
        let is_public = install.identity().public_client.is_some();
        if is_public { self.proxy.count_install(install, quota) } else { Ok(()) }
    }
}
