//! Users, as they stand towards one invitation.

use kith_protocol::{AttemptId, UserId};

use super::row::Row;
use super::users::user_columns;
use super::{Db, InvitationId, OrgId, User};
use crate::error::Result;

/// Somebody who is named as a greeter. They may have no right to be one.
pub(crate) struct Greeter {
    pub(crate) user: User,
    /// Whether the invitation is for a setup of which they hold shares.
    pub(crate) is_recipient: bool,
}

macro_rules! select {
    ($invitation:literal, $rest:literal) => {
        concat!(
            "SELECT ",
            user_columns!(),
            ", (SELECT COUNT(*) FROM shares r WHERE r.org = $1 AND r.recipient = u.id
                AND r.setup = (SELECT setup FROM invitations WHERE org = $1 AND id = ",
            $invitation,
            ")) AS is_recipient ",
            $rest
        )
    };
}

impl Greeter {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self { user: User::from_row(row)?, is_recipient: row.get("is_recipient")? })
    }
}

impl Db {
    pub(crate) async fn greeter(
        &self,
        org: OrgId,
        invitation: InvitationId,
        user: UserId,
    ) -> Result<Option<Greeter>> {
        let sql = select!("$2", "FROM users u WHERE u.org = $1 AND u.id = $3");
        self.optional(sql, &[&org, &invitation, &user], Greeter::from_row).await
    }

    pub(crate) async fn greeter_of(
        &self,
        org: OrgId,
        attempt: AttemptId,
    ) -> Result<Option<Greeter>> {
        let sql = select!(
            "a.invitation",
            "FROM attempts a JOIN users u ON u.org = a.org AND u.id = a.greeter
             WHERE a.org = $1 AND a.id = $2"
        );
        self.optional(sql, &[&org, &attempt], Greeter::from_row).await
    }
}
