//! Locking devices.

use kith_tests::*;

use crate::veto::is_ready;

#[tokio::test]
async fn a_locked_device_is_refused_at_once_streams_included() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let phone = zoe.second_device().await;
    let mut stream = phone.raw.events().await;
    let desk = Desk::of(&zoe);
    desk.run("device lock tablet -y").await.exits(2).says("does not name exactly one");
    desk.run("device lock Phone -y").await.ok().says("Locked phone");
    assert_eq!(stream.next().await, None);
    assert!(phone.is_locked().await);
    Desk::of(&phone).run("user list").await.exits(4).says("This device is locked");
    assert_eq!(desk.run("device list --account --json").await.json()[1]["locked"], true);
}

#[tokio::test]
async fn a_setups_devices_are_locked_by_its_deletion_and_by_nothing_else() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let bound = alice.spare_device().await;
    alice.raw.expect("ok", alice.blank_setup(&[team.admin.id], 1, alice.now())).await;
    let unbound = alice.spare_device().await;
    assert_says(
        failure(alice.lock_devices(&[bound.device().device_id]).await),
        "belongs to a recovery setup",
    );
    team.admin.lock_user(alice.id, true).await.unwrap();
    assert_eq!([bound.is_locked().await, unbound.is_locked().await], [false, true]);
    team.admin.lock_user(alice.id, false).await.unwrap();
    alice.delete_recovery().await.unwrap();
    team.admin.lock_user(alice.id, false).await.unwrap();
    assert_eq!(
        [bound.is_locked().await, unbound.is_locked().await, alice.is_locked().await],
        [true, false, false]
    );
}

#[tokio::test]
async fn an_administrators_lock_stops_a_thief_and_restarts_the_period() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.team().await;
    let [stolen, bob, carol, _] = team.protected_cast().await;
    stolen.set_waiting_period(2 * DAY).await.unwrap();
    assert_says(failure(stolen.delete_recovery().await), "has been asked for");
    let token = bob.invite_recovery(stolen.id, false).await.unwrap().token;
    mail.take(&site.place).await;
    site.time.skip(DAY);

    team.admin.lock_user(stolen.id, true).await.unwrap();
    assert_eq!(mail.subjects(&site.place).await, ["alice: Your devices have been locked"]);
    assert_says(failure(stolen.veto_recovery(stolen.id).await), "locked");
    assert_eq!(team.admin.standing().await.unwrap().requests, []);
    site.time.skip(DAY);
    assert!(!is_ready(&team, &token).await);
    site.time.skip(DAY);
    let back = Member::new(&team.raw, recover(&stolen, &[&bob, &carol]).await.unwrap());

    // Once the owner has locked it too, no administrator can let it back in.
    back.lock_devices(&[stolen.device().device_id]).await.unwrap();
    assert_eq!(team.admin.lock_user(stolen.id, false).await.unwrap(), 0);
    assert!(stolen.is_locked().await);
}

#[tokio::test]
async fn after_a_claim_the_lost_devices_are_locked_and_new_shares_dealt() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let before = bob.sync().await.unwrap().setup_of(alice.id).unwrap().created_on;
    let desk = Desk::empty();
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
    let mut claimer = desk.start(&format!("claim {link} --lock-lost --renew"));
    for recipient in [Desk::of(&bob), Desk::of(&carol)] {
        let mut greeter = recipient.start("greet");
        claimer.compare_codes(&mut greeter).await;
        greeter.finish().await.ok();
    }
    claimer.finish().await.ok().says("Locked laptop").says("New shares are dealt");
    assert!(alice.is_locked().await);
    assert!(bob.sync().await.unwrap().setup_of(alice.id).unwrap().created_on > before);
    recover(&alice, &[&bob, &carol]).await.unwrap();
}
