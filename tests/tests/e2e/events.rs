//! The event stream.

use kith_client_core::{Error, Update};
use kith_protocol::commands::{Event, InvitationStatus, Ping};
use kith_tests::*;

#[tokio::test]
async fn a_setup_is_announced_to_those_it_concerns_and_no_others() {
    let site = Site::start().await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let mut streams = [alice.raw.events().await, bob.raw.events().await, carol.raw.events().await];
    alice.protect(&[(&bob, 1)], 1).await.unwrap();
    alice.delete_recovery().await.unwrap();
    for (stream, expected) in streams.iter_mut().zip([2, 2, 0]) {
        let events = stream.drain(&team.admin.raw).await;
        assert_eq!(
            events
                .iter()
                .filter(|event| matches!(event, Event::RecoveryCertificate { .. }))
                .count(),
            expected
        );
    }
}

#[tokio::test]
async fn a_cancellation_is_announced_as_one() {
    let site = Site::start().await;
    let [alice, bob, carol, _] = site.team().await.protected_cast().await;
    let token = bob.invite_recovery(alice.id, false).await.unwrap().token;
    let mut stream = carol.raw.events().await;
    bob.cancel_invitation(&token).await.unwrap();
    assert_eq!(
        stream.next().await,
        Some(Event::Invitation { token, invitation_status: InvitationStatus::Cancelled })
    );
}

#[tokio::test]
async fn the_library_follows_events_across_a_restart_until_it_is_revoked() {
    let mut site = Site::start().await;
    let team = site.team().await;
    let alice = team.add("Alice").await;
    let mut events = alice.events().await.unwrap();
    team.admin.raw.call(&Ping { ping: "one".into() }).await;
    while in_time("a ping", events.next()).await.unwrap()
        != Update::Event(Event::Pinged { ping: "one".into() })
    {}
    site.restart().await;
    while in_time("the gap", events.next()).await.unwrap() != Update::Missed {}
    team.admin.revoke_user(alice.id).await.unwrap();
    let end = in_time("the end", async {
        loop {
            if let Err(error) = events.next().await {
                break error;
            }
        }
    });
    assert!(matches!(end.await, Error::Denied(_)));
}
