//! Everything that knows about HTTP: sockets, headers, decoding, and status codes.

mod administration;
mod body;
mod commands;
mod console;
mod custody;
mod events;
mod headers;
mod listener;
mod operations;
mod peer;
mod redirect;
mod refusals;
mod report;
mod rpc;
mod stats;
mod tls;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
pub(crate) use listener::{accept, bind};
pub(crate) use tls::Tls;

use crate::app::App;
use crate::error::Refusal;

type State = axum::extract::State<Arc<App>>;

fn router(app: Arc<App>) -> Router {
    Router::new()
        .route("/anonymous_server", post(rpc::server))
        .route("/anonymous/{org}", post(rpc::anonymous).get(rpc::exists))
        .route("/invited/{org}", post(rpc::invited))
        .route("/authenticated/{org}", post(rpc::authenticated))
        .route("/authenticated/{org}/events", get(events::listen))
        .route("/redirect/{*path}", get(redirect::redirect))
        .route(
            "/administration/organizations",
            post(administration::create).get(administration::list),
        )
        .route(
            "/administration/organizations/{org}",
            get(administration::show).patch(administration::change),
        )
        .route("/administration/organizations/{org}/users", get(administration::users))
        .route("/administration/organizations/{org}/users/freeze", post(administration::freeze))
        .route("/administration/organizations/{org}/stats", get(stats::of_organization))
        .route("/administration/organizations/{org}/report", get(report::report))
        .route("/administration/stats", get(stats::of_server))
        .merge(custody::routes())
        .merge(console::routes())
        .route("/openapi.json", get(operations::openapi))
        .route("/healthz", get(operations::alive))
        .route("/readyz", get(operations::ready))
        .route("/metrics", get(operations::metrics))
        .fallback(async || Refusal::NotFound("Page"))
        .with_state(app)
}
