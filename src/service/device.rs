//! The device flow's steps. Each reads the request from memory, and writes it back only if nobody else has changed it.

use super::{Issuer, Proxy, RequestRecord};
use crate::claims::{DeviceRequest, DeviceStage, DeviceTicket};
use crate::flow::Tokens;
use crate::flow::begin::BegunFlow;
use crate::flow::standard::{self, Client, ClientCredentials};
use crate::memory::{AddressQuota, QuotaKey, unix_now};
use crate::rules::{Cause, Refusal, UserCode};
use crate::seal::Digest;

pub struct DeviceCodes {
    pub device_code: String,
    pub user_code: UserCode,
}

/// A request, and the text that memory held when it was read.
struct Stored(DeviceRequest, String);

impl<'a> Issuer<'a> {
    pub async fn begin_device(
        &self,
        credentials: &ClientCredentials,
        scope: Option<&str>,
        account: Option<&str>,
    ) -> Result<DeviceCodes, Refusal> {
        let (snapshot, findings, user_code) = (self.proxy.snapshot(), &self.record.findings, UserCode::random());
        let app = standard::app(&snapshot, findings, self.app)?;
        // Some libraries send no secret here. A wrong one should fail now, and not after the user has approved.
        if credentials.secret.is_some() {
            standard::authenticate(&snapshot, findings, app, credentials)?;
        }
        let asked = (credentials.required_id()?, scope, account);
        let request = standard::request_device(&snapshot, findings, app, asked, &user_code)?;
        self.proxy.count_address(self.record.address, AddressQuota::Devices)?;
        self.proxy
            .memory
            .add_device(user_code.digest(), snapshot.keys.issue(&request)?, request.device.expires_at)
            .await?;
        Ok(DeviceCodes { device_code: snapshot.keys.issue(&request.device)?, user_code })
    }

    pub(super) async fn poll(&self, client: Client<'a>, device_code: &str) -> Result<(Tokens, String), Refusal> {
        let (proxy, snapshot) = (self.proxy, self.proxy.snapshot());
        let confidential = match &client {
            Client::Install(install) => Some(QuotaKey::install(install.identity())),
            Client::Public(..) => None,
        };
        let opened = standard::open_device_code(&snapshot, &self.record.findings, client, device_code);
        // The device's limit comes first, so that one which polls in a loop uses up little of its client's.
        if let Ok((_, ticket)) = &opened {
            proxy.count_repeats(("poll", &ticket.id), "device has polled")?;
        }
        confidential.map_or(Ok(()), |client| proxy.count_poll(client))?;
        let (install, ticket) = opened?;
        let mut stored = proxy.device_of(&ticket).await?.ok_or_else(standard::device_expired)?;
        let verified = standard::collect(&snapshot, install, &stored.0)?;
        // It may make two provider calls. If its caller hangs up, the next poll after this time learns the outcome.
        let deadline = snapshot.now + 2 * proxy.config.limits.provider_timeout.as_secs() + 1;
        if !proxy.update_device(&mut stored, |request| request.redeeming_until = Some(deadline)).await? {
            return Err(standard::being_redeemed());
        }
        let mut outcome = proxy.redeem(self.record, &verified).await;
        // A provider that throttles a request has not used its code, and the device will poll again by itself.
        if let Err(refusal @ Refusal { cause: Cause::ProviderThrottled, .. }) = &mut outcome {
            proxy.release_code(&verified).await;
            refusal.already_sent = None;
        }
        // If this fails, the code is still kept from a second use by being marked as spent.
        let _ = proxy
            .update_device(&mut stored, |request| standard::after_redeeming(request, outcome.as_ref().err()))
            .await;
        Ok((outcome?, verified.install().identity().install_id.clone()))
    }
}

impl Proxy {
    pub async fn enter_user_code(
        &'static self,
        record: &RequestRecord,
        user_code: &UserCode,
        browser: &str,
    ) -> Result<BegunFlow<'static>, Refusal> {
        let quota_key = QuotaKey::address(record.address);
        let too_many =
            |wait| Cause::AddressRate.because("This address has entered too many wrong codes.").retry_after(wait);
        self.guesses.count(quota_key, self.config.limits.devices_per_minute()).map_err(too_many)?;
        // The second round is for a double click.
        for _ in 0..2 {
            let mut stored = self.device(user_code.digest()).await?.ok_or_else(standard::wrong_user_code)?;
            let (begun, stage) = standard::enter_user_code(&self.snapshot(), &record.findings, &stored.0, browser)?;
            if self.update_device(&mut stored, |request| request.stage = stage).await? {
                self.guesses.forgive(quota_key);
                return Ok(begun);
            }
        }
        Err(standard::wrong_user_code())
    }

    /// Stores the user's approval or denial, unless there is an earlier answer. Returns whether the answer that stands
    /// is an approval.
    pub async fn answer_device(&self, ticket: &DeviceTicket, answer: DeviceStage) -> Result<bool, Refusal> {
        let too_late = || Cause::FlowExpired.because("The device's request has expired.");
        for _ in 0..2 {
            let mut stored = self.device_of(ticket).await?.ok_or_else(too_late)?;
            if !matches!(stored.0.stage, DeviceStage::Entered(_))
                || self.update_device(&mut stored, |request| request.stage = answer.clone()).await?
            {
                return Ok(matches!(stored.0.stage, DeviceStage::Approved(_) | DeviceStage::Collected));
            }
        }
        Err(too_late())
    }

    async fn device_of(&self, ticket: &DeviceTicket) -> Result<Option<Stored>, Refusal> {
        Ok(self.device(ticket.user_code).await?.filter(|stored| stored.0.device.ticket == *ticket))
    }

    /// Reads a request from memory. Its user code and its expiry are checked against those inside the encrypted value,
    /// so that whoever controls Redis cannot move it or keep it alive.
    async fn device(&self, user_code: Digest) -> Result<Option<Stored>, Refusal> {
        let open = |sealed: String| Some(Stored(self.config.keys.open(&sealed).ok()?.claims, sealed));
        let stored = self.memory.device(user_code).await?.and_then(open);
        Ok(stored.filter(|Stored(DeviceRequest { device, .. }, _)| {
            device.ticket.user_code == user_code && unix_now() <= device.expires_at
        }))
    }

    /// Changes the request in memory, unless someone else has changed it since it was read.
    async fn update_device(
        &self,
        Stored(request, sealed): &mut Stored,
        change: impl FnOnce(&mut DeviceRequest),
    ) -> Result<bool, Refusal> {
        change(request);
        let old = std::mem::replace(sealed, self.config.keys.issue(request)?);
        let has_ended = matches!(request.stage, DeviceStage::Collected | DeviceStage::Denied);
        self.memory.swap_device(request.device.ticket.user_code, &old, sealed, has_ended).await
    }
}
