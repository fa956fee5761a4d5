use kith_protocol::commands::{Ending, InvitationStatus, RecoveryUnderWay};
use kith_protocol::crypto::Digest;
use kith_protocol::data::InvitationKind;
use kith_protocol::{AttemptId, DateTime, Email, UserId, wire_enum};
use std::time::Duration;

use super::row::Row;
use super::users::user_columns;
use super::{Db, InvitationId, OrgId, User};
use crate::error::{Fault, Result};
use crate::safeguards::{Gap, Recovery, Schedule};

#[derive(Clone)]
pub(crate) struct Invitation {
    pub(crate) id: InvitationId,
    pub(crate) encrypted_token: Vec<u8>,
    pub(crate) created_on: DateTime,
    /// As stored. One that has expired is still pending here.
    pub(crate) status: InvitationStatus,
    pub(crate) ending: Ending,
    pub(crate) schedule: Schedule,
    pub(crate) revealed: bool,
    pub(crate) least_wait: Duration,
    pub(crate) seconded: bool,
    pub(crate) notice: NoticeState,
    pub(crate) subject: Subject,
    pub(crate) created_by: User,
}

wire_enum! {
    /// What has become of the owner's notice of a recovery.
    pub(crate) enum NoticeState {
        Unsent = "unsent",
        /// A mail server has taken it.
        Delivered = "delivered",
        /// A restore has brought the recovery back, so the owner is to be told again.
        Due = "due",
    }
}

/// What an invitation is for. At most one is pending for each subject.
#[derive(Clone)]
pub(crate) enum Subject {
    User(Email),
    Device(UserId),
    Recovery { owner: UserId, setup: DateTime },
}

impl Subject {
    pub(crate) fn kind(&self) -> InvitationKind {
        match self {
            Self::User(_) => InvitationKind::User,
            Self::Device(_) => InvitationKind::Device,
            Self::Recovery { .. } => InvitationKind::Recovery,
        }
    }
}

macro_rules! select {
    ($from:literal, $condition:literal) => {
        concat!(
            "SELECT i.id, i.token, i.created_on, i.status, i.ending, i.started_on, i.ready_on,
                i.expires_on, i.revealed, i.least_wait, i.seconded, i.notice,
                i.claimer_email, i.claimer, i.setup,
                (SELECT o.frozen_on FROM users o
                 WHERE i.setup IS NOT NULL AND o.org = i.org AND o.id = i.claimer) AS frozen_on,
                ",
            user_columns!(),
            " FROM ",
            $from,
            " JOIN users u ON u.org = i.org AND u.id = i.created_by WHERE i.org = $1 AND ",
            $condition
        )
    };
    ($condition:literal) => {
        select!("invitations i", $condition)
    };
}

impl Invitation {
    fn from_row(row: &Row) -> Result<Self> {
        let subject = match (row.get("claimer_email")?, row.get("claimer")?, row.get("setup")?) {
            (Some(email), None, None) => Subject::User(email),
            (None, Some(user), None) => Subject::Device(user),
            (None, Some(owner), Some(setup)) => Subject::Recovery { owner, setup },
            _ => return Err(Fault::Damaged("an invitation has no subject")),
        };
        Ok(Self {
            id: row.get("id")?,
            encrypted_token: row.get("token")?,
            created_on: row.get("created_on")?,
            status: row.get("status")?,
            ending: row.get("ending")?,
            schedule: Schedule {
                started_on: row.get("started_on")?,
                ready_on: row.get("ready_on")?,
                expires_on: row.get("expires_on")?,
                frozen_on: row.get("frozen_on")?,
            },
            revealed: row.get("revealed")?,
            least_wait: row.get("least_wait")?,
            seconded: row.get("seconded")?,
            notice: row.get("notice")?,
            subject,
            created_by: User::from_row(row)?,
        })
    }

    pub(super) fn state(&self) -> Recovery {
        Recovery {
            maker: self.created_by.id,
            schedule: self.schedule,
            least_wait: self.least_wait,
            seconded: self.seconded,
            revealed: self.revealed,
        }
    }

