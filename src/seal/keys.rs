//! The key ring: the first key issues, all verify, and each purpose has a subkey of its own.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::OnceLock;

use hkdf::Hkdf;
use josekit::jws::JwsHeader;
use sha2::Sha256;
use strum::{EnumIter, IntoEnumIterator, IntoStaticStr};

use super::hs256::Hs256;
use super::jwe::Jwe;
use super::{CodeVerifier, base64url};

const MIN_KEY_LENGTH: usize = 43;
const MIN_DISTINCT_CHARACTERS: usize = 10;

/// The kinds of token, each of which has its own subkey. Their names are HKDF labels, so renaming one would orphan
/// every stored token.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Purpose {
    State,
    FlowCookie,
    CodeContext,
    HandoffCode,
    InstallContext,
    InstallSecret,
    RefreshToken,
    AccessToken,
    Pkce,
    SharedMemory,
    OauthState,
    OauthFlowCookie,
    OauthCode,
    PublicClient,
    PublicRefreshToken,
    DeviceCode,
    DeviceRequest,
    DeviceState,
    DeviceFlowCookie,
    LiveCheck,
}

/// A key's public fingerprint: eight hex digits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyId([u8; KeyId::LENGTH]);

impl KeyId {
    pub const LENGTH: usize = 8;

    pub fn parse(text: &[u8]) -> Option<Self> {
        let digits: [u8; Self::LENGTH] = text.try_into().ok()?;
        let is_hex = |digit: &u8| matches!(digit, b'0'..=b'9' | b'a'..=b'f');
        digits.iter().all(is_hex).then_some(Self(digits))
    }

    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

pub(super) struct Subkey {
    pub bytes: [u8; 32],
    pub hmac: Hs256,
    /// The cipher. It is made on first use, to keep that off the way to the first redirect.
    jwe: OnceLock<Option<Box<Jwe>>>,
}

pub(super) struct Key {
    pub id: KeyId,
    pub jws_header: JwsHeader,
    subkeys: Vec<Subkey>,
}

impl Key {
    /// Derives a key's subkeys. Its text is the HKDF input as it stands, so no encoding has to be guessed.
    fn derive(text: &str) -> Result<Self, &'static str> {
        let encoded = |c: char| c.is_ascii_alphanumeric() || "-_+/=".contains(c);
        if text.len() < MIN_KEY_LENGTH || !text.chars().all(encoded) {
            return Err("is not 32 or more random bytes in base64 or hex");
        }
        if text.chars().collect::<BTreeSet<_>>().len() < MIN_DISTINCT_CHARACTERS {
            return Err("is not random");
        }
        let hkdf = Hkdf::<Sha256>::new(None, text.as_bytes());
        let expand = |label: &str| {
            let mut bytes = [0; 32];
            hkdf.expand_multi_info(&[b"vestibule/v1/", label.as_bytes()], &mut bytes)
                .expect("32 bytes is within HKDF's limit");
            bytes
        };
        let [a, b, c, d, ..] = expand("kid");
        let hex = format!("{:08x}", u32::from_be_bytes([a, b, c, d]));
        let subkeys = Purpose::iter().map(|purpose| {
            let bytes = expand(purpose.into());
            let hmac = Hs256::new(&bytes);
            Subkey { bytes, hmac, jwe: OnceLock::new() }
        });
        let mut jws_header = JwsHeader::new();
        jws_header.set_algorithm("HS256");
        jws_header.set_key_id(&hex);
        let id = KeyId::parse(hex.as_bytes()).expect("eight hex digits were just written");
        Ok(Self { id, jws_header, subkeys: subkeys.collect() })
    }

    pub fn jwe(&self, purpose: Purpose) -> Option<&Jwe> {
        let subkey = self.subkey(purpose);
        subkey.jwe.get_or_init(|| Jwe::new(self.id, &subkey.bytes).map(Box::new)).as_deref()
    }

    pub fn subkey(&self, purpose: Purpose) -> &Subkey {
        &self.subkeys[purpose as usize]
    }
}

pub struct KeyRing(Vec<Key>);

impl KeyRing {
    pub fn parse(texts: &[String]) -> Result<Self, String> {
        let mut keys: Vec<Key> = Vec::new();
        for (number, text) in (1..).zip(texts) {
            let key = Key::derive(text).map_err(|cause| format!("key {number} {cause}"))?;
            if keys.iter().any(|earlier| earlier.id == key.id) {
                return Err(format!("key {number} repeats an earlier one"));
            }
            keys.push(key);
        }
        if keys.is_empty() {
            return Err("no key is set".into());
        }
        Ok(Self(keys))
    }

    pub fn current_id(&self) -> KeyId {
        self.current().id
    }

    pub fn ids(&self) -> impl Iterator<Item = KeyId> {
        self.0.iter().map(|key| key.id)
    }

    /// The PKCE verifier for `seed` (RFC 7636 §4.1), if the key is still in the ring.
    pub fn pkce_verifier(&self, key: KeyId, seed: &str) -> Option<CodeVerifier> {
        let subkey = self.find(key)?.subkey(Purpose::Pkce);
        Some(CodeVerifier::new(base64url(subkey.hmac.mac(seed.as_bytes()))))
    }

    pub(super) fn current(&self) -> &Key {
        &self.0[0]
    }

    pub(super) fn find(&self, id: KeyId) -> Option<&Key> {
        self.0.iter().find(|key| key.id == id)
    }
}

/// Makes a new key. It never starts with `-`, which a command line would take for a flag.
pub fn generate_key() -> String {
    loop {
        let key = base64url(rand::random::<[u8; 32]>());
        if !key.starts_with('-') {
            return key;
        }
    }
}
