//! Copies of the database: staging, drills, restores and thieves.

use kith_tests::*;

use super::keepers::{TWO, held_by};
use super::rekey::open_estate;

const TOKENS: &str = "shards/token-1 shards/token-2";

async fn keepers_alone() -> (Estate, Node) {
    let estate = Estate::with_keepers(3).await;
    estate.init(3, "--no-break-glass").await.ok().says("lost for good");
    let node = estate.serve("").await;
    node.until("state", "available").await;
    (estate, node)
}

/// A server on a database that is restored afresh from a backup of the estate's.
async fn staging(estate: &Estate, flags: &str) -> (Place, Node) {
    estate.desk.run("backup copy").await.ok();
    let place = Place::new().await;
    let file = estate.desk.root().join("copy");
    let restored = Desk::operator(&place, None).run(&format!("restore {}", file.display())).await;
    restored.ok().says("kith custody adopt");
    let node = Node::start(&place, &format!("{BRISK} {} {flags}", estate.identity())).await;
    node.until("state", "available").await;
    (place, node)
}

#[tokio::test]
async fn a_restored_copy_only_reads_from_the_keepers_until_two_people_adopt_them() {
    let (estate, mut production) = keepers_alone().await;
    let before = held_by(&estate, 0).await;
    let (_place, copy) = staging(&estate, "").await;
    estate.run(&copy, "status").await.ok().says("kith custody adopt");
    for line in [format!("rekey {TOKENS}"), "refresh".into()] {
        estate.run(&copy, &line).await.exits(1).says("only reads from the keepers");
    }
    assert_eq!(held_by(&estate, 0).await, before);

    estate.run(&production, "refresh").await.ok();
    eventually("the copy to see it", async || {
        copy.custody().await["other_generations"][0].is_string()
    })
    .await;
    estate.run(&copy, "status").await.says("not dealt by this database");
    production.restart().await;
    production.until("state", "available").await;
    production.stop().await;

    estate.run(&copy, "adopt shards/token-1").await.exits(1).says("takes 2 people");
    estate.run(&copy, &format!("adopt {TOKENS}")).await.ok();
    copy.until("read_only", false).await;
    copy.until("keepers_present", 3).await;
    estate.run(&copy, &format!("rekey {TOKENS}")).await.ok();
    eventually("one generation to remain", async || held_by(&estate, 0).await.len() == 1).await;
}

#[tokio::test]
async fn a_drill_never_writes_to_a_keeper() {
    let (mut estate, mut node) = keepers_alone().await;
    node.stop().await;
    estate.keepers[2].restart().await;
    let drill = estate.serve("--drill").await;
    drill.until("state", "available").await;
    for line in [format!("rekey {TOKENS}"), format!("adopt {TOKENS}"), "refresh".into()] {
        estate.run(&drill, &line).await.exits(1).says("This is a drill");
    }
    assert!(held_by(&estate, 2).await.is_empty());
}

#[tokio::test]
async fn a_backup_that_nothing_opens_does_not_replace_the_database() {
    let (estate, mut node) = keepers_alone().await;
    estate.desk.run("backup old").await.ok();
    estate.run(&node, &format!("rekey {TOKENS}")).await.ok();
    estate.desk.run("backup new").await.ok();
    estate.run(&node, "refresh").await.ok();
    estate.run(&node, "seal").await.ok().says("Restart no keeper");
    estate.run(&node, "unseal shards/generation-2/token-1 shards/generation-2/token-2").await.ok();
    node.stop().await;

    estate.desk.run("restore old --check").await.says("nothing that is known");
    estate.desk.run("restore old --replace").await.exits(1).says("--force");
    estate.desk.run("restore new --replace").await.ok();
    node.restart().await;
    node.until("state", "available").await;
    assert_eq!(node.custody().await["read_only"], false);
    node.stop().await;
    estate.desk.run("restore old --replace --force").await.ok();
}

#[tokio::test]
async fn progress_is_true_after_an_older_backup_is_restored() {
    let estate = Estate::with_keepers(3).await;
    estate.init(3, "--shares 2 --threshold 2").await.ok();
    let mut node = estate.serve("").await;
    node.until("state", "available").await;
    estate.desk.run("backup old").await.ok();
    estate.run(&node, &format!("rekey --out new {TWO}")).await.ok();
    for keeper in 0..3 {
        eventually("the old shard to go", async || held_by(&estate, keeper).await.len() == 1).await;
    }
    node.stop().await;
    estate.desk.run("restore old --replace").await.ok();
    node.restart().await;
    eventually("the keepers to be heard", async || {
        node.custody().await["other_generations"][0].is_string()
    })
    .await;

    estate.run(&node, "unseal shards/shard-1").await.ok().says("1 of 2");
    assert_eq!(node.custody().await["progress"], 1);
    assert_eq!(node.get("readyz").await.0, 503);
    estate.run(&node, "unseal shards/shard-2").await.ok().says("2 of 2");
    assert_eq!(node.get("readyz").await.0, 200);
}

