//! The routes under `/custody`, all of which work while sealed. A shard is its own credential.

use axum::response::{IntoResponse, Response};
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
use super::{CustodyState, Shared, headers};
use crate::custody::{
    self, ChangeRequest, Confirmation, Custodian, KeepersChecked, ProposalSummary, Refreshed,
    Status,
};
use crate::error::{Fault, Refusal, Result, ensure};

pub(super) fn routes() -> Router<Shared> {
    Router::new()
        .route("/custody/status", get(status))
        .route("/custody/unseal", post(unseal))
        .route("/custody/verify", post(verify))
        .route("/custody/confirm", post(confirm))
        .route("/custody/seal", post(seal))
        .route("/custody/refresh", post(refresh))
        .route("/custody/keepers/check", post(check_keepers))
        .route("/custody/proposals", post(propose).get(list))
        .route("/custody/proposals/{id}/withdraw", post(withdraw))
        .route("/custody/proposals/{id}", get(describe))
        .route("/custody/proposals/{id}/approve", post(approve))
        .route("/custody/apply", post(apply))
        .route("/custody/copies", get(copies).post(keep_copies))
}

pub(super) fn expect_privacy(peer: &Peer) -> Result<(), Refusal> {
    let advice = "Shards do not travel over plain HTTP. Use https://, or run this on the server's \
                  own machine.";
    ensure(peer.tls || peer.address.is_loopback(), Refusal::BadRequest(advice.into()))
}

/// A body of `{"shard": "…"}`, and where it came from.
struct WithShard(std::net::IpAddr, Zeroizing<String>);

impl FromRequest<Shared> for WithShard {
    type Rejection = Fault;

    async fn from_request(request: Request, shared: &Shared) -> Result<Self> {
        #[derive(Deserialize)]
        struct Given {
            shard: Zeroizing<String>,
        }
        let peer = request.extensions().get::<Peer>().ok_or(Refusal::BadCredential)?.clone();
        // The parser's own message may quote what it was given.
        let given = json_body::<Given>(&shared.app, request.into_body())
            .await
            .or(Err(Refusal::InvalidBody("Send {\"shard\": \"KITH1-…\"}".into())));
        expect_privacy(&peer)?;
        Ok(Self(peer.address, given?.shard))
    }
}

/// Answers once what has happened is in the audit log.
async fn audited<T: Serialize>(custodian: &Custodian, outcome: Result<T>) -> Result<Json<T>> {
    custodian.write_journal().await;
    outcome.map(Json)
}

/// The status without what only the admin token may see.
#[derive(Serialize)]
struct PublicStatus {
    state: custody::State,
    threshold: u8,
    progress: usize,
}

#[derive(Serialize)]
struct Unsealing {
    #[serde(flatten)]
    status: PublicStatus,
    /// Whether the shard was the last of a quorum.
    completed: bool,
}

fn public_status(custodian: &Arc<Custodian>) -> PublicStatus {
    let Status { state, threshold, progress, .. } = custody::status(custodian);
    PublicStatus { state, threshold, progress }
}

async fn status(custodian: CustodyState, parts: Parts) -> Result<Response> {
    let Some(token) = headers::bearer(&parts.headers) else {
        return Ok(Json(public_status(&custodian)).into_response());
    };
    Admin::check(&custodian.app, &parts, Some(token), None).await?;
    Ok(Json(custody::status(&custodian)).into_response())
}

async fn unseal(
    custodian: CustodyState,
    WithShard(from, shard): WithShard,
) -> Result<Json<Unsealing>> {
    let outcome = custody::unseal(&custodian, from, &shard).await;
    let answer = |completed| Unsealing { status: public_status(&custodian), completed };
    audited(&custodian, outcome.map(answer)).await
}

async fn verify(
    custodian: CustodyState,
    WithShard(from, shard): WithShard,
) -> Result<Json<KeepersChecked>> {
    let outcome = async {
        let (index, generation) = custody::verify(&custodian, from, &shard).await?;
        let keepers = custody::check_keepers(&custodian).await;
        Ok(KeepersChecked { index: Some(index), generation: Some(generation), ..keepers })
    };
    audited(&custodian, outcome.await).await
}

async fn confirm(
    custodian: CustodyState,
    WithShard(from, shard): WithShard,
) -> Result<Json<Confirmation>> {
    audited(&custodian, custody::confirm(&custodian, from, &shard).await).await
}

async fn seal(custodian: CustodyState, admin: Admin) -> Result<Json<PublicStatus>> {
    let outcome = custody::seal(&custodian, &admin.actor()).await;
    audited(&custodian, outcome.map(|()| public_status(&custodian))).await
}

async fn refresh(custodian: CustodyState, admin: Admin) -> Result<Json<Refreshed>> {
    custodian.sync().await?;
    let outcome = custody::refresh(&custodian, &admin.actor(), "it was asked for").await;
    audited(&custodian, outcome).await
}

async fn check_keepers(custodian: CustodyState, _: Admin) -> Result<Json<KeepersChecked>> {
    audited(&custodian, Ok(custody::check_keepers(&custodian).await)).await
}

async fn propose(
    custodian: CustodyState,
    admin: Admin,
    body: Body,
) -> Result<Json<ProposalSummary>> {
    let request: ChangeRequest = json_body(&custodian.app, body).await?;
    custody::propose(&custodian, &admin.actor(), request).await.map(Json)
}

async fn list(custodian: CustodyState, _: Admin) -> Result<Json<Value>> {
    Ok(Json(json!({ "proposals": custody::list(&custodian).await? })))
}

async fn withdraw(
    custodian: CustodyState,
    admin: Admin,
    Path(id): Path<String>,
) -> Result<Json<ProposalSummary>> {
    custody::withdraw(&custodian, &admin.actor(), &id).await.map(Json)
}

async fn describe(
    custodian: CustodyState,
    Path(id): Path<String>,
) -> Result<Json<ProposalSummary>> {
    custody::describe(&custodian, &id).await.map(Json)
}

async fn approve(
    custodian: CustodyState,
    Path(id): Path<String>,
    WithShard(from, shard): WithShard,
) -> Result<Json<ProposalSummary>> {
    audited(&custodian, custody::approve(&custodian, from, &id, &shard).await).await
}

async fn apply(
    custodian: CustodyState,
    admin: Admin,
    Extension(peer): Extension<Peer>,
    body: Body,
) -> Result<Json<custody::Applied>> {
    #[derive(Deserialize)]
    struct Given {
        ticket: Zeroizing<String>,
    }
    let given: Given = json_body(&custodian.app, body).await?;
    let malformed = Refusal::InvalidBody("`ticket` is 32 hexadecimal digits".into());
    let ticket = given.ticket.parse().or(Err(malformed))?;
    expect_privacy(&peer)?;
    audited(&custodian, custody::apply(&custodian, &admin.actor(), &ticket).await).await
}

async fn copies(custodian: CustodyState, admin: Admin) -> Result<Json<Value>> {
    let all = custody::copies(&custodian, &admin.actor()).await;
    audited(&custodian, all.map(|all| json!({ "generations": all }))).await
}

async fn keep_copies(custodian: CustodyState, admin: Admin, body: Body) -> Result<Json<Value>> {
    let copies = json_body(&custodian.app, body).await?;
    custody::keep_copies(&custodian, &admin.actor(), &copies).await?;
    Ok(Json(json!({})))
}
