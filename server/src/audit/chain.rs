//! How a chain is hashed, and how its end is written down.

use std::fmt;
use std::str::FromStr;

use data_encoding::HEXLOWER_PERMISSIVE;
use kith_protocol::OrganizationId;
use kith_protocol::crypto::Digest;
use sha2::{Digest as _, Sha256};

use crate::error::{Error, Fault};
use crate::store::{AuditRow, Chain, Head, OrgId};

/// The name of the server's own chain, which no organization can have.
const SERVER: &str = "(server)";

pub(super) fn hash_after(previous: &Digest, chain: OrgId, entry: &AuditRow) -> Digest {
    let mut hash = Sha256::new_with_prefix(b"kith audit 1").chain_update(previous.as_bytes());
    for number in [chain.0, entry.number as i64, entry.recorded_on.micros()] {
        hash.update(number.to_be_bytes());
    }
    for text in [&entry.actor, &entry.action, &entry.detail] {
        hash.update((text.len() as u64).to_be_bytes());
        hash.update(text);
    }
    <[u8; 32]>::from(hash.finalize()).into()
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
    pub(super) chain: String,
    pub(super) head: Head,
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
