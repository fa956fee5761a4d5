use std::time::Duration;

use kith_protocol::UserId;
use kith_protocol::commands::RequestKind;

use super::row::{Row, Value};
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::{Fault, Result};
use crate::safeguards::{Change, Request};

fn request(row: &Row) -> Result<Request> {
    let change = match row.get("kind")? {
        RequestKind::Deletion => Change::Deletion,
        RequestKind::Shortening => Change::Shortening(row.get("waiting_period")?),
        RequestKind::Erasure => Change::Erasure(row.get("subject")?),
        RequestKind::Revocation => Change::Revocation(row.get("subject")?),
        RequestKind::Demotion => Change::Demotion(row.get("subject")?),
        _ => return Err(Fault::Damaged("a request is of no known kind")),
    };
    Ok(Request {
        change,
        device: row.get("device")?,
        asked_on: row.get("asked_on")?,
        started_on: row.get("started_on")?,
        approved_on: row.get("approved_on")?,
    })
}

impl Db {
    /// Everyone's, each with its owner.
    pub(crate) async fn requests(&self, org: OrgId) -> Result<Vec<(User, Request)>> {
        let sql = concat!(
            "SELECT q.*, ",
            user_columns!(),
            " FROM requests q JOIN users u ON u.org = q.org AND u.id = q.owner
              WHERE q.org = $1 ORDER BY q.asked_on"
        );
        self.all(sql, &[&org], |row| Ok((User::from_row(row)?, request(row)?))).await
    }

    pub(crate) async fn requests_of(&self, org: OrgId, owner: UserId) -> Result<Vec<Request>> {
        let sql = "SELECT * FROM requests WHERE org = $1 AND owner = $2 ORDER BY asked_on";
        self.all(sql, &[&org, &owner], request).await
    }

    /// Replaces all of the owner's.
    pub(crate) async fn save_requests(
        &mut self,
        org: OrgId,
        owner: UserId,
        requests: &[Request],
    ) -> Result<()> {
        self.run("DELETE FROM requests WHERE org = $1 AND owner = $2", &[&org, &owner]).await?;
        for Request { change, device, asked_on, started_on, approved_on } in requests {
            let subject: &[u8] = match change {
                Change::Erasure(slot) => slot.as_bytes(),
                Change::Revocation(user) | Change::Demotion(user) => user.as_bytes(),
                Change::Deletion | Change::Shortening(_) => owner.as_bytes(),
            };
            let subject = Value::Bytes(Some(subject));
            let period = match change {
                Change::Shortening(period) => *period,
                _ => Duration::ZERO,
            };
            let sql = "INSERT INTO requests (org, owner, kind, subject, device, waiting_period,
                                             asked_on, started_on, approved_on)
                       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
            let kind = change.kind();
            self.run(
                sql,
                &[
                    &org,
                    &owner,
                    &kind,
                    &subject,
                    device,
                    &period,
                    asked_on,
                    started_on,
                    approved_on,
                ],
            )
            .await?;
        }
        Ok(())
    }

    /// Drops everyone's requests to revoke or demote this user.
    pub(crate) async fn drop_requests_about(&mut self, org: OrgId, user: UserId) -> Result<()> {
        self.run("DELETE FROM requests WHERE org = $1 AND subject = $2", &[&org, &user]).await
    }
}
