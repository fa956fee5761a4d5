//! What goes wrong between two people at two keyboards.

use kith_tests::*;
use rustix::process::Signal;

struct Scene {
    site: Site,
    link: String,
    bob: Desk,
    dave: Desk,
    alice: Desk,
}

impl Scene {
    async fn new() -> Self {
        let site = Site::start().await;
        let [_, bob, _, dave] = site.team().await.protected_cast().await;
        let bob = Desk::of(&bob);
        let link = bob.run("invite recovery alice@example.com").await.ok().line();
        Self { site, link, bob, dave: Desk::of(&dave), alice: Desk::empty() }
    }

    fn claim(&self) -> Process {
        self.alice.start(&format!("claim {}", self.link))
    }

    async fn bob_hands_over(&self, claimer: &mut Process) {
        let mut greeter = self.bob.start("greet");
        claimer.compare_codes(&mut greeter).await;
        greeter.finish().await.ok();
        claimer.expect("You have 2 of 3 shares").await;
    }

    async fn handovers(&self) -> i64 {
        self.site.place.sql("SELECT COUNT(*) FROM audit WHERE action = 'greeting.handover'").await
            [0]
    }
}

#[tokio::test]
async fn a_mistyped_code_moves_no_share_and_can_be_tried_again() {
    let scene = Scene::new().await;
    let mut claimer = scene.claim();
    for claimer_mistypes in [true, false] {
        let mut greeter = scene.bob.start("greet");
        let code = greeter.code().await;
        claimer.send(if claimer_mistypes { "ZZZZ" } else { &code }).await;
        if !claimer_mistypes {
            claimer.code().await;
            greeter.send("ZZZZ").await;
        }
        greeter
            .ended()
            .await
            .exits(5)
            .says("The codes differ. Nothing was sent. Run `kith greet` again.");
        claimer
            .expect(
                "The codes differ. Nothing was sent. Ask bob@example.com to run `kith greet` \
                 again.",
            )
            .await;
    }
    assert_eq!(scene.handovers().await, 0);
    scene.bob_hands_over(&mut claimer).await;
}

#[tokio::test]
async fn case_and_spaces_in_a_code_do_not_matter() {
    let scene = Scene::new().await;
    let mut claimer = scene.claim();
    let mut greeter = scene.bob.start("greet");
    let sloppy = |code: String| format!("\n {} {}\r", code[..2].to_lowercase(), &code[2..]);
    claimer.send(&sloppy(greeter.code().await)).await;
    greeter.send(&sloppy(claimer.code().await)).await;
    greeter.finish().await.ok();
}

#[tokio::test]
async fn the_greeter_starts_first_and_either_side_restarts() {
    let scene = Scene::new().await;
    let mut greeter = scene.bob.start("greet");
    greeter.expect("Waiting for alice@example.com").await;
    let mut claimer = scene.claim();
    claimer.send(&greeter.code().await).await;
    claimer.code().await;
    claimer.kill().await;

    let mut claimer = scene.claim();
    greeter.code().await;
    claimer.expect("Type the code").await;
    greeter.kill().await;
    let mut greeter = scene.bob.start("greet");
    claimer.expect("stopped or started again").await;
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
}

#[tokio::test]
async fn a_restart_of_the_server_spoils_no_ceremony() {
    let mut scene = Scene::new().await;
    let mut claimer = scene.claim();
    let mut greeter = scene.bob.start("greet");
    claimer.send(&greeter.code().await).await;
    let code = claimer.code().await;
    scene.site.restart().await;
    greeter.send(&code).await;
    greeter.finish().await.ok();
}

#[tokio::test]
async fn of_two_claimers_only_the_one_whose_code_was_confirmed_gets_a_share() {
    let scene = Scene::new().await;
    let thief = Desk::empty();
    let mut greeter = scene.bob.start("greet");
    let mut first = thief.start(&format!("claim {}", scene.link));
    greeter.code().await;
    first.expect("Type the code").await;

    let mut second = scene.claim();
    let first = first.ended().await.exits(5).says("opened somewhere else");
    second.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
    second.expect("You have 2 of 3").await;
    assert!(!first.all.contains("2 of 3"));
    assert_eq!(scene.handovers().await, 1);
}

#[tokio::test]
async fn ctrl_c_tells_the_other_side() {
    let scene = Scene::new().await;
    let mut claimer = scene.claim();
    let mut greeter = scene.dave.start("greet");
    claimer.expect("Type the code that dave").await;
    greeter.signal(Signal::INT);
    greeter.ended().await.exits(130);
    claimer.expect("dave@example.com stopped").await;
    scene.bob_hands_over(&mut claimer).await;
}

#[tokio::test]
async fn an_administrator_who_cannot_cancel_a_recovery_is_told_to_veto_it() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, ..] = team.protected_cast().await;
    bob.invite_recovery(alice.id, false).await.unwrap();
    let zoe = Desk::of(&team.admin);
    zoe.run("invite cancel alice@example.com").await.exits(2).says("kith recovery veto");
    zoe.run("recovery veto alice@example.com").await.ok();
}

#[tokio::test]
async fn a_cancelled_invitation_ends_the_wait() {
    let scene = Scene::new().await;
    let mut claimer = scene.claim();
    claimer.expect("Waiting for").await;
    scene.dave.run("invite cancel ALICE@example.com").await.ok();
    claimer.ended().await.exits(1).says("Ask for a new link");
}

#[tokio::test]
async fn a_second_device_joins() {
    let site = Site::start().await;
    let laptop = Desk::of(&site.team().await.admin);
    let phone = Desk::empty();
    let sent = laptop.run("invite device --json").await.json();
    let mut claimer =
        phone.start(&format!("claim {} --label phone", sent["web_link"].as_str().unwrap()));
    let mut greeter = laptop.start(&format!("greet {}", sent["token"].as_str().unwrap()));
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok().says("phone is now one of your devices");
    claimer.finish().await.ok();
    assert_eq!(phone.run("device list --account --json").await.json()[1]["this_one"], true);
}
