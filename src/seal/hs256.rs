//! HS256 for josekit, whose own verifier compares signatures in variable time.

use std::{fmt, io};

use hmac::{Hmac, KeyInit, Mac};
use josekit::JoseError;
use josekit::jws::{self, JwsAlgorithm, JwsHeader, JwsSigner, JwsVerifier};
use sha2::Sha256;

use super::{ClientSecret, IssueError};

#[derive(Clone)]
pub(super) struct Hs256(Hmac<Sha256>);

impl Hs256 {
    pub(super) fn new(key: &[u8]) -> Self {
        Self(Hmac::new_from_slice(key).expect("HMAC takes a key of any length"))
    }

    pub(super) fn mac(&self, message: &[u8]) -> [u8; 32] {
        let keyed = self.0.clone();
        keyed.chain_update(message).finalize().into_bytes().into()
    }

    pub(super) fn compact(&self, header: &JwsHeader, payload: &[u8]) -> Result<String, IssueError> {
        jws::serialize_compact(payload, header, self).map_err(|_| IssueError)
    }

    /// Verifies a token and returns its payload. josekit's errors are dropped, because they quote the token.
    pub(super) fn payload(&self, token: &str) -> Option<Vec<u8>> {
        let (payload, header) = jws::deserialize_compact(token, self).ok()?;
        let is_refused = |name: &String| matches!(name.as_str(), "crit" | "zip" | "b64");
        (!header.claims_set().keys().any(is_refused)).then_some(payload)
    }
}

/// HMAC-SHA256 under the client secret, in lower-case hex.
pub fn hex_mac(secret: &ClientSecret, message: &str) -> String {
    let mac = Hs256::new(secret.expose().as_bytes()).mac(message.as_bytes());
    mac.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The payload of a JWS that a provider signed with the client secret.
pub fn verify_with_secret(secret: &ClientSecret, token: &str) -> Option<Vec<u8>> {
    Hs256::new(secret.expose().as_bytes()).payload(token)
}

#[cfg(any(test, feature = "demo", feature = "fuzzing"))]
pub fn sign_with_secret(secret: &ClientSecret, payload: &[u8]) -> Result<String, IssueError> {
    Hs256::new(secret.expose().as_bytes()).compact(&JwsHeader::new(), payload)
}

impl fmt::Debug for Hs256 {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Hs256")
    }
}

impl JwsSigner for Hs256 {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::HS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn signature_len(&self) -> usize {
        32
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, JoseError> {
        Ok(self.mac(message).to_vec())
    }

    fn box_clone(&self) -> Box<dyn JwsSigner> {
        Box::new(self.clone())
    }
}

impl JwsVerifier for Hs256 {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::HS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn verify(&self, message: &[u8], signature: &[u8]) -> Result<(), JoseError> {
        let keyed = self.0.clone().chain_update(message);
        keyed.verify_slice(signature).map_err(|_| JoseError::InvalidSignature(io::Error::other("mismatch").into()))
    }

    fn box_clone(&self) -> Box<dyn JwsVerifier> {
        Box::new(self.clone())
    }
}
