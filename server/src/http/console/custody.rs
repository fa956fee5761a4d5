//! The unseal portal, and the page on shards and keepers.

use askama::Template;
use axum::body::Body;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::StatusCode;
use axum::response::Response;
use kith_protocol::saved_text;
use std::sync::Arc;
use zeroize::Zeroizing;

use super::page::{Frame, explain, render};
use super::session::{Session, Visitor};
use crate::app::App;
use crate::custody::{self, Custodian, Status};
use crate::error::{Refusal, Result, ensure};
use crate::http::custody::expect_privacy;
use crate::http::{CustodyState, body};

#[derive(Template)]
#[template(path = "unseal.html")]
struct Portal {
    frame: Frame,
    status: Status,
    is_open: bool,
    is_private: bool,
    accepted: bool,
}

fn portal_after(
    custodian: &Arc<Custodian>,
    visitor: &Visitor,
    outcome: Option<Result<()>>,
) -> Response {
    let accepted = matches!(outcome, Some(Ok(())));
    let (code, error) = outcome.and_then(Result::err).map(explain).unzip();
    let is_open = custodian.app.vault.is_open();
    let is_private = expect_privacy(&visitor.peer).is_ok();
    let page = Portal {
        frame: Frame { error, ..visitor.frame(None) },
        status: custody::status(custodian),
        is_open,
        is_private,
        accepted,
    };
    visitor.with_cookie(render(code.unwrap_or(StatusCode::OK), &page))
}

pub(super) async fn portal(custodian: CustodyState, visitor: Visitor) -> Response {
    portal_after(&custodian, &visitor, None)
}

/// The shard that was pasted or, failing that, uploaded.
async fn shard_in(
    app: &App,
    visitor: &Visitor,
    request: Request,
) -> Result<Zeroizing<String>, Refusal> {
    fn unreadable<E>(_: E) -> Refusal {
        Refusal::BadRequest("That is not a shard, which is one line of text. Check the file".into())
    }
    let (parts, body) = request.into_parts();
    let body = Body::from(bytes::Bytes::from_owner(body::read(app, body).await?.bytes));
    let mut form =
        Multipart::from_request(Request::from_parts(parts, body), &()).await.map_err(unreadable)?;
    let mut csrf = Zeroizing::default();
    let mut shard = Zeroizing::<String>::default();
    while let Some(field) = form.next_field().await.map_err(unreadable)? {
        let target = if field.name() == Some("csrf") { &mut csrf } else { &mut shard };
        if target.trim().is_empty() {
            *target = saved_text(&field.bytes().await.map_err(unreadable)?).map_err(unreadable)?;
        }
    }
    visitor.check_csrf(&csrf)?;
    expect_privacy(&visitor.peer)?;
    ensure(
        !shard.trim().is_empty(),
        Refusal::BadRequest("Paste your shard, or choose its file".into()),
    )
    .map(|()| shard)
}

pub(super) async fn unseal(
    custodian: CustodyState,
    visitor: Visitor,
    request: Request,
) -> Response {
    let outcome = async {
        let shard = shard_in(&custodian.app, &visitor, request).await?;
        custody::unseal(&custodian, visitor.peer.address, &shard).await.map(drop)
    }
    .await;
    custodian.write_journal().await;
    portal_after(&custodian, &visitor, Some(outcome))
}

#[derive(Template)]
#[template(path = "custody.html")]
struct Custody {
    frame: Frame,
    status: Status,
}

pub(super) async fn show(custodian: CustodyState, Session(visitor, _): Session) -> Response {
    render(
        StatusCode::OK,
        &Custody { frame: visitor.frame(Some("custody")), status: custody::status(&custodian) },
    )
}
