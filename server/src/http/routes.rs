//! Which function serves each path.

use axum::Router;
use axum::routing::{get, post};

use super::state::Shared;
use super::{
    administration, console, cors, custody, events, operations, redirect, report, rpc, stats,
};
use crate::error::Refusal;

fn protocol(shared: &Shared) -> Router<Shared> {
    let routes = Router::new()
        .route("/anonymous_server", post(rpc::server))
        .route("/anonymous/{org}", post(rpc::anonymous).get(rpc::exists))
        .route("/invited/{org}", post(rpc::invited))
        .route("/authenticated/{org}", post(rpc::authenticated))
        .route("/authenticated/{org}/events", get(events::listen));
    if shared.app.config.allowed_origins.is_empty() {
        return routes;
    }
    routes.layer(axum::middleware::from_fn_with_state(shared.clone(), cors::allow))
}

pub(super) fn router(shared: Shared) -> Router {
    Router::new()
        .merge(protocol(&shared))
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
        .route("/administration/organizations/{org}/users/lock", post(administration::lock))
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
        .layer(axum::middleware::from_fn(console::errors_as_pages))
        .with_state(shared)
}
