use josekit::jwe::{self, JweHeader};
use josekit::jws::JwsHeader;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use strum::IntoEnumIterator;

use super::*;

const KEY: &str = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFG";

fn ring() -> KeyRing {
    KeyRing::parse(&[KEY.into()]).unwrap()
}

fn any_purpose() -> impl Strategy<Value = Purpose> {
    prop::sample::select(Purpose::iter().collect::<Vec<_>>())
}

fn refusal(purpose: Purpose, token: &str) -> Option<OpenError> {
    ring().open_bytes(purpose, token).err()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(7636),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn opens_for_its_own_purpose_alone(purpose in any_purpose(), payload: Vec<u8>) {
        let token = ring().issue_bytes(purpose, &payload).unwrap();
        prop_assert!(is_shaped_like_ours(&token));
        prop_assert_eq!(ring().open_bytes(purpose, &token).unwrap().claims, payload);
        for other in Purpose::iter().filter(|other| *other != purpose) {
            prop_assert_eq!(refusal(other, &token), Some(OpenError::Invalid));
        }
    }

    #[test]
    fn refuses_any_changed_or_missing_byte(purpose in any_purpose(), payload: [u8; 20], flip in 1..128u8) {
        let ring = ring();
        let token = ring.issue_bytes(purpose, &payload).unwrap();
        for position in 0..token.len() {
            let mut changed = token.clone().into_bytes();
            changed[position] ^= flip;
            prop_assert!(ring.open_bytes(purpose, str::from_utf8(&changed).unwrap()).is_err());
            prop_assert!(ring.open_bytes(purpose, &token[..position]).is_err());
        }
    }
}

#[test]
fn refuses_a_short_tag_an_empty_iv_and_a_key_segment() {
    let token = ring().issue_bytes(Purpose::AccessToken, b"{}").unwrap();
    let parts: Vec<&str> = token.split('.').collect();
    for (index, replacement) in [(4, &parts[4][..4]), (4, &parts[4][..16]), (2, ""), (1, "AAAA")] {
        let mut changed = parts.clone();
        changed[index] = replacement;
        assert_eq!(refusal(Purpose::AccessToken, &changed.join(".")), Some(OpenError::Invalid));
    }
}

#[test]
fn refuses_zip_and_other_ciphers_even_under_the_right_key() {
    let ring = ring();
    let subkey = ring.current().subkey(Purpose::AccessToken);
    let encrypter = jwe::Dir.encrypter_from_bytes(subkey.bytes).unwrap();
    let open = |encryption: &str, zip: bool| {
        let mut header = JweHeader::new();
        header.set_algorithm("dir");
        header.set_content_encryption(encryption);
        header.set_key_id(ring.current_id().as_str());
        if zip {
            header.set_compression("DEF");
        }
        let token = jwe::serialize_compact(b"{}", &header, &encrypter).unwrap();
        refusal(Purpose::AccessToken, &token)
    };
    assert_eq!(open("A256GCM", false), None);
    assert_eq!(open("A256GCM", true), Some(OpenError::Invalid));
    assert_eq!(open("A128CBC-HS256", false), Some(OpenError::Invalid));
}

#[test]
fn refuses_crit_and_alg_none_in_a_providers_token() {
    let secret = ClientSecret::new("short");
    let signed = sign_with_secret(&secret, b"{}").unwrap();
    assert_eq!(verify_with_secret(&secret, &signed).unwrap(), b"{}");

    let mut header = JwsHeader::new();
    header.set_critical(&Vec::<&str>::new());
    let critical = hs256::Hs256::new(b"short").compact(&header, b"{}").unwrap();
    assert!(verify_with_secret(&secret, &critical).is_none());
    let unsigned = format!("{}.{}.", base64url(r#"{"alg":"none"}"#), base64url("{}"));
    assert!(verify_with_secret(&secret, &unsigned).is_none());
}

#[test]
fn names_the_missing_key() {
    let other = KeyRing::parse(&[generate_key()]).unwrap();
    let token = other.issue_bytes(Purpose::InstallSecret, b"{}").unwrap();
    let expected = OpenError::UnknownKey(other.current_id());
    assert_eq!(refusal(Purpose::InstallSecret, &token), Some(expected));
}

#[test]
fn debug_hides_secrets() {
    let printed = format!("{:?}", (ClientSecret::new("hunter2"), ProviderToken::new("hunter2")));
    assert!(!printed.contains("hunter2"), "{printed}");
}
