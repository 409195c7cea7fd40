//! JWE under one subkey. josekit's own A256GCM has OpenSSL look the cipher up for every token, which takes longer than
//! using it.

use std::sync::Arc;
use std::{fmt, io};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use josekit::JoseError;
use josekit::jwe::alg::direct::{DirectJweDecrypter, DirectJweEncrypter};
use josekit::jwe::{self, JweContentEncryption, JweContext, JweHeader};

use super::KeyId;

pub(super) struct Jwe {
    context: JweContext,
    header: JweHeader,
    encrypter: DirectJweEncrypter,
    decrypter: DirectJweDecrypter,
}

impl Jwe {
    pub(super) fn new(id: KeyId, key: &[u8; 32]) -> Option<Self> {
        let (mut context, mut header) = (JweContext::new(), JweHeader::new());
        let cipher = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, key).ok()?);
        context.add_content_encryption(Box::new(A256Gcm(Arc::new(cipher))));
        header.set_algorithm("dir");
        header.set_content_encryption("A256GCM");
        header.set_key_id(id.as_str());
        let (encrypter, decrypter) = (jwe::Dir.encrypter_from_bytes(key), jwe::Dir.decrypter_from_bytes(key));
        Some(Self { context, header, encrypter: encrypter.ok()?, decrypter: decrypter.ok()? })
    }

    pub(super) fn compact(&self, payload: &[u8]) -> Option<String> {
        self.context.serialize_compact(payload, &self.header, &self.encrypter).ok()
    }

    pub(super) fn payload(&self, token: &str) -> Option<Vec<u8>> {
        Some(self.context.deserialize_compact(token, &self.decrypter).ok()?.0)
    }
}

/// With `dir`, the key that josekit passes is always the subkey, which this has already expanded.
#[derive(Clone)]
struct A256Gcm(Arc<LessSafeKey>);

impl fmt::Debug for A256Gcm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Converts the IV, which josekit draws at random for each token.
fn nonce(iv: Option<&[u8]>) -> Result<Nonce, JoseError> {
    Nonce::try_assume_unique_for_key(iv.unwrap_or_default()).map_err(failed)
}

fn failed(_: impl Sized) -> JoseError {
    JoseError::InvalidJweFormat(io::Error::other("A256GCM failed").into())
}

impl JweContentEncryption for A256Gcm {
    fn name(&self) -> &str {
        "A256GCM"
    }

    fn key_len(&self) -> usize {
        AES_256_GCM.key_len()
    }

    fn iv_len(&self) -> usize {
        NONCE_LEN
    }

    fn encrypt(
        &self,
        _key: &[u8],
        iv: Option<&[u8]>,
        message: &[u8],
        aad: &[u8],
    ) -> Result<(Vec<u8>, Option<Vec<u8>>), JoseError> {
        let mut text = message.to_vec();
        let tag = self.0.seal_in_place_separate_tag(nonce(iv)?, Aad::from(aad), &mut text).map_err(failed)?;
        Ok((text, Some(tag.as_ref().to_vec())))
    }

    fn decrypt(
        &self,
        _key: &[u8],
        iv: Option<&[u8]>,
        encrypted: &[u8],
        aad: &[u8],
        tag: Option<&[u8]>,
    ) -> Result<Vec<u8>, JoseError> {
        let tag: [u8; 16] = tag.unwrap_or_default().try_into().map_err(failed)?;
        let mut text = [encrypted, &tag].concat();
        self.0.open_in_place(nonce(iv)?, Aad::from(aad), &mut text).map_err(failed)?;
        text.truncate(encrypted.len());
        Ok(text)
    }

    fn box_clone(&self) -> Box<dyn JweContentEncryption> {
        Box::new(self.clone())
    }
}
