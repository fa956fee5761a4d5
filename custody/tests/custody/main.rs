//! Shards, keepers' messages and the presence state machine, with no network.
#![allow(clippy::unwrap_used)]

mod identities;
mod messages;
mod presence;
mod shards;

use kith_custody::{Dealing, GenerationId, MasterKey, Scheme};
use kith_protocol::Count;

fn count(number: usize) -> Count {
    Count::new(number as u8).unwrap()
}

/// The bytes 1 to 32.
fn key() -> MasterKey {
    let hex: String = (1..=32).map(|byte| format!("{byte:02x}")).collect();
    MasterKey::from_text(&format!("kith-master-key-1:{hex}")).unwrap()
}

fn dealing(id: u128, scheme: Scheme, threshold: usize, shards: usize) -> Dealing {
    Dealing {
        id: GenerationId(id.to_be_bytes()),
        scheme,
        threshold: count(threshold),
        shards: count(shards),
    }
}
