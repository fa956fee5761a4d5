//! A recovery device sleeps until it is revealed.

use kith_client_core::{Error, ErrorKind, NewDevice};
use kith_protocol::commands::{InviteRecipients, InviteRecipientsReply, RecoveryReveal};
use kith_tests::*;

use super::Scene;

#[tokio::test]
async fn it_can_only_ping_and_fetch_certificates() {
    let scene = Scene::new().await;
    let spare = scene.alice.spare_device().await;
    assert!(!spare.is_locked().await);
    spare.sync().await.unwrap();
    let options = scene.site.time.options();
    let enrol = NewDevice::from_spare(spare.device().clone(), "his".parse().unwrap(), &options);
    for refusal in [
        failure(spare.secrets().await),
        failure(spare.veto_recovery(spare.id).await),
        failure(spare.delete_recovery().await),
        failure(spare.invite_device(false).await),
        failure(enrol.register().await),
    ] {
        assert_says(refusal, "recovery device");
    }
    assert!(spare.events().await.is_err());
}

#[tokio::test]
async fn a_setup_binds_only_its_authors_newest_one_so_a_lock_reaches_the_others() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let older = alice.spare_device().await;
    let newest = alice.spare_device().await;
    let thiefs = alice.second_device().await.spare_device().await;
    alice.raw.expect("ok", alice.blank_setup(&[team.admin.id], 1, alice.now())).await;
    Desk::of(&alice).run("device lock --others -y").await.ok();
    assert_eq!(
        [older.is_locked().await, thiefs.is_locked().await, newest.is_locked().await],
        [true, true, false]
    );
}

#[tokio::test]
async fn a_reveal_admits_one_device_whatever_becomes_of_the_invitation() {
    let scene = Scene::new().await;
    let (sent, mut recovery) = scene.quorum().await;
    let new = recovery.reveal("new".parse().unwrap()).await.unwrap();
    scene.carol.cancel_invitation(&sent.token).await.unwrap();
    new.register().await.unwrap();
    new.register().await.unwrap();
    assert_eq!(
        scene.site.place.sql("SELECT CAST(SUM(may_enrol) AS BIGINT) FROM setups").await,
        [0]
    );
}

#[tokio::test]
async fn a_new_invitation_names_whom_to_call_although_a_permission_is_unused() {
    let scene = Scene::new().await;
    let (sent, mut recovery) = scene.quorum().await;
    recovery.reveal("new".parse().unwrap()).await.unwrap();
    scene.team.admin.cancel_invitation(&sent.token).await.unwrap();
    let (sent, _) = scene.served_invitation().await;
    let reply = scene.team.raw.invited(&sent.token).call(&InviteRecipients {}).await;
    let InviteRecipientsReply::Ok { must_greet, .. } = reply else { panic!("{reply:?}") };
    assert_eq!(must_greet, [scene.bob.id, scene.carol.id, scene.dave.id].into());
}

#[tokio::test]
async fn each_reveal_that_gives_a_permission_is_in_the_owners_activity() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let spare = alice.spare_device().await;
    let setup = alice.blank_setup(&[team.admin.id], 1, alice.now());
    let reveal = RecoveryReveal { reveal_token: setup.reveal_token.clone() };
    alice.raw.expect("ok", setup).await;
    let sent = team.admin.invite_recovery(alice.id, false).await.unwrap();
    for permissions in 1..=2 {
        for _ in 0..2 {
            team.raw.invited(&sent.token).expect("ok", reveal.clone()).await;
        }
        let activity = alice.activity(None).await.unwrap();
        let reveals = activity.iter().filter(|entry| entry.action == "recovery.reveal");
        assert_eq!(reveals.count(), permissions);
        let new = spare.device().sibling("new".parse().unwrap());
        spare.raw.expect("ok", spare.device_create(&new, spare.now())).await;
    }
}

#[tokio::test]
async fn a_veto_or_a_lock_takes_an_unused_permission_back_and_the_setup_still_works() {
    for is_veto in [true, false] {
        let scene = Scene::new().await;
        let new = scene.quorum().await.1.reveal("his".parse().unwrap()).await.unwrap();
        if is_veto {
            assert!(scene.alice.veto_recovery(scene.alice.id).await.unwrap());
        } else {
            scene.team.admin.lock_user(scene.alice.id, true).await.unwrap();
        }
        assert_says(failure(new.register().await), "recovery device");
        scene.recovered().await;
    }
}

#[tokio::test]
async fn a_late_veto_names_the_device_to_lock() {
    let scene = Scene::briefly().await;
    let his = scene.recovered().await;
    let error = scene.alice.veto_recovery(scene.alice.id).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::RecoveryFinished);
    let desk = Desk::of(&scene.alice);
    let refusal = desk.run("recovery veto").await.exits(1).says("too late").all;
    let advice = refusal.split("lock it now: kith ").nth(1).unwrap();
    desk.run(&format!("{advice} -y")).await.ok();
    assert!(his.is_locked().await);
}

#[tokio::test]
async fn a_recovered_device_skips_the_wait_for_one_day() {
    for days in [0, 1] {
        let scene = Scene::new().await;
        let back = scene.recovered().await;
        scene.site.time.skip(days * DAY);
        assert_eq!(matches!(back.delete_recovery().await, Err(Error::Pending(_))), days == 1);
    }
}

#[tokio::test]
async fn new_shares_are_dealt_after_a_recovery_although_a_recipient_has_left() {
    let scene = Scene::new().await;
    scene.team.admin.revoke_user(scene.dave.id).await.unwrap();
    let back = scene.recovered().await;
    back.aftermath().await.unwrap().keep_lost_devices().deal().await.unwrap();
    let weights = back.standing().await.unwrap().own.unwrap().setup.weights;
    assert_eq!(weights, [(scene.bob.id, count(2)), (scene.carol.id, count(1))].into());
}

#[tokio::test]
async fn only_a_recovered_device_is_offered_to_lock_the_others_as_lost() {
    let scene = Scene::new().await;
    let second = scene.alice.second_device().await;
    let back = scene.recovered().await;
    for other in [&scene.team.admin, &scene.alice, &second] {
        assert_says(failure(other.aftermath().await), "No recovery made this device");
    }
    back.aftermath().await.unwrap().keep_lost_devices().deal().await.unwrap();
    assert_eq!(back.aftermath().await.unwrap().lost_devices().len(), 2);
}
