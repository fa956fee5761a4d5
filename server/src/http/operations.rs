//! The routes for supervisors and monitoring.

use axum::Json;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use kith_protocol::crypto::Digest;
use secrecy::ExposeSecret;
use serde_json::json;

use super::administration::Admin;
use super::{CustodyState, State, headers};
use crate::custody;
use crate::error::{Fault, Refusal, Result, ensure};

pub(super) async fn alive() -> &'static str {
    "alive\n"
}

pub(super) async fn openapi() -> impl IntoResponse {
    ([("content-type", "application/json")], include_str!("../../openapi.json"))
}

/// Probes compare this route's whole body, so a sealed server adds no code to it.
pub(super) async fn ready(app: State) -> Response {
    match check_ready(&app).await {
        Err(Fault::Refused(Refusal::Sealed)) => {
            let body = json!({ "detail": Refusal::Sealed.to_string() });
            (StatusCode::SERVICE_UNAVAILABLE, Json(body)).into_response()
        }
        outcome => outcome.map(|()| "ready\n").into_response(),
    }
}

async fn check_ready(app: &State) -> Result<()> {
    ensure(!app.stopping.is_cancelled(), Refusal::Unavailable("The server is stopping"))?;
    let key = app.vault.master()?.check_value();
    ensure(app.store.read().await?.custody().await?.key_check == key, Refusal::Sealed)?;
    ensure(app.store.takes_writes().await?, Refusal::Unavailable("The database is read-only"))?;
    Ok(())
}

pub(super) async fn metrics(app: State, custodian: CustodyState, parts: Parts) -> Result<String> {
    let digest = |token: &str| Digest::of(token.trim().as_bytes());
    let own = app.config.metrics_token.as_ref().map(|token| digest(token.expose_secret()));
    Admin::check(&app, &parts, headers::bearer(&parts.headers), own).await?;
    app.metrics.set("kith_event_streams", app.hub.sweep() as f64);
    if let Ok(backlog) = async { app.store.read().await?.backlog().await }.await {
        let waited =
            backlog.stuck.as_ref().map_or(0, |stuck| app.now().micros() - stuck.since.micros());
        let reply = backlog.stuck.and_then(|stuck| crate::mail::reply_code(&stuck.error));
        app.metrics.set("kith_outbox_letters", backlog.letters as f64);
        app.metrics.set("kith_outbox_oldest_seconds", (waited / 1_000_000) as f64);
        app.metrics.set("kith_outbox_last_reply", reply.map_or(0.0, f64::from));
    }
    let status = custody::status(&custodian);
    for state in custody::State::ALL {
        app.metrics.set_state("kith_custody_state", state.as_str(), state == status.state);
    }
    if let Some(seconds) = status.details.identity_expires_in {
        app.metrics.set("kith_identity_expiry_seconds", seconds as f64);
    }
    app.metrics.set("kith_keepers", status.details.keepers.len() as f64);
    app.metrics.set("kith_keepers_present", status.details.keepers_present as f64);
    app.metrics.set(
        "kith_keepers_threshold",
        status.details.keeper_generation.map_or(0.0, |dealt| dealt.threshold.get().into()),
    );
    Ok(app.metrics.render())
}
