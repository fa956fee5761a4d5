//! The four routes that carry commands, each with its checks in the protocol's order.

use std::sync::OnceLock;

use crate::certificates::LongList;
use axum::Extension;
use axum::body::Body;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::http::{HeaderValue, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use kith_protocol::commands::{CertificateGet, Command, InviteInfo, InviteList, Reply};
use kith_protocol::wire::Fields;
use kith_protocol::{OrganizationId, Wire};

use super::headers::{self, MSGPACK, Version};
use super::peer::Peer;
use super::{State, body, commands};
use crate::app::App;
use crate::audit::Actor;
use crate::error::{Fault, Outcome, Refusal, Result, ensure, reply};
use crate::organizations;
use crate::store::Settings;
use crate::throttle::Credential;

/// Left in a response for the log and the metrics.
#[derive(Clone, Copy)]
pub(super) struct Served {
    pub(super) command: &'static str,
    pub(super) status: &'static str,
}

impl Served {
    /// Polling, which is logged only when debugging.
    pub(super) fn is_routine(self) -> bool {
        self.status == "not_ready"
            || [CertificateGet::NAME, InviteList::NAME, InviteInfo::NAME].contains(&self.command)
    }
}

/// A request, decoded as far as its `cmd`.
pub(super) struct Call<'a> {
    pub(super) version: Version,
    pub(super) name: &'a str,
    fields: Fields<'a>,
    /// Set by a handler whose reply is too long to hold.
    pub(super) long_list: OnceLock<LongList>,
}

fn unreadable(error: kith_protocol::Error) -> Refusal {
    Refusal::Unreadable(error.to_string())
}

impl<'a> Call<'a> {
    fn read(version: Version, body: &'a [u8]) -> Result<Self, Refusal> {
        let fields = Fields::of(body).map_err(unreadable)?;
        Ok(Self {
            version,
            name: fields.tag("cmd").map_err(unreadable)?,
            fields,
            long_list: OnceLock::new(),
        })
    }

    pub(super) fn is_api4(&self) -> bool {
        self.version.0 == 4
    }

    pub(super) fn request<C: Command>(&self) -> Result<C, Refusal> {
        C::read_fields(&self.fields).map_err(unreadable)
    }

    pub(super) fn answer<C: Command>(self, outcome: Outcome<C::Reply>) -> Result<Response> {
        let reply = reply(outcome)?;
        let headers = [
            (header::CONTENT_TYPE, HeaderValue::from_static(MSGPACK)),
            (
                header::HeaderName::from_static("api-version"),
                HeaderValue::from_static(if self.is_api4() { "4.0" } else { "5.5" }),
            ),
        ];
        let served = Served { command: C::NAME, status: reply.status() };
        let body = match self.long_list.into_inner() {
            Some(list) => with_list(reply.encode(), list)?,
            None => reply.encode().into(),
        };
        Ok((headers, Extension(served), body).into_response())
    }
}

/// Streams the list in place of the reply's empty `common_certificates`, its first field.
fn with_list(mut head: Vec<u8>, list: LongList) -> Result<Body> {
    const EMPTY: &[u8] = b"common_certificates\x90";
    const ARRAY_32: u8 = 0xdd;
    let start = head.windows(EMPTY.len()).position(|window| window == EMPTY);
    let tail = head.split_off(start.ok_or(Fault::Damaged("a reply has no list"))? + EMPTY.len());
    head.pop();
    head.push(ARRAY_32);
    head.extend((list.length as u32).to_be_bytes());
    Ok(Body::from_stream(
        stream::iter([Ok(head)]).chain(list.pages()).chain(stream::iter([Ok(tail)])),
    ))
}

/// What every route of an organization checks first.
fn preamble(app: &App, parts: &Parts) -> Result<(Version, OrganizationId), Refusal> {
    ensure(app.store.vault.is_open(), Refusal::Sealed)?;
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
    ensure(app.store.vault.is_open(), Refusal::Sealed)?;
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
            Actor::Anonymous(peer.address),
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
