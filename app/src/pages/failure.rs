//! A page that cannot be shown.

use askama::Template;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use kith_client_core::Error;

use crate::problem::{Problem, Result};
use crate::visit::{Frame, Visit, render};

#[derive(Template)]
#[template(path = "failure.html")]
struct Failure {
    frame: Frame,
    reason: String,
    is_temporary: bool,
    has_lost_history: bool,
    is_shut_out: bool,
}

pub(crate) fn show(visit: &Visit, problem: &Problem) -> Response {
    let (status, error) = match problem {
        Problem::Locked => return Redirect::to("start").into_response(),
        Problem::Client(error) => (StatusCode::BAD_GATEWAY, Some(error)),
        _ => (StatusCode::NOT_FOUND, None),
    };
    let page = Failure {
        frame: visit.frame(""),
        reason: crate::words::explain(problem, visit.state.now()),
        is_temporary: error.is_some_and(Error::is_temporary),
        has_lost_history: matches!(error, Some(Error::HistoryLost(_) | Error::HistoryUnreadable)),
        is_shut_out: matches!(error, Some(Error::Denied(_))),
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
