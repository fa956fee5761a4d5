use kith_protocol::commands::InvitationStatus;
use kith_protocol::crypto::Digest;
use kith_protocol::data::InvitationKind;
use kith_protocol::{DateTime, Email, UserId};

use super::sql::{FromSql, Row};
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::{Fault, Result};

pub(crate) type InvitationId = i64;

#[derive(Clone)]
pub(crate) struct Invitation {
    pub(crate) id: InvitationId,
    pub(crate) encrypted_token: Vec<u8>,
    pub(crate) created_on: DateTime,
    pub(crate) status: InvitationStatus,
    pub(crate) subject: Subject,
    pub(crate) created_by: User,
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
            "SELECT i.id, i.token, i.created_on, i.status, i.claimer_email, i.claimer, i.setup, ",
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

impl FromSql for Invitation {
    fn from_sql(row: &mut Row) -> Result<Self> {
        Ok(Self {
            id: row.next()?,
            encrypted_token: row.next()?,
            created_on: row.next()?,
            status: row.next()?,
            subject: match (row.next()?, row.next()?, row.next()?) {
                (Some(email), None, None) => Subject::User(email),
                (None, Some(user), None) => Subject::Device(user),
                (None, Some(owner), Some(setup)) => Subject::Recovery { owner, setup },
                _ => return Err(Fault::Damaged("an invitation has no subject")),
            },
            created_by: row.next()?,
        })
    }
}

impl Db {
    pub(crate) async fn invitation(&mut self, org: OrgId, id: InvitationId) -> Result<Invitation> {
        self.one(select!("i.id = $2"), &[&org, &id], Row::next).await
    }

    pub(crate) async fn invitation_with(
        &mut self,
        org: OrgId,
        token: Digest,
    ) -> Result<Option<Invitation>> {
        self.optional(select!("i.token_digest = $2"), &[&org, &token], Row::next).await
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
                    Row::next,
                )
                .await
            }
            Subject::Device(user) => {
                let sql = select!("i.claimer = $2 AND i.setup IS NULL AND i.status = 'PENDING'");
                self.optional(sql, &[&org, user], Row::next).await
            }
            Subject::Recovery { setup, .. } => {
                self.optional(
                    select!("i.setup = $2 AND i.status = 'PENDING'"),
                    &[&org, setup],
                    Row::next,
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
            self.all(sql, &[&org, &user.id, &user.is_admin()], Row::next::<Invitation>).await?;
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
        let Invitation { id, encrypted_token, created_by, created_on, status, .. } = new;
        let sql = "INSERT INTO invitations
                   (org, id, token_digest, token, created_by, created_on, status, claimer_email, claimer, setup)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)";
        self.execute(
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
            ],
        )
        .await
        .map(drop)
    }

    pub(crate) async fn set_invitation_status(
        &mut self,
        org: OrgId,
        id: InvitationId,
        status: InvitationStatus,
    ) -> Result<()> {
        self.execute(
            "UPDATE invitations SET status = $3 WHERE org = $1 AND id = $2",
            &[&org, &id, &status],
        )
        .await
        .map(drop)
    }
}
