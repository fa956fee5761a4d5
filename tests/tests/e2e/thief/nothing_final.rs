//! Nothing that one device does is final.

use kith_client_core::Error;
use kith_protocol::data::{Profile, SecretValue};
use kith_tests::*;

use super::Scene;

#[tokio::test]
async fn a_replaced_or_removed_secret_comes_back() {
    let scene = Scene::new().await;
    let desk = Desk::of(&scene.alice);
    desk.answer("secret put disk", "first").await.ok();
    desk.answer("secret put disk --replace", "second").await.ok();
    desk.run("secret rm disk -y").await.ok().says("kith secret restore disk");
    assert_eq!(desk.run("secret history disk --json").await.json()[1]["version"], 1);
    desk.run("secret history disk --erase -y").await.exits(7);
    desk.run("secret restore disk").await.ok();
    assert_eq!(desk.run("secret get disk").await.line(), "second");
    desk.run("secret restore disk --version 1").await.ok();
    assert_eq!(desk.run("secret get disk").await.line(), "first");
    desk.run("secret restore disk --version 9").await.exits(1).says("no such earlier version");
}

#[tokio::test]
async fn history_lasts_thirty_days_beyond_the_period_and_its_erasure_waits() {
    let Scene { site, alice, .. } = Scene::new().await;
    for name in ["kept", "erased"] {
        alice.put_secret(name, SecretValue::new(b"key"), false).await.unwrap();
        alice.delete_secret(name).await.unwrap();
    }
    assert!(matches!(alice.erase_secret_history("erased").await, Err(Error::Pending(_))));
    site.time.skip(DAY);
    assert_eq!(alice.erase_secret_history("erased").await.unwrap(), 1);
    site.time.skip(29 * DAY);
    assert_eq!(alice.secret_history(None).await.unwrap()[0].secret.name, "kept");
    site.time.skip(DAY);
    assert!(alice.secret_history(None).await.unwrap().is_empty());
}

#[tokio::test]
async fn locking_a_lost_device_names_those_that_it_enrolled() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let stolen = zoe.second_device().await;
    let child = stolen.second_device().await;
    let grandchild = child.second_device().await;
    let desk = Desk::of(&zoe);
    let lock = format!("device lock {} -y", stolen.device().device_id);
    desk.run(&lock).await.ok().says(&format!("{:.8}", grandchild.device().device_id));
    assert!(stolen.is_locked().await && !child.is_locked().await);
    desk.run(&format!("{lock} --with-enrolled")).await.ok();
    assert!(child.is_locked().await && grandchild.is_locked().await);
}

#[tokio::test]
async fn an_administrator_undoes_a_thiefs_lock_for_seven_days_unless_it_follows_a_recovery() {
    let scene = Scene::new().await;
    let zoe = &scene.team.admin;
    let phone = scene.alice.second_device().await;
    let id = phone.device().device_id;
    scene.alice.lock_devices(&[id]).await.unwrap();
    Desk::of(zoe).run("device unlock phone --user alice@example.com -y").await.ok();
    assert!(!phone.is_locked().await);
    scene.alice.lock_devices(&[id]).await.unwrap();
    scene.site.time.skip(7 * DAY);
    assert_says(failure(zoe.unlock_device(id).await), "too long ago");
    let laptop = scene.alice.device().device_id;
    scene.recovered().await.lock_devices(&[laptop]).await.unwrap();
    assert_says(failure(zoe.unlock_device(laptop).await), "after a recovery");
}

#[tokio::test]
async fn an_account_lock_drops_a_young_lengthening_and_ends_with_a_recovery() {
    let scene = Scene::new().await;
    scene.site.time.skip(DAY);
    scene.alice.set_waiting_period(30 * DAY).await.unwrap();
    scene.team.admin.lock_user(scene.alice.id, true).await.unwrap();
    let back = scene.recovered().await;
    assert_eq!(back.standing().await.unwrap().waiting_period, DAY);
    assert!(scene.team.admin.suspended_users().await.unwrap().locked.is_empty());
    assert!(scene.alice.is_locked().await);
}

#[tokio::test]
async fn a_guarded_administrator_waits_or_is_approved_and_a_lock_drops_the_request() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let yan = team.add_as("Yan", Profile::Admin).await;
    let zoe = Desk::of(&team.admin);
    zoe.run("policy set --waiting-period 1d").await.ok().says("--guard-administrators on");
    zoe.run("policy set --guard-administrators on").await.ok();
    zoe.run("user revoke alice@example.com -y")
        .await
        .exits(7)
        .says("kith user lock")
        .says("secrets");
    Desk::of(&yan)
        .run("recovery approve zoe@example.com -y")
        .await
        .ok()
        .says("may revoke alice@example.com");
    team.admin.revoke_user(alice.id).await.unwrap();

    zoe.run("user set-profile yan@example.com standard").await.exits(7);
    yan.lock_user(team.admin.id, true).await.unwrap();
    assert_eq!(yan.standing().await.unwrap().all_requests, []);

    yan.set_profile(carol.id, Profile::Admin).await.unwrap();
    assert_says(failure(carol.lock_user(yan.id, true).await), "new administrator");
    // Turning it off takes the period.
    yan.change_policy(|policy| policy.guard_administrators = false).await;
    assert!(matches!(yan.revoke_user(bob.id).await, Err(Error::Pending(_))));
    site.time.skip(DAY);
    yan.revoke_user(team.admin.id).await.unwrap();
    carol.lock_user(yan.id, true).await.unwrap();
}

#[tokio::test]
async fn whoever_runs_the_server_locks_even_a_sole_administrator() {
    let site = Site::start().await;
    let team = site.team().await;
    Desk::of(&team.admin).run("recovery status").await.ok().says("You are the only administrator");
    let operator = Desk::operator(&site.place, Some(&site.url));
    let on = |verb: &str, name: &str| {
        format!("user {verb} {name}@example.com --org {} -y", team.raw.organization)
    };
    let yan = team.add_as("Yan", Profile::Admin).await;
    operator.run(&on("lock", "Zoe")).await.ok();
    assert!(team.admin.is_locked().await);
    assert_says(failure(yan.lock_user(team.admin.id, false).await), "only they can unlock");
    operator.run(&on("unlock", "zoe")).await.ok();
    team.admin.lock_user(yan.id, true).await.unwrap();
    operator.run(&on("unlock", "yan")).await.ok();
    assert!(!yan.is_locked().await);
    operator.run(&on("lock", "nobody")).await.exits(2).says("has the email nobody@example.com");
}

#[tokio::test]
async fn junk_hides_no_secret_and_can_be_removed() {
    let site = Site::start().await;
    let alice = site.team().await.admin;
    for name in ["kept", "overwritten"] {
        alice.put_secret(name, SecretValue::new(b"key"), false).await.unwrap();
    }
    alice.store_junk("overwritten").await;
    alice.store_junk("unknown").await;

    let desk = Desk::of(&alice);
    let listed = desk.run("secret list").await.exits(6).says("cannot open 2 stored secrets");
    assert_says(listed.stdout, "kept");
    desk.run("secret rm --unreadable -y").await.ok().says("Removed 2");
    desk.run("secret restore overwritten").await.ok();
    assert_eq!(desk.run("secret list --json").await.json().as_array().unwrap().len(), 2);
    assert_eq!(alice.secret("overwritten").await.unwrap().value.expose(), b"key");
}
