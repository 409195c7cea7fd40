//! Turns typed claims into compact JWS and JWE tokens, and back.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use josekit::jwe::{self, JweContext, JweHeader};
use josekit::jws::JwsHeader;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::a256gcm::A256Gcm;
use super::keys::{Key, KeyId, KeyRing, Purpose};

/// Headers are matched byte for byte. That pins `alg` and `enc`, and leaves no room for `zip` or `crit`.
const SIGNED_HEADER: &[u8] = br#"{"alg":"HS256","kid":""#;
const ENCRYPTED_HEADER: &[u8] = br#"{"alg":"dir","enc":"A256GCM","kid":""#;
const HEADER_END: &[u8] = br#""}"#;

/// In base64url characters: a 12-byte IV and a 16-byte tag.
const IV_LENGTH: usize = 16;
const TAG_LENGTH: usize = 22;

static JWE: LazyLock<JweContext> = LazyLock::new(|| {
    let mut context = JweContext::new();
    context.add_content_encryption(Box::new(A256Gcm));
    context
});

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

    /// For claims that serve two purposes.
    pub fn issue_as(&self, purpose: Purpose, claims: &impl Serialize) -> Result<String, IssueError> {
        self.issue_bytes(purpose, &serde_json::to_vec(claims).map_err(|_| IssueError)?)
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
            return encrypt(key, purpose, payload).ok_or(IssueError);
        }
        let mut header = JwsHeader::new();
        header.set_algorithm("HS256");
        header.set_key_id(key.id.as_str());
        key.subkey(purpose).hmac.compact(&header, payload)
    }

    pub fn open_bytes(&self, purpose: Purpose, token: &str) -> Result<Opened<Vec<u8>>, OpenError> {
        let id = if purpose.is_encrypted() {
            key_id(token, ENCRYPTED_HEADER).filter(|_| has_sound_segments(token))
        } else {
            key_id(token, SIGNED_HEADER)
        };
        let id = id.ok_or(OpenError::Invalid)?;
        let key = self.find(id).ok_or(OpenError::UnknownKey(id))?;
        let payload =
            if purpose.is_encrypted() { decrypt(key, purpose, token) } else { key.subkey(purpose).hmac.payload(token) };
        let claims = payload.ok_or(OpenError::Invalid)?;
        Ok(Opened { claims, key: id })
    }
}

/// Tells our tokens, even damaged ones, from a provider's. Ours are never sent on as if they were raw.
pub fn is_shaped_like_ours(token: &str) -> bool {
    let header_bytes = ENCRYPTED_HEADER.len() + KeyId::LENGTH + HEADER_END.len();
    token.find("..") == base64::encoded_len(header_bytes, false)
        || key_id(token, ENCRYPTED_HEADER).is_some()
        || key_id(token, SIGNED_HEADER).is_some()
}

fn key_id(token: &str, header_start: &[u8]) -> Option<KeyId> {
    let (encoded, _) = token.split_once('.')?;
    let mut buffer = [0; 64];
    let length = URL_SAFE_NO_PAD.decode_slice(encoded, &mut buffer).ok()?;
    let rest = buffer[..length].strip_prefix(header_start)?;
    KeyId::parse(rest.strip_suffix(HEADER_END)?)
}

/// josekit's own cipher accepts a truncated tag and panics on an empty IV. This holds whichever cipher it has.
fn has_sound_segments(token: &str) -> bool {
    let lengths: Vec<usize> = token.splitn(6, '.').map(str::len).collect();
    matches!(lengths[..], [_, 0, IV_LENGTH, _, TAG_LENGTH])
}

fn encrypt(key: &Key, purpose: Purpose, payload: &[u8]) -> Option<String> {
    let encrypter = jwe::Dir.encrypter_from_bytes(key.subkey(purpose).bytes);
    let mut header = JweHeader::new();
    header.set_algorithm("dir");
    header.set_content_encryption("A256GCM");
    header.set_key_id(key.id.as_str());
    JWE.serialize_compact(payload, &header, &encrypter.ok()?).ok()
}

fn decrypt(key: &Key, purpose: Purpose, token: &str) -> Option<Vec<u8>> {
    let decrypter = jwe::Dir.decrypter_from_bytes(key.subkey(purpose).bytes);
    let (payload, _) = JWE.deserialize_compact(token, &decrypter.ok()?).ok()?;
    Some(payload)
}
