//! The last release's own binary, as a server that is upgraded, as a client and as a keeper.

use std::time::Duration;

use kith_protocol::data::SecretValue;
use kith_tests::*;

async fn released_server(place: &Place) -> Node {
    Node::launch(Desk::operator(place, None).released(), "serve").await
}

/// Alice has a waiting period, so today's server counts the greetings itself.
async fn cast_under_a_period(team: &Team) -> [Member; 4] {
    let cast = team.protected_cast().await;
    cast[0].set_waiting_period(Duration::from_secs(1)).await.unwrap();
    cast
}

async fn greet_from(desk: &Desk, claimer: &mut Process) {
    let mut greeter = desk.start("greet");
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
}

#[tokio::test]
#[ignore = "needs the last release in KITH_TEST_RELEASED"]
async fn a_claim_that_was_left_halfway_finishes_with_either_client() {
    for is_client_upgraded in [false, true] {
        let place = Place::new().await;
        let mut node = released_server(&place).await;
        let [alice, bob, carol, _] = cast_under_a_period(&node.team().await).await;
        alice.put_secret("disk", SecretValue::new(b"key"), false).await.unwrap();
        let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
        let mut desk = Desk::empty().released();
        let mut claimer = desk.start(&format!("claim {link}"));
        greet_from(&Desk::of(&bob).released(), &mut claimer).await;
        claimer.expect("You have 2 of 3").await;
        claimer.kill().await;

        node.upgrade().await;
        if is_client_upgraded {
            desk = desk.upgraded();
        }
        let mut claimer = desk.start(&format!("claim {link}"));
        greet_from(&Desk::of(&carol).released(), &mut claimer).await;
        claimer.finish().await.ok();
        assert_eq!(desk.run("secret get disk").await.ok().line(), "key");
    }
}

#[tokio::test]
#[ignore = "needs the last release in KITH_TEST_RELEASED"]
async fn a_reveal_from_before_the_upgrade_enrols_its_device_unless_it_was_vetoed() {
    for is_vetoed in [false, true] {
        let place = Place::new().await;
        let mut node = released_server(&place).await;
        let [alice, bob, carol, _] = cast_under_a_period(&node.team().await).await;
        let (invitation, claim) = invite(&bob, &alice).await.unwrap();
        let mut recovery = claim.recovery().unwrap();
        for recipient in [&bob, &carol] {
            recovery.add(shares_of(&claim, recipient, &invitation.token).await.unwrap()).unwrap();
        }
        let revealed = recovery.reveal("new".parse().unwrap()).await.unwrap();
        if is_vetoed {
            alice.veto_recovery(alice.id).await.unwrap();
        }

        node.upgrade().await;
        let registered = revealed.register().await;
        if is_vetoed {
            assert_says(failure(registered), "a veto or a lock takes that back");
        } else {
            assert_eq!(registered.unwrap().private_key, alice.device().private_key);
        }
    }
}

#[tokio::test]
#[ignore = "needs the last release in KITH_TEST_RELEASED"]
async fn locks_outlast_the_upgrade() {
    let place = Place::new().await;
    let mut node = released_server(&place).await;
    let team = node.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    let bobs_phone = bob.second_device().await;
    bob.lock_devices(&[bobs_phone.device().device_id]).await.unwrap();
    for member in [&alice, &dave] {
        team.admin.lock_user(member.id, true).await.unwrap();
    }
    let recovered = Member::new(&team.raw, recover(&alice, &[&bob, &carol]).await.unwrap());

    node.upgrade().await;
    assert_eq!(team.admin.suspended_users().await.unwrap().locked, [dave.id].into());
    assert!(dave.is_locked().await);
    for member in [&alice, &bob, &dave] {
        team.admin.lock_user(member.id, false).await.unwrap();
    }
    for (member, is_locked) in
        [(&alice, true), (&recovered, false), (&bobs_phone, true), (&bob, false), (&dave, false)]
    {
        assert_eq!(member.is_locked().await, is_locked, "{:?}", member.device().device_label);
    }
}

#[tokio::test]
#[ignore = "needs the last release in KITH_TEST_RELEASED"]
async fn released_keepers_open_and_follow_an_upgraded_server() {
    let place = Place::new().await;
    let desk = Desk::operator(&place, None).released();
    let mut estate = Estate { desk, place, keepers: Vec::new() };
    let certs = estate.place.path("certs");
    estate.desk.run(&format!("custody certs --out {certs} --keepers 3")).await.ok();
    for number in 1..=3 {
        let line = format!("keeper --identity {certs}/keeper-{number}");
        estate.keepers.push(Node::launch(Desk::empty().released(), &line).await);
    }
    estate.init(3, "--shares 2 --threshold 2").await.ok();
    let line = format!("serve {BRISK} {}", estate.identity());
    let mut node = Node::launch(Desk::operator(&estate.place, None).released(), &line).await;
    node.until("state", "available").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;

    node.upgrade().await;
    node.until("state", "available").await;
    estate.keepers[2].restart().await;
    estate.run(&node, "refresh").await.ok();
    // The released command line still drives a change of custody.
    estate.run(&node, "rekey --out new shards/shard-1 shards/shard-2").await.ok();
    estate.keepers[0].upgrade().await;
    eventually("the upgraded keeper to be refilled", async || {
        crate::custody::held_by(&estate, 0).await.len() == 1
    })
    .await;
    node.restart().await;
    node.until("state", "available").await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
}
