//! Hashes that name a thing without revealing it.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::base64url;

/// Names an entry in memory.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Digest([u8; 32]);

/// The first half of a digest. Finding another input for a given 128 bits is still out of anyone's reach.
pub type ShortDigest = [u8; 16];

impl Digest {
    pub fn short(&self) -> ShortDigest {
        std::array::from_fn(|index| self.0[index])
    }
}

/// One hash of several parts. Each is length-prefixed, so no two lists collide.
pub fn digest(parts: &[&str]) -> Digest {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.len() as u64).to_be_bytes());
        hasher.update(part);
    }
    Digest(hasher.finalize().into())
}

/// Enough of a hash to recognise a value again.
pub fn fingerprint(text: &str) -> String {
    base64url(&digest(&[text]).0[..9])
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&base64url(self.0))
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let bytes = URL_SAFE_NO_PAD.decode(text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or("is not a SHA-256 digest")
    }
}
