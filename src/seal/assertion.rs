//! The vendor's private key, which signs the assertions that some providers take in place of a secret.

use josekit::jws::{self, JwsHeader, JwsSigner};
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};
use serde_json::{Map, Value};

use super::IssueError;

pub struct PrivateKey(Box<dyn JwsSigner>);

impl PrivateKey {
    /// The kind of key decides the algorithm. OpenSSL reads it first, because josekit's own reader panics on bad DER.
    pub fn from_pem(pem: &str) -> Option<Self> {
        let key = PKey::private_key_from_pem_passphrase(rewrapped(pem)?.as_bytes(), b"").ok()?;
        let (der, curve) =
            (key.private_key_to_pkcs8().ok()?, key.ec_key().ok().and_then(|key| key.group().curve_name()));
        Some(Self(match (key.id(), curve) {
            (_, Some(Nid::X9_62_PRIME256V1)) => Box::new(jws::ES256.signer_from_der(der).ok()?),
            (_, Some(Nid::SECP384R1)) => Box::new(jws::ES384.signer_from_der(der).ok()?),
            (Id::RSA, _) => Box::new(jws::RS256.signer_from_der(der).ok()?),
            (Id::ED25519, _) => Box::new(jws::EdDSA.signer_from_der(der).ok()?),
            _ => return None,
        }))
    }

    pub fn sign(&self, key_id: Option<&str>, claims: Map<String, Value>) -> Result<String, IssueError> {
        let mut header = JwsHeader::new();
        header.set_token_type("JWT");
        key_id.into_iter().for_each(|id| header.set_key_id(id));
        jws::serialize_compact(Value::from(claims).to_string().as_bytes(), &header, &*self.0).map_err(|_| IssueError)
    }
}

/// The first private key in the text. In a variable, its line breaks may have become `\n` or spaces.
fn rewrapped(pem: &str) -> Option<String> {
    let pem = pem.replace("\\r", "").replace("\\n", "\n");
    let mut pieces = pem.split("-----").skip_while(|piece| !piece.ends_with("PRIVATE KEY"));
    let (label, body) = (pieces.next()?.strip_prefix("BEGIN ")?, pieces.next()?);
    let body: String = body.split_whitespace().collect();
    Some(format!("-----BEGIN {label}-----\n{body}\n-----END {label}-----\n"))
}
