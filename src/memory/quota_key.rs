//! The key under which a caller's use of a rate limit, a slot or a table is counted.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::IpAddr;
use std::sync::LazyLock;

use crate::rules::Identity;

/// The hash is keyed at random, so that nobody can choose a name that collides with another caller's.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// A hash of an install, an IP address or anything else that has a quota.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QuotaKey(u64);

impl QuotaKey {
    pub fn of(name: impl Hash) -> Self {
        Self(HASHER.hash_one(name))
    }

    pub fn install(identity: &Identity) -> Self {
        Self::of((&identity.app, &identity.install_id))
    }

    pub fn address(address: IpAddr) -> Self {
        match address.to_canonical() {
            IpAddr::V4(address) => Self::of((4, u128::from(address.to_bits()))),
            // One IPv6 customer has a whole /64 to choose from.
            IpAddr::V6(address) => Self::of((6, address.to_bits() >> 64)),
        }
    }
}
