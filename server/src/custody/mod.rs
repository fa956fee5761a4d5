//! Custody of the master key: a file, or shards with operators and keepers.
//!
//! `kith-custody` decides; this module does its I/O. What is public here serves the `kith` command
//! alone, and is no public API.
#![allow(missing_docs, reason = "items are documented where their name does not say it all")]

mod copies;
mod init;
mod journal;
mod keepers;
mod key_file;
mod node;
mod operators;
mod proposals;
mod record;
mod refresh;
mod rotation;
mod status;

pub use copies::Copies;
pub use init::{Init, Plan};
pub use status::{Dealt, Details, KeeperStatus, Pending, Status};

pub use crate::store::ShardCopy;

pub(crate) use copies::{copies, keep_copies};
pub(crate) use journal::write_journal;
pub(crate) use keepers::check_keepers;
pub(crate) use node::{Custodian, start, sync};
pub(crate) use operators::{confirm, seal, unseal, verify};
pub(crate) use proposals::{Wish, apply, approve, describe, propose};
pub(crate) use refresh::refresh;
pub(crate) use status::{STATES, status};

fn refused(message: impl Into<String>) -> crate::error::Fault {
    crate::error::Refusal::Custody(message.into()).into()
}
