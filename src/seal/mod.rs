//! The key ring, JWS and JWE. The only module that knows josekit.

mod assertion;
mod digest;
mod hs256;
mod jwe;
mod keys;
mod secret;
#[cfg(test)]
mod tests;
mod token;

pub use assertion::PrivateKey;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
pub use digest::{Digest, ShortDigest, digest, fingerprint};
#[cfg(any(test, feature = "demo", feature = "fuzzing"))]
pub use hs256::sign_with_secret;
pub use hs256::{hex_mac, verify_with_secret};
pub use keys::{KeyId, KeyRing, Purpose, generate_key};
use rand::distr::{Alphanumeric, SampleString};
pub use secret::{ClientSecret, CodeVerifier, Credential, LicenseSecret, ProviderCode, ProviderToken};
use sha2::{Digest as _, Sha256};
use subtle::ConstantTimeEq;
pub use token::{Claims, IssueError, OpenError, Opened, is_shaped_like_ours};

/// Returns 22 random letters and digits. That is 130 bits, in a form that a site's firewall does not find suspicious.
pub fn random_id() -> String {
    Alphanumeric.sample_string(&mut rand::rng(), 22)
}

pub fn is_a_random_id(text: &str) -> bool {
    text.len() == 22 && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub fn sha256_base64url(text: &str) -> String {
    base64url(Sha256::digest(text))
}

pub fn constant_time_eq(left: &str, right: &str) -> bool {
    left.as_bytes().ct_eq(right.as_bytes()).into()
}
