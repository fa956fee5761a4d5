//! The routes under `/custody`, all of which work while sealed. A shard is its own credential.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequest, Path, Request};
use axum::http::request::Parts;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::administration::{Admin, json_body};
use super::peer::Peer;
use super::{State, headers};
use crate::app::App;
use crate::custody;
use crate::error::{Fault, Refusal, Result, ensure};

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/custody/status", get(status))
        .route("/custody/unseal", post(unseal))
        .route("/custody/verify", post(verify))
        .route("/custody/confirm", post(confirm))
        .route("/custody/seal", post(seal))
        .route("/custody/refresh", post(refresh))
        .route("/custody/keepers/check", post(check_keepers))
        .route("/custody/proposals", post(propose))
        .route("/custody/proposals/{id}", get(describe))
        .route("/custody/proposals/{id}/approve", post(approve))
        .route("/custody/apply", post(apply))
        .route("/custody/copies", get(copies).post(keep_copies))
}

pub(super) fn expect_privacy(peer: &Peer) -> Result<(), Refusal> {
    let advice = "Shards do not travel over plain HTTP. Use https://, or run this on the server's own machine.";
    ensure(peer.tls || peer.address.is_loopback(), Refusal::BadRequest(advice.into()))
}

/// A body of `{"shard": "…"}`, and where it came from.
struct WithShard(std::net::IpAddr, Zeroizing<String>);

impl FromRequest<Arc<App>> for WithShard {
    type Rejection = Fault;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Given {
            shard: Zeroizing<String>,
        }
        let peer = request.extensions().get::<Peer>().ok_or(Refusal::BadCredential)?.clone();
        // The parser's own message may quote what it was given.
        let given = json_body::<Given>(app, request.into_body())
            .await
            .or(Err(Refusal::InvalidBody("Send {\"shard\": \"KITH1-…\"}".into())));
        expect_privacy(&peer)?;
        Ok(Self(peer.address, given?.shard))
    }
}

/// Answers once what has happened is in the audit log.
async fn audited<T: Serialize>(app: &App, outcome: Result<T>) -> Result<Json<T>> {
    custody::write_journal(app).await;
    outcome.map(Json)
}

fn public_status(app: &App) -> Value {
    let custody::Status { state, threshold, progress, .. } = custody::status(app);
    json!({ "state": state, "threshold": threshold, "progress": progress })
}

async fn status(app: State, parts: Parts) -> Result<Json<Value>> {
    let Some(token) = headers::bearer(&parts.headers) else { return Ok(Json(public_status(&app))) };
    Admin::check(&app, &parts, Some(token), None).await?;
    Ok(Json(json!(custody::status(&app))))
}

async fn unseal(app: State, WithShard(from, shard): WithShard) -> Result<Json<Value>> {
    audited(&app, custody::unseal(&app, from, &shard).await.map(|()| public_status(&app))).await
}

async fn verify(app: State, WithShard(from, shard): WithShard) -> Result<Json<Value>> {
    let mut outcome = custody::verify(&app, from, &shard).await;
    if let Ok(verdict) = &mut outcome {
        custody::check_keepers(&app).await;
        verdict["keepers"] = json!(custody::status(&app).details.keepers);
    }
    audited(&app, outcome).await
}

async fn confirm(app: State, WithShard(from, shard): WithShard) -> Result<Json<Value>> {
    audited(&app, custody::confirm(&app, from, &shard).await).await
}

async fn seal(app: State, admin: Admin) -> Result<Json<Value>> {
    audited(&app, custody::seal(&app, admin.actor()).await.map(|()| public_status(&app))).await
}

async fn refresh(app: State, admin: Admin) -> Result<Json<Value>> {
    custody::sync(&app).await?;
    audited(&app, custody::refresh(&app, admin.actor(), "it was asked for").await).await
}

async fn check_keepers(app: State, _: Admin) -> Result<Json<Value>> {
    custody::check_keepers(&app).await;
    audited(&app, Ok(json!({ "keepers": custody::status(&app).details.keepers }))).await
}

async fn propose(app: State, admin: Admin, body: Body) -> Result<Json<Value>> {
    custody::propose(&app, admin.actor(), json_body::<custody::Wish>(&app, body).await?)
        .await
        .map(Json)
}

async fn describe(app: State, Path(id): Path<String>) -> Result<Json<Value>> {
    custody::describe(&app, &id).await.map(Json)
}

async fn approve(
    app: State,
    Path(id): Path<String>,
    WithShard(from, shard): WithShard,
) -> Result<Json<Value>> {
    audited(&app, custody::approve(&app, from, &id, &shard).await).await
}

async fn apply(
    app: State,
    admin: Admin,
    Extension(peer): Extension<Peer>,
    body: Body,
) -> Result<Json<impl Serialize>> {
    #[derive(Deserialize)]
    struct Given {
        ticket: Zeroizing<String>,
    }
    let ticket = json_body::<Given>(&app, body)
        .await?
        .ticket
        .parse()
        .or(Err(Refusal::InvalidBody("`ticket` is 32 hexadecimal digits".into())))?;
    expect_privacy(&peer)?;
    audited(&app, custody::apply(&app, admin.actor(), &ticket).await).await
}

async fn copies(app: State, admin: Admin) -> Result<Json<Value>> {
    audited(
        &app,
        custody::copies(&app, admin.actor()).await.map(|all| json!({ "generations": all })),
    )
    .await
}

async fn keep_copies(app: State, admin: Admin, body: Body) -> Result<Json<Value>> {
    custody::keep_copies(&app, admin.actor(), &json_body(&app, body).await?)
        .await
        .map(|()| Json(json!({})))
}
