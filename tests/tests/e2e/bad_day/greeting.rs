//! Slips, stray keys, two greeters at once, and outages.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use kith_client_core::platform::{BoxFuture, Clock};
use kith_client_core::{Claim, ClaimSession, Error, FrontEnd, Options, Peer, Progress};
use kith_protocol::DateTime;
use kith_protocol::commands::ClaimerStart;
use kith_tests::*;
use tokio::sync::mpsc;

use crate::platform::OwnHttp;

#[tokio::test]
async fn stray_keys_answer_nothing_and_a_slip_is_no_guess() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.cast().await;
    alice.protect(&[(&bob, 1)], 1).await.unwrap();
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
    let desk = Desk::empty();
    let mut claimer = Terminal::spawn(desk.command(&format!("claim {link}")));
    claimer.expect("Waiting for").await;
    claimer.press("ZZZZ\n");
    claimer.expect("ZZZZ").await;
    let bobs = Desk::of(&bob);
    let mut greeter = bobs.start("greet");
    for slip in ["ABC\n", "37TY.\n"] {
        claimer.expect("Type the code").await;
        claimer.press(slip);
        claimer.expect("That cannot be a code").await;
    }
    claimer.expect("Type the code").await;
    claimer.press(&format!("{}\n", greeter.code().await));
    let code = claimer.code().await;
    claimer.press("n\n");
    claimer.expect("n\r\n").await;
    greeter.send(&code).await;
    for answer in ["\n", "y\n"] {
        claimer.expect("Lock your old devices").await;
        claimer.press(answer);
    }
    claimer.expect("Locked laptop").await;
    assert!(!claimer.screen().contains("between you"));
}

#[tokio::test]
async fn only_the_greeter_whose_turn_it_is_sees_a_code() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let link = bob.invite_recovery(alice.id, false).await.unwrap().link.to_parsec_url();
    let desks = [Desk::empty(), Desk::of(&bob), Desk::of(&carol)];
    let mut claimer = desks[0].start(&format!("claim {link}"));
    let mut first = desks[1].start("greet");
    first.code().await;
    let mut second = desks[2].start("greet");
    second.expect("Wait for your turn").await;
    assert!(!second.so_far().contains("Read this code"));
    // He is gone without a word, as when a lid is closed.
    first.kill().await;
    claimer.expect("type `skip`").await;
    claimer.send("skip").await;
    claimer.compare_codes(&mut second).await;
    claimer.expect("You have 1 of 3").await;
}

/// Pauses take no time on it. Deadlines, which are a minute, keep their length.
struct Impatient;

impl Clock for Impatient {
    fn now(&self) -> DateTime {
        Options::default().now()
    }

    fn sleep(&self, span: std::time::Duration) -> BoxFuture<'static, ()> {
        Box::pin(tokio::time::sleep(if span.as_secs() == 60 { span } else { Default::default() }))
    }
}

struct Onlooker(mpsc::UnboundedSender<Progress>);

impl FrontEnd for Onlooker {
    fn show(&self, progress: Progress) {
        self.0.send(progress).unwrap();
    }

    async fn ask_code(&self, _: &Peer) -> Result<String, Error> {
        std::future::pending().await
    }
}

#[tokio::test]
async fn a_waiting_claim_outlasts_any_outage_and_says_so() {
    let site = Site::start().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    let mut link = bob.invite_recovery(alice.id, false).await.unwrap().link;
    let lost = Arc::new(AtomicUsize::new(0));
    let counted = lost.clone();
    let mut has_joined = false;
    let proxy = Proxy::start(&site.url, move |exchange| {
        exchange.lost = has_joined && counted.fetch_add(1, Ordering::SeqCst) < 300;
        has_joined |= exchange.is::<ClaimerStart>() && exchange.reply.is_some();
    })
    .await;
    link.server = proxy.url.clone();
    let claim = Claim::open(&link, &Options::new(OwnHttp(http()), Impatient)).await.unwrap();
    let (sender, mut shown) = mpsc::unbounded_channel();
    let front = Onlooker(sender);
    let mut recovery = claim.recovery().unwrap();
    let watch = async {
        while !matches!(shown.recv().await, Some(Progress::ServerAway(_))) {}
        while !matches!(shown.recv().await, Some(Progress::ServerBack)) {}
    };
    let claiming = ClaimSession::new(&claim, &front).recover(&mut recovery, "new".parse().unwrap());
    tokio::select! {
        ended = claiming => panic!("it gave up: {ended:?}"),
        () = in_time("the server's return", watch) => assert!(lost.load(Ordering::SeqCst) >= 300),
    }
}
