//! `init`, `unseal`, `verify` and `seal`.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use kith_custody::{MasterKey, Shard};
use kith_protocol::commands::InviteList;
use kith_protocol::data::SecretValue;
use kith_tests::*;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::at_rest::holds;

#[tokio::test]
async fn a_recovery_set_up_before_init_finishes_after_a_restart_and_an_unseal() {
    let estate = Estate::with_keepers(0).await;
    let mut node = estate.serve("--log-level debug").await;
    let [alice, bob, carol, _] = node.team().await.protected_cast().await;
    alice.put_secret("disk", SecretValue::new(b"key"), false).await.unwrap();
    let (invitation, claim) = invite(&bob, &alice).await.unwrap();
    shares_of(&claim, &bob, &invitation.token).await.unwrap();
    estate.run(&node, "seal").await.exits(1).says("in a file");
    estate.init(0, "").await.exits(1).says("stop");
    node.stop().await;

    let old_key = std::fs::read_to_string(estate.place.path("data/master.key")).unwrap();
    estate.init(0, "").await.ok().says("Any 3 of the 5").says("it alone opens earlier backups");
    assert_eq!(estate.desk.read("shards/old-master.key"), old_key);
    assert!(!estate.place.data().join("master.key").exists());
    assert_eq!(
        estate.desk.root().join("shards/shard-5").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    estate.init(0, "--out again").await.exits(1).says("in shards already");

    node.restart().await;
    assert_says(failure(alice.sync().await), "is sealed");
    assert_eq!(
        (node.get("healthz").await.0, node.get("readyz").await),
        (200, (503, r#"{"detail":"Sealed"}"#.into()))
    );
    estate.run(&node, "unseal shards/shard-5").await.ok().says("1 of 3");
    estate
        .desk
        .answer(
            &format!("custody unseal --server {} -", node.url),
            &estate.desk.read("shards/shard-2"),
        )
        .await
        .ok()
        .says("2 of 3");
    assert_eq!(
        node.get("custody/status").await.1,
        r#"{"state":"sealed","threshold":3,"progress":2}"#
    );
    estate
        .run(&node, "unseal shards/shard-3 shards/shard-1")
        .await
        .ok()
        .says("is unsealed")
        .says("was not needed");
    recover(&alice, &[&bob, &carol]).await.unwrap();
    assert_eq!(alice.secret("disk").await.unwrap().value.expose(), b"key");

    let mut stream = alice.raw.events().await;
    estate.run(&node, "seal").await.ok();
    while stream.next().await.is_some() {}
    assert_eq!(bob.raw.try_call(&InviteList {}).await, Err(503));
    estate
        .audited(
            "shares_generated keys_rotated share_received mek_reconstructed seal mek_destroyed",
        )
        .await;

    let shards: Vec<Shard> = (1..=5)
        .map(|index| estate.desk.read(&format!("shards/shard-{index}")).parse().unwrap())
        .collect();
    let check = kith_custody::CheckValue(MasterKey::from_text(&old_key).unwrap().check_value().0);
    assert!(kith_custody::combine(&shards, check).is_none(), "the key is a new one");
    let stolen = [node.stop().await.all.into_bytes(), estate.place.stored_bytes().await].concat();
    assert!(
        shards.iter().all(|shard| !holds(&stolen, &shard.to_text().as_bytes()[60..90]))
            && !holds(&stolen, old_key.trim().as_bytes())
    );
    estate.desk.run("audit verify").await.ok();
}

#[tokio::test]
async fn every_subset_opens_if_and_only_if_it_is_a_quorum() {
    for scheme in ["gf256", "P256"] {
        let estate = Estate::with_keepers(0).await;
        estate.init(0, &format!("--shares 4 --threshold 3 --scheme {scheme}")).await.ok();
        let node = estate.serve("").await;
        for bits in 1..16u8 {
            let files: String = (0..4)
                .filter(|bit| bits >> bit & 1 == 1)
                .map(|bit| format!(" shards/shard-{}", bit + 1))
                .collect();
            estate.run(&node, &format!("unseal{files}")).await.ok();
            assert_eq!(
                node.get("readyz").await.0 == 200,
                bits.count_ones() >= 3,
                "{scheme}{files}"
            );
            estate.run(&node, "seal").await.ok();
        }
    }
}

#[tokio::test]
async fn each_bad_shard_has_its_own_message_and_spoils_nothing() {
    let estate = Estate::with_keepers(0).await;
    let other = Estate::with_keepers(0).await;
    tokio::join!(async { estate.init(0, "").await.ok() }, async { other.init(0, "").await.ok() });
    let node = estate.serve("").await;
    let [first, second, third] =
        [1, 2, 3].map(|index| estate.desk.read(&format!("shards/shard-{index}")));
    estate.run(&node, "unseal shards/shard-1").await.ok();
    let forged = second
        .parse::<Shard>()
        .map(|shard| shard.dealing.shard(&MasterKey::generate(), shard.index))
        .unwrap();
    for (text, message) in [
        (first, "given already"),
        (second.replace("G002", "G004"), "has a typo"),
        (second[..100].to_owned(), "cut short"),
        (format!("KITH1-G002-003-005{}", "-0000".repeat(22)), "all zeros"),
        (other.desk.read("shards/shard-2"), "another server"),
        (forged.to_text().to_string(), "not one that was dealt"),
        ("-----BEGIN PGP MESSAGE-----".into(), "still encrypted"),
        (String::new(), "not a shard"),
    ] {
        estate.desk.write("given", text);
        estate.run(&node, "unseal given").await.exits(2).says(message);
    }
    estate.run(&node, "verify shards/shard-2").await.ok().says("Shard 2 is good");
    estate.run(&node, &format!("unseal {second}")).await.exits(2).says("arguments");
    assert_eq!(node.custody().await["progress"], 1);
    estate.audited("share_checksum_invalid share_refused share_verified").await;

    let utf16 = format!("\u{feff}{}\r\n{}\r\n", &second[..70], &second[70..])
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    estate.desk.write("second", utf16);
    estate.desk.write("third", format!("\u{feff}  {}", third.to_lowercase()));
    estate.run(&node, "unseal second third").await.ok().says("is unsealed");
}

#[tokio::test]
async fn idle_progress_is_wiped_and_no_shard_crosses_plain_http() {
    let estate = Estate::with_keepers(0).await;
    estate.init(0, "").await.ok();
    estate
        .desk
        .run("custody unseal --server http://kith.invalid shards/shard-1")
        .await
        .exits(2)
        .says("nothing was sent");
    let site = Site::at(estate.place, |config| {
        config.trusted_proxies = vec!["127.0.0.1/32".parse().unwrap()]
    })
    .await;
    let body = json!({ "shard": estate.desk.read("shards/shard-1") });
    let send = async |scheme: &str| {
        let request = http()
            .post(format!("{}custody/unseal", site.url))
            .header("X-Forwarded-For", "192.0.2.7")
            .header("X-Forwarded-Proto", scheme);
        request.json(&body).send().await.unwrap().text().await.unwrap()
    };
    assert_says(send("http").await, "plain HTTP");
    assert_says(send("https").await, r#""progress":1"#);
    site.time.skip(Duration::from_secs(1800));
    eventually("the wipe", async || {
        site.place.sql("SELECT COUNT(*) FROM audit WHERE action = 'custody.progress_wiped'").await
            == [1]
    })
    .await;
    assert_says(send("https").await, r#""progress":1"#);
}

#[tokio::test]
async fn a_registry_written_by_whoever_holds_the_database_is_not_obeyed() {
    let estate = Estate::with_keepers(0).await;
    estate.init(0, "").await.ok();
    let node = estate.serve("").await;
    estate.run(&node, "unseal shards/shard-1 shards/shard-2 shards/shard-3").await.ok();
    estate.place.sql("UPDATE server SET custody = NULL").await;
    node.until("state", "sealed").await;
}

#[tokio::test]
async fn init_killed_after_any_step_leaves_one_thing_that_opens() {
    for step in ["shard-1", "shard-2", "The keepers hold", "is now split"] {
        let estate = Estate::with_keepers(2).await;
        let mut node = estate.serve("").await;
        let [alice, bob, carol, _] = node.team().await.protected_cast().await;
        node.stop().await;
        let [first, second] = [0, 1].map(|place| &estate.keepers[place].url);
        let mut init = estate.desk.start(&format!(
            "custody init --shares 2 --threshold 2 {} --keeper {first} {second}",
            estate.identity()
        ));
        init.expect(step).await;
        init.kill().await;
        node.restart().await;
        // With no help, either the key file or the keepers open it.
        node.until("state", "available").await;
        if node.custody().await["threshold"] == 2 {
            estate.run(&node, "verify shards/shard-1 shards/shard-2").await.ok();
        }
        recover(&alice, &[&bob, &carol]).await.unwrap();
    }
}

#[tokio::test]
async fn init_that_stops_on_either_side_of_its_commit_loses_nothing() {
    let estate = Estate::with_keepers(0).await;
    let mut node = estate.serve("").await;
    let alice = node.team().await.admin;
    node.stop().await;
    std::fs::create_dir(estate.desk.root().join("blocked")).unwrap();
    estate.desk.write("blocked/old-master.key", "");
    estate.init(0, "--out blocked").await.exits(2).says("Nothing was changed");
    node.restart().await;
    alice.sync().await.unwrap();
    node.stop().await;

    estate.init(0, "").await.ok();
    estate.place.write("data/master.key", estate.desk.read("shards/old-master.key"));
    node.restart().await;
    estate.run(&node, "unseal shards/shard-1 shards/shard-2 shards/shard-3").await.ok();
    alice.sync().await.unwrap();
    node.stop().await.says("move it off this machine");
}

#[tokio::test]
async fn a_seal_closes_used_connections_and_answers_those_that_have_just_come() {
    const PROBE: &[u8] = b"GET /healthz HTTP/1.1\r\nHost: kith\r\n\r\n";
    let (estate, node) = super::rekey::open_estate().await;
    let mut new = TcpStream::connect(node.url.authority()).await.unwrap();
    let mut used = TcpStream::connect(node.url.authority()).await.unwrap();
    let mut status_line = [0; 12];
    used.write_all(PROBE).await.unwrap();
    used.read_exact(&mut status_line).await.unwrap();

    estate.run(&node, "seal").await.ok();
    in_time("the end of a connection", used.read_to_end(&mut Vec::new())).await.unwrap();
    new.write_all(PROBE).await.unwrap();
    new.read_exact(&mut status_line).await.unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 200");
}
