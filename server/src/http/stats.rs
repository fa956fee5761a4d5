//! Counts of users, for one organization or for all.

use axum::Json;
use axum::extract::Query;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use kith_protocol::DateTime;
use kith_protocol::data::Profile;
use serde::Deserialize;
use serde_json::{Value, json};

use super::State;
use super::administration::Admin;
use crate::app::App;
use crate::error::{Refusal, Result};
use crate::store::Organization;

const CSV_HEADER: &str = "organization_id,data_size,metadata_size,realms,active_users,\
                          admin_users_active,admin_users_revoked,standard_users_active,\
                          standard_users_revoked,outsider_users_active,outsider_users_revoked\r\n";
const END_OF_TIME: DateTime = DateTime::from_micros(i64::MAX);

/// Active and revoked users, for each profile in turn. Users count under their current profile.
struct Stats<'a>(&'a Organization, Vec<[usize; 2]>);

impl<'a> Stats<'a> {
    async fn of(app: &App, org: &'a Organization, at: DateTime) -> Result<Self> {
        let users = app.store.read().await?.users(org.id).await?;
        let count = |profile, revoked| {
            let existing =
                users.iter().filter(|user| user.profile == profile && user.created_on <= at);
            existing.filter(|user| user.revoked_on.is_some_and(|on| on <= at) == revoked).count()
        };
        Ok(Self(
            org,
            Profile::ALL
                .iter()
                .map(|&profile| [count(profile, false), count(profile, true)])
                .collect(),
        ))
    }

    fn active(&self) -> usize {
        self.1.iter().map(|[active, _]| active).sum()
    }

    fn json(&self) -> Value {
        let detail = Profile::ALL.iter().zip(&self.1);
        let detail = detail.map(|(profile, [active, revoked])| {
            (profile.as_str(), json!({ "active": active, "revoked": revoked }))
        });
        json!({
            "organization_id": self.0.name.as_str(),
            "realms": 0,
            "data_size": 0,
            "metadata_size": 0,
            "users": self.1.iter().flatten().sum::<usize>(),
            "active_users": self.active(),
            "users_per_profile_detail": detail.collect::<Value>(),
        })
    }

    fn csv(&self) -> String {
        let counts: String = self.1.iter().flatten().map(|count| format!(",{count}")).collect();
        format!(
            "{},0,0,0,{}{counts}\r\n",
            kith_protocol::csv_cell(self.0.name.as_str()),
            self.active()
        )
    }
}

pub(super) async fn of_organization(app: State, admin: Admin, parts: Parts) -> Result<Json<Value>> {
    let org = admin.reads_organization(&app, &parts, "stats").await?;
    Ok(Json(Stats::of(&app, &org, END_OF_TIME).await?.json()))
}

#[derive(Deserialize)]
pub(super) struct Options {
    format: Option<String>,
    at: Option<String>,
}

pub(super) async fn of_server(
    app: State,
    admin: Admin,
    Query(options): Query<Options>,
) -> Result<Response> {
    // A `+` that was not escaped arrives as a space.
    let at = options.at.map_or(Ok(END_OF_TIME), |at| at.replace(' ', "+").parse());
    let at = at.map_err(|error| Refusal::BadRequest(format!("`at`: {error}")))?;
    admin.reads(&app, "stats").await?;
    let organizations = app.store.read().await?.organizations().await?;
    let mut all = Vec::new();
    for org in organizations.iter().filter(|org| org.created_on <= at) {
        all.push(Stats::of(&app, org, at).await?);
    }
    match options.format.as_deref() {
        None | Some("json") => {
            Ok(Json(json!({ "stats": all.iter().map(Stats::json).collect::<Value>() }))
                .into_response())
        }
        Some("csv") => {
            let rows: String = all.iter().map(Stats::csv).collect();
            Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], format!("{CSV_HEADER}{rows}"))
                .into_response())
        }
        Some(_) => Err(Refusal::InvalidBody("`format` is json or csv".into()).into()),
    }
}
