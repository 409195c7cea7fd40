//! PKCE on both legs: the site's challenge to the proxy, and the proxy's to the provider.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};

use crate::rules::{Cause, Refusal};
use crate::seal;
use crate::seal::{CodeVerifier, KeyId, KeyRing};

/// The shortest verifier that is accepted. RFC 7636 asks for 43, but plugins that send 16 random bytes as hex have 32,
/// and are safe.
const MIN_VERIFIER_LENGTH: usize = 32;

/// A SHA-256 digest in unpadded base64url.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Challenge(String);

impl Challenge {
    /// Reads a challenge in base64url, or as PHP's `hash()` or `base64_encode()` writes it.
    pub fn parse(text: &str) -> Result<Self, Refusal> {
        let digest = decode_hex(text).or_else(|| {
            // A `+` that was not escaped in the query arrives as a space.
            let urlsafe = text.trim_end_matches('=').replace(['+', ' '], "-").replace('/', "_");
            URL_SAFE_NO_PAD.decode(urlsafe).ok()
        });
        match digest {
            Some(digest) if digest.len() == 32 => Ok(Self(seal::base64url(digest))),
            _ => Err(Refusal::bad_field("code_challenge", "must be a SHA-256 digest in base64url or hex")),
        }
    }

    // RFC 7636 §4.6
    pub fn verify(&self, verifier: &str) -> Result<(), Refusal> {
        if !seal::constant_time_eq(&seal::sha256_base64url(verifier), &self.0) {
            let description = "`code_verifier` does not match the flow's code_challenge.";
            return Err(Cause::WrongVerifier.because(description));
        }
        if verifier.len() < MIN_VERIFIER_LENGTH {
            return Err(Refusal::bad_field(
                "code_verifier",
                "is too short to be secret: use 43 to 128 random characters",
            ));
        }
        Ok(())
    }
}

fn decode_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(|value| value as u8);
    let pairs = <&[u8; 64]>::try_from(text.as_bytes()).ok()?.chunks_exact(2);
    pairs.map(|pair| Some((digit(pair[0])? << 4) | digit(pair[1])?)).collect()
}

/// A flow's random value, prefixed with the id of the key that began the flow.
/// That key derives the verifier even if another has been promoted since.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Nonce(String);

impl Nonce {
    pub fn new(keys: &KeyRing) -> Self {
        Self([keys.current_id().as_str(), &seal::random_id()].concat())
    }

    pub fn verifier(&self, keys: &KeyRing) -> Result<CodeVerifier, Refusal> {
        let key = self.0.as_bytes().get(..KeyId::LENGTH).and_then(KeyId::parse);
        key.and_then(|key| keys.pkce_verifier(key, &self.0))
            .ok_or_else(|| Cause::FlowKeyGone.because("The key that began this flow has been removed."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_the_vector_of_rfc_7636_appendix_b() {
        for spelling in [
            "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
            "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw+cM=",
            "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw cM=",
            "13d31e961a1ad8ec2f16b10c4c982e0876a878ad6df144566ee1894acb70f9c3",
        ] {
            let challenge = Challenge::parse(spelling).unwrap();
            challenge.verify("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk").unwrap();
            assert!(challenge.verify("dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXj").is_err());
        }
    }
}
