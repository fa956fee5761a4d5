//! A full disk, as a limit on the size of files shows it.

use kith_tests::*;

/// The command does nothing until it has read its password.
async fn run_with_no_room(desk: &Desk, line: &str) -> Output {
    let mut process = desk.start(&format!("{line} --password-file -"));
    process.set_room(Some(0));
    process.send("correct horse").await;
    process.finish().await
}

#[tokio::test]
async fn a_cache_that_cannot_be_saved_blocks_no_veto() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    run_with_no_room(&Desk::of(&alice), "recovery veto")
        .await
        .ok()
        .says("could not be saved")
        .says("The recovery is stopped");
}

#[tokio::test]
async fn a_claim_proves_that_it_can_save_and_then_keeps_its_keys_until_it_has() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let invited = zoe.invite_user("eve@example.com".parse().unwrap(), false).await.unwrap();
    let line = format!("claim {}", invited.link.to_parsec_url());
    let desk = Desk::empty();
    let mut early = desk.start(&line);
    early.set_room(Some(0));
    early.send("Eve").await;
    early.finish().await.exits(1).says("File too large");

    let mut claimer = desk.start(&format!("{line} --name Eve"));
    claimer.expect("Waiting for").await;
    claimer.set_room(Some(0));
    let greeter = Desk::of(&zoe);
    let mut greeter = greeter.start("greet");
    claimer.compare_codes(&mut greeter).await;
    claimer.expect("type another folder").await;
    claimer.set_room(None);
    claimer.send("~/elsewhere").await;
    claimer.finish().await.ok().says("add --home /");
    desk.run("user list --home elsewhere").await.ok();
}

#[tokio::test]
async fn a_share_is_on_disk_before_its_recipient_is_told_that_it_is_done() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
    let desk = Desk::empty();
    let mut claimer = desk.start(&format!("claim {link}"));
    let bobs = Desk::of(&bob);
    let mut greeter = bobs.start("greet");
    claimer.compare_codes(&mut greeter).await;
    greeter.expect("has your 2 shares").await;
    claimer.kill().await;
    desk.start(&format!("claim {link}")).expect("You have 2 of 3").await;
    bobs.start("greet").expect("Your shares have arrived already").await;
}
