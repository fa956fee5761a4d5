//! Setups, their shares, and the certificates of the `shamir_recovery` topic.

use kith_protocol::crypto::Digest;
use kith_protocol::data::{
    Absence, BriefCertificate, Health, Holding, RecoveryCertificate, ShareReceipt,
};
use kith_protocol::{Count, DateTime, Signed, UserId};

use super::row::{Params, Row};
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::Result;
use crate::safeguards::{Exposure, LiveSetup, ShareState};

#[derive(Clone)]
pub(crate) struct Setup {
    /// The brief's timestamp.
    pub(crate) id: DateTime,
    pub(crate) owner: UserId,
    pub(crate) threshold: Count,
    pub(crate) deleted: bool,
    pub(crate) told: Told,
    pub(crate) recipients: Vec<Holder>,
    pub(crate) may_enrol: bool,
    pub(crate) vetoed_on: Option<DateTime>,
}

/// What the owner was last told of a setup.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Told {
    pub(crate) health: Health,
    pub(crate) in_policy: bool,
}

/// A recipient, as they stand now.
#[derive(Clone)]
pub(crate) struct Holder {
    pub(crate) weight: Count,
    pub(crate) confirmed_on: Option<DateTime>,
    pub(crate) greeted: bool,
    pub(crate) is_damaged: bool,
    pub(crate) exposure: Option<Exposure>,
    pub(crate) user: User,
}

impl Holder {
    pub(crate) fn new(user: User, weight: Count) -> Self {
        Self { weight, confirmed_on: None, greeted: false, is_damaged: false, exposure: None, user }
    }

    pub(crate) fn absence(&self) -> Option<Absence> {
        let user = &self.user;
        let causes = [
            (user.is_revoked(), Absence::Revoked),
            (user.is_frozen(), Absence::Frozen),
            (user.lock.is_some(), Absence::Locked),
            (self.is_damaged, Absence::Damaged),
        ];
        causes.into_iter().find_map(|(holds, absence)| holds.then_some(absence))
    }

    pub(crate) fn is_present(&self) -> bool {
        self.absence().is_none()
    }
}

impl Setup {
    pub(crate) fn state(&self) -> LiveSetup {
        let share = |one: &Holder| ShareState {
            recipient: one.user.id,
            weight: one.weight,
            is_revoked: one.user.is_revoked(),
            greeted: one.greeted,
            exposure: one.exposure,
        };
        LiveSetup {
            id: self.id,
            threshold: self.threshold,
            shares: self.recipients.iter().map(share).collect(),
            may_enrol: self.may_enrol,
            vetoed_on: self.vetoed_on,
        }
    }

    pub(crate) fn holder(&self, user: UserId) -> Option<&Holder> {
        self.recipients.iter().find(|holder| holder.user.id == user)
    }

    pub(crate) fn recipient_ids(&self) -> impl Iterator<Item = UserId> {
        self.recipients.iter().map(|holder| holder.user.id)
    }

    pub(crate) fn holdings(&self) -> Vec<Holding> {
        let holding = |one: &Holder| Holding {
            user: one.user.id,
            weight: one.weight,
            profile: one.user.profile,
            present: one.is_present(),
        };
        self.recipients.iter().map(holding).collect()
    }
}

pub(crate) struct NewSetup<'a> {
    pub(crate) brief: &'a BriefCertificate,
    pub(crate) signed_brief: &'a [u8],
    /// Recipient, weight and share certificate.
    pub(crate) shares: Vec<(UserId, Count, &'a [u8])>,
    pub(crate) reveal_token: Digest,
    pub(crate) encrypted_data: Vec<u8>,
    pub(crate) health: Health,
}

/// One row for each recipient, the rows of a setup together.
macro_rules! select {
    ($condition:literal) => {
        concat!(
            "SELECT s.id, s.owner, s.threshold, s.deleted_on, s.health, s.in_policy,
                r.weight, r.confirmed_on, r.greeted, r.damaged, r.exposure,
                s.may_enrol, s.vetoed_on, ",
            user_columns!(),
            // CROSS JOIN keeps SQLite to this order. Left alone, it walks an organization's
            // shares.
            " FROM setups s CROSS JOIN shares r CROSS JOIN users u
              WHERE r.org = s.org AND r.setup = s.id AND u.org = r.org AND u.id = r.recipient
              AND s.org = $1 AND ",
            $condition,
            " ORDER BY s.id"
        )
    };
}

