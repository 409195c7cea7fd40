mod enroll;
mod forward;
mod redeem;
mod refresh;
mod request_record;
mod revoke;
mod standard;

use std::collections::BTreeMap;
use std::net::IpAddr;

pub use request_record::RequestRecord;
pub use standard::{Issuer, TokenGrant};

use crate::config::{App, Config, ConfigError};
use crate::flow::{Install, Snapshot};
use crate::memory::{AddressAllowance, InstallAllowance, LiveBlocklist, Memory, Rates, Slots, unix_now};
use crate::provider::Outbound;
use crate::rules::{Blocklist, Cause, Refusal};

pub struct Proxy {
    pub config: &'static Config,
    pub memory: Memory,
    outbound: Outbound,
    blocked: LiveBlocklist,
    install_rates: Rates,
    address_rates: Rates,
    slots: BTreeMap<&'static str, Slots>,
}

impl Proxy {
    /// A proxy lives as long as its process, so it is leaked and shared without reference counts.
    pub fn new(config: Config) -> Result<&'static Self, ConfigError> {
        let config: &'static Config = Box::leak(Box::new(config));
        let limits = &config.limits;
        Ok(Box::leak(Box::new(Self {
            config,
            memory: Memory::new(config),
            outbound: Outbound::new(config),
            blocked: LiveBlocklist::new(config)?,
            install_rates: Rates::new(limits.install_per_minute, limits.table_entries),
            address_rates: Rates::new(limits.address_per_minute, limits.table_entries),
            slots: config.apps.keys().map(|slug| (slug.as_str(), Slots::new(limits.calls_per_app))).collect(),
        })))
    }

    pub fn snapshot(&self) -> Snapshot<'static> {
        Snapshot::new(self.config, self.blocked.current(), unix_now())
    }

    fn slots(&self, app: &App) -> &Slots {
        &self.slots[app.slug.as_str()]
    }

    pub fn follow_blocked_file(&'static self) -> std::io::Result<()> {
        let Some(path) = &self.config.blocked_file else {
            return Ok(());
        };
        let forget_the_blocked = |list: &Blocklist| {
            self.memory.forget_answers_of(|owner| list.blocks(owner));
        };
        let follower = std::thread::Builder::new().name("blocked_file".into());
        follower.spawn(move || self.blocked.follow(path, forget_the_blocked)).map(drop)
    }

    pub fn count_install(&self, install: &Install, allowance: InstallAllowance) -> Result<(), Refusal> {
        let identity = install.identity();
        self.install_rates
            .count((allowance, &identity.app, &identity.install_id))
            .map_err(|wait| Cause::InstallRate.because("This install has sent too many requests.").retry_after(wait))
    }

    pub fn count_address(&self, address: IpAddr, allowance: AddressAllowance) -> Result<(), Refusal> {
        // One IPv6 customer has a whole /64 to choose from.
        let network = match address.to_canonical() {
            IpAddr::V4(address) => (4, address.to_bits().into()),
            IpAddr::V6(address) => (6, address.to_bits() >> 64),
        };
        let description = match allowance {
            AddressAllowance::Anonymous => "This address has sent too many requests.",
            AddressAllowance::BadCredentials => "This address has sent too many missing or wrong credentials.",
        };
        let counted = self.address_rates.count((allowance, network));
        counted.map_err(|wait| Cause::AddressRate.because(description).retry_after(wait))
    }
}
