//! The web console: pages rendered here, with one stylesheet and no script.

mod audit;
mod custody;
mod invitation;
mod organizations;
mod page;
mod session;
mod veto;

use axum::Router;
use axum::response::Redirect;
use axum::routing::{get, post};

use crate::http::Shared;
pub(super) use invitation::invitation;
pub(super) use page::errors_as_pages;

pub(super) fn routes() -> Router<Shared> {
    let style = (
        [("content-type", "text/css; charset=utf-8"), ("cache-control", "max-age=3600")],
        kith_style::STYLESHEET,
    );
    let script = ([("content-type", "text/javascript; charset=utf-8")], kith_style::COPY_SCRIPT);
    Router::new()
        .route("/console/copy.js", get(async move || script))
        .route("/", get(async || Redirect::to("/console")))
        .route("/console/", get(async || Redirect::to("/console")))
        .route("/console/style.css", get(async move || style))
        .route("/console/login", get(session::form).post(session::log_in))
        .route("/console/logout", post(session::log_out))
        .route("/console/unseal", get(custody::portal).post(custody::unseal))
        .route("/console", get(organizations::list).post(organizations::create))
        .route("/console/organizations/{org}", get(organizations::show))
        .route("/console/organizations/{org}/lock", post(organizations::lock))
        .route("/veto/{org}", get(veto::show).post(veto::press))
        .route("/console/custody", get(custody::show))
        .route("/console/audit", get(audit::show))
        .route("/console/audit.csv", get(audit::export))
}
