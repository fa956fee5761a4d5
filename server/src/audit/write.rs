//! Adding to a chain, in the transaction that does the thing.

use std::fmt;
use std::net::IpAddr;

use kith_protocol::DateTime;
use serde_json::Value;

use super::{Entry, Head};
use crate::error::Result;
use crate::store::{Db, Device, InvitationId, ServerTx, Tx};

/// Who did something.
#[derive(Clone, Copy)]
pub(crate) enum Actor<'a> {
    Device(&'a Device),
    /// The holder of an invitation's link.
    Claimer(InvitationId),
    /// The holder of the admin token.
    AdminToken(IpAddr),
    /// Somebody with no credential, or with a wrong one.
    Anonymous(IpAddr),
    /// Whoever has shown the shard with this index.
    Operator(kith_protocol::Count, IpAddr),
    /// Somebody who runs `kith` on the database itself.
    Local,
    /// The server, of its own accord.
    Server,
}

impl fmt::Display for Actor<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(device) => {
                write!(f, "{} on device {}", device.user.handle.email(), device.id)
            }
            Self::Server => f.write_str("server"),
            Self::Local => f.write_str("local operator"),
            Self::Operator(index, address) => write!(f, "holder of shard {index} from {address}"),
            Self::Claimer(invitation) => write!(f, "claimer of invitation {invitation}"),
            Self::AdminToken(address) => write!(f, "admin token from {address}"),
            Self::Anonymous(address) => write!(f, "anonymous from {address}"),
        }
    }
}

/// An entry before it has its place.
#[derive(Debug, Clone)]
pub(crate) struct Act {
    actor: String,
    action: &'static str,
    detail: Value,
    folds: bool,
}

impl Actor<'_> {
    pub(crate) fn did(self, action: &'static str, detail: Value) -> Act {
        Act { actor: self.to_string(), action, detail, folds: false }
    }

    /// For refusals and reads, which change nothing and may be repeated without end.
    pub(crate) fn tried(self, action: &'static str, detail: Value) -> Act {
        Act { folds: true, ..self.did(action, detail) }
    }
}

async fn append(db: &mut Db, chain: i64, head: &mut Head, now: DateTime, act: Act) -> Result<()> {
    let mut entry = Entry {
        number: head.length + 1,
        recorded_on: now,
        actor: act.actor,
        action: act.action.to_owned(),
        detail: act.detail.to_string(),
        repeats: 0,
        hash: head.hash,
    };
    if act.folds && db.fold_entry(chain, &entry).await? {
        return Ok(());
    }
    entry.hash = entry.hash_after(&head.hash, chain);
    db.insert_entry(chain, &entry).await?;
    *head = Head { length: entry.number, hash: entry.hash };
    Ok(())
}

impl Tx<'_> {
    pub(crate) async fn record(&mut self, act: Act) -> Result<()> {
        append(self.db, self.org.id, &mut self.org.audit, self.now, act).await
    }
}

impl ServerTx<'_> {
    pub(crate) async fn record(&mut self, act: Act) -> Result<()> {
        append(self.db, 0, &mut self.audit, self.now, act).await
    }
}
