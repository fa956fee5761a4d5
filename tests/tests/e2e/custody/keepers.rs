//! Five keeper processes, and each way in which they fail and come back.

use std::sync::Arc;

use kith_custody::keeper::{self, Identity, Link, Request, ShardMemory};
use kith_custody::{Dealing, GenerationId, MasterKey};
use kith_tests::*;
use rustix::process::Signal;

pub(super) const TWO: &str = "shards/shard-1 shards/shard-2";

pub(super) async fn five(flags: &str) -> (Estate, Node) {
    let estate = Estate::with_keepers(5).await;
    estate.init(5, "--shares 3 --threshold 2").await.ok();
    let node = estate.serve(flags).await;
    node.until("keepers_present", 5).await;
    node.until("state", "available").await;
    (estate, node)
}

pub(super) fn clock() -> keeper::Clock {
    Arc::new(|| Time::default().now())
}

/// What a keeper says that it holds.
pub(crate) async fn held_by(estate: &Estate, place: usize) -> Vec<Dealing> {
    ask(estate, place, GenerationId([0; 16]), Request::Heartbeat).await.holds
}

pub(super) async fn ask(
    estate: &Estate,
    place: usize,
    generation: GenerationId,
    request: Request,
) -> keeper::Answer {
    let identity =
        Arc::new(Identity::of_server(&estate.place.root().join("certs/server")).unwrap());
    let link = Link::new(&estate.keepers[place].url.to_string(), None, identity, clock(), PATIENCE)
        .unwrap();
    link.call(generation, request).await.unwrap()
}

#[tokio::test]
async fn one_keeper_fails_and_gets_the_same_shard_back() {
    let (mut estate, mut node) = five("").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    let before = held_by(&estate, 2).await;
    estate.keepers[2].process.kill().await;
    estate.keepers[4].process.signal(Signal::STOP);
    estate.audited("heartbeat_timeout").await;
    node.restart().await;
    node.until("state", "available").await;
    assert_eq!(node.custody().await["keepers"][4]["standing"], "unreachable");
    estate.run(&node, "status").await.ok().says("keeper/3").says("cannot be used");
    estate
        .run(&node, "verify shards/shard-1")
        .await
        .exits(1)
        .says("Shard 1 is good")
        .says("2 of 5 keepers");
    assert!(!node.get("custody/status").await.1.contains("keeper"));
    recover(&alice, &[&bob, &carol]).await.unwrap();

    estate.keepers[2].restart().await;
    estate.keepers[4].process.signal(Signal::CONT);
    node.until("keepers_present", 5).await;
    assert_eq!(held_by(&estate, 2).await, before);
    estate.run(&node, "verify").await.ok().says("keeper/5");
    let metrics = http()
        .get(format!("{}metrics", node.url))
        .bearer_auth(ADMIN_TOKEN)
        .send()
        .await
        .unwrap()
        .text()
        .await
        .unwrap();
    assert_says(&metrics, "kith_custody_state{state=\"available\"} 1");
    assert_says(&metrics, "kith_keepers_present 5");
}

#[tokio::test]
async fn under_the_threshold_it_serves_until_the_grace_period_ends_and_reopens_by_itself() {
    let (mut estate, node) = five("--presence-grace 1h").await;
    let team = node.team().await;
    for keeper in &mut estate.keepers[..3] {
        keeper.process.kill().await;
    }
    node.until("state", "degraded").await;
    team.add("Alice").await;
    estate.run(&node, "status").await.ok().says("it seals in");
    for keeper in &mut estate.keepers[..3] {
        keeper.restart().await;
    }
    node.until("keepers_present", 5).await;
    drop(node);

    let mut node = estate.serve("--presence-grace 1s").await;
    node.until("state", "available").await;
    estate.keepers[..3].iter().for_each(|keeper| keeper.process.signal(Signal::STOP));
    node.until("state", "sealed").await;
    node.process
        .expect(
            "sealed: 2 of the 3 keepers needed hold a shard; waiting for \
             spiffe://kith.local/kith/keeper/1",
        )
        .await;
    estate.keepers[0].process.signal(Signal::CONT);
    node.until("state", "available").await;
    estate
        .audited(
            "insufficient_shares mek_destroyed mek_reconstructed share_received share_distributed",
        )
        .await;
}

