//! For administrators: everybody, those most at risk first.

use std::collections::BTreeMap;

use askama::Template;
use axum::response::Response;
use kith_client_core::{Client, Error};
use kith_protocol::commands::Coverage;
use kith_protocol::data::{Health, Profile};
use kith_protocol::{UserId, counted};

use super::parts::{Pager, Person, health_in_words};
use crate::problem::Result;
use crate::visit::{Account, Frame, Visit, render};

struct Row {
    person: Person,
    /// `None` on a server that does not say.
    state: Option<(&'static str, &'static str)>,
    notes: String,
}

#[derive(Template)]
#[template(path = "people.html")]
struct People {
    frame: Frame,
    rows: Vec<Row>,
    pager: Pager,
    total: usize,
    /// `None` on a server that does not say.
    at_risk: Option<usize>,
    can_remind: bool,
}

/// It is empty on a stock server.
pub(super) async fn coverage(client: &Client) -> Result<BTreeMap<UserId, Coverage>> {
    match client.report().await {
        Err(Error::Unsupported) => Ok(BTreeMap::new()),
        report => Ok(report?.into_iter().map(|one| (one.user_id, one)).collect()),
    }
}

pub(super) fn health_of(coverage: &Coverage) -> Option<Health> {
    coverage.setup.as_ref().map(|setup| setup.health)
}

pub(crate) async fn list(visit: &Visit) -> Result<Response> {
    let Account { client, standing, ledger } = visit.account_in_emergency().await?;
    let coverage = coverage(&client).await?;
    let suspended = client.suspended_users().await?;
    let mut users = ledger.users();
    users.retain(|user| user.revoked_on.is_none());
    users.sort_by_cached_key(|user| {
        (coverage.get(&user.id).map(health_of), user.name().to_lowercase())
    });
    let total = users.len();
    let (pager, users) = Pager::cut(users, &visit.fields, ToString::to_string);
    let rows = users.into_iter().map(|user| {
        let known = coverage.get(&user.id);
        let notes = [
            (user.profile == Profile::Admin, "Administrator"),
            (user.profile == Profile::Outsider, "Outsider"),
            (suspended.locked.contains(&user.id), "Locked"),
            (suspended.frozen.contains(&user.id), "Frozen"),
            (known.is_some_and(|one| one.recovery.is_some()), "Being recovered"),
        ];
        let notes: Vec<_> =
            notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note).collect();
        Row {
            person: user.into(),
            state: known.map(|one| health_in_words(health_of(one))),
            notes: notes.join(" · "),
        }
    });
    let at_risk = coverage.values().filter(|one| health_of(one) != Some(Health::Healthy)).count();
    render(&People {
        frame: visit.frame("people"),
        rows: rows.collect(),
        pager,
        total,
        at_risk: (!coverage.is_empty()).then_some(at_risk),
        can_remind: standing.can_remind,
    })
}

pub(crate) async fn remind(visit: &Visit) -> Result<Response> {
    let client = visit.client()?;
    let users = match visit.fields.get("user") {
        Ok(user) => [user].into(),
        Err(_) => coverage(&client).await?.into_keys().collect(),
    };
    let reminded = client.remind(users).await?;
    visit.done("people", format!("{} on the way.", counted(reminded.len(), "reminder")))
}