impl Db {
    async fn select_setups(&self, sql: &'static str, params: Params<'_>) -> Result<Vec<Setup>> {
        let read = |row: &Row| {
            let holder = Holder {
                weight: row.get("weight")?,
                confirmed_on: row.get("confirmed_on")?,
                greeted: row.get("greeted")?,
                is_damaged: row.get("damaged")?,
                exposure: row.get("exposure")?,
                user: User::from_row(row)?,
            };
            Ok(Setup {
                id: row.get("id")?,
                owner: row.get("owner")?,
                threshold: row.get("threshold")?,
                deleted: row.get::<Option<DateTime>>("deleted_on")?.is_some(),
                told: Told { health: row.get("health")?, in_policy: row.get("in_policy")? },
                recipients: vec![holder],
                may_enrol: row.get("may_enrol")?,
                vetoed_on: row.get("vetoed_on")?,
            })
        };
        let mut setups = self.all(sql, params, read).await?;
        setups.dedup_by(|next, kept| {
            let same = next.id == kept.id;
            if same {
                kept.recipients.append(&mut next.recipients);
            }
            same
        });
        Ok(setups)
    }

    pub(crate) async fn setup(&self, org: OrgId, id: DateTime) -> Result<Option<Setup>> {
        Ok(self.select_setups(select!("s.id = $2"), &[&org, &id]).await?.pop())
    }

    pub(crate) async fn live_setup(&self, org: OrgId, owner: UserId) -> Result<Option<Setup>> {
        Ok(self
            .select_setups(select!("s.owner = $2 AND s.deleted_on IS NULL"), &[&org, &owner])
            .await?
            .pop())
    }

    pub(crate) async fn live_setups(&self, org: OrgId) -> Result<Vec<Setup>> {
        self.select_setups(select!("s.deleted_on IS NULL"), &[&org]).await
    }

    pub(crate) async fn setups_held_by(&self, org: OrgId, user: UserId) -> Result<Vec<Setup>> {
        let sql = select!(
            "s.deleted_on IS NULL
             AND s.id IN (SELECT setup FROM shares WHERE org = $1 AND recipient = $2)"
        );
        self.select_setups(sql, &[&org, &user]).await
    }

    pub(crate) async fn save_told(
        &mut self,
        org: OrgId,
        setup: DateTime,
        told: Told,
    ) -> Result<()> {
        let sql = "UPDATE setups SET health = $3, in_policy = $4 WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &setup, &told.health, &told.in_policy]).await
    }

    pub(super) async fn save_setup_state(
        &mut self,
        org: OrgId,
        old: &LiveSetup,
        new: &LiveSetup,
    ) -> Result<()> {
        if new.may_enrol != old.may_enrol || new.vetoed_on != old.vetoed_on {
            let sql = "UPDATE setups SET may_enrol = $3, vetoed_on = $4 WHERE org = $1 AND id = $2";
            self.run(sql, &[&org, &new.id, &new.may_enrol, &new.vetoed_on]).await?;
        }
        for share in new.shares.iter().filter(|share| !old.shares.contains(share)) {
            let sql = "UPDATE shares SET greeted = $4, exposure = $5
                       WHERE org = $1 AND setup = $2 AND recipient = $3";
            self.run(sql, &[&org, &new.id, &share.recipient, &share.greeted, &share.exposure])
                .await?;
        }
        Ok(())
    }

    pub(crate) async fn mark_damaged(
        &mut self,
        org: OrgId,
        setup: DateTime,
        recipient: UserId,
    ) -> Result<()> {
        let sql = "UPDATE shares SET damaged = 1, confirmed_on = NULL, receipt = NULL
                   WHERE org = $1 AND setup = $2 AND recipient = $3";
        self.run(sql, &[&org, &setup, &recipient]).await
    }

