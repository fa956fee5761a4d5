//! Owners, recipients and people who are locked out.

use kith_client_core::{Administration, Home, Options};
use kith_protocol::address::ServerAddress;
use kith_tests::*;

use super::{Seat, code, compare_codes, follow, help};

/// Zoe starts Acme, and Alice, Bob and Carol join it.
async fn start_and_enrol(browser: &Browser, server: &ServerAddress) -> [Seat; 4] {
    let name = format!("Acme{}", std::process::id());
    let name = if std::env::var_os("KITH_BLESS").is_some() { "Acme" } else { &name };
    let operator = Administration::new(server, ADMIN_TOKEN, &Options::default()).unwrap();
    let link = operator.create_organization(&name.parse().unwrap()).await.unwrap();
    let zoe = Seat::at(browser, Desk::empty()).await;
    zoe.inspect("start-empty").await;
    follow(&zoe, &link.to_parsec_url(), &[("name", "Zoe Zhang"), ("email", "zoe@example.com")])
        .await;
    zoe.sees("you are its administrator").await;
    zoe.inspect("home-alone").await;
    zoe.click("Invite colleagues").await;
    zoe.keys("[name=list]", "carol@example.com, bob@example.com, alice@example.com").await;
    zoe.click("Mail each").await;
    zoe.keys("form[action=invite] button", "\n").await;
    zoe.sees("3 invitations made").await;
    zoe.inspect("invitations").await;
    let mut seats = vec![];
    for (name, email) in
        [("Alice Adler", "alice"), ("Bob Baptiste", "bob"), ("Carol Cruz", "carol")]
    {
        zoe.click(&format!("Let in {email}")).await;
        zoe.click("I am talking to them").await;
        let seat = Seat::at(browser, Desk::empty()).await;
        follow(&seat, &zoe.read("#link").await, &[("name", name)]).await;
        compare_codes(&seat, &zoe).await;
        seat.sees("You have joined").await;
        seat.click("Continue").await;
        zoe.click("Done").await;
        zoe.click("People").await;
        zoe.click("Invite people").await;
        seats.push(seat);
    }
    seats.push(zoe);
    seats.try_into().ok().unwrap()
}

