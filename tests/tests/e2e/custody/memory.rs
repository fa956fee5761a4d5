//! What a process's memory holds, as root reads it.

use std::collections::BTreeSet;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use data_encoding::{BASE64_NOPAD, HEXLOWER, Specification};
use kith_custody::Shard;
use kith_custody::keeper::Request;
use kith_protocol::commands::{RecoveryReveal, RecoveryRevealReply};
use kith_tests::*;
use parking_lot::Mutex;

use super::keepers::{TWO, ask, held_by};
use super::rekey::open_estate;

/// Each secret's name, with it in one of the encodings that it could be in.
type Needles = Vec<(String, Vec<u8>)>;

fn value_of(shard: &str) -> Vec<u8> {
    let symbols = "0123456789ABCDEFGHJKMNPQRSTVWXYZ".into();
    let base32 = Specification { symbols, ..Specification::new() }.encoding().unwrap();
    let text: String = shard.trim().split('-').skip(4).collect();
    base32.decode(text.as_bytes()).unwrap()[16..48].to_vec()
}

fn encodings(name: &str, secret: &[u8]) -> Needles {
    let halves = secret.chunks(16).map(<[u8]>::to_vec);
    let texts = [HEXLOWER.encode(secret), BASE64_NOPAD.encode(&secret[..30])];
    halves.chain(texts.map(String::into_bytes)).map(|bytes| (name.to_owned(), bytes)).collect()
}

fn needles_of_shard(name: &str, text: &str) -> Needles {
    let end = &text.trim()[text.len() - 45..];
    let mut all = encodings(name, &value_of(text));
    all.extend(
        [end.to_owned(), end.replace('-', "")].map(|text| (name.to_owned(), text.into_bytes())),
    );
    all
}

/// Shards 1 and 2 of a threshold of 2, and the key: the line through them, at 0, in GF(256).
fn operators_secrets(estate: &Estate) -> Needles {
    let [first, second] = [1, 2].map(|index| estate.desk.read(&format!("shards/shard-{index}")));
    let triple = |byte: u8| byte ^ (byte << 1) ^ if byte >= 0x80 { 0x1b } else { 0 };
    let at_zero =
        |(one, two): (u8, u8)| one ^ (0..=255).find(|&slope| triple(slope) == one ^ two).unwrap();
    let key: Vec<_> = value_of(&first).into_iter().zip(value_of(&second)).map(at_zero).collect();
    [
        encodings("key", &key),
        needles_of_shard("shard 1", &first),
        needles_of_shard("shard 2", &second),
    ]
    .concat()
}

async fn keepers_secrets(estate: &Estate) -> Needles {
    let mut all = Vec::new();
    for place in 0..estate.keepers.len() {
        let generation = held_by(estate, place).await[0].id;
        let shard: Shard = ask(estate, place, generation, Request::Fetch).await.shard.unwrap();
        all.extend(needles_of_shard(&format!("keeper {place}"), &shard.to_text()));
    }
    all
}

/// It reads every mapping that can be written, those kept out of core dumps too.
fn found_in(node: &Node, needles: &Needles) -> BTreeSet<String> {
    let folder = format!("/proc/{}", node.process.id());
    let memory = std::fs::File::open(format!("{folder}/mem")).expect("this test needs root");
    let mut starts = vec![false; 1 << 16];
    let start_of = |bytes: &[u8]| usize::from(bytes[0]) << 8 | usize::from(bytes[1]);
    needles.iter().for_each(|(_, needle)| starts[start_of(needle)] = true);
    let mut found = BTreeSet::new();
    for line in std::fs::read_to_string(format!("{folder}/maps")).unwrap().lines() {
        let fields: Vec<_> = line.split([' ', '-']).collect();
        let [from, to] = [0, 1].map(|place| u64::from_str_radix(fields[place], 16).unwrap());
        if !fields[2].starts_with("rw") {
            continue;
        }
        let mut bytes = vec![0; (to - from) as usize];
        // A mapping may have gone since the list was read.
        if memory.read_exact_at(&mut bytes, from).is_err() {
            continue;
        }
        let used =
            bytes.chunks(4096).filter(|page| **page != [0; 4096]).collect::<Vec<_>>().concat();
        for place in
            (0..used.len().saturating_sub(1)).filter(|&place| starts[start_of(&used[place..])])
        {
            let here = needles.iter().filter(|(_, needle)| used[place..].starts_with(needle));
            found.extend(here.map(|(name, _)| name.clone()));
        }
    }
    found
}

async fn expect_gone(node: &Node, needles: &Needles) {
    eventually("the memory to be wiped", async || {
        let found = found_in(node, needles);
        assert!(!node.process.so_far().contains("panicked"));
        found.is_empty()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs root"]
async fn a_seal_leaves_neither_the_key_nor_a_shard_nor_what_was_revealed() {
    let (estate, node) = open_estate().await;
    let revealed = Arc::new(Mutex::new(Vec::new()));
    let seen = revealed.clone();
    let proxy = Proxy::start(&node.url, move |exchange| {
        exchange.edit_reply::<RecoveryReveal>(|reply| {
            if let RecoveryRevealReply::Ok { ciphered_data } = reply {
                *seen.lock() = ciphered_data.to_vec();
            }
        });
    })
    .await;
    let team = Team::start(&proxy.url, &Time::default()).await;
    let [alice, bob, carol, _] = team.protected_cast().await;
    recover(&alice, &[&bob, &carol]).await.unwrap();
    let invitation = bob.invite_recovery(alice.id, false).await.unwrap();
    bob.invitations().await.unwrap();
    let mut needles = operators_secrets(&estate);
    needles.push(("token".into(), invitation.token.expose().to_vec()));
    needles.extend(encodings("ciphered data", &revealed.lock()[64..96]));
    assert!(found_in(&node, &needles).contains("key"));
    estate.run(&node, "seal").await.ok();
    expect_gone(&node, &needles).await;
}

#[tokio::test]
#[ignore = "needs root"]
async fn the_end_of_the_grace_period_leaves_nothing_and_a_keeper_has_no_clear_copy() {
    let mut estate = Estate::with_keepers(3).await;
    estate.init(3, "--shares 2 --threshold 2").await.ok();
    let node = estate.serve("--presence-grace 1s").await;
    node.until("keepers_present", 3).await;
    node.until("state", "available").await;
    estate.run(&node, &format!("verify {TWO}")).await.ok();
    let needles = [operators_secrets(&estate), keepers_secrets(&estate).await].concat();
    assert!(found_in(&node, &needles).contains("key"));
    expect_gone(&estate.keepers[0], &needles).await;
    estate.keepers.truncate(1);
    node.until("state", "sealed").await;
    // A sealed node gathers what it can, and one keeper's shard is no quorum.
    let needles = needles.into_iter().filter(|(name, _)| name != "keeper 0").collect();
    expect_gone(&node, &needles).await;
}
