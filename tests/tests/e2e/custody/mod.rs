//! The master key in shards.

mod changes;
mod copies;
mod delivery;
mod identities;
mod keepers;
mod memory;
mod openpgp;
mod proposals;
mod rekey;
mod unseal;
mod wrap;

pub(crate) use keepers::held_by;
