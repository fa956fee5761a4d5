//! A ceremony in real life: wrong shares, killed claims, a setup that changes meanwhile.

use kith_client_core::Error;
use kith_protocol::commands::{DeviceCreate, InviteComplete};
use kith_protocol::shamir::Share;
use kith_tests::*;

use crate::api4::{from_api4, held_by};
use crate::at_rest::holds;

#[tokio::test]
async fn a_wrong_share_is_named_whichever_byte_is_wrong() {
    let site = Site::start().await;
    let [alice, bob, carol, dave] = site.team().await.protected_cast().await;
    let (sent, claim) = invite(&bob, &alice).await.unwrap();
    let of_bob = shares_of(&claim, &bob, &sent.token).await.unwrap();
    let of_dave = shares_of(&claim, &dave, &sent.token).await.unwrap();
    let sound = held_by(&carol, &alice).await[0].expose().to_vec();
    // Its index, the envelope, the data key, the reveal token, and its length.
    for place in [0, 1, 60, sound.len() - 2, sound.len()] {
        let mut wrong = sound.clone();
        match wrong.get_mut(place) {
            Some(byte) => *byte ^= 0x55,
            None => wrong.push(0),
        }
        let mut recovery = claim.recovery().unwrap();
        recovery.add(of_bob.clone()).unwrap();
        recovery
            .add(
                from_api4(&claim, &carol, &sent.token, vec![Share::from_bytes(&wrong).unwrap()])
                    .await,
            )
            .unwrap();
        assert!(
            matches!(recovery.reveal("new".parse().unwrap()).await, Err(Error::NeedMoreShares)),
            "byte {place}"
        );
        recovery.add(of_dave.clone()).unwrap();
        assert_eq!(
            recovery.reveal("new".parse().unwrap()).await.unwrap().device().private_key,
            alice.device().private_key
        );
        assert_eq!(
            recovery.dissenters().map(|one| one.user_id).collect::<Vec<_>>(),
            [carol.id],
            "byte {place}"
        );
    }
}

async fn hands_over(recipient: &Member, claimer: &mut Process) {
    let desk = Desk::of(recipient);
    let mut greeter = desk.start("greet");
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
}

#[tokio::test]
async fn the_claimer_is_asked_for_another_recipient_and_told_whose_share_disagrees() {
    let site = Site::start().await;
    let [alice, bob, carol, dave] = site.team().await.protected_cast().await;
    let sent = bob.invite_recovery(alice.id, false).await.unwrap();
    let desk = Desk::empty();
    let mut claimer = desk.start(&format!("claim {}", sent.link.to_parsec_url()));
    // One of Bob's two shares is wrong, so it takes his other one and both colleagues.
    let mut shares = held_by(&bob, &alice).await;
    shares[0] = Share::from_bytes(
        &[&[shares[0].index()][..], &vec![9; shares[0].expose().len() - 1]].concat(),
    )
    .unwrap();
    let (tell, hear) = tokio::sync::oneshot::channel();
    tokio::join!(crate::api4::greet(&bob.raw, &sent.token, shares, tell), async {
        claimer.send(&hear.await.unwrap()[0]).await
    });
    claimer.code().await;
    hands_over(&carol, &mut claimer).await;
    claimer.expect("Ask a further recipient").await;
    hands_over(&dave, &mut claimer).await;
    claimer
        .finish()
        .await
        .ok()
        .says("The shares of Bob <bob@example.com> disagree")
        .says("You are back");
}

#[tokio::test]
async fn a_killed_claim_goes_on_where_it_was_even_under_a_new_link() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let sent = bob.invite_recovery(alice.id, false).await.unwrap();
    let mut desk = Desk::empty();
    let mut claimer = desk.start(&format!("claim {}", sent.link.to_parsec_url()));
    hands_over(&bob, &mut claimer).await;
    claimer.expect("You have 2 of 3").await;
    claimer.kill().await;
    let claims = desk.home().join("claims");
    let saved = || {
        std::fs::read_dir(&claims)
            .unwrap()
            .map(|file| std::fs::read(file.unwrap().path()).unwrap())
            .collect::<Vec<_>>()
    };
    assert!(!holds(&saved()[0], held_by(&bob, &alice).await[0].expose()));

    bob.cancel_invitation(&sent.token).await.unwrap();
    let line = format!(
        "claim {}",
        bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url()
    );
    desk.env.push(("KITH_PASSWORD", "another".into()));
    desk.run(&line).await.exits(4).says("--start-over");
    desk.env.pop();
    let mut claimer = desk.start(&line);
    claimer.expect("You have 2 of 3").await;
    hands_over(&carol, &mut claimer).await;
    claimer
        .finish()
        .await
        .ok()
        .says("kith device lock --others")
        .says("kith recovery setup --replace");
    assert!(saved().is_empty());
}

#[tokio::test]
async fn a_failure_after_the_reveal_loses_nothing() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let proxy =
        Proxy::start(&site.url, |exchange| exchange.lost = exchange.is::<DeviceCreate>()).await;
    let mut link = bob.invite_recovery(alice.id, false).await.unwrap().link;
    let desk = Desk::empty();
    link.server = proxy.url.clone();
    let line = format!("claim {}", link.to_parsec_url());
    let mut claimer = desk.start(&line);
    hands_over(&bob, &mut claimer).await;
    hands_over(&carol, &mut claimer).await;
    claimer.finish().await.exits(3);
    // As if it had been killed before it could save the device.
    std::fs::remove_dir_all(desk.home().join("devices")).unwrap();

    proxy.set(|exchange| {
        exchange.lost = exchange.is::<InviteComplete>() && exchange.reply.is_some()
    });
    desk.run(&line).await.exits(3);
    proxy.set(|_| {});
    desk.run(&line).await.ok().says("You are back");
    assert_eq!(desk.run("device list --account --json").await.json().as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn a_setup_replaced_in_mid_ceremony_is_reported_as_that() {
    let site = Site::start().await;
    let [alice, bob, carol, dave] = site.team().await.protected_cast().await;
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link;
    let desk = Desk::empty();
    let daves = Desk::of(&dave);
    let mut claimer = desk.start(&format!("claim {}", link.to_parsec_url()));
    hands_over(&bob, &mut claimer).await;
    let mut greeter = daves.start("greet");
    greeter.code().await;
    alice.plan(&[(&bob, 1), (&carol, 1)], 2).await.unwrap().replace().await.unwrap();
    claimer.ended().await.exits(1).says("The recovery setup was replaced");
    greeter.ended().await.exits(1).says("The recovery setup was replaced");

    let mut claimer = desk.start(&format!(
        "claim {}",
        bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url()
    ));
    claimer.expect("The setup has been replaced since you began").await;
    claimer.expect("You have 0 of 2").await;
}

#[tokio::test]
async fn a_greeting_ends_on_both_sides_though_every_step_is_lost_once() {
    use kith_protocol::commands::{ClaimerSendStep, GreeterSendStep};
    let site = Site::start().await;
    let mut seen = std::collections::HashSet::new();
    let proxy = Proxy::start(&site.url, move |exchange| {
        let is_step = exchange.is::<ClaimerSendStep>() || exchange.is::<GreeterSendStep>();
        exchange.lost =
            is_step && seen.insert((exchange.request.clone(), exchange.reply.is_some()));
    })
    .await;
    let [alice, bob, carol, _] = Team::start(&proxy.url, &site.time).await.protected_cast().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
}
