//! Changes that an operator can follow, take up again and end.

use std::os::unix::fs::PermissionsExt;

use kith_tests::*;

use super::keepers::TWO;
use super::rekey::open_estate;

async fn propose(estate: &Estate, node: &Node) -> (Process, String) {
    let line = format!("custody rekey --out new --wait shards/shard-1 --server {}", node.url);
    let mut rekey = estate.desk.start(&line);
    let id = rekey.expect("kith custody approve ").await[..16].to_owned();
    (rekey, id)
}

#[tokio::test]
async fn a_waiting_rekey_outlasts_a_restart_of_the_server() {
    let (estate, mut node) = open_estate().await;
    let (mut rekey, id) = propose(&estate, &node).await;
    node.process.kill().await;
    rekey.expect("Waiting for the server").await;
    node.restart().await;
    estate.run(&node, &format!("unseal {TWO}")).await.ok();
    estate.run(&node, "status").await.says(&format!("{id}, with 1 of 2 approvals"));
    estate.run(&node, &format!("approve {id} shards/shard-3")).await.ok();
    rekey.ended().await.ok().says("take a new backup");
}

#[tokio::test]
async fn only_its_ticket_takes_up_a_proposal() {
    let (estate, node) = open_estate().await;
    let (mut rekey, id) = propose(&estate, &node).await;
    rekey.kill().await;
    let ticket = format!("kith-proposal-{id}.ticket");
    assert_eq!(
        estate.desk.root().join(&ticket).metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    estate.run(&node, &format!("approve {id} shards/shard-3")).await.ok();
    let listed = estate.run(&node, "proposals --json").await.ok().says(&id);
    assert!(!listed.all.contains(estate.desk.read(&ticket).trim()));
    for other in ["issue --out other", "keepers", "adopt", "wrap", "wrap --off"] {
        let refused = estate.run(&node, &format!("{other} --ticket {ticket}")).await;
        refused.exits(2).says("kith custody rekey --ticket");
    }
    estate.run(&node, &format!("rekey --out new --ticket {ticket}")).await.ok();
    assert!(
        estate.desk.root().join("new/shard-3").exists()
            && !estate.desk.root().join(ticket).exists()
    );
}

#[tokio::test]
async fn a_proposal_that_has_ended_takes_no_approval() {
    let (estate, node) = open_estate().await;
    estate.run(&node, "rekey --out new shards/shard-1").await.exits(1).says("Nothing was changed");
    estate.run(&node, "proposals").await.ok().says("There is no proposal");
    let (mut rekey, id) = propose(&estate, &node).await;
    estate.run(&node, &format!("withdraw {id}")).await.ok();
    rekey.ended().await.says("no such proposal");
    estate.run(&node, &format!("approve {id} shards/shard-3")).await.says("no such proposal");
}
