//! The rows of the audit log.

use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, DeviceId, OrganizationId, UserId};

use super::ids::OrgId;
use super::row::Row;
use super::sql::Db;
use crate::error::Result;

/// In place of an account, for an entry that is the activity of every user.
pub(crate) const EVERYONE: [u8; 16] = [0; 16];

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

    pub(super) fn from_row(row: &Row) -> Result<Self> {
        Ok(Self { length: row.get("audit_length")?, hash: row.get("audit_hash")? })
    }
}

pub(crate) struct Chain {
    pub(crate) id: OrgId,
    /// `None` for the server's own.
    pub(crate) organization: Option<OrganizationId>,
    pub(crate) head: Head,
}

pub(crate) struct AuditRow {
    pub(crate) number: u64,
    pub(crate) recorded_on: DateTime,
    pub(crate) actor: String,
    pub(crate) action: String,
    pub(crate) detail: String,
    pub(crate) repeats: u64,
    pub(crate) hash: Digest,
}

impl AuditRow {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            number: row.get("number")?,
            recorded_on: row.get("recorded_on")?,
            actor: row.get("actor")?,
            action: row.get("action")?,
            detail: row.get("detail")?,
            repeats: row.get("repeats")?,
            hash: row.get("hash")?,
        })
    }
}

impl Db {
    /// `account` is the user whose activity it is.
    pub(crate) async fn insert_entry(
        &mut self,
        chain: OrgId,
        entry: &AuditRow,
        account: Option<UserId>,
    ) -> Result<()> {
        let AuditRow { number, recorded_on, actor, action, detail, hash, .. } = entry;
        let sql = "INSERT INTO audit (chain, number, recorded_on, actor, action, detail, repeats,
                                      hash, account)
                   VALUES ($1, $2, $3, $4, $5, $6, 0, $7, $8)";
        self.run(sql, &[&chain, number, recorded_on, actor, action, detail, hash, &account]).await
    }

    /// Up to `limit` of an account's entries, newest first, with numbers inside `numbers`. Those
    /// of the device `except` are left out.
    pub(crate) async fn activity(
        &self,
        chain: OrgId,
        account: UserId,
        numbers: std::ops::Range<u64>,
        except: Option<DeviceId>,
        limit: u64,
    ) -> Result<Vec<AuditRow>> {
        let sql = "SELECT * FROM audit
                   WHERE chain = $1 AND account IS NOT NULL AND account IN ($2, $3)
                   AND number >= $4 AND number < $5 AND actor NOT LIKE $6
                   ORDER BY number DESC LIMIT $7";
        let everyone = UserId::from(EVERYONE);
        let own = except.map(actors_on).unwrap_or_default();
        self.all(
            sql,
            &[&chain, &account, &everyone, &numbers.start, &numbers.end, &own, &limit],
            AuditRow::from_row,
        )
        .await
    }

    /// How many of an account's entries follow number `after`, and are not those of one device.
    pub(crate) async fn count_activity(
        &self,
        chain: OrgId,
        account: UserId,
        after: u64,
        except: DeviceId,
    ) -> Result<u64> {
        let sql = "SELECT COUNT(*) FROM audit
                   WHERE chain = $1 AND account IS NOT NULL AND account IN ($2, $3)
                   AND number > $4 AND actor NOT LIKE $5";
        let everyone = UserId::from(EVERYONE);
        self.value(sql, &[&chain, &account, &everyone, &after, &actors_on(except)]).await
    }

    pub(crate) async fn count_repeat(&mut self, chain: OrgId, number: u64) -> Result<()> {
        let sql = "UPDATE audit SET repeats = repeats + 1 WHERE chain = $1 AND number = $2";
        self.run(sql, &[&chain, &number]).await
    }

    /// The server's chain, then each organization's.
    pub(crate) async fn chains(&self) -> Result<Vec<Chain>> {
        let sql = "SELECT CAST(0 AS BIGINT) AS id, NULL AS name, audit_length, audit_hash
            FROM server
            UNION ALL SELECT id, name, audit_length, audit_hash FROM organizations ORDER BY id";
        let read = |row: &Row| {
            Ok(Chain {
                id: row.get("id")?,
                organization: row.get("name")?,
                head: Head::from_row(row)?,
            })
        };
        self.all(sql, &[], read).await
    }

    /// Up to `limit` entries that follow number `after`.
    pub(crate) async fn entries(
        &self,
        chain: OrgId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<AuditRow>> {
        let sql = "SELECT number, recorded_on, actor, action, detail, repeats, hash FROM audit
            WHERE chain = $1 AND number > $2 ORDER BY number LIMIT $3";
        self.all(sql, &[&chain, &after, &limit], AuditRow::from_row).await
    }
}

/// The pattern of the actors that are one device.
fn actors_on(device: DeviceId) -> String {
    format!("% on device {device}")
}
