//! Users, and the certificates of the `common` topic.

use std::time::Duration;

use kith_protocol::data::{CommonCertificate, Profile};
use kith_protocol::{DateTime, Email, HumanHandle, Signed, UserId};

use super::row::{Row, Value};
use super::{Db, OrgId};
use crate::error::{Fault, Result};
use crate::safeguards::{AccountLock, Lingering, UserState};

#[derive(Clone)]
pub(crate) struct User {
    pub(crate) id: UserId,
    pub(crate) handle: HumanHandle,
    pub(crate) profile: Profile,
    pub(crate) created_on: DateTime,
    pub(crate) revoked_on: Option<DateTime>,
    pub(crate) frozen_on: Option<DateTime>,
    /// Their own choice. The policy's may be longer.
    pub(crate) waiting_period: Duration,
    pub(crate) old_period: Lingering,
    pub(crate) lock: Option<AccountLock>,
    pub(crate) probation_until: Option<DateTime>,
}

/// The columns that make a [`User`], from the table `users u`.
macro_rules! user_columns {
    () => {
        "u.id AS user_id, u.email AS user_email, u.label AS user_label, u.profile AS user_profile,
         u.created_on AS user_created_on, u.revoked_on AS user_revoked_on,
         u.frozen_on AS user_frozen_on, u.waiting_period AS user_waiting_period,
         u.old_period AS user_old_period, u.old_period_until AS user_old_period_until,
         u.locked_by AS user_locked_by, u.probation_until AS user_probation_until"
    };
}
pub(super) use user_columns;

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT ", user_columns!(), " FROM users u WHERE u.org = $1 ", $rest)
    };
}

impl User {
    pub(super) fn from_row(row: &Row) -> Result<Self> {
        let label: Vec<u8> = row.get("user_label")?;
        let handle = HumanHandle::new(row.get("user_email")?, &String::from_utf8_lossy(&label));
        Ok(Self {
            id: row.get("user_id")?,
            handle: handle.or(Err(Fault::Damaged("a user's name is invalid")))?,
            profile: row.get("user_profile")?,
            created_on: row.get("user_created_on")?,
            revoked_on: row.get("user_revoked_on")?,
            frozen_on: row.get("user_frozen_on")?,
            waiting_period: row.get("user_waiting_period")?,
            old_period: Lingering {
                period: row.get("user_old_period")?,
                until: row.get("user_old_period_until")?,
            },
            lock: row.get("user_locked_by")?,
            probation_until: row.get("user_probation_until")?,
        })
    }

    pub(crate) fn state(&self) -> UserState {
        UserState {
            id: self.id,
            is_admin: self.is_admin(),
            probation_until: self.probation_until,
            frozen_on: self.frozen_on,
            lock: self.lock,
            period: self.waiting_period,
            old_period: self.old_period,
        }
    }

    pub(crate) fn is_admin(&self) -> bool {
        self.profile == Profile::Admin
    }

    pub(crate) fn is_frozen(&self) -> bool {
        self.frozen_on.is_some()
    }

    pub(crate) fn is_revoked(&self) -> bool {
        self.revoked_on.is_some()
    }
}

impl Db {
    pub(crate) async fn user(&self, org: OrgId, id: UserId) -> Result<Option<User>> {
        self.optional(select!("AND u.id = $2"), &[&org, &id], User::from_row).await
    }

    /// A user whom another row names.
    pub(crate) async fn known_user(&self, org: OrgId, id: UserId) -> Result<User> {
        self.user(org, id).await?.ok_or(Fault::Damaged("a user is missing"))
    }

    pub(crate) async fn active_user_with(&self, org: OrgId, email: &Email) -> Result<Option<User>> {
        self.optional(
            select!("AND u.email = $2 AND u.revoked_on IS NULL"),
            &[&org, email],
            User::from_row,
        )
        .await
    }

    /// Everyone, revoked or not, oldest first.
    pub(crate) async fn users(&self, org: OrgId) -> Result<Vec<User>> {
        self.all(select!("ORDER BY u.created_on"), &[&org], User::from_row).await
    }

    pub(crate) async fn administrators(&self, org: OrgId) -> Result<Vec<User>> {
        self.all(
            select!("AND u.profile = 'ADMIN' AND u.revoked_on IS NULL"),
            &[&org],
            User::from_row,
        )
        .await
    }

    pub(crate) async fn frozen_users(&self, org: OrgId) -> Result<Vec<UserId>> {
        let sql =
            "SELECT id FROM users WHERE org = $1 AND frozen_on IS NOT NULL AND revoked_on IS NULL";
        self.values(sql, &[&org]).await
    }

