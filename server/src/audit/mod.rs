//! The audit log: one hash chain for each organization, and one for the server.
//!
//! Chains are unkeyed, so that a sealed server can write to them. Whoever can edit the database can
//! therefore rewrite one whole; a head saved elsewhere proves the log up to that point.

mod read;
mod write;

use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER_PERMISSIVE;
use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, OrganizationId};
pub use read::{Filter, Log, Verdict};
use sha2::{Digest as _, Sha256};
pub(crate) use write::{Act, Actor};

use crate::Error;
use crate::error::Fault;

/// The name of the server's own chain, which no organization can have.
const SERVER: &str = "(server)";

/// One thing that happened.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Entry {
    /// Its place in the chain, from 1.
    pub number: u64,
    /// When.
    pub recorded_on: DateTime,
    /// Who.
    pub actor: String,
    /// What, such as `setup.create`.
    pub action: String,
    /// A JSON object. It never holds a secret.
    pub detail: String,
    /// How many more times it happened within the hour. The hash does not cover this.
    pub repeats: u64,
    /// The hash of this entry and of all before it.
    pub hash: Digest,
}

impl Entry {
    fn hash_after(&self, previous: &Digest, chain: i64) -> Digest {
        let mut hash = Sha256::new_with_prefix(b"kith audit 1").chain_update(previous.as_bytes());
        for number in [chain, self.number as i64, self.recorded_on.micros()] {
            hash.update(number.to_be_bytes());
        }
        for text in [&self.actor, &self.action, &self.detail] {
            hash.update((text.len() as u64).to_be_bytes());
            hash.update(text);
        }
        <[u8; 32]>::from(hash.finalize()).into()
    }
}

/// The end of a chain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Head {
    pub(crate) length: u64,
    pub(crate) hash: Digest,
}

impl Head {
    pub(crate) fn empty() -> Self {
        Self { length: 0, hash: [0; 32].into() }
    }
}

pub(crate) struct Chain {
    pub(crate) id: i64,
    pub(crate) organization: Option<OrganizationId>,
    pub(crate) head: Head,
}

impl Chain {
    pub(crate) fn name(&self) -> &str {
        self.organization.as_ref().map_or(SERVER, OrganizationId::as_str)
    }

    pub(crate) fn saved_head(&self) -> SavedHead {
        SavedHead { chain: self.name().to_owned(), head: self.head }
    }
}

/// The end of a chain at some moment, as one line of text to keep elsewhere.
#[derive(Debug, Clone)]
pub struct SavedHead {
    chain: String,
    head: Head,
}

impl fmt::Display for SavedHead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "audit-head {} {} {}", self.chain, self.head.length, self.head.hash)
    }
}

impl FromStr for SavedHead {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self, Error> {
        let parse = || {
            let [word, chain, length, hash] = line.split_whitespace().collect::<Vec<_>>()[..]
            else {
                return None;
            };
            let hash =
                <[u8; 32]>::try_from(HEXLOWER_PERMISSIVE.decode(hash.as_bytes()).ok()?).ok()?;
            let head = Head { length: length.parse().ok()?, hash: hash.into() };
            word.eq_ignore_ascii_case("audit-head").then(|| Self { chain: chain.to_owned(), head })
        };
        Ok(parse().ok_or(Fault::unusable("a head is written `audit-head CHAIN LENGTH HASH`"))?)
    }
}
