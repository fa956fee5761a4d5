use kith_protocol::{AttemptId, DateTime, Email, wire_enum};

use super::row::Row;
use super::{Db, InvitationId, OrgId};
use crate::error::Result;

/// Letters are named by a random UUID, as attempts are.
pub(crate) type LetterId = AttemptId;

wire_enum! {
    /// What must be done to a letter at the time of sending.
    pub(crate) enum Purpose {
        Notice = "notice",
        /// It ends with its invitation's link.
        Invitation = "invitation",
        /// It tells an owner of a recovery, and ends with the link that vetoes it.
        Veto = "veto",
        /// It is joined with the others to the same address.
        Gathered = "gathered",
    }
}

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
    pub(crate) purpose: Purpose,
    /// For one that is gathered: how many more times it happened.
    pub(crate) repeats: u64,
}

impl Letter {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.get("id")?,
            org: row.get("org")?,
            address: row.get("address")?,
            name: String::from_utf8_lossy(&row.get::<Vec<u8>>("name")?).into(),
            subject: row.get("subject")?,
            body: row.get("body")?,
            invitation: row.get("invitation")?,
            tries: row.get("tries")?,
            due_on: row.get("due_on")?,
            purpose: row.get("purpose")?,
            repeats: row.get("repeats")?,
        })
    }
}

impl Db {
    /// An invitation replaces its earlier letter. A gathered one may only add to another's count.
    pub(crate) async fn insert_letter(&mut self, letter: &Letter) -> Result<()> {
        let Letter { id, org, address, subject, body, invitation, due_on, purpose, .. } = letter;
        if *purpose == Purpose::Invitation {
            let sql = "DELETE FROM outbox WHERE org = $1 AND invitation = $2 AND purpose = $3";
            self.run(sql, &[org, invitation, purpose]).await?;
        }
        if *purpose == Purpose::Gathered {
            let sql = "UPDATE outbox SET repeats = repeats + 1 WHERE due_on = $1
                       AND org = $2 AND address = $3 AND subject = $4 AND purpose = $5";
            if self.execute(sql, &[due_on, org, address, subject, purpose]).await? > 0 {
                return Ok(());
            }
        }
        let sql = "INSERT INTO outbox (id, org, address, name, subject, body, invitation, tries,
                                       due_on, purpose)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, 0, $8, $9)";
        let name = letter.name.as_bytes();
        self.run(sql, &[id, org, address, &name, subject, body, invitation, due_on, purpose]).await
    }

    pub(crate) async fn due_letter(&self, now: DateTime) -> Result<Option<Letter>> {
        let sql = "SELECT * FROM outbox WHERE due_on <= $1 ORDER BY due_on LIMIT 1";
        self.optional(sql, &[&now], Letter::from_row).await
    }

    /// Removes and gives all the letters that are gathered with this one, itself included.
    pub(crate) async fn take_gathered(&mut self, one: &Letter) -> Result<Vec<Letter>> {
        let sql = "DELETE FROM outbox
                   WHERE due_on = $1 AND org = $2 AND address = $3 AND purpose = $4 RETURNING *";
        self.all(sql, &[&one.due_on, &one.org, &one.address, &one.purpose], Letter::from_row).await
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

    /// Notes why a letter has failed, and says since when it has been failing.
    pub(crate) async fn note_failure(
        &mut self,
        id: LetterId,
        now: DateTime,
        error: &str,
    ) -> Result<DateTime> {
        let sql = "UPDATE outbox SET failing_since = COALESCE(failing_since, $2), last_error = $3
                   WHERE id = $1";
        self.run(sql, &[&id, &now, &error]).await?;
        let since =
            self.values("SELECT failing_since FROM outbox WHERE id = $1", &[&id]).await?.pop();
        Ok(since.unwrap_or(now))
    }

    pub(crate) async fn backlog(&self) -> Result<Backlog> {
        let letters = self.value("SELECT COUNT(*) FROM outbox", &[]).await?;
        let sql = "SELECT address, failing_since, last_error FROM outbox
                   WHERE failing_since IS NOT NULL ORDER BY failing_since LIMIT 1";
        let read = |row: &Row| {
            Ok(Stuck {
                to: row.get("address")?,
                since: row.get("failing_since")?,
                error: row.get("last_error")?,
            })
        };
        Ok(Backlog { letters, stuck: self.optional(sql, &[], read).await? })
    }
}

pub(crate) struct Backlog {
    pub(crate) letters: u64,
    /// The letter that has been failing the longest.
    pub(crate) stuck: Option<Stuck>,
}

pub(crate) struct Stuck {
    pub(crate) to: Email,
    pub(crate) since: DateTime,
    pub(crate) error: String,
}
