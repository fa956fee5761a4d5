use kith_protocol::commands::{Ending, InvitationStatus};
use kith_protocol::crypto::Digest;
use kith_protocol::data::InvitationKind;
use kith_protocol::{DateTime, Email, UserId};

use super::row::Row;
use super::users::user_columns;
use super::{Db, InvitationId, OrgId, User};
use crate::error::{Fault, Result};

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
    pub(crate) subject: Subject,
    pub(crate) created_by: User,
}

#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    pub(crate) started_on: DateTime,
    pub(crate) ready_on: DateTime,
    pub(crate) expires_on: DateTime,
    /// For a recovery, since when its owner has been frozen.
    pub(crate) frozen_on: Option<DateTime>,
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
                i.expires_on, i.revealed, i.claimer_email, i.claimer, i.setup,
                (SELECT o.frozen_on FROM users o
                 WHERE i.setup IS NOT NULL AND o.org = i.org AND o.id = i.claimer) AS \
             frozen_on, ",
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
            subject,
            created_by: User::from_row(row)?,
        })
    }
}

impl Db {
    pub(crate) async fn invitation(&mut self, org: OrgId, id: InvitationId) -> Result<Invitation> {
        self.find_invitation(org, id).await?.ok_or(Fault::Damaged("an invitation is missing"))
    }

    pub(crate) async fn find_invitation(
        &mut self,
        org: OrgId,
        id: InvitationId,
    ) -> Result<Option<Invitation>> {
        self.optional(select!("i.id = $2"), &[&org, &id], Invitation::from_row).await
    }

    pub(crate) async fn invitation_with(
        &mut self,
        org: OrgId,
        token: Digest,
    ) -> Result<Option<Invitation>> {
        self.optional(select!("i.token_digest = $2"), &[&org, &token], Invitation::from_row).await
    }

    pub(crate) async fn pending_invitation(
        &mut self,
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
    pub(crate) async fn invitations_for(
        &mut self,
        org: OrgId,
        user: &User,
    ) -> Result<Vec<Invitation>> {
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
        let sql = "INSERT INTO invitations (org, id, token_digest, token, created_by, created_on, \
                   status,
                claimer_email, claimer, setup, started_on, ready_on, expires_on, ending, revealed)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, 0)";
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
            ],
        )
        .await
    }

    pub(crate) async fn save_invitation(
        &mut self,
        org: OrgId,
        invitation: &Invitation,
    ) -> Result<()> {
        let Invitation { id, status, ending, revealed, .. } = invitation;
        let Schedule { started_on, ready_on, expires_on, .. } = &invitation.schedule;
        let sql = "UPDATE invitations SET status = $3, ending = $4, revealed = $5, started_on = \
                   $6,
            ready_on = $7, expires_on = $8 WHERE org = $1 AND id = $2";
        self.run(sql, &[&org, id, status, ending, revealed, started_on, ready_on, expires_on]).await
    }

    pub(crate) async fn pending_recovery(
        &mut self,
        org: OrgId,
        owner: UserId,
    ) -> Result<Option<Invitation>> {
        let sql = select!("i.claimer = $2 AND i.setup IS NOT NULL AND i.status = 'PENDING'");
        self.optional(sql, &[&org, &owner], Invitation::from_row).await
    }

    pub(crate) async fn pending_recoveries(&mut self, org: OrgId) -> Result<Vec<Invitation>> {
        self.all(
            select!("i.setup IS NOT NULL AND i.status = 'PENDING'"),
            &[&org],
            Invitation::from_row,
        )
        .await
    }

    /// The pending invitations, of any organization, that have expired unless a freeze holds them.
    pub(crate) async fn overdue_invitations(
        &mut self,
        now: DateTime,
    ) -> Result<Vec<(OrgId, InvitationId)>> {
        let sql = "SELECT org, id FROM invitations WHERE status = 'PENDING' AND expires_on <= $1";
        self.all(sql, &[&now], |row| Ok((row.get("org")?, row.get("id")?))).await
    }
}
