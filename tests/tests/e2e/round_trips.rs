//! How often a request waits for PostgreSQL, and what happens when a write that nobody waited for
//! fails.

use std::time::Duration;

use kith_tests::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_request_takes_the_round_trips_that_the_manual_gives() {
    let costs = measure_costs(Duration::ZERO, 8).await;
    // A first use also prepares statements, and a background job may be counted with any request.
    let fewest = |cost: &Cost| (cost.request, *cost.round_trips.iter().min().unwrap());
    let expected = [
        ("certificate_get", 1),
        ("shamir_recovery_setup", 4),
        ("invite_new_shamir_recovery", 5),
        ("recovery_veto", 5),
        ("invite_cancel", 5),
        ("invite_claimer_start_greeting_attempt", 5),
        ("invite_greeter_start_greeting_attempt", 5),
        ("invite_claimer_step", 5),
        ("invite_greeter_step", 4),
        ("invite_greeter_step, with the shares", 5),
        ("invite_claimer_cancel_greeting_attempt", 5),
        ("invite_shamir_recovery_reveal", 5),
        ("invite_complete", 5),
        ("shamir_recovery_delete", 4),
        ("secret_put", 4),
        ("secret_put, in place of another", 5),
        ("secret_delete", 5),
        ("invite_new_user", 5),
        ("user_create", 4),
        ("invite_new_device", 4),
        ("device_create", 4),
        ("user_update", 5),
        ("user_lock", 5),
        ("user_revoke", 5),
    ];
    assert_eq!(costs.iter().map(fewest).collect::<Vec<_>>(), expected);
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
