//! Changing who holds shards takes two people.

use kith_tests::*;

use super::keepers::{TWO, held_by};

#[tokio::test]
async fn init_refuses_too_few_keepers_and_one_listed_twice() {
    let estate = Estate::with_keepers(2).await;
    estate.init(1, "").await.exits(1).says("too few keepers");
    estate.init(2, "--keeper-threshold 3").await.exits(1).says("too few keepers");
    estate
        .init(2, &format!("--keeper https://localhost:{}", estate.keepers[0].address.port()))
        .await
        .exits(1)
        .says("the same keeper");
    estate.init(0, "--no-break-glass").await.exits(1).says("nobody would hold the key");
    estate.init(0, "--threshold 1").await.exits(2).says("at least 2");
    assert!(held_by(&estate, 0).await.is_empty() && !estate.desk.root().join("shards").exists());
}

#[tokio::test]
async fn keepers_are_added_to_operators_and_removed_gracefully_or_by_force() {
    let mut estate = Estate::with_keepers(5).await;
    estate.init(0, "").await.ok();
    let mut node = estate.serve("").await;
    estate.run(&node, &format!("unseal {TWO} shards/shard-3")).await.ok();
    let urls: Vec<_> = estate.keepers.iter().map(|keeper| keeper.url.to_string()).collect();
    let add = format!("keepers --add {}", urls.join(","));
    estate.run(&node, &format!("{add} shards/shard-1")).await.exits(1).says("takes 2 people");
    estate.run(&node, &format!("{add} shards/shard-1 shards/shard-1")).await.exits(2);
    assert!(held_by(&estate, 0).await.is_empty());
    estate.run(&node, &format!("{add} {TWO}")).await.ok().says("any 3 of these");
    estate
        .run(&node, &format!("keepers --add {} {TWO}", urls[0]))
        .await
        .exits(1)
        .says("the same keeper");

    estate.run(&node, &format!("keepers --remove {} {TWO}", urls[4])).await.ok();
    assert!(held_by(&estate, 4).await.is_empty());
    estate.keepers[3].process.kill().await;
    estate
        .run(&node, &format!("keepers --remove {} {TWO}", urls[3]))
        .await
        .exits(1)
        .says("--force");
    estate
        .run(&node, &format!("keepers --remove {} --force {TWO}", urls[3]))
        .await
        .ok()
        .says("may still hold");
    estate.audited("threshold_changed keepers_changed").await;
    node.restart().await;
    node.until("state", "available").await;
    assert_eq!(node.custody().await["keeper_generation"]["threshold"], 2);
    assert_eq!(estate.run(&node, "keepers").await.ok().stdout.lines().count(), 4);
}

#[tokio::test]
async fn without_break_glass_tokens_approve_and_open_nothing() {
    const TOKENS: &str = "shards/token-1 shards/token-4";
    let mut estate = Estate::with_keepers(3).await;
    estate.init(3, "--no-break-glass").await.ok().says("lost for good");
    let mut node = estate.serve("").await;
    node.until("state", "available").await;
    let admin = node.team().await.admin;
    admin.invite_device(false).await.unwrap();
    estate.run(&node, "seal").await.ok();
    estate.run(&node, &format!("unseal {TOKENS}")).await.ok();
    node.until("state", "available").await;
    let rekeyed = estate.run(&node, &format!("rekey {TOKENS}")).await.ok();
    let rekeyed = rekeyed.says("the keepers hold it").says("Nothing opens backups");
    assert!(!rekeyed.all.contains("old shards open"));
    estate.run(&node, &format!("rekey {TOKENS}")).await.exits(2).says("older generation");
    const NEW_TOKENS: &str = "shards/generation-2/token-1 shards/generation-2/token-4";

    node.stop().await;
    estate.keepers[..2]
        .iter()
        .for_each(|keeper| keeper.process.signal(rustix::process::Signal::STOP));
    node.restart().await;
    estate.run(&node, &format!("unseal {NEW_TOKENS}")).await.exits(1).says("only approves");
    estate.keepers[..2]
        .iter()
        .for_each(|keeper| keeper.process.signal(rustix::process::Signal::CONT));
    node.until("state", "available").await;

    estate
        .run(&node, &format!("issue --shares 3 --threshold 2 {NEW_TOKENS}"))
        .await
        .ok()
        .says("taken over");
    estate.keepers.clear();
    node.restart().await;
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    assert_eq!(admin.invitations().await.unwrap().len(), 1);
}
