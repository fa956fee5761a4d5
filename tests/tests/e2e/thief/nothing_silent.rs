//! Nothing happens in silence.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use kith_protocol::commands::*;
use kith_protocol::data::{SecretValue, Side};
use kith_tests::*;

use super::Scene;

#[tokio::test]
async fn each_device_shows_a_takeover_until_it_is_acknowledged_there() {
    let scene = Scene::briefly().await;
    let phone = Desk::of(&scene.alice.second_device().await);
    let laptop = Desk::of(&scene.alice);
    assert!(!laptop.run("recovery status").await.ok().all.contains("New on your account"));
    scene.recovered().await;
    laptop.run("recovery status").await.ok().says("New on your account");
    let activity = laptop.run("activity --json --acknowledge").await.json();
    let new: Vec<_> = activity
        .as_array()
        .unwrap()
        .iter()
        .filter(|entry| entry["new"] == true)
        .map(|entry| entry["action"].as_str().unwrap())
        .collect();
    let steps = [
        "invitation.create",
        "greeting.handover",
        "greeting.handover",
        "recovery.reveal",
        "device.create",
    ];
    assert_eq!(new[..5], steps);
    assert!(!laptop.run("recovery status").await.ok().all.contains("New on your account"));
    phone.run("user list").await.ok().says("New on your account");
}

#[tokio::test]
async fn mail_is_gathered_but_the_start_of_a_recovery_is_never_held_back() {
    let mail = MailServer::start(false).await;
    let Scene { site, team, alice, bob, .. } = Scene::on(mail.site().await, DAY).await;
    for _ in 0..30 {
        alice.put_secret("disk", SecretValue::new(b"junk"), true).await.unwrap();
    }
    bob.invite_recovery(alice.id, false).await.unwrap();
    let mut subjects = mail.subjects(&site.place).await;
    subjects.retain(|subject| subject.starts_with("alice"));
    assert!(subjects.len() <= 12, "{subjects:?}");
    assert!(subjects.contains(&"alice: A recovery of your account has started".into()));

    site.time.skip(Duration::from_secs(1800));
    eventually("the gathered letter", async || {
        site.place.sql("SELECT COUNT(*) FROM outbox").await == [0]
    })
    .await;
    subjects.extend(mail.subjects(&site.place).await);
    assert!(subjects.iter().any(|subject| subject.ends_with("further notices")), "{subjects:?}");
    team.admin.revoke_user(bob.id).await.unwrap();
    assert!(
        mail.subjects(&site.place).await.contains(&"bob: Your account has been revoked".into())
    );
}

#[tokio::test]
async fn the_veto_link_acts_only_on_its_button_for_its_recovery_and_not_under_a_lock() {
    let mail = MailServer::start(false).await;
    let Scene { site, team, alice, bob, .. } = Scene::on(mail.site().await, DAY).await;
    let start = async || {
        bob.invite_recovery(alice.id, false).await.unwrap();
        let letters = mail.take(&site.place).await;
        let with_link: Vec<_> =
            letters.iter().filter(|letter| letter.body.contains("/veto/")).collect();
        assert_eq!(with_link.len(), 1);
        assert_eq!(with_link[0].envelope, ["alice@example.com"]);
        with_link[0].body.lines().find(|line| line.contains("/veto/")).unwrap().to_owned()
    };
    let press = async |link: &str| http().post(link).send().await.unwrap().text().await.unwrap();
    let is_pending = async || !bob.standing().await.unwrap().recoveries.is_empty();

    let first = start().await;
    assert_says(
        http().get(&first).send().await.unwrap().text().await.unwrap(),
        "Stop this recovery?",
    );
    assert_says(press(&first[..first.len() - 2]).await, "not whole");
    assert!(is_pending().await);
    assert_says(press(&first).await, "The recovery is stopped");
    let second = start().await;
    assert_says(press(&first).await, "has ended");
    team.admin.lock_user(alice.id, true).await.unwrap();
    assert_says(press(&second).await, "does not work now");
    assert!(is_pending().await);
}

#[tokio::test]
async fn after_a_veto_or_a_lock_the_owner_hears_of_shares_and_recipients_of_the_veto() {
    let scene = Scene::briefly().await;
    let (sent, claim) = scene.served_invitation().await;
    shares_of(&claim, &scene.bob, &sent.token).await.unwrap();
    let alice = Desk::of(&scene.alice);
    alice
        .run("recovery veto")
        .await
        .ok()
        .says("The shares of bob@example.com were sent")
        .says("kith recovery setup --replace");
    let lost = scene.dave.second_device().await.device().device_id;
    scene.dave.lock_devices(&[lost]).await.unwrap();
    alice.run("recovery status").await.ok().says("The shares of dave@example.com were on a device");

    let carol = Desk::of(&scene.carol);
    carol.run("invite recovery alice@example.com").await.ok().says("was vetoed");
    let mut greeter = carol.start("greet");
    greeter.expect("was vetoed").await;
    greeter.expect("No mail about this recovery has reached the owner").await;
}

#[tokio::test]
async fn a_server_that_restarts_greetings_gets_eight_guesses_and_each_is_shown() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let (_, claim) = invite(&bob, &alice).await.unwrap();
    let guesses = Arc::new(AtomicUsize::new(0));
    let counted = guesses.clone();
    let proxy = Proxy::start(&site.url, move |exchange| {
        exchange.edit_reply::<GreeterSendStep>(|reply| {
            if let GreeterSendStepReply::Ok { claimer_step: ClaimerStep::SendNonce { .. } } = reply
            {
                counted.fetch_add(1, Ordering::SeqCst);
                let why = Cancellation {
                    origin: Side::Claimer,
                    timestamp: Default::default(),
                    reason: CancelReason::Manual,
                };
                *reply = GreeterSendStepReply::AttemptCancelled(why);
            }
        });
    })
    .await;
    let desk = Desk::of(&bob.through(&proxy.url));
    let keep_meeting = async {
        loop {
            // Starting again at once could cancel the attempt before the proxy has seen its nonce.
            if let Ok(check) = claim.meet(bob.id).await {
                check.interrupted().await;
            }
        }
    };
    tokio::select! {
        output = desk.run("greet") => {
            let output = output.exits(5).says("Too many attempts");
            assert_eq!(output.all.matches("stopped or started again").count(), 8);
        }
        () = keep_meeting => {}
    }
    assert_eq!(guesses.load(Ordering::SeqCst), 8);
}
