//! Replacing the master key.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use kith_tests::*;
use rustix::process::{Pid, Signal, kill_process};

const OLD: &str = "shards/shard-1 shards/shard-2";

pub(super) async fn open_estate() -> (Estate, Node) {
    let estate = Estate::with_keepers(0).await;
    estate.init(0, "--shares 3 --threshold 2").await.ok();
    let node = estate.serve("").await;
    estate.run(&node, &format!("unseal {OLD}")).await.ok();
    (estate, node)
}

#[tokio::test]
async fn a_rekey_takes_a_quorum_and_old_backups_keep_their_old_shards() {
    let (estate, mut node) = open_estate().await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    estate.desk.run("backup before").await.ok().says("operators' shards of generation");
    let data = "SELECT COUNT(*) FROM setups JOIN old USING (ciphered_data)";
    estate.place.sql("CREATE TABLE old AS SELECT ciphered_data FROM setups").await;
    assert_eq!(estate.place.sql(data).await, [1]);

    estate.run(&node, "rekey --out new shards/shard-1").await.exits(1).says("takes 2 people");
    estate
        .run(&node, "rekey --out new shards/shard-1 shards/shard-1")
        .await
        .exits(2)
        .says("given already");
    estate.run(&node, &format!("rekey {OLD}")).await.exits(2).says("no shard is ever overwritten");
    let mut rekey = estate.desk.start(&format!(
        "custody rekey --shares 4 --threshold 3 --scheme p256 --out new --wait shards/shard-1 \
         --server {}",
        node.url
    ));
    let id = rekey.expect("kith custody approve ").await;
    estate
        .desk
        .run(&format!("custody approve {id} shards/shard-3"))
        .await
        .ok()
        .says("4 operators' shards");
    rekey.ended().await.ok().says("Only the old shards open backups").says("take a new backup");
    assert_eq!(estate.place.sql(data).await, [0]);
    estate.audited("proposed approved threshold_changed handed_over keys_rotated").await;
    recover(&alice, &[&bob, &carol]).await.unwrap();

    node.restart().await;
    estate.run(&node, "unseal shards/shard-1").await.exits(2).says("older generation");
    estate.run(&node, "unseal new/shard-4 new/shard-1 new/shard-2").await.ok().says("3 of 3");
    recover(&alice, &[&bob, &carol]).await.unwrap();

    node.stop().await;
    estate.desk.run("restore before --replace").await.ok();
    node.restart().await;
    estate
        .run(&node, "unseal new/shard-1")
        .await
        .exits(2)
        .says("newer than this server's database");
    estate.run(&node, &format!("unseal {OLD}")).await.ok();
    recover(&alice.through(&node.url), &[&bob.through(&node.url), &carol.through(&node.url)])
        .await
        .unwrap();
}

/// A rekey is six requests. The server dies before each, and after each with its reply lost.
#[tokio::test]
async fn a_kill_at_any_step_of_a_rekey_leaves_one_working_set() {
    let (estate, mut node) = open_estate().await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    for step in 0..12 {
        let passed = Arc::new(AtomicUsize::new(0));
        let server = Pid::from_raw(node.process.id() as i32).unwrap();
        let proxy = Proxy::start(&node.url, move |exchange| {
            if passed.fetch_add(1, Ordering::SeqCst) == step {
                kill_process(server, Signal::KILL).unwrap();
                exchange.lost = true;
            }
        })
        .await;
        estate
            .desk
            .run(&format!("custody rekey --out new-{step} {OLD} --server {}", proxy.url))
            .await
            .exits(3);
        node.restart().await;
        let new = format!("new-{step}/shard-1 new-{step}/shard-3");
        let (works, fails) = if step == 11 { (&*new, OLD) } else { (OLD, &*new) };
        estate.run(&node, &format!("unseal {fails}")).await.exits(2);
        estate.run(&node, &format!("unseal {works}")).await.ok().says("is unsealed");
        bob.invite_recovery(alice.id, false).await.unwrap();
    }
    recover(&alice, &[&bob, &carol]).await.unwrap();
}

#[tokio::test]
async fn two_rekeys_at_once_are_not_confused() {
    let (estate, node) = open_estate().await;
    for out in ["a", "b"] {
        let mut requests = 0;
        let proxy = Proxy::start(&node.url, move |exchange| {
            requests += 1;
            exchange.lost = requests > 8;
        })
        .await;
        estate
            .desk
            .run(&format!("custody rekey --out {out} {OLD} --server {}", proxy.url))
            .await
            .exits(3)
            .says("Keep both sets");
    }
    estate.run(&node, "verify a/shard-1").await.exits(2).says("has not taken over");
    estate.run(&node, "confirm a/shard-1 b/shard-2").await.ok().says("old shards stay in use");
    estate.run(&node, "verify shards/shard-1").await.ok();
    estate.run(&node, "confirm b/shard-3").await.ok().says("taken over");
    estate.run(&node, "confirm a/shard-2").await.exits(2).says("never took over");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_node_is_unsealed_sealed_and_rekeyed() {
    Place::postgres().await;
    let (estate, first) = open_estate().await;
    let second = estate.serve("").await;
    let both = format!("--server {}", first.url);
    assert_eq!(second.get("readyz").await.0, 503);
    estate.run(&first, "seal").await.ok();
    estate.run(&second, &format!("unseal {OLD} {both}")).await.ok();
    let team = first.team().await;

    // Stopped, it hears of the rekey only when the write is already waiting for it.
    second.process.signal(Signal::STOP);
    estate.run(&first, &format!("rekey --out new {OLD}")).await.ok();
    let stale = team.admin.raw.through(&second.url);
    let write = team.admin.user_create(&team.stranger("Eve"), team.now());
    let (outcome, ()) =
        tokio::join!(stale.try_call(&write), async { second.process.signal(Signal::CONT) });
    assert_eq!(outcome, Err(503));
    second.until("state", "sealed").await;

    estate
        .run(&second, &format!("rekey --out newer new/shard-1 new/shard-2 {both}"))
        .await
        .ok()
        .says("is unsealed");
    stale.expect("ok", write).await;
    estate.run(&first, "seal").await.ok();
    second.until("state", "sealed").await;
}

#[tokio::test]
async fn a_busy_server_rekeys_and_every_acknowledged_write_opens_afterwards() {
    let (estate, node) = open_estate().await;
    let admin = node.team().await.admin;
    let busy = std::cell::Cell::new(true);
    let write = async |name: u8| {
        let mut acknowledged = 0u32;
        while busy.get() {
            let value = kith_protocol::data::SecretValue::new(&(acknowledged + 1).to_be_bytes());
            acknowledged +=
                u32::from(admin.put_secret(&name.to_string(), value, true).await.is_ok());
        }
        assert_eq!(
            admin.secret(&name.to_string()).await.unwrap().value.expose(),
            acknowledged.to_be_bytes()
        );
    };
    let rekey = async {
        estate.run(&node, &format!("rekey --out new {OLD}")).await.ok();
        busy.set(false);
    };
    tokio::join!(futures_util::future::join_all((0..8).map(write)), rekey);
}
