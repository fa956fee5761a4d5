//! The owner's say in a recovery: notices, the veto, the waiting period, expiry.

use std::time::Duration;

use kith_client_core::{Claim, Error};
use kith_protocol::Token;
use kith_protocol::commands::*;
use kith_protocol::crypto::PrivateKey;
use kith_tests::*;

/// Whether the reveal looks at a token at all.
pub(crate) async fn is_ready(team: &Team, token: &Token) -> bool {
    team.raw.invited(token).call(&RecoveryReveal { reveal_token: Token::generate() }).await
        == RecoveryRevealReply::BadRevealToken
}

#[tokio::test]
async fn the_owner_is_told_once_can_veto_and_is_told_again_at_the_reveal() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    let phone = alice.second_device().await;
    mail.take(&site.place).await;
    let mut asking = Stream::open(phone.raw.events_request().header("Kith-Events", "1")).await;
    let mut stock = alice.raw.events().await;
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link;
    carol.invite_recovery(alice.id, false).await.unwrap();
    assert_eq!(
        asking.drain(&bob.raw).await,
        [Event::Notice { topic: Topic::RecoveryInvited, about: alice.id }]
    );
    assert_eq!(stock.drain(&bob.raw).await, []);
    let to_recipients =
        |subject: &str| ["bob", "carol", "dave"].map(|name| format!("{name}: {subject}"));
    let subjects = mail.subjects(&site.place).await;
    assert_eq!(subjects[0], "alice: A recovery of your account has started");
    assert_eq!(subjects[1..], to_recipients("A recovery of alice@example.com has started"));

    let desk = Desk::of(&alice);
    desk.run("user list").await.ok().says("bob@example.com has started a recovery of your account");
    assert_eq!(
        desk.run("recovery status --json").await.json()["recovery"]["started_by"],
        "bob@example.com"
    );
    desk.run("recovery veto").await.ok().says("The recovery is stopped");
    Desk::empty().run(&format!("claim {}", link.to_parsec_url())).await.exits(1).says("was vetoed");

    let subjects = mail.subjects(&site.place).await;
    assert_eq!(subjects[0], "alice: The recovery of your account was vetoed");
    assert_eq!(subjects[1..], to_recipients("The recovery of alice@example.com was vetoed"));
    recover(&alice, &[&bob, &carol]).await.unwrap();
    let mut subjects = mail.subjects(&site.place).await;
    subjects.retain(|subject| subject.starts_with("alice"));
    assert_eq!(
        subjects,
        [
            "alice: A device was added to your account",
            "alice: A recovery of your account has started",
            "alice: Shares of your account were handed over",
            "alice: Shares of your account were handed over",
            "alice: Your account has been recovered"
        ]
    );
}

#[tokio::test]
async fn the_longer_period_holds_back_step_zero_and_the_reveal_across_a_restart() {
    let mut site = Site::with(|config| config.step_hold = Duration::ZERO).await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    team.admin.change_policy(|policy| policy.waiting_period_seconds = 86_400).await;
    alice.set_waiting_period(2 * DAY).await.unwrap();
    let (sent, claim) = invite(&bob, &alice).await.unwrap();
    let ready_on = claim.timing().await.unwrap().unwrap().ready_on.unwrap();
    let ends = format!(
        "The waiting period ends {}",
        kith_client_core::time_in_words(ready_on, team.now())
    );
    Desk::empty().start(&format!("claim {}", sent.link.to_parsec_url())).expect(&ends).await;
    Desk::of(&carol).start("greet").expect(&ends).await;
    Desk::of(&alice).run("recovery status").await.ok().says(&ends);

    let claimer = team.raw.invited(&sent.token);
    let public_key = PrivateKey::generate().public_key();
    claimer.expect("ok", ClaimerStart { greeter: bob.id }).await;
    let GreeterStartReply::Ok { greeting_attempt } =
        bob.raw.call(&GreeterStart { token: sent.token.clone() }).await
    else {
        panic!()
    };
    site.time.skip(2 * DAY - Duration::from_secs(600));
    claimer
        .expect(
            "not_ready",
            ClaimerSendStep {
                greeting_attempt,
                claimer_step: ClaimerStep::WaitPeer { public_key },
            },
        )
        .await;
    bob.raw
        .expect(
            "not_ready",
            GreeterSendStep {
                greeting_attempt,
                greeter_step: GreeterStep::WaitPeer { public_key },
            },
        )
        .await;
    assert!(!is_ready(&team, &sent.token).await);

    site.restart().await;
    site.time.skip(Duration::from_secs(600));
    recover(&alice, &[&bob.through(&site.url), &carol.through(&site.url)]).await.unwrap();
}

