//! The code that a device shows and its user types (RFC 8628 §6.1).

use rand::seq::IndexedRandom;
use unicode_normalization::UnicodeNormalization;

use crate::seal::{self, Digest};

/// The letters of a code. With no vowels it spells no word, and eight of them hold 34.5 bits.
const LETTERS: &[u8] = b"BCDFGHJKLMNPQRSTVWXZ";
const LENGTH: usize = 8;

pub struct UserCode(String);

impl UserCode {
    pub fn random() -> Self {
        Self((0..LENGTH).filter_map(|_| LETTERS.choose(&mut rand::rng())).map(|letter| char::from(*letter)).collect())
    }

    /// Reads a code as it is typed: in any case and width, with any dash or none.
    pub fn parse(typed: &str) -> Option<Self> {
        let letters = typed.nfkc().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_uppercase();
        (letters.len() == LENGTH && letters.bytes().all(|letter| LETTERS.contains(&letter))).then_some(Self(letters))
    }

    pub fn shown(&self) -> String {
        let (first, second) = self.0.split_at(LENGTH / 2);
        format!("{first}-{second}")
    }

    pub fn digest(&self) -> Digest {
        seal::digest(&["user_code", &self.0])
    }
}