    pub(crate) async fn save_receipt(
        &mut self,
        org: OrgId,
        from: UserId,
        receipt: &ShareReceipt,
        signed: &[u8],
    ) -> Result<()> {
        let sql = "UPDATE shares SET confirmed_on = $4, receipt = $5, damaged = 0
                   WHERE org = $1 AND setup = $2 AND recipient = $3";
        self.run(sql, &[&org, &receipt.setup, &from, &receipt.timestamp, &signed]).await
    }

    pub(crate) async fn receipts(
        &self,
        org: OrgId,
        setup: DateTime,
    ) -> Result<Vec<Signed<ShareReceipt>>> {
        let sql =
            "SELECT receipt FROM shares WHERE org = $1 AND setup = $2 AND receipt IS NOT NULL";
        self.all(sql, &[&org, &setup], |row| row.get::<Vec<u8>>("receipt").map(Signed::from)).await
    }

    pub(crate) async fn insert_setup(&mut self, org: OrgId, new: &NewSetup<'_>) -> Result<()> {
        let BriefCertificate { timestamp, user_id, threshold, .. } = new.brief;
        let sql = "INSERT INTO setups (org, id, owner, threshold, brief,
                reveal_token_digest, ciphered_data, health, in_policy)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, 1)";
        self.run(
            sql,
            &[
                &org,
                timestamp,
                user_id,
                threshold,
                &new.signed_brief,
                &new.reveal_token,
                &new.encrypted_data,
                &new.health,
            ],
        )
        .await?;
        for (recipient, weight, certificate) in &new.shares {
            let sql = "INSERT INTO shares (org, setup, recipient, weight, certificate)
                VALUES ($1, $2, $3, $4, $5)";
            self.run(sql, &[&org, timestamp, recipient, weight, certificate]).await?;
        }
        Ok(())
    }

    /// Ends a setup and erases its secrets. Its certificates stay, as history.
    pub(crate) async fn delete_setup(
        &mut self,
        org: OrgId,
        id: DateTime,
        on: DateTime,
        deletion: &[u8],
    ) -> Result<()> {
        let sql = "UPDATE setups
                   SET deleted_on = $3, deletion = $4,
                       reveal_token_digest = NULL, ciphered_data = NULL
                   WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &id, &on, &deletion]).await
    }

    /// A live setup's reveal token digest and encrypted data.
    pub(crate) async fn setup_secrets(
        &self,
        org: OrgId,
        id: DateTime,
    ) -> Result<(Digest, Vec<u8>)> {
        let sql =
            "SELECT reveal_token_digest, ciphered_data FROM setups WHERE org = $1 AND id = $2";
        self.one(sql, &[&org, &id], |row| {
            Ok((row.get("reveal_token_digest")?, row.get("ciphered_data")?))
        })
        .await
    }

    /// What `user` may see of the topic, in order: a brief comes before its share.
    pub(crate) async fn recovery_certificates(
        &self,
        org: OrgId,
        user: UserId,
        (after, until): (DateTime, DateTime),
    ) -> Result<Vec<Signed<RecoveryCertificate>>> {
        let sql = "SELECT s.id, s.brief, NULL AS share, s.deleted_on, s.deletion FROM setups s
                   WHERE s.org = $1 AND s.owner = $2 AND COALESCE(s.deleted_on, s.id) > $3
                   UNION ALL
                   SELECT s.id, s.brief, r.certificate, s.deleted_on, s.deletion
                   FROM shares r CROSS JOIN setups s
                   WHERE r.org = $1 AND r.recipient = $2 AND s.org = r.org AND s.id = r.setup
                   AND COALESCE(s.deleted_on, s.id) > $3";
        type Dated = (Option<DateTime>, Option<Vec<u8>>);
        let read = |row: &Row| -> Result<[Dated; 3]> {
            let created_on = row.get("id")?;
            Ok([
                (created_on, row.get("brief")?),
                (created_on, row.get("share")?),
                (row.get("deleted_on")?, row.get("deletion")?),
            ])
        };
        let all = self.all(sql, &[&org, &user, &after], read).await?.into_iter().flatten();
        let mut wanted: Vec<_> = all
            .filter_map(|(time, certificate)| time.zip(certificate))
            .filter(|&(time, _)| after < time && time <= until)
            .collect();
        wanted.sort_by_key(|&(time, _)| time);
        Ok(wanted.into_iter().map(|(_, certificate)| certificate.into()).collect())
    }
}
