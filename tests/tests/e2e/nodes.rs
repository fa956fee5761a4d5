//! Several nodes on one PostgreSQL database.

use kith_protocol::commands::{Event, InviteList};
use kith_tests::*;

const LISTENERS: &str = "FROM pg_locks WHERE locktype = 'advisory' AND database = (SELECT oid \
                         FROM pg_database WHERE datname = current_database())";

async fn pair() -> (Place, Node, Node) {
    let place = Place::postgres().await;
    let (first, second) = tokio::join!(Node::start(&place, ""), Node::start(&place, ""));
    (place, first, second)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nodes_that_start_together_migrate_once_and_share_a_recovery() {
    let (place, first, second) = pair().await;
    assert_eq!(place.sql("SELECT COUNT(*) FROM server").await, [1]);
    let [alice, bob, carol, _] = first.team().await.protected_cast().await;
    let carol = carol.through(&second.url);
    let mut stream = carol.raw.events().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
    assert!(
        stream.drain(&bob.raw).await.iter().any(|event| matches!(event, Event::Invitation { .. }))
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_node_that_loses_its_link_catches_up_and_is_never_stale() {
    let (place, first, second) = pair().await;
    let team = first.team().await;
    let alice = team.add("Alice").await.through(&second.url);
    let bob = team.add("Bob").await.through(&second.url);
    let mut hers = alice.raw.events().await;
    let mut his = bob.raw.events().await;
    alice.raw.expect("ok", InviteList {}).await;
    second.process.signal(rustix::process::Signal::STOP);
    assert_eq!(
        place
            .sql(&format!("SELECT pg_terminate_backend(pid, 5000)::int::bigint {LISTENERS}"))
            .await,
        [1, 1]
    );
    team.admin.revoke_user(alice.id).await.unwrap();
    second.process.signal(rustix::process::Signal::CONT);
    assert_eq!(alice.raw.try_call(&InviteList {}).await, Err(461));
    while hers.frame().await.is_some() {}
    while !his.frame().await.unwrap().contains("missed_events") {}
    his.drain(&team.admin.raw).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_that_is_away_is_said_so_and_comes_back() {
    let (place, node, _) = pair().await;
    let admin = node.team().await.admin;
    let (server, name) = place.database.as_ref().unwrap().rsplit_once('/').unwrap();
    let mut outside = Place::sqlite();
    outside.database = Some(format!("{server}/postgres"));
    outside.sql(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS false")).await;
    outside
        .sql(&format!(
            "SELECT pg_terminate_backend(pid, 5000)::int::bigint FROM pg_stat_activity WHERE \
             datname = '{name}'"
        ))
        .await;
    assert_says(failure(admin.sync().await), "cannot use its database");
    assert_eq!((node.get("healthz").await.0, node.get("readyz").await.0), (200, 503));
    outside.sql(&format!("ALTER DATABASE {name} ALLOW_CONNECTIONS true")).await;
    eventually("the node to recover", async || admin.invite_device(false).await.is_ok()).await;
}
