//! Input made to exhaust or fool a decoder.

use kith_protocol::commands::{CertificateGetReply, InviteListReply, Ping, RecoverySetup};
use kith_protocol::crypto::{PrivateKey, PublicKey, VerifyKey};
use kith_protocol::data::{Profile, RecoveryRequest, Side};
use kith_protocol::{Error, MAX_BODY, Payload, Wire, sas};
use proptest::collection::vec;
use proptest::prelude::*;

/// A ping with a third field, whose value is `extra`.
fn ping_with(extra: &[u8]) -> Result<Ping, String> {
    let body = [b"\x83\xa3cmd\xa4ping\xa4ping\xa0\xa1x", extra].concat();
    Ping::decode(&body).map_err(|error| error.to_string())
}

#[test]
fn unknown_fields_are_skipped_within_limits() {
    assert!(ping_with(b"\x92\x81\x01\xc0\xcb12345678").is_ok());
    let nested = [vec![0x91; 100_000], vec![0xc0]].concat();
    assert_eq!(ping_with(&nested).unwrap_err(), "malformed data: nested too deeply");
    for huge in [b"\xdd\xff\xff\xff\xff", b"\xdf\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff"] {
        assert_eq!(ping_with(&huge.repeat(1000)).unwrap_err(), "malformed data: cut short");
    }
}

#[test]
fn only_the_plain_forms_are_taken() {
    assert!(ping_with(b"\xc0\xc0").is_err(), "trailing bytes");
    assert!(Ping::decode(b"\x92\xa4ping\xa0").is_err(), "a struct as an array");
    assert!(Ping::decode(b"\x82\xa3cmd\xa4ping\xa4ping\xc4\x00").is_err(), "bin for str");
    assert!(Ping::decode(b"\x83\xa3cmd\xa4ping\xa4ping\xa0\xa4ping\xa0").is_err(), "a key twice");
    assert!(Profile::decode(b"\x00").is_err(), "an enum as a number");
}

#[test]
fn every_truncation_is_refused() {
    let whole = Ping { ping: "x".repeat(300) }.encode();
    assert!((0..whole.len()).all(|length| Ping::decode(&whole[..length]).is_err()));
}

#[test]
fn a_zstd_bomb_is_refused() {
    let envelope = |padding: usize| {
        let head = b"\x82\xa4type\xbbinvite_shamir_recovery_data\xa1x\xc6";
        let content = [&head[..], &(padding as u32).to_be_bytes(), &vec![0; padding]].concat();
        [vec![0], zstd::encode_all(&content[..], 1).unwrap()].concat()
    };
    assert!(RecoveryRequest::from_envelope(&envelope(MAX_BODY - 100)).is_ok());
    for padding in [MAX_BODY, 64 * MAX_BODY] {
        let error = RecoveryRequest::from_envelope(&envelope(padding)).unwrap_err();
        assert!(error.to_string().contains("1 MiB"), "{error}");
    }
}

#[test]
fn weak_keys_are_refused() {
    let identity: [u8; 32] = std::array::from_fn(|index| u8::from(index == 0));
    let weak = VerifyKey::from_bytes(&identity).unwrap();
    // R = the identity and S = 0 satisfy the equation for every message.
    let forged = [&identity[..], &[0; 32], b"anything"].concat();
    assert!(weak.is_weak());
    assert_eq!(weak.verify(&forged), Err(Error::BadSignature));

    for weak in [[0; 32], identity].map(PublicKey::from) {
        assert_eq!(weak.seal(b"share"), Err(Error::WeakKey));
        assert_eq!(
            sas::channel_key(Side::Claimer, &PrivateKey::generate(), &weak),
            Err(Error::WeakKey)
        );
    }
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn noise_is_refused_without_a_panic(noise in vec(any::<u8>(), 0..64)) {
        prop_assert!(RecoverySetup::decode(&noise).is_err());
        prop_assert!(InviteListReply::decode(&noise).is_err());
        prop_assert!(CertificateGetReply::decode(&noise).is_err());
        prop_assert!(RecoveryRequest::from_envelope(&noise).is_err());
    }
}
