//! Custody of the master key: a file, or shards with operators and keepers.
//!
//! `kith-custody` decides; this module does its I/O. What is public here serves the `kith` command
//! alone, and is no public API.
#![allow(missing_docs, reason = "items are documented where their name does not say it all")]

mod apply;
mod change;
mod command;
mod contact;
mod copies;
mod custodian;
mod dealing;
mod expiry;
mod init;
mod jobs;
mod journal;
mod keepers;
mod key_file;
mod node;
mod operators;
mod ownership;
mod proposals;
mod record;
mod refresh;
mod replies;
mod rotation;
mod status;
mod wrap;

pub use copies::Copies;
pub use init::{Init, Plan};
pub use proposals::{ChangeRequest, SplitRequest};
pub use replies::*;

pub use crate::store::ShardCopy;

pub(crate) use apply::apply;
pub(crate) use copies::{copies, keep_copies};
pub(crate) use custodian::{Custodian, Startup};
pub(crate) use jobs::start;
pub(crate) use operators::{confirm, seal, unseal, verify};
pub(crate) use proposals::{approve, describe, list, propose, withdraw};
pub(crate) use refresh::refresh;
pub(crate) use status::{check_keepers, status};