    /// For a recovery, whose it is.
    pub(crate) fn owner(&self) -> Option<UserId> {
        match self.subject {
            Subject::Recovery { owner, .. } => Some(owner),
            _ => None,
        }
    }

    pub(crate) fn has_expired(&self, now: DateTime) -> bool {
        self.status == InvitationStatus::Pending && self.schedule.has_expired(now)
    }

    pub(crate) fn status_at(&self, now: DateTime) -> InvitationStatus {
        if self.has_expired(now) { InvitationStatus::Cancelled } else { self.status }
    }

    /// Why it is over, if it is.
    pub(crate) fn ending_at(&self, now: DateTime) -> Option<Ending> {
        match self.status {
            InvitationStatus::Pending => self.has_expired(now).then_some(Ending::Expired),
            _ => Some(self.ending),
        }
    }

    pub(crate) fn under_way(&self, now: DateTime) -> Option<RecoveryUnderWay> {
        Some(RecoveryUnderWay {
            owner: self.owner().filter(|_| self.ending_at(now).is_none())?,
            created_by: self.created_by.id,
            created_on: self.created_on,
            timing: self.schedule.timing(),
        })
    }
}

impl Db {
    pub(crate) async fn invitation(&self, org: OrgId, id: InvitationId) -> Result<Invitation> {
        self.find_invitation(org, id).await?.ok_or(Fault::Damaged("an invitation is missing"))
    }

    pub(crate) async fn find_invitation(
        &self,
        org: OrgId,
        id: InvitationId,
    ) -> Result<Option<Invitation>> {
        self.optional(select!("i.id = $2"), &[&org, &id], Invitation::from_row).await
    }

    pub(crate) async fn invitation_of(
        &self,
        org: OrgId,
        attempt: AttemptId,
    ) -> Result<Option<Invitation>> {
        let sql = select!("i.id = (SELECT invitation FROM attempts WHERE org = $1 AND id = $2)");
        self.optional(sql, &[&org, &attempt], Invitation::from_row).await
    }

    pub(crate) async fn invitation_with(
        &self,
        org: OrgId,
        token: Digest,
    ) -> Result<Option<Invitation>> {
        self.optional(select!("i.token_digest = $2"), &[&org, &token], Invitation::from_row).await
    }

    pub(crate) async fn pending_invitation(
        &self,
        org: OrgId,
        subject: &Subject,
    ) -> Result<Option<Invitation>> {
        match subject {
            Subject::User(email) => {
                self.optional(
                    select!("i.claimer_email = $2 AND i.status = 'PENDING'"),
                    &[&org, email],
                    Invitation::from_row,
                )
                .await
            }
            Subject::Device(user) => {
                let sql = select!("i.claimer = $2 AND i.setup IS NULL AND i.status = 'PENDING'");
                self.optional(sql, &[&org, user], Invitation::from_row).await
            }
            Subject::Recovery { setup, .. } => {
                self.optional(
                    select!("i.setup = $2 AND i.status = 'PENDING'"),
                    &[&org, setup],
                    Invitation::from_row,
                )
                .await
            }
        }
    }

    /// Every invitation that `user` may greet, oldest first.
    pub(crate) async fn invitations_for(&self, org: OrgId, user: &User) -> Result<Vec<Invitation>> {
        let sql = concat!(
            select!("i.claimer = $2 AND i.setup IS NULL"),
            " UNION ALL ",
            select!(
                "shares r CROSS JOIN invitations i",
                "r.org = $1 AND r.recipient = $2 AND i.setup = r.setup"
            ),
            " UNION ALL ",
            select!("$3 = 1 AND i.claimer_email IS NOT NULL"),
        );
        let mut all =
            self.all(sql, &[&org, &user.id, &user.is_admin()], Invitation::from_row).await?;
        all.sort_by_key(|invitation| invitation.id);
        Ok(all)
    }

