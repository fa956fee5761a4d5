//! No account is revealed early, or on shares alone.

use std::time::Duration;

use kith_client_core::ErrorKind;
use kith_protocol::data::SecretValue;
use kith_tests::*;

use super::Scene;
use crate::veto::is_ready;

const HOUR: Duration = Duration::from_secs(3600);

#[tokio::test]
async fn shares_from_before_a_veto_a_cancellation_or_a_recovery_are_not_enough() {
    for ending in ["veto", "cancellation", "recovery"] {
        let scene = Scene::new().await;
        let (sent, claim) = scene.served_invitation().await;
        let mut shares = Vec::new();
        for recipient in [&scene.bob, &scene.carol] {
            shares.push(shares_of(&claim, recipient, &sent.token).await.unwrap());
        }
        match ending {
            "veto" => assert!(scene.alice.veto_recovery(scene.alice.id).await.unwrap()),
            "cancellation" => scene.team.admin.cancel_invitation(&sent.token).await.unwrap(),
            _ => drop(scene.recovered().await),
        }
        let mut recovery = scene.served_invitation().await.1.recovery().unwrap();
        shares.into_iter().for_each(|one| recovery.add(one).unwrap());
        let error = recovery.reveal("new".parse().unwrap()).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::QuorumMissing, "{ending}");
        assert_says(&error, "Bob <bob@example.com>");
        assert_says(&error, "--start-over");
    }
}

#[tokio::test]
async fn a_saved_claim_calls_again_those_whose_shares_no_longer_count() {
    let scene = Scene::briefly().await;
    let desk = Desk::empty();
    let (sent, claim) = scene.served_invitation().await;
    let mut recovery = claim.recovery().unwrap();
    recovery.keep_in(&kith_client_core::Home::new(desk.home()), "correct horse").unwrap();
    recovery.add(shares_of(&claim, &scene.bob, &sent.token).await.unwrap()).unwrap();
    scene.alice.veto_recovery(scene.alice.id).await.unwrap();

    let link = scene.served_invitation().await.0.link.to_parsec_url();
    let mut claimer = desk.start(&format!("claim {link}"));
    claimer.expect("The shares of bob@example.com were given for an earlier recovery").await;
    claimer.expect("You have 0 of 3").await;
}

#[tokio::test]
async fn the_wait_is_the_longest_period_since_the_invitation() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    assert!(is_ready(&team, &token).await);
    for seconds in [3 * 86_400, 60] {
        team.admin.change_policy(|policy| policy.waiting_period_seconds = seconds).await;
    }
    site.time.skip(3 * DAY - HOUR);
    assert!(!is_ready(&team, &token).await);
    site.time.skip(HOUR);
    assert!(is_ready(&team, &token).await);
    alice.set_waiting_period(4 * DAY).await.unwrap();
    assert!(!is_ready(&team, &token).await);
}

#[tokio::test]
async fn a_first_setup_never_exists_without_its_period() {
    let site = Site::start().await;
    let [alice, ..] = site.team().await.cast().await;
    let setup = "recovery setup --with bob@example.com carol@example.com --threshold 2 --wait 3d";
    Desk::of(&alice).run(setup).await.ok();
    let actions: Vec<_> =
        alice.activity(None).await.unwrap().into_iter().map(|one| one.action).collect();
    let place = |action: &str| actions.iter().position(|one| one == action).unwrap();
    assert!(place("user.waiting_period") > place("setup.create"), "newest first: {actions:?}");
}

#[tokio::test]
async fn an_outage_or_a_jump_of_the_clock_counts_towards_nothing() {
    for is_outage in [true, false] {
        let Scene { mut site, team, alice, bob, .. } = Scene::new().await;
        let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
        alice.put_secret("disk", SecretValue::new(b"key"), false).await.unwrap();
        alice.delete_secret("disk").await.unwrap();
        assert_says(failure(alice.delete_recovery().await), "has been asked for");
        site.time.skip(DAY - HOUR);
        if is_outage {
            site.stop().await;
        }
        site.time.jump(60 * DAY);
        if is_outage {
            site.restart().await;
        }
        let team = Team { raw: team.raw.through(&site.url), ..team };
        let alice = alice.through(&site.url);
        assert!(!is_ready(&team, &token).await);
        assert_says(failure(alice.delete_recovery().await), "has been asked for");
        assert_eq!(alice.secret_history(None).await.unwrap().len(), 1);
        site.time.skip(HOUR + Duration::from_secs(120));
        assert!(is_ready(&team, &token).await);
        assert!(alice.delete_recovery().await.unwrap());
    }
}

#[tokio::test]
async fn a_restore_starts_a_vetoed_recovery_again_and_a_veto_goes_through() {
    let place = Place::new().await;
    let mut node = Node::start(&place, "").await;
    let team = node.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    alice.set_waiting_period(DAY).await.unwrap();
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    let day = DAY.as_micros();
    place
        .sql(&format!(
            "UPDATE invitations SET started_on = started_on - {day}, ready_on = ready_on - {day}"
        ))
        .await;
    assert!(is_ready(&team, &token).await);
    let operator = Desk::operator(&place, None);
    operator.run("backup monday").await.ok();
    let desk = Desk::of(&alice);
    alice.second_device().await;
    desk.run("recovery veto").await.ok().says("The recovery is stopped");

    node.stop().await;
    operator.run("restore monday --replace").await.ok();
    node.restart().await;
    assert!(!is_ready(&team, &token).await);
    desk.run("user list").await.exits(6);
    desk.run("recovery veto")
        .await
        .ok()
        .says("restored from a backup")
        .says("The recovery is stopped");
    desk.run("device lock --others -y").await.ok().says("no other device");
    desk.run("user list").await.exits(6);
}
