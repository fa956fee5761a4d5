use std::time::Duration;

use kith_custody::keeper::{Channel, Identity, Request, ShardMemory, issue, new_authority};
use kith_custody::{GenerationId, MasterKey, Scheme};
use kith_protocol::DateTime;

use crate::{count, dealing, key};

const NOW: DateTime = DateTime::from_micros(1_800_000_000_000_000);

/// Once loaded, it outlives its files.
fn identity(path: &str) -> Identity {
    let folder = tempfile::tempdir().unwrap();
    let (bundle, authority) = new_authority(NOW).unwrap();
    for (name, content) in issue(path, (&bundle, &authority), 0, NOW).unwrap() {
        std::fs::write(folder.path().join(name), content.as_bytes()).unwrap();
    }
    let folder = folder.path();
    if path == "server" { Identity::of_server(folder) } else { Identity::of_keeper(folder) }
        .unwrap()
}

#[test]
fn a_message_is_good_once_on_one_connection_and_for_30_seconds() {
    let server = identity("server");
    let keeper = identity("keeper/1");
    let connect = |binding| {
        (
            Channel::between(&server, &keeper, binding).unwrap(),
            Channel::between(&keeper, &server, binding).unwrap(),
        )
    };
    let send = |from: &mut Channel| from.seal(GenerationId([1; 16]), &Request::Fetch, NOW).unwrap();
    let verdict = |to: &mut Channel, bytes: &[u8], now| {
        to.open::<Request>(bytes, now).map_or_else(|error| error.0, |_| "good".into())
    };
    let (mut from, mut to) = connect([1; 32]);
    let first = send(&mut from);
    let second = send(&mut from);
    for late in [NOW + Duration::from_secs(31), NOW - Duration::from_secs(31)] {
        assert!(verdict(&mut to, &second, late).contains("30 s"));
    }
    assert_eq!(verdict(&mut to, &second, NOW + Duration::from_secs(30)), "good");
    assert!([&first, &second].iter().all(|old| verdict(&mut to, old, NOW).contains("replayed")));
    assert!(verdict(&mut from, &second, NOW).contains("signature"), "reflected");

    let (mut from, mut restarted) = connect([2; 32]);
    assert!(verdict(&mut restarted, &first, NOW).contains("another connection"));
    assert_eq!(verdict(&mut restarted, &send(&mut from), NOW), "good");
    assert!(Channel::between(&keeper, &identity("keeper/2"), [0; 32]).is_err());
}

#[test]
fn a_keeper_never_overwrites_a_shard() {
    let dealing = dealing(1, Scheme::Gf256, 2, 3);
    let mut memory = ShardMemory::default();
    let shard = dealing.shard(&key(), count(1));
    assert!(memory.store(&shard) && memory.store(&shard));
    assert!(
        !memory.store(&dealing.shard(&MasterKey::generate(), count(1)))
            && !memory.store(&dealing.shard(&key(), count(2)))
    );
    assert_eq!(memory.fetch(dealing.id).unwrap().digest(), shard.digest());
}