    pub(crate) async fn insert_invitation(
        &mut self,
        org: OrgId,
        new: &Invitation,
        token: Digest,
    ) -> Result<()> {
        let (email, claimer, setup) = match new.subject.clone() {
            Subject::User(email) => (Some(email), None, None),
            Subject::Device(user) => (None, Some(user), None),
            Subject::Recovery { owner, setup } => (None, Some(owner), Some(setup)),
        };
        let Invitation { id, encrypted_token, created_by, created_on, status, ending, .. } = new;
        let Schedule { started_on, ready_on, expires_on, .. } = &new.schedule;
        let sql = "INSERT INTO invitations (org, id, token_digest, token, created_by, created_on,
                status, claimer_email, claimer, setup, started_on, ready_on, expires_on, ending,
                least_wait, revealed)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, 0)";
        self.run(
            sql,
            &[
                &org,
                id,
                &token,
                encrypted_token,
                &created_by.id,
                created_on,
                status,
                &email,
                &claimer,
                &setup,
                started_on,
                ready_on,
                expires_on,
                ending,
                &new.least_wait,
            ],
        )
        .await
    }

    pub(crate) async fn end_invitation(&mut self, org: OrgId, ended: &Invitation) -> Result<()> {
        let sql = "UPDATE invitations SET status = $3, ending = $4 WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &ended.id, &ended.status, &ended.ending]).await
    }

    pub(super) async fn save_recovery_state(
        &mut self,
        org: OrgId,
        id: InvitationId,
        recovery: &Recovery,
    ) -> Result<()> {
        let Recovery { least_wait, seconded, revealed, .. } = recovery;
        let Schedule { started_on, ready_on, expires_on, .. } = &recovery.schedule;
        let sql = "UPDATE invitations SET least_wait = $3, seconded = $4, revealed = $5,
                       started_on = $6, ready_on = $7, expires_on = $8
                   WHERE org = $1 AND id = $2";
        self.run(
            sql,
            &[&org, &id, least_wait, seconded, revealed, started_on, ready_on, expires_on],
        )
        .await
    }

    pub(crate) async fn set_notice(
        &mut self,
        org: OrgId,
        id: InvitationId,
        notice: NoticeState,
    ) -> Result<()> {
        let sql = "UPDATE invitations SET notice = $3 WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, &id, &notice]).await
    }

    /// Adds a gap to the invitations of users and devices. A recovery's belongs to its account.
    pub(crate) async fn postpone_enrolments(&mut self, org: OrgId, gap: Gap) -> Result<()> {
        let sql = "UPDATE invitations SET started_on = started_on + $2, ready_on = ready_on + $2,
                       expires_on = expires_on + $2
                   WHERE org = $1 AND setup IS NULL AND status = 'PENDING'";
        self.run(sql, &[&org, &gap.0]).await
    }

    /// The newest invitation of a setup that has had a reveal.
    pub(crate) async fn last_revealed(
        &self,
        org: OrgId,
        setup: DateTime,
    ) -> Result<Option<InvitationId>> {
        let sql = "SELECT MAX(id) FROM invitations WHERE org = $1 AND setup = $2 AND revealed = 1";
        self.value(sql, &[&org, &setup]).await
    }

    pub(crate) async fn pending_recovery(
        &self,
        org: OrgId,
        owner: UserId,
    ) -> Result<Option<Invitation>> {
        let sql = select!("i.claimer = $2 AND i.setup IS NOT NULL AND i.status = 'PENDING'");
        self.optional(sql, &[&org, &owner], Invitation::from_row).await
    }

    pub(crate) async fn pending_recoveries(&self, org: OrgId) -> Result<Vec<Invitation>> {
        self.all(
            select!("i.setup IS NOT NULL AND i.status = 'PENDING'"),
            &[&org],
            Invitation::from_row,
        )
        .await
    }

    /// The pending invitations, of any organization, that have expired unless a freeze holds
    /// them, or whose notice is due.
    pub(crate) async fn overdue_invitations(
        &self,
        now: DateTime,
    ) -> Result<Vec<(OrgId, InvitationId)>> {
        let sql = "SELECT org, id FROM invitations
                   WHERE status = 'PENDING' AND (expires_on <= $1 OR notice = 'due')";
        self.all(sql, &[&now], |row| Ok((row.get("org")?, row.get("id")?))).await
    }
}