    pub(crate) async fn count_active_users(&self, org: OrgId) -> Result<u64> {
        self.value("SELECT COUNT(*) FROM users WHERE org = $1 AND revoked_on IS NULL", &[&org])
            .await
    }

    /// Those who are locked or frozen, and not revoked.
    pub(crate) async fn users_without_access(&self, org: OrgId) -> Result<Vec<User>> {
        let sql = select!(
            "AND u.revoked_on IS NULL AND (u.frozen_on IS NOT NULL OR u.locked_by IS NOT NULL)"
        );
        self.all(sql, &[&org], User::from_row).await
    }

    pub(crate) async fn insert_user(&mut self, org: OrgId, user: &User) -> Result<()> {
        let User { id, handle, profile, created_on, probation_until, .. } = user;
        let sql = "INSERT INTO users (org, id, email, label, profile, created_on, probation_until,
                                      waiting_period)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, 0)";
        let label = handle.label().as_bytes();
        self.run(sql, &[&org, id, handle.email(), &label, profile, created_on, probation_until])
            .await
    }

    /// Saves what certificates change.
    pub(crate) async fn save_user(&mut self, org: OrgId, user: &User) -> Result<()> {
        let sql = "UPDATE users SET profile = $3, revoked_on = $4, probation_until = $5
                   WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &user.id, &user.profile, &user.revoked_on, &user.probation_until])
            .await
    }

    pub(super) async fn save_user_state(&mut self, org: OrgId, user: &UserState) -> Result<()> {
        let UserState { id, probation_until, frozen_on, lock, period, old_period: old, .. } = user;
        let sql = "UPDATE users SET probation_until = $3, frozen_on = $4, locked_by = $5,
                       waiting_period = $6, old_period = $7, old_period_until = $8
                   WHERE org = $1 AND id = $2";
        self.run(
            sql,
            &[&org, id, probation_until, frozen_on, lock, period, &old.period, &old.until],
        )
        .await
    }

    /// How far ahead the user's allowance of letters has been spent.
    pub(crate) async fn mailed_until(&self, org: OrgId, id: UserId) -> Result<DateTime> {
        self.value("SELECT mailed_until FROM users WHERE org = $1 AND id = $2", &[&org, &id]).await
    }

    pub(crate) async fn set_mailed_until(
        &mut self,
        org: OrgId,
        id: UserId,
        until: DateTime,
    ) -> Result<()> {
        let sql = "UPDATE users SET mailed_until = $3 WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &id, &until]).await
    }

    /// Appends a certificate, after any that has the same timestamp.
    pub(crate) async fn append_common(
        &mut self,
        org: OrgId,
        timestamp: DateTime,
        certificate: &[u8],
        redacted: Option<&[u8]>,
    ) -> Result<()> {
        let sql = "INSERT INTO common_certificates (org, signed_on, place, certificate, redacted)
                   SELECT $1, $2, COUNT(*), $3, $4 FROM common_certificates
                   WHERE org = $1 AND signed_on = $2";
        self.run(sql, &[&org, &timestamp, &certificate, &Value::Bytes(redacted)]).await
    }

    pub(crate) async fn count_common_certificates(
        &self,
        org: OrgId,
        (after, until): (DateTime, DateTime),
    ) -> Result<u64> {
        let sql = "SELECT COUNT(*) FROM common_certificates
            WHERE org = $1 AND signed_on > $2 AND signed_on <= $3";
        self.value(sql, &[&org, &after, &until]).await
    }

    /// The first `limit`, and the timestamp of the last. A user is never parted from the device
    /// that shares their timestamp, so there may be one more.
    pub(crate) async fn common_certificates(
        &self,
        org: OrgId,
        (after, until): (DateTime, DateTime),
        redacted: bool,
        limit: usize,
    ) -> Result<(Vec<Signed<CommonCertificate>>, Option<DateTime>)> {
        let sql = "SELECT signed_on, CASE WHEN $4 = 1 AND redacted IS NOT NULL
                       THEN redacted ELSE certificate END AS visible
                   FROM common_certificates WHERE org = $1 AND signed_on > $2 AND signed_on <= $3
                   ORDER BY signed_on, place LIMIT $5 + 1";
        let read = |row: &Row| {
            let signed_on: DateTime = row.get("signed_on")?;
            Ok((signed_on, Signed::from(row.get::<Vec<u8>>("visible")?)))
        };
        let mut rows =
            self.all(sql, &[&org, &after, &until, &redacted, &(limit as u64)], read).await?;
        let last = rows.iter().take(limit).next_back().map(|row| row.0);
        rows.retain(|row| Some(row.0) <= last);
        Ok((rows.into_iter().map(|row| row.1).collect(), last))
    }
}
