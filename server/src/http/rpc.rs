//! The four routes that carry commands, each with its checks in the protocol's order.

use axum::Extension;

use axum::extract::Request;
use axum::http::request::Parts;
use axum::response::Response;

use kith_protocol::OrganizationId;

use super::call::Call;
use super::headers::{self, Version};
use super::peer::Peer;
use super::{State, body, commands};
use crate::activity::Actor;
use crate::app::App;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::organizations;
use crate::store::Settings;
use crate::throttle::Credential;

/// What every route of an organization checks first.
fn preamble(app: &App, parts: &Parts) -> Result<(Version, OrganizationId), Refusal> {
    ensure(app.vault.is_open(), Refusal::Sealed)?;
    let checked = (headers::version(&parts.headers)?, headers::organization(parts, 2)?);
    headers::expect_msgpack(&parts.headers)?;
    Ok(checked)
}

/// Counts a wrong credential against the address that it came from.
pub(super) fn counted<T>(app: &App, peer: &Peer, outcome: Result<T>) -> Result<T> {
    if let Err(Fault::Refused(Refusal::BadCredential)) = outcome {
        app.throttle.fail(peer.address, Credential::Random, app.now())?;
    }
    outcome
}

pub(super) async fn server(app: State, request: Request) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let body = body::read(&app, body).await;
    ensure(app.vault.is_open(), Refusal::Sealed)?;
    let version = headers::version(&parts.headers)?;
    headers::expect_msgpack(&parts.headers)?;
    commands::server(&app, Call::read(version, &body?.bytes)?).await
}

pub(super) async fn exists(app: State, parts: Parts) -> Result<()> {
    let (_, name) = preamble(&app, &parts)?;
    app.active_organization(&name).await.map(drop)
}

pub(super) async fn anonymous(
    app: State,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let body = body::read(&app, body).await;
    let (version, name) = preamble(&app, &parts)?;
    if app.config.spontaneous_bootstrap && app.store.organization(&name).await?.is_none() {
        organizations::create(
            &app,
            &Actor::Anonymous(peer.address),
            &name,
            Settings::default(),
            None,
        )
        .await?;
    }
    let org = app.active_organization(&name).await?;
    commands::anonymous(&app, &org, &peer, Call::read(version, &body?.bytes)?).await
}

pub(super) async fn invited(
    app: State,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let body = body::read(&app, body).await;
    let (version, name) = preamble(&app, &parts)?;
    let token = headers::credential(&parts.headers)?;
    let guest = counted(&app, &peer, app.admit_guest(&name, &token).await)?;
    commands::invited(&app, &guest, &peer, Call::read(version, &body?.bytes)?).await
}

pub(super) async fn authenticated(
    app: State,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let body = body::read(&app, body).await;
    let (version, name) = preamble(&app, &parts)?;
    let token = headers::credential(&parts.headers)?;
    let body = body?;
    let caller = counted(&app, &peer, app.authenticate(&name, &token).await)?;
    commands::authenticated(&app, &caller, &peer, Call::read(version, &body.bytes)?).await
}
