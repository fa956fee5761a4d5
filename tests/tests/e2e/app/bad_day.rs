//! A server that has moved or gone back, a full disk, and what a thief leaves behind.

use kith_protocol::data::SecretValue;
use kith_tests::*;

use super::{Seat, code, follow, help};

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn a_moved_server_is_found_again() {
    let mut site = Site::start().await;
    let team = site.team().await;
    team.add("Alice").await;
    let browser = Browser::start().await;
    let zoe = Seat::of(&browser, &team.admin).await;
    site.config.listen = free_address();
    site.restart().await;

    zoe.click("Devices").await;
    zoe.click("The server has a new address").await;
    zoe.inspect("server-away").await;
    zoe.keys("[name=server]", &format!("http://{}", site.config.listen)).await;
    zoe.keys("[name=password]", "correct horse\n").await;
    zoe.sees("now uses the server’s new address").await;
    zoe.desk.run("user list").await.ok().says("alice@example.com");

    zoe.click("People").await;
    zoe.sees("0 of 2").await;
    assert!(!zoe.text().await.contains("by mail"));
    zoe.click("Alice").await;
    zoe.sees("This server sends no mail").await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn junk_and_a_locked_device_are_cleared_away() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    zoe.put_secret("Disk key", SecretValue::new(b"4711"), false).await.unwrap();
    let phone = zoe.second_device().await;
    phone.store_junk("Disk key").await;
    let browser = Browser::start().await;
    let seat = Seat::of(&browser, &zoe).await;
    copy_folder(&Desk::of(&phone).home(), &seat.desk.home());

    seat.click("Secrets").await;
    seat.sees("Kith cannot open 1 of your secrets").await;
    seat.inspect("secrets-junk").await;
    seat.click("Remove what does not open").await;
    seat.click("History of Disk key").await;
    seat.click("Bring back").await;
    seat.sees("Disk key is back").await;
    assert_eq!(zoe.secrets().await.unwrap()[0].value.expose(), b"4711");

    let still_working = phone.device().device_id;
    seat.evaluate(&format!("location = 'forget-device?device={still_working}'")).await;
    seat.sees("That did not work").await;
    seat.click("Devices").await;
    seat.click("Lock phone").await;
    seat.click("Lock it").await;
    seat.sees("Locked.").await;
    seat.inspect("devices-locked-here").await;
    seat.click("Remove phone").await;
    seat.click("Remove it").await;
    seat.sees("phone is gone from this computer").await;
    assert_eq!(seat.desk.run("device list --json").await.json().as_array().unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn no_click_loses_keys_that_a_full_disk_has_not_taken() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let invited = zoe.invite_user("eve@example.com".parse().unwrap(), false).await.unwrap();
    let browser = Browser::start().await;
    let eve = Seat::at(&browser, Desk::empty()).await;
    follow(&eve, &invited.link.to_http_url(), &[("name", "Eve")]).await;
    eve.sees("Call an administrator").await;
    eve.process.set_room(Some(0));
    let zoes = Desk::of(&zoe);
    let mut greeter = zoes.start("greet");
    eve.keys("#answer", &format!("{}\n", greeter.code().await)).await;
    greeter.send(&code(&eve).await).await;
    eve.sees("Do not close Kith yet").await;
    eve.inspect("keys-unsaved").await;
    assert!(!eve.text().await.contains("Stop"));
    eve.click("Quit Kith").await;
    eve.sees("Your new keys would be lost").await;
    eve.process.set_room(None);
    eve.click("Try again").await;
    eve.sees("You have joined").await;
    eve.desk.run("user list").await.ok();
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn an_administrator_is_warned_of_lost_history_and_still_vetoes() {
    let mut site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    let operator = Desk::operator(&site.place, None);
    operator.run("backup file").await.ok();
    team.add("Eve").await;
    let browser = Browser::start().await;
    let zoe = Seat::of(&browser, &team.admin).await;
    site.stop().await;
    operator.run("restore file --replace").await.ok();
    site.restart().await;

    zoe.click("People").await;
    zoe.sees("Either it was restored from a backup").await;
    zoe.click("Alice").await;
    zoe.sees("A recovery of this account is under way").await;
    zoe.click("Veto").await;
    zoe.sees("The recovery is stopped").await;
    assert!(bob.standing().await.unwrap().recoveries.is_empty());
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn a_forgotten_password_raises_no_alarm_and_its_last_step_is_remembered() {
    let site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    alice.protect(&[(&team.admin, 1)], 1).await.unwrap();
    let browser = Browser::start().await;
    let seat = Seat::of(&browser, &alice).await;
    seat.click("Lock Kith").await;
    let link = team.admin.invite_recovery(alice.id, false).await.unwrap().link.to_http_url();
    seat.sees("Somebody is recovering your account").await;
    follow(&seat, &link, &[]).await;
    seat.sees("Call one of the people below").await;
    assert!(!seat.text().await.contains("Veto"));

    let zoe = Seat::of(&browser, &team.admin).await;
    help(&zoe, &seat).await;
    seat.click("Continue").await;
    seat.click("Not now").await;
    seat.click("Finish it").await;
    seat.sees("One last step").await;
    seat.click("Finish").await;
    seat.sees("New shares are dealt").await;
    assert!(!seat.text().await.contains("last step"));
    assert!(alice.is_locked().await);
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn no_page_offers_what_cannot_work() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.cast().await;
    team.admin.change_policy(|policy| policy.waiting_period_seconds = 3 * DAY.as_secs()).await;
    team.admin.lock_user(bob.id, true).await.unwrap();
    let browser = Browser::start().await;
    let seat = Seat::of(&browser, &alice).await;
    seat.click("Protect my account").await;
    seat.sees("carol@example.com").await;
    assert!(!seat.text().await.contains("Bob"));
    assert_eq!(seat.read("[name=wait] option").await, "3 days");
    let line = "recovery setup --with bob@example.com carol@example.com --threshold 2 -y";
    seat.desk.run(line).await.ok().says("cannot help at present");
    let zoes = Desk::of(&team.admin);
    zoes.run("policy set --min-quorum-people 5 -y").await.ok().says("nobody can protect");

    team.admin.revoke_user(alice.id).await.unwrap();
    seat.click("Home").await;
    seat.sees("This account has been closed").await;
    seat.click("I have a new invitation").await;
    seat.sees("Were you sent a link?").await;
}
