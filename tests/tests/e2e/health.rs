//! Nobody finds out too late: health, the report, receipts.

use kith_protocol::commands::{Event, RecoveryOverview, RecoveryOverviewReply, Topic};
use kith_tests::*;

#[tokio::test]
async fn the_owner_hears_of_each_change_once() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    mail.take(&site.place).await;
    let mut events = Stream::open(alice.raw.events_request().header("Kith-Events", "1")).await;
    let mut hears = async |health: &str| {
        let mut subjects = mail.subjects(&site.place).await;
        subjects.retain(|subject| !subject.ends_with("Your account has been revoked"));
        assert_eq!(subjects, [format!("alice: Your recovery setup is {health}")]);
        let notice = Event::Notice { topic: Topic::Health, about: alice.id };
        assert_eq!(
            events.drain(&team.admin.raw).await.iter().filter(|event| **event == notice).count(),
            1
        );
    };
    team.freeze(&carol, true).await;
    team.freeze(&carol, true).await;
    hears("degraded").await;
    team.freeze(&carol, false).await;
    hears("healthy again").await;
    team.admin.change_policy(|policy| policy.min_threshold = count(4)).await;
    team.admin.change_policy(|policy| policy.min_shares = count(2)).await;
    hears("out of policy").await;
    team.admin.revoke_user(bob.id).await.unwrap();
    team.admin.revoke_user(carol.id).await.unwrap();
    hears("unusable").await;

    let warning = "Your recovery setup is unusable. bob@example.com is revoked. carol@example.com \
                   is revoked.";
    Desk::of(&alice)
        .run("invite list")
        .await
        .ok()
        .says(warning)
        .says("kith recovery setup --replace");
    assert_eq!(Desk::of(&dave).run("recovery list --json").await.json()[0]["health"], "unusable");
}

#[tokio::test]
async fn a_revocation_says_first_whose_recovery_it_breaks_and_the_report_shows_it() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    carol.protect(&[(&bob, 1), (&dave, 1)], 1).await.unwrap();
    let zoe = Desk::of(&team.admin);
    zoe.run("org report")
        .await
        .ok()
        .says("Of 5 users: 3 with no setup, 0 at risk.")
        .says("bob@example.com (3)");
    let refused = zoe.answer("user revoke bob@example.com", "no").await.exits(1);
    refused.says("This breaks the recovery of Alice").says("This weakens the recovery of Carol");
    zoe.run("user revoke bob@example.com -y").await.ok();

    let report = zoe.run("org report --json").await.json();
    let health: Vec<_> =
        report.as_array().unwrap().iter().map(|row| row["health"].as_str().unwrap()).collect();
    assert_eq!(health, ["no_setup", "no_setup", "unusable", "degraded"]);
    let by_token = Desk::operator(&site.place, Some(&site.url))
        .run(&format!("org report {} --csv", team.raw.organization))
        .await;
    by_token.ok().says("alice@example.com,unusable,no,0,0,no,,bob@example.com is revoked.");
    let report = team.administer(reqwest::Method::GET, "/report", ().into()).await;
    assert_eq!(report["users"][1]["setup"]["health"], "unusable");

    Desk::of(&carol)
        .run("recovery setup --replace -y")
        .await
        .ok()
        .says("It takes 1 share from dave@example.com (1)");
    Desk::of(&alice)
        .run("recovery setup --replace")
        .await
        .exits(2)
        .says("Too few of your recipients remain");
}

#[tokio::test]
async fn recipients_confirm_their_shares_with_receipts_that_the_server_cannot_forge() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, dave] = team.protected_cast().await;
    let desk = Desk::of(&alice);
    let zoe = Desk::of(&team.admin);
    Desk::of(&bob)
        .run("recovery check")
        .await
        .ok()
        .says("Your shares of Alice <alice@example.com> are sound");
    desk.run("recovery status").await.says("Confirmed: 2 shares, of 3 needed. That is not enough");
    Desk::of(&carol).run("recovery check").await.ok();
    desk.run("recovery check").await.says("Confirmed: 3 shares, of 3 needed. That is enough");
    let row = &zoe.run("org report --json").await.json()[4];
    assert_eq!(
        (&row["confirmed"], row["confirmed_by"].as_array().unwrap().len()),
        (&true.into(), 2)
    );

    let forger = team.admin.clone();
    let forge = move |reply: &mut RecoveryOverviewReply| {
        let RecoveryOverviewReply::Ok(overview) = reply else { return };
        overview.receipts.iter_mut().for_each(|receipt| {
            *receipt = forger.signed(&receipt.decode().unwrap().assume_verified())
        });
    };
    let proxy =
        Proxy::start(&site.url, move |exchange| exchange.edit_reply::<RecoveryOverview>(&forge))
            .await;
    assert_eq!(
        alice.through(&proxy.url).standing().await.unwrap().own.unwrap().confirmed_shares(),
        0
    );

    bob.raw.expect("ok", bob.blank_setup(&[dave.id], 1, team.now())).await;
    Desk::of(&dave)
        .run("recovery check")
        .await
        .exits(1)
        .says("Your shares of Bob <bob@example.com> are damaged");
}

#[tokio::test]
async fn a_lock_is_no_reason_to_advise_a_setup_of_one_person() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    alice.protect(&[(&bob, 1), (&carol, 1)], 2).await.unwrap();
    team.lock(&bob, true).await;
    let output = Desk::of(&alice).run("recovery status").await.says("unusable");
    assert!(!output.all.contains("--threshold 1"), "{}", output.all);
}
