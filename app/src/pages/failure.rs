//! A page that cannot be shown.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use kith_client_core::{Error, ErrorKind};

use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, render};

#[derive(Template)]
#[template(path = "failure.html")]
struct Failure {
    frame: Frame,
    title: &'static str,
    reason: String,
    is_temporary: bool,
    has_lost_history: bool,
    needs_recovery: bool,
    is_revoked: bool,
}

pub(crate) fn show(visit: &Visit, problem: &Problem) -> Response {
    let (status, error) = match problem {
        Problem::Locked => return Redirect::to("start").into_response(),
        Problem::Client(error) => (StatusCode::BAD_GATEWAY, Some(error)),
        _ => (StatusCode::NOT_FOUND, None),
    };
    let kind = error.map(Error::kind);
    let is_temporary = error.is_some_and(Error::is_temporary);
    let title = match kind {
        Some(ErrorKind::DeviceLocked) => "This device is locked",
        Some(ErrorKind::UserRevoked) => "This account has been closed",
        Some(ErrorKind::UserFrozen) => "This account is frozen",
        _ if is_temporary => "The server is away",
        _ => "That did not work",
    };
    let page = Failure {
        frame: visit.frame(""),
        reason: crate::words::explain(problem, visit.state.now()),
        title,
        is_temporary,
        has_lost_history: matches!(error, Some(Error::HistoryLost(_) | Error::HistoryUnreadable)),
        needs_recovery: matches!(kind, Some(ErrorKind::DeviceLocked | ErrorKind::BadCredential)),
        is_revoked: kind == Some(ErrorKind::UserRevoked),
    };
    (status, render(&page).unwrap_or_default()).into_response()
}

pub(crate) async fn resync(visit: &Visit) -> Result<Response> {
    visit.client()?.forget_history().await?;
    visit.done(
        "home",
        "This device is in step with the server. Check your devices and your protection.",
    )
}
