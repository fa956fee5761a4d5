//! How often a request waits for PostgreSQL, and what happens when a write that nobody waited for
//! fails.

use std::time::Duration;

use kith_protocol::commands::{CertificateGet, EmptyMap};
use kith_tests::*;

/// The fewest round trips of a poll, a setup and a deletion. A first use also prepares statements,
/// and a background job may be counted with any one.
async fn round_trips(team: &Team, relay: &Relay) -> [usize; 3] {
    let [alice, bob, carol, dave] = team.cast().await;
    let recipients = [bob.id, carol.id, dave.id];
    let mut fewest = [usize::MAX; 3];
    for _ in 0..8 {
        let now = team.now();
        let poll = CertificateGet {
            common_after: Some(now),
            shamir_recovery_after: Some(now),
            sequester_after: None,
            realm_after: EmptyMap,
        };
        let deletion = alice.deletion(now, &recipients, now + Duration::from_micros(1));
        let counts = [
            relay.count(alice.raw.expect("ok", poll)).await,
            relay.count(alice.raw.expect("ok", alice.blank_setup(&recipients, 2, now))).await,
            relay.count(alice.raw.expect("ok", deletion)).await,
        ];
        fewest = std::array::from_fn(|place| fewest[place].min(counts[place]));
    }
    fewest
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_poll_takes_one_round_trip_and_a_setup_or_a_deletion_four() {
    let mut place = Place::postgres().await;
    let relay = Relay::start(place.database.as_ref().unwrap(), Duration::ZERO).await;
    place.database = Some(relay.url.clone());
    let site = Site::at(place, |_| {}).await;
    assert_eq!(round_trips(&site.team().await, &relay).await, [1, 4, 4]);

    let team = site.team().await;
    team.admin.change_policy(|policy| policy.min_threshold = count(2)).await;
    assert_eq!(round_trips(&team, &relay).await, [1, 4, 4]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_write_that_fails_ahead_of_its_commit_is_not_acknowledged() {
    let site = Site::at(Place::postgres().await, |_| {}).await;
    let team = site.team().await;
    let [alice, bob, carol, _] = team.cast().await;
    let setup = || alice.blank_setup(&[bob.id, carol.id], 2, team.now());
    // The first, a middle and the last of the tables that a setup writes to.
    for table in ["setups", "audit", "organizations"] {
        let fault = format!("ALTER TABLE {table} ADD CONSTRAINT fault CHECK (false) NOT VALID");
        site.place.sql(&fault).await;
        assert_eq!(alice.raw.try_call(&setup()).await.err(), Some(503), "{table}");
        assert_eq!(site.place.sql("SELECT COUNT(*) FROM shares").await, [0], "{table}");
        site.place.sql(&format!("ALTER TABLE {table} DROP CONSTRAINT fault")).await;
    }
    alice.raw.expect("ok", setup()).await;
}
