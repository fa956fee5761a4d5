//! Custody of a Kith server's master key: its shards, who holds them, and the keeper. No SQL.
//!
//! [`registry`] and [`presence`] decide, and do no I/O. [`keeper`] is the network.
//!
//! This crate serves `kith-server` and `kith` alone. Its items are hidden, and are no public API.

#![doc(hidden)]
#![allow(missing_docs, reason = "items are documented where their name does not say it all")]

pub mod delivery;
pub mod keeper;
mod openpgp;
pub mod presence;
pub mod registry;
pub mod reloading;
pub mod residue;

mod dealing;
mod keys;
mod locked;
mod shard;
mod tally;

pub use dealing::{Dealing, Generation, GenerationId, Scheme, combine};
pub use keys::{CheckValue, DataKey, MasterKey};
pub use locked::forbid_core_dumps;
pub use shard::{BadShard, Shard};
pub use tally::Tally;

/// Why something could not be done, in full words, with the next step.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

impl Error {
    fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// Fills `bytes` from the operating system's generator, without which nothing is safe.
fn fill_random(bytes: &mut [u8]) {
    getrandom::fill(bytes).expect("the operating system gives random bytes");
}
