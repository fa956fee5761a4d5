use std::time::Duration;

use itertools::Itertools;
use kith_custody::registry::Registry;
use kith_custody::{BadShard, Dealing, MasterKey, Scheme, Shard, Tally, combine};
use kith_protocol::DateTime;

use crate::{count, dealing, key};

/// Shards 1, 2 and 5 in each scheme, computed from the format's description by another program.
const GOLDEN: &str = include_str!("../fixtures/shards-1.txt");

#[test]
fn shards_are_a_fixed_function_of_key_and_generation() {
    for (scheme, lines) in Scheme::ALL.iter().zip(&GOLDEN.lines().chunks(3)) {
        let dealing = dealing(u128::from_be_bytes([0xA5; 16]), *scheme, 3, 5);
        let lines = lines.collect_vec();
        assert_eq!(
            [1, 2, 5].map(|index| dealing.shard(&key(), count(index)).to_text().to_string()),
            lines[..]
        );
        let shards = lines.iter().map(|line| line.parse().unwrap()).collect::<Vec<Shard>>();
        assert!(combine(&shards, key().check_value()).is_some());
    }
}

#[test]
fn exactly_the_subsets_that_reach_the_threshold_rebuild_the_key() {
    for (&scheme, threshold) in Scheme::ALL.iter().cartesian_product(2..=5) {
        let (generation, shards) =
            dealing(7, scheme, threshold, 5).deal(&key(), DateTime::default()).unwrap();
        assert!(shards.iter().all(|shard| generation.has(shard)));
        for subset in shards.iter().powerset() {
            assert_eq!(
                combine(subset.iter().copied(), generation.check_value()).is_some(),
                subset.len() >= threshold
            );
        }
    }
}

#[test]
fn the_bounds_are_2_and_255() {
    for (threshold, shards, fits) in [(1, 3, false), (4, 3, false), (2, 2, true), (255, 255, true)]
    {
        assert_eq!(Dealing::new(Scheme::Gf256, count(threshold), count(shards)).is_ok(), fits);
    }
    let widest = dealing(1, Scheme::Gf256, 2, 255);
    assert!(
        combine(&[1, 255].map(|index| widest.shard(&key(), count(index))), key().check_value())
            .is_some()
    );
}

#[test]
fn one_shard_takes_every_value_equally_often() {
    let key = key();
    let mut seen = [0f64; 32];
    for id in 0..400 {
        // These groups spell the value alone.
        let text = dealing(id, Scheme::Gf256, 2, 2).shard(&key, count(1)).to_text();
        for symbol in text.split('-').skip(11).take(12).flat_map(str::chars) {
            seen["0123456789ABCDEFGHJKMNPQRSTVWXYZ".find(symbol).unwrap()] += 1.0;
        }
    }
    let chi_square: f64 = seen.iter().map(|seen| (seen - 600.0).powi(2) / 600.0).sum();
    assert!(chi_square < 70.0, "{chi_square}, where 31 is fair");
}

#[test]
fn every_slip_of_one_character_is_caught() {
    let line = GOLDEN.lines().next().unwrap();
    for place in (6..line.len()).filter(|&place| &line[place..=place] != "-") {
        for slip in ["", "7", "X", "é"].into_iter().filter(|slip| *slip != &line[place..=place]) {
            assert_eq!(
                format!("{}{slip}{}", &line[..place], &line[place + 1..]).parse::<Shard>().err(),
                Some(BadShard::Typo)
            );
        }
    }
    let copied = line.to_lowercase().replace('-', " \r\n").replace('0', "o").replace('1', "l");
    assert_eq!(*copied.parse::<Shard>().unwrap().to_text(), line);
    assert_eq!(line.replace("KITH1", "KITH2").parse::<Shard>().err(), Some(BadShard::Newer));
    assert!(!format!("{:?}", line.parse::<Shard>()).contains(&line[60..69]));
}

#[test]
fn a_registry_is_believed_only_under_its_key() {
    let (mut generation, shards) =
        dealing(1, Scheme::P256, 2, 3).deal(&key(), DateTime::default()).unwrap();
    let cell = Registry::new(Some(generation.clone()), None, None).to_cell(&MasterKey::generate());
    assert!(
        Registry::from_cell(&cell, None).is_some()
            && Registry::from_cell(&cell, Some(&key())).is_none()
    );
    generation.commitments.reverse();
    assert!(!generation.has(&shards[1]));
    generation.commitments.clear();
    assert!(!generation.has(&shards[1]));
}

#[test]
fn idle_progress_is_wiped() {
    let dealing = dealing(1, Scheme::Gf256, 3, 5);
    let mut tally = Tally::default();
    let minute = Duration::from_secs(60);
    tally.add(dealing.shard(&key(), count(1)), minute).unwrap();
    assert_eq!(
        tally.add(dealing.shard(&key(), count(1)), 2 * minute).err(),
        Some(BadShard::Repeat)
    );
    assert!(!tally.expire(30 * minute, 30 * minute) && tally.expire(31 * minute, 30 * minute));
    assert_eq!(tally.progress(dealing.id), 0);
}