async fn choose_three(alice: &Seat) {
    alice.clicks();
    alice.click("Protect my account").await;
    for name in ["Bob", "Carol", "Zoe"] {
        alice.click(name).await;
    }
    alice.sees("Any 2 of Bob Baptiste, Carol Cruz and Zoe Zhang can get you back in.").await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn the_whole_story_with_a_restart_halfway() {
    let site = Site::start().await;
    let browser = Browser::start().await;
    let [alice, bob, carol, _zoe] = start_and_enrol(&browser, &site.url).await;
    alice.inspect("home-unprotected").await;
    choose_three(&alice).await;
    alice.illustrate("protect").await;
    alice.keys("form[action=protect] button", "\n").await;
    alice.sees("You are protected").await;
    assert!(alice.clicks() < 6);
    alice.click("Secrets").await;
    alice.inspect("secrets-empty").await;
    alice.keys("[name=name]", "Disk key").await;
    alice.keys("[name=text]", "<b>4711</b>").await;
    alice.click("Store it").await;
    alice.sees("It is stored").await;
    alice.click("Home").await;
    eventually("three receipts", async || {
        site.place.sql("SELECT COUNT(*) FROM shares WHERE receipt IS NOT NULL").await == [3]
    })
    .await;
    alice.click("Home").await;
    alice.illustrate("home").await;
    drop(alice);

    bob.click("Home").await;
    bob.click("Help Alice").await;
    bob.illustrate("make-sure").await;
    bob.click("I am sure").await;
    let link = bob.read("#link").await;
    bob.inspect("help-waiting").await;
    let mut new = Seat::at(&browser, Desk::empty()).await;
    new.click("See how to get back in").await;
    new.illustrate("forgot").await;
    follow(&new, &format!("Here you are: {link}."), &[]).await;
    new.sees("in 3 days").await;
    new.inspect("claim-waiting").await;
    let days = 3 * DAY.as_micros();
    site.place
        .sql(&format!(
            "UPDATE invitations SET started_on = started_on - {days}, ready_on = ready_on - {days}"
        ))
        .await;
    site.place.sql("UPDATE organizations SET revision = revision + 1").await;

    bob.click("Home").await;
    bob.sees("Alice Adler needs your help").await;
    bob.illustrate("asked-to-help").await;
    help(&bob, &new).await;
    new.sees("You have 1 of the 2 shares").await;
    new.restart().await;
    new.inspect("start-resume").await;
    new.keys("[name=password]", "correct horse\n").await;
    new.sees("Has helped").await;
    new.illustrate("getting-back-in").await;
    help(&carol, &new).await;
    new.sees("You are back").await;
    new.inspect("claim-done").await;
    new.click("Continue").await;
    new.click("for Parsec").await;
    new.inspect("after-recovery").await;
    new.click("Finish").await;
    new.sees("Your old devices are locked").await;
    new.sees("New shares are dealt").await;
    let parsecs = Home::new(new.desk.root().join(".config/parsec3/libparsec")).devices().unwrap();
    parsecs[0].as_ref().unwrap().unlock("correct horse").unwrap();
    new.click("Secrets").await;
    new.inspect("secrets").await;
    new.click("Open Disk key").await;
    new.click("Show it").await;
    assert_eq!(new.read("#value").await, "<b>4711</b>");
    new.inspect("secret").await;
    new.click("Remove").await;
    new.click("History of Disk key").await;
    new.sees("It has been removed").await;
    new.inspect("secret-history").await;
    let address = new.evaluate("document.querySelector('.list a').href").await;
    let earlier = http().get(address.as_str().unwrap()).send().await.unwrap();
    assert_eq!(earlier.text().await.unwrap(), "<b>4711</b>");
    new.click("Bring back").await;
    new.sees("Disk key is back").await;
    new.click("Activity").await;
    new.sees("on a recovery device, added the device “new laptop”").await;
    new.inspect("activity").await;
    new.click("Devices").await;
    new.sees("Locked").await;
    new.inspect("devices").await;
    new.desk.run("secret list").await.ok().says("Disk key");
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn a_wrong_code_and_a_terminal_on_the_other_side() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.acme().await.protected_cast().await;
    let browser = Browser::start().await;
    let helper = Seat::of(&browser, &bob).await;
    let link = carol.invite_recovery(alice.id, false).await.unwrap().link.to_http_url();
    helper.sees("Alice needs your help").await;
    let empty = Desk::empty();
    let mut claimer = empty.start(&format!("claim {link}"));
    helper.click("Help Alice").await;
    for is_right in [false, true] {
        helper.click("I am sure").await;
        let own = code(&helper).await;
        helper.illustrate("code").await;
        claimer.send(&own).await;
        let theirs = claimer.code().await;
        helper.keys("#answer", "A1\n").await;
        helper.sees("That cannot be a code").await;
        helper.inspect("type-code").await;
        let wrong = if theirs == "ZZZZ" { "YYYY" } else { "ZZZZ" };
        helper.keys("#answer", &format!("{}\n", if is_right { &theirs } else { wrong })).await;
        if !is_right {
            helper.sees("nothing was sent").await;
            helper.inspect("codes-differ").await;
            helper.click("Try again").await;
        }
    }
    claimer.expect("You have 2 of 3").await;
    claimer.kill().await;

    // The app takes up what the terminal has begun.
    let new = Seat::at(&browser, empty).await;
    new.keys("[name=password]", "correct horse\n").await;
    let carols = Desk::of(&carol);
    let mut greeter = carols.start("greet");
    new.keys("#answer", &format!("{}\n", greeter.code().await)).await;
    greeter.send(&code(&new).await).await;
    new.sees("You are back").await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn the_banner_comes_even_when_locked_and_vetoes() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.acme().await.protected_cast().await;
    let browser = Browser::start().await;
    let owner = Seat::of(&browser, &alice).await;
    for is_locked in [false, true] {
        if is_locked {
            owner.click("Lock Kith").await;
        }
        bob.invite_recovery(alice.id, false).await.unwrap();
        owner.sees("Somebody is recovering your account").await;
        if is_locked {
            owner.click("Veto").await;
            owner.sees("Type your password to veto").await;
            owner.inspect("start-veto").await;
            owner.keys("[name=password]", "correct horse\n").await;
        } else {
            owner.sees("Bob has started a recovery").await;
            owner.illustrate("banner").await;
            owner.click("Veto").await;
        }
        owner.sees("The recovery is stopped").await;
        assert!(bob.standing().await.unwrap().recoveries.is_empty());
    }
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn a_parsec_device_is_brought_in_and_another_is_added_and_locked() {
    let site = Site::start().await;
    let zoe = site.team().await.admin;
    let desk = Desk::empty();
    copy_folder(&Desk::of(&zoe).home(), &desk.root().join(".config/parsec3/libparsec"));
    let browser = Browser::start().await;
    let old = Seat::at(&browser, desk).await;
    old.sees("Found in Parsec").await;
    old.keys("[name=password]", "wrong\n").await;
    old.sees("That is not the password").await;
    old.inspect("start-wrong-password").await;
    old.keys("[name=password]", "correct horse\n").await;
    old.click("Devices").await;
    old.click("Add a device").await;
    let link = old.read("#link").await;
    old.inspect("add-device").await;
    let new = Seat::at(&browser, Desk::empty()).await;
    follow(&new, &link, &[]).await;
    compare_codes(&new, &old).await;
    old.click("Done").await;
    old.click("Lock new laptop").await;
    old.click("Lock it").await;
    old.sees("Locked").await;
    new.click("Continue").await;
    new.sees("This device has been locked").await;
    new.inspect("failure").await;

    old.click("Change this device").await;
    for (field, text) in [
        ("password", "correct horse"),
        ("new-password", "a staple battery"),
        ("repeated-password", "a staple battery\n"),
    ] {
        old.keys(&format!("[name={field}]"), text).await;
    }
    old.sees("password of this device is changed").await;
    old.desk.answer("user list --password-file -", "a staple battery").await.ok();
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm ci`"]
async fn one_visitor_plays_the_demo() {
    let desk = Desk::empty();
    let mut demo = desk.start("demo --app --no-browser");
    let browser = Browser::start().await;
    let stage = browser.new_window().await;
    stage.open(&format!("http://{}", demo.expect("http://").await)).await;
    stage.inspect("demo").await;
    let parts =
        stage.evaluate("[...document.querySelectorAll('a[target]')].map(one => one.href)").await;
    let mut windows = Vec::new();
    for url in &parts.as_array().unwrap()[..3] {
        let window = browser.new_window().await;
        window.open(url.as_str().unwrap()).await;
        windows.push(window);
    }
    windows[1].click("Help Alice").await;
    windows[1].click("I am sure").await;
    follow(&windows[0], &windows[1].read("#link").await, &[]).await;
    windows[0].sees("First, a wait").await;
    stage.click("Skip three days").await;
    windows[1].click("Home").await;
    for helper in &windows[1..] {
        helper.click("Help Alice").await;
        helper.click("I am sure").await;
        compare_codes(&windows[0], helper).await;
        helper.sees("Thank you").await;
    }
    windows[0].sees("You are back").await;
    stage.click("Quit Kith").await;
    demo.ended().await.ok();
}

mod stock {
    use super::*;

    #[tokio::test]
    #[ignore = "needs a stock Parsec server in KITH_TEST_STOCK, and chromium"]
    async fn the_app_protects_and_recovers() {
        let server = std::env::var("KITH_TEST_STOCK").expect("set KITH_TEST_STOCK");
        let browser = Browser::start().await;
        let [alice, bob, carol, zoe] = start_and_enrol(&browser, &server.parse().unwrap()).await;
        choose_three(&alice).await;
        alice.keys("form[action=protect] button", "\n").await;
        alice.sees("You are protected").await;
        for (page, words) in [
            ("Secrets", "stores no secrets"),
            ("Activity", "keeps no record"),
            ("Devices", "This one"),
            ("People", "Bob"),
        ] {
            zoe.click(page).await;
            zoe.sees(words).await;
        }
        bob.click("Help Alice").await;
        bob.click("I am sure").await;
        let new = Seat::at(&browser, Desk::empty()).await;
        follow(&new, &bob.read("#link").await, &[]).await;
        compare_codes(&new, &bob).await;
        help(&carol, &new).await;
        new.sees("You are back").await;
        new.click("Continue").await;
        new.click("Finish").await;
        new.sees("You are protected").await;
    }
}