#[tokio::test]
async fn after_total_loss_operators_break_the_glass() {
    let (mut estate, mut node) = five("--presence-grace 0s").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    estate.run(&node, "refresh").await.ok();
    estate.desk.run("backup copy").await.ok();
    node.stop().await;
    for keeper in &mut estate.keepers {
        keeper.process.kill().await;
    }
    estate.desk.run("restore copy --replace").await.ok();
    node.restart().await;
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    recover(&alice, &[&bob, &carol]).await.unwrap();
    let status = node.custody().await;
    assert!(status["state"] == "degraded" && status["seals_in"].is_null(), "{status}");

    for keeper in &mut estate.keepers {
        keeper.restart().await;
    }
    node.until("keepers_present", 5).await;
    estate.run(&node, &format!("rekey --out new {TWO}")).await.ok();
    node.restart().await;
    node.until("state", "available").await;
    bob.invitations().await.unwrap();
}

#[tokio::test]
async fn keepers_never_lift_a_seal() {
    let (estate, mut node) = five("").await;
    estate.run(&node, "seal").await.ok();
    node.restart().await;
    node.until("keepers_present", 5).await;
    estate.run(&node, "verify shards/shard-1").await.ok();
    assert_eq!(node.get("readyz").await.0, 503);
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    node.restart().await;
    node.until("state", "available").await;
}

#[tokio::test]
async fn a_lying_keeper_delays_nothing_is_named_and_causes_a_refresh() {
    let (mut estate, mut node) = five("").await;
    node.stop().await;
    let dealing = make_a_liar(&mut estate).await;
    node.restart().await;
    node.process
        .expect("keeper spiffe://kith.local/kith/keeper/1 gave a shard that was never dealt")
        .await;
    estate.audited("share_checksum_invalid share_refresh_started share_refresh_completed").await;
    eventually("the old shard to go", async || !held_by(&estate, 1).await.contains(&dealing)).await;
    node.until("state", "available").await;
}

#[tokio::test]
async fn a_backup_from_before_a_refresh_still_opens() {
    let (estate, mut node) = five("--presence-refresh 2s").await;
    let admin = node.team().await.admin;
    estate.desk.run("backup copy").await.ok();
    let old = held_by(&estate, 0).await;
    for place in 0..5 {
        eventually("a refresh", async || {
            held_by(&estate, place).await.iter().all(|held| !old.contains(held))
        })
        .await;
    }
    node.stop().await;
    estate.desk.run("restore copy --replace").await.ok();
    node.restart().await;
    node.until("state", "available").await;
    admin.sync().await.unwrap();
}

#[tokio::test]
async fn a_crash_between_the_phases_of_a_refresh_leaves_a_generation_that_opens() {
    let (estate, mut node) = five("").await;
    estate.keepers[4].process.signal(Signal::STOP);
    let refresh = estate.desk.start(&format!("custody refresh --server {}", node.url));
    eventually("the first phase", async || held_by(&estate, 0).await.len() == 2).await;
    node.restart().await;
    drop(refresh);
    estate.keepers[4].process.signal(Signal::CONT);
    eventually("the lease to end", async || estate.run(&node, "refresh").await.code == 0).await;
    eventually("the others to go", async || held_by(&estate, 0).await.len() == 1).await;
    node.restart().await;
    node.until("state", "available").await;
}

/// Puts a keeper with a wrong shard in the place of the first.
async fn make_a_liar(estate: &mut Estate) -> Dealing {
    let dealing = held_by(estate, 0).await.remove(0);
    let mut memory = ShardMemory::default();
    memory.store(&dealing.shard(&MasterKey::generate(), count(1)));
    estate.keepers[0].process.kill().await;
    let listener = tokio::net::TcpListener::bind(estate.keepers[0].address).await.unwrap();
    tokio::spawn(keeper::serve(
        listener,
        Identity::of_keeper(&estate.place.root().join("certs/keeper-1")).unwrap(),
        memory,
        clock(),
    ));
    dealing
}

#[tokio::test]
async fn a_liar_does_not_count_towards_a_refresh() {
    let (mut estate, node) = five("").await;
    estate.keepers.truncate(3);
    node.until("keepers_present", 3).await;
    make_a_liar(&mut estate).await;
    eventually("the lie", async || estate.run(&node, "verify").await.all.contains("wrong")).await;
    estate.run(&node, "refresh").await.exits(1).says("Only 2 of the 3");
}
