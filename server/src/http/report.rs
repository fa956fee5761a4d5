//! The recovery report, for the admin token.

use axum::Json;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use kith_protocol::commands::{Coverage, ReportedRecipient, ReportedSetup};
use kith_protocol::{DateTime, Wire};
use serde_json::{Value, json};

use super::administration::Admin;
use super::{State, headers};
use crate::error::Result;
use crate::recovery;

/// JSON or, if asked for, the list that `recovery_report` gives.
pub(super) async fn report(app: State, admin: Admin, parts: Parts) -> Result<Response> {
    let users =
        recovery::coverage(&app, &*admin.reads_organization(&app, &parts, "report").await?).await?;
    Ok(match headers::text(&parts.headers, "accept") {
        Some(headers::MSGPACK) => {
            ([(header::CONTENT_TYPE, headers::MSGPACK)], users.encode()).into_response()
        }
        _ => Json(json!({ "users": users.iter().map(user).collect::<Value>() })).into_response(),
    })
}

fn time(time: Option<DateTime>) -> Value {
    time.map(DateTime::to_rfc3339).into()
}

fn user(user: &Coverage) -> Value {
    json!({
        "user_id": user.user_id.to_string(),
        "user_email": user.human_handle.email().as_str(),
        "user_name": user.human_handle.label(),
        "setup": user.setup.as_ref().map(setup),
        "recovery": user.recovery.as_ref().map(|one| json!({
            "created_on": one.created_on.to_rfc3339(),
            "ready_on": time(one.timing.ready_on),
        })),
        "setups_held": user.setups_held,
        "shares_held": user.shares_held,
    })
}

fn setup(setup: &ReportedSetup) -> Value {
    let recipient = |one: &ReportedRecipient| {
        json!({
            "user_email": one.email.as_str(),
            "shares": one.shares,
            "present": one.present,
            "confirmed_on": time(one.confirmed_on),
        })
    };
    json!({
        "created_on": setup.created_on.to_rfc3339(),
        "threshold": setup.threshold,
        "health": setup.health.as_str(),
        "reason": setup.reason,
        "confirmed": setup.is_confirmed(),
        "recipients": setup.recipients.iter().map(recipient).collect::<Value>(),
    })
}
