//! The client library against an honest server.

use std::collections::BTreeMap;

use data_encoding::HEXLOWER;
use kith_client_core::{Error, Home};
use kith_protocol::commands::{CertificateGet, CertificateGetReply, EmptyMap};
use kith_protocol::data::{LocalDevice, Profile};
use kith_protocol::{Signed, Wire};
use kith_tests::*;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::Value;

pub(crate) fn vectors() -> Value {
    serde_json::from_str(include_str!("../../../protocol/tests/fixtures/vectors.json")).unwrap()
}

fn bytes(hex: &Value) -> Vec<u8> {
    HEXLOWER.decode(hex.as_str().unwrap().as_bytes()).unwrap()
}

#[tokio::test]
async fn recipients_recover_exactly_when_their_weights_reach_the_threshold() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.cast().await;
    let people = [&bob, &carol, &dave, &team.admin];
    let mut runner = TestRunner::deterministic();
    let mut outcomes = BTreeMap::new();
    for _ in 0..12 {
        let cases = (any::<[bool; 4]>(), [1..5u8, 1..5, 1..5, 1..5], 0..16u8);
        let (mut present, weights, threshold) = cases.new_tree(&mut runner).unwrap().current();
        present[usize::from(threshold) % 4] = true;
        let threshold = 1 + threshold % weights.iter().sum::<u8>();
        alice
            .protect(&people.into_iter().zip(weights).collect::<Vec<_>>(), threshold)
            .await
            .unwrap();

        let (greeters, held): (Vec<_>, Vec<_>) =
            (0..4).filter(|&i| present[i]).map(|i| (people[i], weights[i])).unzip();
        let enough = held.iter().sum::<u8>() >= threshold;
        let outcome = recover(&alice, &greeters).await;
        assert!(
            matches!((enough, &outcome), (true, Ok(_)) | (false, Err(Error::NeedMoreShares))),
            "{held:?} of {threshold}: {outcome:?}"
        );
        *outcomes.entry(enough).or_insert(0) += 1;
        alice.delete_recovery().await.unwrap();
    }
    assert_eq!(outcomes.len(), 2, "both outcomes must occur");
}

#[tokio::test]
async fn a_recovery_uses_the_address_in_the_invitation() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.cast().await;
    let old_address = Proxy::start(&site.url, |_| {}).await;
    alice.through(&old_address.url).protect(&[(&bob, 1), (&carol, 1)], 2).await.unwrap();
    old_address.set(|exchange| exchange.lost = true);
    assert_eq!(recover(&alice, &[&bob, &carol]).await.unwrap().server_url, site.url);
}

#[tokio::test]
async fn the_recorded_history_of_a_stock_server_is_accepted() {
    let vectors = vectors();
    let site = Site::start().await;
    let list = |name: &str| {
        vectors["history"][name].as_array().unwrap().iter().map(bytes).collect::<Vec<_>>()
    };
    let recorded = CertificateGetReply::Ok {
        common_certificates: list("common_certificates").into_iter().map(Signed::from).collect(),
        shamir_recovery_certificates: list("shamir_recovery_certificates")
            .into_iter()
            .map(Signed::from)
            .collect(),
        sequester_certificates: Vec::new(),
        realm_certificates: EmptyMap,
    };
    let proxy = Proxy::start(&site.url, move |exchange| {
        exchange.edit_reply::<CertificateGet>(|reply| *reply = recorded.clone())
    })
    .await;
    let stand_in = site.team().await.admin;
    let bob = &vectors["users"]["bob"];
    let key = |hex| <[u8; 32]>::try_from(bytes(hex)).unwrap();
    let device = LocalDevice {
        root_verify_key: kith_protocol::crypto::VerifyKey::from_bytes(&key(
            &vectors["root_verify_key"],
        ))
        .unwrap(),
        user_id: bob["user_id"].as_str().unwrap().parse().unwrap(),
        private_key: key(&bob["private_key"]).into(),
        ..stand_in.device().clone()
    };
    let ledger = Member::new(&stand_in.raw, device).through(&proxy.url).sync().await.unwrap();
    for (name, user) in vectors["users"].as_object().unwrap() {
        let found = ledger.user(user["user_id"].as_str().unwrap().parse().unwrap()).unwrap();
        assert_eq!(found.public_key.as_bytes()[..], bytes(&user["public_key"]), "{name}");
    }
}

#[tokio::test]
async fn a_user_who_becomes_an_outsider_and_back_sees_what_they_should() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, ..] = team.protected_cast().await;
    for (profile, sees_names) in [(Profile::Outsider, false), (Profile::Standard, true)] {
        team.admin.set_profile(alice.id, profile).await.unwrap();
        let ledger = alice.sync().await.unwrap();
        assert_eq!(ledger.user(team.admin.id).unwrap().handle.is_some(), sees_names);
        assert!(ledger.setup_of(alice.id).is_some());
    }
}

#[tokio::test]
async fn many_sign_at_once_and_all_get_through() {
    let site = Site::start().await;
    let team = site.team().await;
    let cast = team.cast().await;
    let weights = [(&team.admin, 1)];
    futures_util::future::try_join_all(cast.iter().map(|member| member.protect(&weights, 1)))
        .await
        .unwrap();
    assert_eq!(team.admin.sync().await.unwrap().held_setups().len(), 4);
}

#[tokio::test]
async fn a_damaged_key_file_hides_no_other_and_never_opens() {
    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.admin);
    let home = Home::new(desk.home());
    let file = home.devices().unwrap().remove(0).unwrap();
    let whole = std::fs::read(&file.path).unwrap();
    let secret = file.unlock("correct horse").unwrap().private_key.encode();
    assert!(!whole.windows(secret.len()).any(|window| window == secret));
    std::fs::write(file.path.with_file_name("cut.keys"), &whole[..whole.len() - 1]).unwrap();
    assert_eq!(home.devices().unwrap().iter().filter(|file| file.is_ok()).count(), 1);
    desk.run("user list").await.ok().says("cut.keys is not a password key file");
}
