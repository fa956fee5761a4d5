//! The master key in shards.

mod changes;
mod delivery;
mod identities;
mod keepers;
mod rekey;
mod unseal;
