use kith_protocol::commands::Cancellation;
use kith_protocol::data::Side;
use kith_protocol::{AttemptId, DateTime, UserId};

use super::row::Row;
use super::{Db, InvitationId, OrgId};
use crate::error::Result;

/// How many attempts of one conduit are remembered, so that restarting cannot fill the disk.
const KEPT: i64 = 32;

pub(crate) struct Attempt {
    pub(crate) id: AttemptId,
    pub(crate) invitation: InvitationId,
    pub(crate) greeter: UserId,
    pub(crate) number: i64,
    pub(crate) claimer_joined_on: Option<DateTime>,
    pub(crate) greeter_joined_on: Option<DateTime>,
    pub(crate) cancellation: Option<Cancellation>,
    pub(crate) encrypted_steps: Option<Vec<u8>>,
}

impl Attempt {
    pub(crate) fn joined_on(&mut self, side: Side) -> &mut Option<DateTime> {
        match side {
            Side::Claimer => &mut self.claimer_joined_on,
            Side::Greeter => &mut self.greeter_joined_on,
        }
    }
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, invitation, greeter, number, claimer_joined_on, greeter_joined_on,
                    cancelled_by, cancelled_on, cancel_reason, steps
             FROM attempts WHERE org = $1 AND ",
            $rest
        )
    };
}

impl Attempt {
    fn from_row(row: &Row) -> Result<Self> {
        let cancellation = match row.get("cancelled_by")? {
            Some(origin) => Some(Cancellation {
                origin,
                timestamp: row.get("cancelled_on")?,
                reason: row.get("cancel_reason")?,
            }),
            None => None,
        };
        Ok(Self {
            id: row.get("id")?,
            invitation: row.get("invitation")?,
            greeter: row.get("greeter")?,
            number: row.get("number")?,
            claimer_joined_on: row.get("claimer_joined_on")?,
            greeter_joined_on: row.get("greeter_joined_on")?,
            cancellation,
            encrypted_steps: row.get("steps")?,
        })
    }
}

impl Db {
    pub(crate) async fn attempt(&self, org: OrgId, id: AttemptId) -> Result<Option<Attempt>> {
        self.optional(select!("id = $2"), &[&org, &id], Attempt::from_row).await
    }

    pub(crate) async fn last_attempt(
        &self,
        org: OrgId,
        invitation: InvitationId,
        greeter: UserId,
    ) -> Result<Option<Attempt>> {
        let sql = select!("invitation = $2 AND greeter = $3 ORDER BY number DESC LIMIT 1");
        self.optional(sql, &[&org, &invitation, &greeter], Attempt::from_row).await
    }

    /// When each greeter last joined an attempt of the invitation.
    pub(crate) async fn last_greetings(
        &self,
        org: OrgId,
        invitation: InvitationId,
    ) -> Result<Vec<(UserId, Option<DateTime>)>> {
        let sql = "SELECT greeter, MAX(greeter_joined_on) AS joined_on FROM attempts
                   WHERE org = $1 AND invitation = $2 GROUP BY greeter";
        self.all(sql, &[&org, &invitation], |row| Ok((row.get("greeter")?, row.get("joined_on")?)))
            .await
    }

    pub(crate) async fn save_attempt(&mut self, org: OrgId, attempt: &Attempt) -> Result<()> {
        let Attempt {
            id, invitation, greeter, number, claimer_joined_on, greeter_joined_on, ..
        } = attempt;
        let cancellation = attempt.cancellation.as_ref();
        let by = cancellation.map(|c| c.origin);
        let on = cancellation.map(|c| c.timestamp);
        let reason = cancellation.map(|c| c.reason);
        let sql = "INSERT INTO attempts (org, id, invitation, greeter, number, claimer_joined_on,
                       greeter_joined_on, cancelled_by, cancelled_on, cancel_reason, steps)
                   VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
                   ON CONFLICT (org, id) DO UPDATE
                   SET claimer_joined_on = $6, greeter_joined_on = $7,
                       cancelled_by = $8, cancelled_on = $9, cancel_reason = $10, steps = $11";
        let steps = &attempt.encrypted_steps;
        self.run(
            sql,
            &[
                &org,
                id,
                invitation,
                greeter,
                number,
                claimer_joined_on,
                greeter_joined_on,
                &by,
                &on,
                &reason,
                steps,
            ],
        )
        .await
    }

    pub(crate) async fn forget_old_attempts(&mut self, org: OrgId, newest: &Attempt) -> Result<()> {
        let sql = "DELETE FROM attempts
            WHERE org = $1 AND invitation = $2 AND greeter = $3 AND number <= $4";
        self.run(sql, &[&org, &newest.invitation, &newest.greeter, &(newest.number - KEPT)]).await
    }

    pub(crate) async fn attempts_with_steps(
        &self,
        org: OrgId,
        invitation: InvitationId,
    ) -> Result<Vec<AttemptId>> {
        let sql =
            "SELECT id FROM attempts WHERE org = $1 AND invitation = $2 AND steps IS NOT NULL";
        self.values(sql, &[&org, &invitation]).await
    }

    pub(crate) async fn erase_steps(&mut self, org: OrgId, invitation: InvitationId) -> Result<()> {
        let sql = "UPDATE attempts SET steps = NULL WHERE org = $1 AND invitation = $2";
        self.run(sql, &[&org, &invitation]).await
    }
}
