//! Splitting and combining, certificate checks and decoding: `cargo bench --bench primitives`.
#![allow(clippy::unwrap_used)]

use std::collections::BTreeMap;

use divan::{Bencher, black_box};
use kith_protocol::commands::{CertificateGetReply, EmptyMap};
use kith_protocol::crypto::SigningKey;
use kith_protocol::data::BriefCertificate;
use kith_protocol::{AuthToken, Count, DateTime, DeviceId, Signed, UserId, Wire, shamir};

/// As long as a real secret.
const SECRET: [u8; 100] = [7; 100];

fn main() {
    divan::main();
}

fn all_needed(shares: u8) -> (Count, BTreeMap<u8, Count>) {
    (Count::new(shares).unwrap(), (0..shares).map(|holder| (holder, Count::MIN)).collect())
}

#[divan::bench(args = [3, 16, 255])]
fn split(bencher: Bencher, shares: u8) {
    let (threshold, weights) = all_needed(shares);
    bencher.bench(|| shamir::split(black_box(&SECRET), threshold, &weights).unwrap());
}

#[divan::bench(args = [3, 16, 255], max_time = 2)]
fn combine(bencher: Bencher, shares: u8) {
    let (threshold, weights) = all_needed(shares);
    let dealt = shamir::split(&SECRET, threshold, &weights).unwrap();
    bencher.bench(|| {
        assert_eq!(*shamir::combine(threshold, dealt.values().flatten()).unwrap(), SECRET)
    });
}

fn brief(author: DeviceId, key: &SigningKey) -> Signed<BriefCertificate> {
    let per_recipient_shares = (0..3).map(|_| (UserId::generate(), Count::MIN)).collect();
    Signed::new(
        &BriefCertificate {
            author,
            timestamp: DateTime::default(),
            user_id: UserId::generate(),
            threshold: Count::MIN,
            per_recipient_shares,
        },
        key,
    )
}

#[divan::bench]
fn check_a_request_token(bencher: Bencher) {
    let key = SigningKey::generate();
    let token = AuthToken::sign(DeviceId::generate(), &key, DateTime::default());
    let key = key.verify_key();
    bencher.bench(|| black_box(&token).parse::<AuthToken>().unwrap().verify(&key).unwrap());
}

#[divan::bench]
fn check_a_certificate(bencher: Bencher) {
    let author = DeviceId::generate();
    let key = SigningKey::generate();
    let signed = brief(author, &key);
    let key = key.verify_key();
    bencher.bench(|| black_box(&signed).verify(&key, Some(author)).unwrap());
}

#[divan::bench]
fn decode_a_certificate(bencher: Bencher) {
    let signed = brief(DeviceId::generate(), &SigningKey::generate());
    bencher.bench(|| black_box(&signed).decode().unwrap().assume_verified());
}

#[divan::bench]
fn decode_a_reply_of_200_certificates(bencher: Bencher) {
    let signed = brief(DeviceId::generate(), &SigningKey::generate()).as_bytes().to_vec();
    let reply = CertificateGetReply::Ok {
        common_certificates: vec![signed.into(); 200],
        shamir_recovery_certificates: vec![],
        sequester_certificates: vec![],
        realm_certificates: EmptyMap,
    };
    let bytes = reply.encode();
    bencher.bench(|| CertificateGetReply::decode(black_box(&bytes)).unwrap());
}
