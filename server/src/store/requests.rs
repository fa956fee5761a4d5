use std::time::Duration;

use kith_protocol::commands::RequestKind;
use kith_protocol::{DateTime, UserId};

use super::row::Row;
use super::users::user_columns;
use super::{Db, OrgId, User};
use crate::error::Result;

pub(crate) struct Request {
    pub(crate) kind: RequestKind,
    /// For a shortening, the period asked for.
    pub(crate) waiting_period: Duration,
    pub(crate) asked_on: DateTime,
    /// When the wait began, not counting the time that the owner has been frozen.
    pub(crate) started_on: DateTime,
    pub(crate) approved_on: Option<DateTime>,
    pub(crate) owner: User,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT q.kind, q.waiting_period, q.asked_on, q.started_on, q.approved_on, ",
            user_columns!(),
            " FROM requests q JOIN users u ON u.org = q.org AND u.id = q.owner WHERE q.org = $1 ",
            $rest
        )
    };
}

impl Request {
    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            kind: row.get("kind")?,
            waiting_period: row.get("waiting_period")?,
            asked_on: row.get("asked_on")?,
            started_on: row.get("started_on")?,
            approved_on: row.get("approved_on")?,
            owner: User::from_row(row)?,
        })
    }
}

impl Db {
    pub(crate) async fn requests(&mut self, org: OrgId) -> Result<Vec<Request>> {
        self.all(select!("ORDER BY q.asked_on"), &[&org], Request::from_row).await
    }

    pub(crate) async fn requests_of(&mut self, org: OrgId, owner: UserId) -> Result<Vec<Request>> {
        self.all(
            select!("AND q.owner = $2 ORDER BY q.asked_on"),
            &[&org, &owner],
            Request::from_row,
        )
        .await
    }

    pub(crate) async fn save_request(&mut self, org: OrgId, request: &Request) -> Result<()> {
        let Request { kind, waiting_period, asked_on, started_on, approved_on, owner } = request;
        let sql = "INSERT INTO requests
            (org, owner, kind, waiting_period, asked_on, started_on, approved_on)
            VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (org, owner, kind)
            DO UPDATE SET waiting_period = $4, asked_on = $5, started_on = $6, approved_on = $7";
        self.run(sql, &[&org, &owner.id, kind, waiting_period, asked_on, started_on, approved_on])
            .await
    }

    /// Drops the owner's request of one kind, or all of them.
    pub(crate) async fn drop_requests(
        &mut self,
        org: OrgId,
        owner: UserId,
        kind: Option<RequestKind>,
    ) -> Result<()> {
        self.run(
            "DELETE FROM requests WHERE org = $1 AND owner = $2 AND kind = COALESCE($3, kind)",
            &[&org, &owner, &kind],
        )
        .await
    }
}
