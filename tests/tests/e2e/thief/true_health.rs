//! "Healthy" is true.

use kith_protocol::data::Health;
use kith_tests::*;

use super::Scene;

#[tokio::test]
async fn a_locked_recipient_is_absent_and_listed() {
    let Scene { site: _site, team, alice, bob, carol, dave, .. } = Scene::new().await;
    team.admin.lock_user(bob.id, true).await.unwrap();
    team.freeze(&dave, true).await;
    Desk::of(&alice)
        .run("recovery status")
        .await
        .ok()
        .says("is unusable. bob@example.com is locked.");
    let users = Desk::of(&alice).run("user list --json").await.json();
    assert_eq!(
        [&users[2]["locked"], &users[2]["frozen"], &users[4]["frozen"]],
        [true, false, true]
    );
    let invited =
        Desk::of(&carol).run("invite recovery alice@example.com").await.ok().says("Too few");
    Desk::empty().start(&format!("claim {}", invited.line())).expect("Too few").await;
}

#[tokio::test]
async fn a_recipient_whose_check_finds_damage_is_absent() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    alice.raw.expect("ok", alice.blank_setup(&[bob.id, carol.id], 1, alice.now())).await;
    Desk::of(&bob).run("recovery check").await.exits(1);
    assert_eq!(alice.standing().await.unwrap().own.unwrap().health, Health::Degraded);
    Desk::of(&team.admin)
        .run("org report")
        .await
        .ok()
        .says("bob@example.com has shares that are damaged");
}

#[tokio::test]
async fn two_people_who_each_need_the_other_are_warned() {
    let Scene { site: _site, alice, bob, carol, .. } = Scene::new().await;
    let setup = "recovery setup --with alice@example.com dave@example.com --threshold 2";
    Desk::of(&bob).run(setup).await.ok().says("You and alice@example.com each need the other");
    Desk::of(&alice).run("recovery status").await.ok().says("You and bob@example.com each need");
    assert!(!Desk::of(&carol).run(setup).await.ok().all.contains("each need"));
}

#[tokio::test]
async fn revocations_that_break_a_setup_are_said_at_once_and_its_advice_works_as_typed() {
    let Scene { site: _site, team, alice, bob, carol, .. } = Scene::new().await;
    let link = carol.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
    team.admin.revoke_user(bob.id).await.unwrap();
    Desk::of(&carol)
        .run("invite recovery alice@example.com")
        .await
        .exits(2)
        .says("have been revoked");
    Desk::empty().run(&format!("claim {link}")).await.exits(2).says("have been revoked");
    let desk = Desk::of(&alice);
    let warning = desk.run("user list").await.ok().all;
    let advice = warning.split("Mend it with `kith ").nth(1).unwrap().split('`').next().unwrap();
    desk.run(advice).await.ok();
    assert_eq!(alice.standing().await.unwrap().own.unwrap().health, Health::Healthy);
}
