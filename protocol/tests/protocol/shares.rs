use std::collections::BTreeMap;

use kith_protocol::Count;
use kith_protocol::shamir::{Share, combine, split};
use proptest::collection::vec;
use proptest::prelude::*;

fn count(number: u8) -> Count {
    Count::new(number).unwrap()
}

fn deal(secret: &[u8], threshold: u8, weights: &[u8]) -> Vec<Vec<Share>> {
    let weights: BTreeMap<_, _> = weights.iter().map(|&weight| count(weight)).enumerate().collect();
    split(secret, count(threshold), &weights).unwrap().into_values().collect()
}

proptest! {
    #![proptest_config(crate::seeded(96))]

    #[test]
    fn exactly_the_groups_that_reach_the_threshold_recover(
        secret in vec(any::<u8>(), 32..80),
        weights in vec(1..=5u8, 1..=6),
        pick in any::<prop::sample::Index>(),
    ) {
        let threshold = 1 + pick.index(weights.iter().sum::<u8>().into()) as u8;
        let dealt = deal(&secret, threshold, &weights);
        for group in 1..1u32 << weights.len() {
            let members = dealt.iter().enumerate().filter(|(index, _)| group >> index & 1 == 1);
            let held: Vec<_> = members.flat_map(|(_, shares)| shares).collect();
            // A group that is too small does not help itself by ignoring the threshold.
            let attempt = combine(count(held.len() as u8), held.iter().copied()).unwrap();
            let enough = held.len() >= threshold.into();
            prop_assert_eq!(*attempt == secret, enough);
            prop_assert_eq!(combine(count(threshold), held).is_ok(), enough);
        }
    }
}

#[test]
fn up_to_255_shares() {
    let dealt = deal(b"secret", 255, &[200, 55]);
    assert_eq!(*combine(count(255), dealt.iter().flatten()).unwrap(), b"secret");
    assert!(split(b"secret", count(1), &[(0, count(200)), (1, count(56))].into()).is_err());
    assert!(split(b"secret", count(3), &[(0, count(2))].into()).is_err());
}

#[test]
fn a_repeated_or_zero_index_is_refused() {
    let shares = &deal(b"secret", 2, &[2])[0];
    assert!(combine(count(2), [&shares[0], &shares[1], &shares[0]]).is_err());
    assert!(combine(count(2), [&shares[0], &Share::from_bytes(b"\0forged").unwrap()]).is_err());
    assert!(combine(count(2), [&shares[0], &Share::from_bytes(b"\x09a").unwrap()]).is_err());
}

#[test]
fn shares_interchange_with_the_sharks_crate() {
    let theirs = sharks::Sharks(3).dealer(b"secret").take(3);
    let theirs: Vec<_> =
        theirs.map(|share| Share::from_bytes(&Vec::from(&share)).unwrap()).collect();
    assert_eq!(*combine(count(3), &theirs).unwrap(), b"secret");

    let ours = deal(b"secret", 3, &[3]).remove(0);
    let ours: Vec<_> = ours.iter().map(|share| share.expose().try_into().unwrap()).collect();
    assert_eq!(sharks::Sharks(3).recover(&ours).unwrap(), b"secret");
}

/// With `sharks`, no byte of a share ever equals the secret's, which leaks it.
#[test]
fn a_share_takes_every_value() {
    let share = deal(&[7; 16_384], 2, &[2]).remove(0).remove(0);
    assert!((0..=255).all(|value| share.expose()[1..].contains(&value)));
}
