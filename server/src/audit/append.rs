//! Adding to a chain, in the transaction that does the thing.

use kith_protocol::{DateTime, UserId};

use super::chain::hash_after;
use crate::activity::{Activity, Actor};
use crate::error::Result;
use crate::store::{AuditRow, Db, Head, OrgId};

pub(crate) struct NewEntry<'a> {
    pub(crate) by: &'a Actor,
    pub(crate) activity: &'a Activity,
    /// The user whose activity it is.
    pub(crate) account: Option<UserId>,
    pub(crate) now: DateTime,
}

pub(crate) async fn append(
    db: &mut Db,
    chain: OrgId,
    head: &mut Head,
    new: NewEntry<'_>,
) -> Result<()> {
    let NewEntry { by, activity, account, now } = new;
    let mut entry = AuditRow {
        number: head.length + 1,
        recorded_on: now,
        actor: by.to_string(),
        action: activity.action().to_owned(),
        detail: activity.detail().to_string(),
        repeats: 0,
        hash: head.hash,
    };
    if activity.is_repeatable() && db.fold_entry(chain, &entry).await? {
        return Ok(());
    }
    entry.hash = hash_after(&head.hash, chain, &entry);
    db.insert_entry(chain, &entry, account).await?;
    *head = Head { length: entry.number, hash: entry.hash };
    Ok(())
}
