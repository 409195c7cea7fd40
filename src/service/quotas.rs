//! The rate limits for an install, a client and an IP address.

use std::hash::Hash;
use std::net::IpAddr;

use super::Proxy;
use crate::flow::Install;
use crate::memory::{AddressQuota, InstallQuota, QuotaKey};
use crate::rules::{Cause, Identity, Refusal};

impl Proxy {
    pub fn count_install(&self, install: &Install, quota: InstallQuota) -> Result<(), Refusal> {
        let identity = install.identity();
        let counted =
            self.install_rates.count((quota, QuotaKey::install(identity)), self.config.limits.install_per_minute);
        counted
            .map_err(|wait| Cause::InstallRate.because("This install has sent too many requests.").retry_after(wait))?;
        identity.registered_client().map_or(Ok(()), |client| self.count_registered_client(client, identity, quota))
    }

    /// Counts a request against the rate that all grants of a registered public client share. Anyone can get a grant
    /// under the client's id, so each grant also has a tenth of the rate to itself.
    fn count_registered_client(&self, client: &str, grant: &Identity, quota: InstallQuota) -> Result<(), Refusal> {
        let (rates, per_minute) = (&self.install_rates, self.config.limits.install_per_minute);
        let is_reserved =
            per_minute >= 10 && rates.count(("reserve", quota, &grant.install_id), per_minute / 10).is_ok();
        match rates.count(("client", quota, client), per_minute) {
            Err(wait) if !is_reserved => {
                Err(Cause::InstallRate.because("This client's grants have sent too many requests.").retry_after(wait))
            }
            _ => Ok(()),
        }
    }

    /// Limits something that one caller should do seldom: a device's polls, or the calls that still reach the provider
    /// after pacing and remembered answers.
    pub(super) fn count_repeats(&self, caller: impl Hash, what: &str) -> Result<(), Refusal> {
        let per_minute = match self.config.limits.install_per_minute {
            0 => 0,
            requests => (requests / 10).max(60),
        };
        let refusal = |wait| Cause::InstallRate.because(format!("This {what} too often.")).retry_after(wait);
        self.install_rates.count(caller, per_minute).map_err(refusal)
    }

    /// Counts a poll by any of a confidential client's devices. Each polls 12 times a minute, so the rate is a high one.
    pub(super) fn count_poll(&self, client: QuotaKey) -> Result<(), Refusal> {
        let counted =
            self.install_rates.count(("polls", client), self.config.limits.install_per_minute.saturating_mul(10));
        counted.map_err(|wait| {
            Cause::InstallRate.because("This client's devices have polled too often.").retry_after(wait)
        })
    }

    pub fn count_address(&self, address: IpAddr, quota: AddressQuota) -> Result<(), Refusal> {
        let description = match quota {
            AddressQuota::Anonymous => "This address has sent too many requests.",
            AddressQuota::BadCredentials => "This address has sent too many missing or wrong credentials.",
            AddressQuota::RawTokens => "This address has sent too many of the provider's own tokens.",
            AddressQuota::Devices => "This address has begun too many device flows.",
        };
        let per_minute = match quota {
            AddressQuota::Devices => self.config.limits.devices_per_minute(),
            _ => self.config.limits.address_per_minute,
        };
        let counted = self.address_rates.count((quota, QuotaKey::address(address)), per_minute);
        counted.map_err(|wait| Cause::AddressRate.because(description).retry_after(wait))
    }
}
