//! Whose share of a slot, a table or a rate something is.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::IpAddr;
use std::sync::LazyLock;

use crate::rules::Identity;

/// Keyed at random, so nobody can aim for another's share.
static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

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