#[tokio::test]
async fn the_old_shards_do_not_open_the_file_as_it_is_after_a_rekey() {
    let place = Place::sqlite();
    let estate = Estate { desk: Desk::operator(&place, None), place, keepers: Vec::new() };
    estate.init(0, "--shares 3 --threshold 2").await.ok();
    let node = estate.serve("").await;
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    node.team().await.protected_cast().await;
    estate.run(&node, &format!("rekey --out new {TWO}")).await.ok();
    let stolen = Place::sqlite();
    std::fs::create_dir(stolen.data()).unwrap();
    std::fs::copy(estate.place.path("data/kith.db"), stolen.path("data/kith.db")).unwrap();
    let thief = Node::start(&stolen, "").await;
    estate.run(&thief, &format!("unseal {TWO}")).await.exits(2).says("older generation");
}

#[tokio::test]
async fn a_seal_and_an_unseal_are_audited_although_the_process_dies() {
    let (estate, mut node) = open_estate().await;
    node.restart().await;
    let count = async |action| {
        estate
            .place
            .sql(&format!("SELECT COUNT(*) FROM audit WHERE action = 'custody.{action}'"))
            .await
    };
    assert_eq!(count("mek_reconstructed").await, [1]);
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    estate.run(&node, "seal").await.ok();
    node.process.kill().await;
    assert_eq!(count("seal").await, [1]);
}

#[tokio::test]
async fn no_new_database_is_made_beside_the_key_file_of_another() {
    let place = Place::sqlite();
    Node::start(&place, &format!("--db sqlite://{}", place.path("other.db"))).await.stop().await;
    for line in ["custody init", "serve"] {
        Desk::operator(&place, None)
            .run(line)
            .await
            .exits(1)
            .says("master key of another database");
    }
    assert!(!place.data().join("kith.db").exists());

    let place = Place::sqlite();
    Node::start(&place, "").await.stop().await;
    for command in ["custody init", "serve"] {
        let line = format!("{command} --db sqlite://{}", place.path("other.db"));
        let refused = Desk::operator(&place, None).run(&line).await;
        refused.exits(1).says("master key of another database");
    }
    assert!(place.data().join("master.key").exists());
}

#[tokio::test]
async fn a_quorum_of_keepers_removed_by_force_calls_for_a_rekey() {
    let mut estate = Estate::with_keepers(4).await;
    estate.init(4, "--shares 2 --threshold 2 --keeper-threshold 2").await.ok();
    let node = estate.serve("").await;
    node.until("state", "available").await;
    let gone: Vec<_> = estate.keepers.drain(2..).map(|keeper| keeper.url.to_string()).collect();
    let line = format!("keepers --remove {} --force {TWO}", gone.join(","));
    estate.run(&node, &line).await.ok().says("may together hold a quorum");
    estate.run(&node, "status").await.says("kith custody rekey");
}

#[tokio::test]
async fn a_keeper_is_ready_once_it_is_refilled_and_certs_renews_only_when_told() {
    let mut estate = Estate::with_keepers(3).await;
    let health = free_address();
    let line = format!(
        "keeper --identity {} --health-listen {health}",
        estate.place.path("certs/keeper-3")
    );
    estate.keepers[2] = Node::launch(Desk::empty(), &line).await;
    let readiness =
        async || http().get(format!("http://{health}/readyz")).send().await.unwrap().status();
    assert_eq!(readiness().await, 503);
    estate.init(3, "").await.ok();
    assert_eq!(readiness().await, 200);

    let certs = format!("custody certs --out {} --keepers 3", estate.place.path("certs"));
    estate.desk.run(&certs).await.ok().says("add --renew");
    let renewed = estate.desk.run(&format!("{certs} --renew")).await.ok();
    let ends: std::collections::BTreeSet<_> =
        renewed.stdout.lines().filter_map(|line| Some(line.split_once("expires on ")?.1)).collect();
    assert_eq!(ends.len(), 4);
}
