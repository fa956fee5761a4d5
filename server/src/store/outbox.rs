use kith_protocol::{AttemptId, DateTime, Email};

use super::row::Row;
use super::{Db, InvitationId, OrgId};
use crate::error::Result;

/// Letters are named by a random UUID, as attempts are.
pub(crate) type LetterId = AttemptId;

pub(crate) struct Letter {
    pub(crate) id: LetterId,
    pub(crate) org: OrgId,
    pub(crate) address: Email,
    pub(crate) name: String,
    pub(crate) subject: String,
    pub(crate) body: String,
    /// The invitation whose link ends the letter.
    pub(crate) invitation: Option<InvitationId>,
    pub(crate) tries: u64,
    pub(crate) due_on: DateTime,
}

impl Db {
    pub(crate) async fn insert_letter(&mut self, letter: &Letter) -> Result<()> {
        let Letter { id, org, address, name, subject, body, invitation, tries, due_on } = letter;
        if invitation.is_some() {
            self.run("DELETE FROM outbox WHERE org = $1 AND invitation = $2", &[org, invitation])
                .await?;
        }
        let sql = "INSERT INTO outbox (id, org, address, name, subject, body, invitation, tries, \
                   due_on)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
        self.run(
            sql,
            &[id, org, address, &name.as_bytes(), subject, body, invitation, tries, due_on],
        )
        .await
    }

    pub(crate) async fn due_letter(&mut self, now: DateTime) -> Result<Option<Letter>> {
        let sql = "SELECT id, org, address, name, subject, body, invitation, tries, due_on
            FROM outbox WHERE due_on <= $1 ORDER BY due_on LIMIT 1";
        let read = |row: &Row| {
            Ok(Letter {
                id: row.get("id")?,
                org: row.get("org")?,
                address: row.get("address")?,
                name: String::from_utf8_lossy(&row.get::<Vec<u8>>("name")?).into(),
                subject: row.get("subject")?,
                body: row.get("body")?,
                invitation: row.get("invitation")?,
                tries: row.get("tries")?,
                due_on: row.get("due_on")?,
            })
        };
        self.optional(sql, &[&now], read).await
    }

    pub(crate) async fn postpone_letter(
        &mut self,
        id: LetterId,
        tries: u64,
        due_on: DateTime,
    ) -> Result<()> {
        self.run("UPDATE outbox SET tries = $2, due_on = $3 WHERE id = $1", &[&id, &tries, &due_on])
            .await
    }

    pub(crate) async fn delete_letter(&mut self, id: LetterId) -> Result<()> {
        self.run("DELETE FROM outbox WHERE id = $1", &[&id]).await
    }

    pub(crate) async fn count_letters(&mut self) -> Result<u64> {
        self.value("SELECT COUNT(*) FROM outbox", &[]).await
    }
}
