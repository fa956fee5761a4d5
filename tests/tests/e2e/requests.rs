//! Deleting under approval, and what a stolen device must wait for.

use kith_client_core::Error;
use kith_protocol::commands::{Event, Topic};
use kith_protocol::data::Profile;
use kith_tests::*;

fn is_pending<T>(outcome: Result<T, Error>) -> bool {
    match outcome {
        Ok(_) => false,
        Err(Error::Pending(_)) => true,
        Err(other) => panic!("{other}"),
    }
}

async fn approve(administrator: &Member) {
    administrator.decide(&administrator.standing().await.unwrap().requests[0], true).await.unwrap();
}

#[tokio::test]
async fn a_deletion_is_asked_for_rejected_and_approved() {
    let mail = MailServer::start(true).await;
    let site = mail.site().await;
    let team = site.team().await;
    let [alice, ..] = team.protected_cast().await;
    let zoe = Desk::of(&team.admin);
    let desk = Desk::of(&alice);
    zoe.run("policy set --deletion-needs-approval on")
        .await
        .ok()
        .says("You are the only administrator");
    mail.take(&site.place).await;
    let mut events = Stream::open(team.admin.raw.events_request().header("Kith-Events", "1")).await;

    desk.run("recovery delete -y").await.exits(7).says("An administrator must approve");
    desk.run("recovery setup --replace").await.exits(7);
    assert_eq!(
        events.drain(&alice.raw).await,
        [Event::Notice { topic: Topic::Requested, about: alice.id }]
    );
    let asks = "alice@example.com asks to delete or replace the recovery setup";
    assert_eq!(
        mail.subjects(&site.place).await,
        [format!("alice: {asks}"), format!("zoe: {asks}")]
    );
    assert_eq!(zoe.run("recovery requests --json").await.json()[0]["kind"], "deletion");
    zoe.run("recovery reject alice@example.com").await.ok();
    desk.run("recovery delete -y").await.exits(7);
    zoe.answer("recovery approve alice@example.com", "y").await.ok().says("Approved");
    desk.run("recovery setup --replace").await.ok();
    // The grant was for one use.
    desk.run("recovery delete -y").await.exits(7);
}

#[tokio::test]
async fn a_grant_expires_and_nobody_approves_their_own() {
    let site = Site::start().await;
    let team = site.team().await;
    let zoe = &team.admin;
    let adam = team.add_as("Adam", Profile::Admin).await;
    zoe.protect(&[(&adam, 1)], 1).await.unwrap();
    zoe.change_policy(|policy| policy.deletion_needs_approval = true).await;
    assert!(is_pending(zoe.delete_recovery().await));
    assert_says(
        failure(zoe.decide(&zoe.standing().await.unwrap().requests[0], true).await),
        "not allowed",
    );
    approve(&adam).await;
    site.time.skip(7 * DAY);
    assert!(is_pending(zoe.delete_recovery().await));
    approve(&adam).await;
    assert!(!is_pending(zoe.delete_recovery().await));
}

#[tokio::test]
async fn deleting_and_shortening_wait_for_the_period_or_an_approval() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, ..] = team.protected_cast().await;
    alice.set_waiting_period(3 * DAY).await.unwrap();
    assert!(is_pending(alice.set_waiting_period(2 * DAY).await));
    approve(&team.admin).await;
    assert!(!is_pending(alice.set_waiting_period(2 * DAY).await));

    assert!(
        is_pending(alice.set_waiting_period(DAY).await)
            && is_pending(alice.delete_recovery().await)
    );
    site.time.skip(DAY);
    team.freeze(&alice, true).await;
    site.time.skip(5 * DAY);
    team.freeze(&alice, false).await;
    assert!(is_pending(alice.delete_recovery().await), "frozen time does not count");
    site.time.skip(DAY);
    assert!(is_pending(alice.set_waiting_period(DAY / 2).await), "that is more than was asked for");
    assert!(!is_pending(alice.delete_recovery().await));
}

#[tokio::test]
async fn the_device_that_a_recovery_made_need_not_wait() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    let back = Member::new(&team.raw, recover(&alice, &[&bob, &carol]).await.unwrap());
    alice.set_waiting_period(DAY).await.unwrap();
    team.admin.revoke_user(carol.id).await.unwrap();
    let replace =
        async |member: &Member| member.plan(&[(&bob, 1), (&dave, 1)], 2).await?.replace().await;
    assert!(
        is_pending(replace(&alice).await) && is_pending(replace(&back.second_device().await).await)
    );
    assert!(!is_pending(replace(&back).await));
    assert!(is_pending(replace(&back).await), "the new setup's device has not signed it");
}
