//! The unseal portal, and the page on shards and keepers.

use askama::Template;
use axum::body::Body;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::StatusCode;
use axum::response::Response;
use kith_protocol::saved_text;
use zeroize::Zeroizing;

use super::page::{Frame, explain, render};
use super::session::{Session, Visitor};
use crate::app::App;
use crate::custody::{self, Status};
use crate::error::{Refusal, Result, ensure};
use crate::http::custody::expect_privacy;
use crate::http::{State, body};

#[derive(Template)]
#[template(path = "unseal.html")]
struct Portal {
    frame: Frame,
    status: Status,
    is_open: bool,
    is_private: bool,
    accepted: bool,
}

fn portal_after(app: &App, visitor: &Visitor, outcome: Option<Result<()>>) -> Response {
    let accepted = matches!(outcome, Some(Ok(())));
    let (code, error) = outcome.and_then(Result::err).map(explain).unzip();
    let (is_open, is_private) = (app.store.vault.is_open(), expect_privacy(&visitor.peer).is_ok());
    let page = Portal {
        frame: Frame { error, ..visitor.frame(None) },
        status: custody::status(app),
        is_open,
        is_private,
        accepted,
    };
    visitor.with_cookie(render(code.unwrap_or(StatusCode::OK), &page))
}

pub(super) async fn portal(app: State, visitor: Visitor) -> Response {
    portal_after(&app, &visitor, None)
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
    let (mut csrf, mut shard) = (Zeroizing::default(), Zeroizing::<String>::default());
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

pub(super) async fn unseal(app: State, visitor: Visitor, request: Request) -> Response {
    let outcome = async {
        custody::unseal(&app, visitor.peer.address, &shard_in(&app, &visitor, request).await?).await
    }
    .await;
    custody::write_journal(&app).await;
    portal_after(&app, &visitor, Some(outcome))
}

#[derive(Template)]
#[template(path = "custody.html")]
struct Custody {
    frame: Frame,
    status: Status,
}

pub(super) async fn show(app: State, Session(visitor, _): Session) -> Response {
    render(
        StatusCode::OK,
        &Custody { frame: visitor.frame(Some("custody")), status: custody::status(&app) },
    )
}
