//! What each release has stored still opens. The folders under `fixtures/` never change.

use std::path::{Path, PathBuf};

use kith_protocol::address::Link;
use kith_tests::*;

fn releases() -> Vec<PathBuf> {
    let all: Vec<_> = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("fixtures")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!all.is_empty());
    all
}

/// Alice's claim holds Bob's two shares. Carol, on her old device with its history, gives the
/// third.
async fn finish_the_recovery(frozen: &Path, place: &Place, node: &Node) {
    let alice = Desk::empty();
    let carol = Desk::empty().with("KITH_SERVER", &node.url);
    copy_folder(&frozen.join("claimer"), &alice.home());
    copy_folder(&frozen.join("carol"), &carol.home());
    let old: Link = std::fs::read_to_string(frozen.join("link")).unwrap().parse().unwrap();
    let mut claimer = alice.start(&format!(
        "claim {}",
        Link::new(node.url.clone(), old.organization, old.action).to_parsec_url()
    ));
    claimer.expect("You have 2 of 3 shares").await;
    let mut greeter = carol.start("greet");
    claimer.compare_codes(&mut greeter).await;
    greeter.finish().await.ok();
    claimer.finish().await.ok();
    assert_eq!(alice.run("secret get disk").await.ok().line(), "frozen");
    assert_eq!(alice.run("policy show --json").await.json()["min_threshold"], 2);
    Desk::operator(place, None)
        .run(&format!("audit verify --heads {}", frozen.join("heads").display()))
        .await
        .ok();
    let log = Desk::operator(place, None).run("audit list").await.ok().stdout;
    assert!(log.contains("set up a recovery that takes 3 shares") && !log.contains('{'), "{log}");
}

#[tokio::test]
async fn a_frozen_database_opens_with_its_shards() {
    for frozen in releases() {
        let place = Place::sqlite();
        let desk = Desk::empty();
        copy_folder(&frozen, &place.data());
        copy_folder(&frozen.join("shards"), desk.root());
        let node = Node::start(&place, "").await;
        desk.run(&format!("custody unseal shard-1 shard-2 --server {}", node.url)).await.ok();
        finish_the_recovery(&frozen, &place, &node).await;
    }
}

#[tokio::test]
async fn a_frozen_backup_opens_with_its_key_file() {
    for frozen in releases() {
        let place = Place::new().await;
        Desk::operator(&place, None)
            .run(&format!("restore {}", frozen.join("backup").display()))
            .await
            .ok();
        std::fs::copy(frozen.join("shards/old-master.key"), place.path("data/master.key")).unwrap();
        finish_the_recovery(&frozen, &place, &Node::start(&place, "").await).await;
    }
}
