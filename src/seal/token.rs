//! Turns typed claims into compact JWS and JWE tokens, and back.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::keys::{KeyId, KeyRing, Purpose};

/// The start of a signed token's header. Headers are matched byte for byte, which pins `alg` and `enc` and leaves no
/// room for `zip` or `crit`.
const SIGNED_HEADER: &[u8] = br#"{"alg":"HS256","kid":""#;
const ENCRYPTED_HEADER: &[u8] = br#"{"alg":"dir","enc":"A256GCM","kid":""#;
const HEADER_END: &[u8] = br#""}"#;

/// In base64url characters: a 12-byte IV and a 16-byte tag.
const IV_LENGTH: usize = 16;
const TAG_LENGTH: usize = 22;

pub trait Claims: Serialize + DeserializeOwned {
    const PURPOSE: Purpose;
}

pub struct Opened<T> {
    pub claims: T,
    pub key: KeyId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OpenError {
    /// Malformed, altered, or made for another purpose.
    Invalid,
    UnknownKey(KeyId),
}

/// The crypto library failed. Its message may quote key material, so it is not kept.
#[derive(Debug)]
pub struct IssueError;

impl Purpose {
    pub fn is_encrypted(self) -> bool {
        use Purpose::*;
        !matches!(
            self,
            State | OauthState | DeviceState | CodeContext | InstallContext | InstallSecret | PublicClient | Pkce
        )
    }
}

impl KeyRing {
    /// Encrypts the claims, or only signs them, as their purpose says.
    pub fn issue<T: Claims>(&self, claims: &T) -> Result<String, IssueError> {
        self.issue_as(T::PURPOSE, claims)
    }

    /// Issues claims under the given purpose.
    pub fn issue_as(&self, purpose: Purpose, claims: &impl Serialize) -> Result<String, IssueError> {
        let mut payload = Vec::with_capacity(512);
        serde_json::to_writer(&mut payload, claims).map_err(|_| IssueError)?;
        self.issue_bytes(purpose, &payload)
    }

    pub fn open<T: Claims>(&self, token: &str) -> Result<Opened<T>, OpenError> {
        self.open_as(T::PURPOSE, token)
    }

    pub fn open_as<T: DeserializeOwned>(&self, purpose: Purpose, token: &str) -> Result<Opened<T>, OpenError> {
        let Opened { claims, key } = self.open_bytes(purpose, token)?;
        let claims = serde_json::from_slice(&claims).map_err(|_| OpenError::Invalid)?;
        Ok(Opened { claims, key })
    }

    pub fn issue_bytes(&self, purpose: Purpose, payload: &[u8]) -> Result<String, IssueError> {
        let key = self.current();
        if purpose.is_encrypted() {
            return key.jwe(purpose).and_then(|jwe| jwe.compact(payload)).ok_or(IssueError);
        }
        key.subkey(purpose).hmac.compact(&key.jws_header, payload)
    }

    pub fn open_bytes(&self, purpose: Purpose, token: &str) -> Result<Opened<Vec<u8>>, OpenError> {
        let id = if purpose.is_encrypted() {
            key_id(token, ENCRYPTED_HEADER).filter(|_| has_sound_segments(token))
        } else {
            key_id(token, SIGNED_HEADER)
        };
        let id = id.ok_or(OpenError::Invalid)?;
        let key = self.find(id).ok_or(OpenError::UnknownKey(id))?;
        let payload = match purpose.is_encrypted() {
            true => key.jwe(purpose).and_then(|jwe| jwe.payload(token)),
            false => key.subkey(purpose).hmac.payload(token),
        };
        let claims = payload.ok_or(OpenError::Invalid)?;
        Ok(Opened { claims, key: id })
    }
}

/// Tells our tokens, even damaged ones, from a provider's. Ours are never sent on as if they were raw.
pub fn is_shaped_like_ours(token: &str) -> bool {
    token.get(header_length(ENCRYPTED_HEADER)..).is_some_and(|rest| rest.starts_with(".."))
        || key_id(token, ENCRYPTED_HEADER).is_some()
        || key_id(token, SIGNED_HEADER).is_some()
}

/// The length in base64url of the header that starts so.
fn header_length(header_start: &[u8]) -> usize {
    ((header_start.len() + KeyId::LENGTH + HEADER_END.len()) * 4).div_ceil(3)
}

fn key_id(token: &str, header_start: &[u8]) -> Option<KeyId> {
    let (encoded, _) = token.split_at_checked(header_length(header_start)).filter(|(_, rest)| rest.starts_with('.'))?;
    let mut buffer = [0; 64];
    let length = URL_SAFE_NO_PAD.decode_slice(encoded, &mut buffer).ok()?;
    let rest = buffer[..length].strip_prefix(header_start)?;
    KeyId::parse(rest.strip_suffix(HEADER_END)?)
}

/// Whether a JWE's IV and tag have the right lengths. josekit's own cipher accepts a truncated tag, and panics on an
/// empty IV.
fn has_sound_segments(token: &str) -> bool {
    let header = header_length(ENCRYPTED_HEADER);
    let dots = [header, header + 1, header + 2 + IV_LENGTH, token.len().saturating_sub(TAG_LENGTH + 1)];
    memchr::memchr_iter(b'.', token.as_bytes()).eq(dots)
}