#[tokio::test]
async fn under_a_period_only_the_owner_an_administrator_or_the_creator_ends_it() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    alice.set_waiting_period(DAY).await.unwrap();
    for ender in [&alice, &team.admin, &bob] {
        let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
        assert_says(failure(carol.cancel_invitation(&token).await), "Under a waiting period");
        ender.cancel_invitation(&token).await.unwrap();
    }
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    site.time.skip(DAY);
    assert_says(failure(carol.cancel_invitation(&token).await), "Under a waiting period");
    carol.invite_recovery(alice.id, false).await.unwrap();
    assert_says(failure(bob.cancel_invitation(&token).await), "until another recipient has asked");
    // A served wait does not carry over.
    alice.cancel_invitation(&token).await.unwrap();
    assert!(!is_ready(&team, &bob.invite_recovery(alice.id, false).await.unwrap().token).await);
}

#[tokio::test]
async fn lowering_the_policys_period_skips_no_wait() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    for seconds in [86_400, 0, 0] {
        team.admin.change_policy(|policy| policy.waiting_period_seconds = seconds).await;
    }
    assert!(!is_ready(&team, &bob.invite_recovery(alice.id, false).await.unwrap().token).await);
    site.time.skip(DAY);
    assert_eq!(alice.standing().await.unwrap().waiting_period, Duration::ZERO);
}

#[tokio::test]
async fn while_the_owner_is_frozen_no_time_counts_and_nothing_is_revealed() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    alice.set_waiting_period(2 * DAY).await.unwrap();
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    for is_over in [false, true] {
        site.time.skip(DAY);
        team.freeze(&alice, true).await;
        site.time.skip(40 * DAY);
        assert!(!is_ready(&team, &token).await);
        team.freeze(&alice, false).await;
        assert_eq!(is_ready(&team, &token).await, is_over);
    }
}

#[tokio::test]
async fn an_invitation_expires_two_weeks_after_its_period() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    alice.set_waiting_period(30 * DAY).await.unwrap();
    let recovery = bob.invite_recovery(alice.id, false).await.unwrap();
    let device = bob.invite_device(false).await.unwrap();
    let options = site.time.options();
    site.time.skip(43 * DAY);
    assert!(matches!(
        Claim::open(&device.link, &options).await,
        Err(Error::InvitationClosed(Ending::Expired))
    ));
    assert!(is_ready(&team, &recovery.token).await);
    site.time.skip(DAY);
    assert!(matches!(
        Claim::open(&recovery.link, &options).await,
        Err(Error::InvitationClosed(Ending::Expired))
    ));
    assert!(
        bob.invitations()
            .await
            .unwrap()
            .iter()
            .all(|one| one.status() == InvitationStatus::Cancelled)
    );
    assert_ne!(bob.invite_recovery(alice.id, false).await.unwrap().token, recovery.token);
}

#[tokio::test]
async fn a_setup_proposes_a_period() {
    let site = Site::start().await;
    let [alice, ..] = site.team().await.cast().await;
    let desk = Desk::of(&alice);
    desk.run("recovery setup --with bob@example.com carol@example.com --threshold 2")
        .await
        .ok()
        .says("kith recovery wait 3d");
    desk.run("recovery wait 31d").await.exits(2).says("up to 30 days");
    desk.run("recovery setup --replace --wait 36h")
        .await
        .ok()
        .says("Your waiting period: 1 day 12 hours");
    desk.run("recovery wait none").await.exits(7).says("has been asked for");
}
