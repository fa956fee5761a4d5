//! Adding to a chain, in the transaction that does the thing.

use std::time::Duration;

use kith_protocol::{DateTime, UserId};

use super::chain::hash_after;
use crate::activity::{Activity, Actor};
use crate::error::Result;
use crate::store::{AuditRow, Db, Head, OrgId};

/// A repeatable activity is only counted, if one of so many entries says the same and is this new.
const RECENT_ENTRIES: u64 = 16;
const RECENT_TIME: Duration = Duration::from_secs(3600);

/// The last entries of a chain, which a new one may repeat.
pub(crate) struct Recent(Vec<AuditRow>);

impl Recent {
    pub(crate) async fn load(db: &Db, chain: OrgId, head: Head) -> Result<Self> {
        let after = head.length.saturating_sub(RECENT_ENTRIES);
        db.entries(chain, after, RECENT_ENTRIES).await.map(Self)
    }

    fn repeated_by(&self, new: &AuditRow) -> Option<&AuditRow> {
        self.0.iter().rfind(|old| {
            new.recorded_on < old.recorded_on + RECENT_TIME
                && old.actor == new.actor
                && old.action == new.action
                && old.detail == new.detail
        })
    }
}

pub(crate) struct NewEntry<'a> {
    pub(crate) by: &'a Actor,
    pub(crate) activity: &'a Activity,
    /// The user whose activity it is.
    pub(crate) account: Option<UserId>,
    pub(crate) now: DateTime,
    /// Given by a handler that has read them already.
    pub(crate) recent: Option<Recent>,
}

pub(crate) async fn append(
    db: &mut Db,
    chain: OrgId,
    head: &mut Head,
    new: NewEntry<'_>,
) -> Result<()> {
    let NewEntry { by, activity, account, now, recent } = new;
    let mut entry = AuditRow {
        number: head.length + 1,
        recorded_on: now,
        actor: by.to_string(),
        action: activity.action().to_owned(),
        detail: activity.detail().to_string(),
        repeats: 0,
        hash: head.hash,
    };
    if activity.is_repeatable() {
        let recent = match recent {
            Some(recent) => recent,
            None => Recent::load(db, chain, *head).await?,
        };
        if let Some(earlier) = recent.repeated_by(&entry) {
            return db.count_repeat(chain, earlier.number).await;
        }
    }
    entry.hash = hash_after(&head.hash, chain, &entry);
    db.insert_entry(chain, &entry, account).await?;
    *head = Head { length: entry.number, hash: entry.hash };
    Ok(())
}
