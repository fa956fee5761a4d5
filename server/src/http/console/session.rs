//! Logging in with the admin token, and forms that no other site can send.
//!
//! Every visitor has a random cookie, from which their forms' CSRF token is derived. Logging in
//! replaces it with one whose digest is in the database, so any node knows it.

use std::collections::HashMap;

use std::time::Duration;

use crate::activity::Activity;
use askama::Template;
use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use kith_protocol::Token;
use kith_protocol::crypto::Digest;
use zeroize::Zeroizing;

use super::page::{Frame, Page, PageError, explain, render};
use crate::app::App;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::http::administration::Admin;
use crate::http::peer::Peer;
use crate::http::{Shared, State, body, headers};

const LIFETIME: Duration = Duration::from_secs(3600);

pub(super) struct Visitor {
    cookie: Token,
    pub(super) peer: Peer,
    is_from_elsewhere: bool,
}

impl FromRequestParts<Shared> for Visitor {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, _: &Shared) -> Result<Self, PageError> {
        let mut cookies = headers::text(&parts.headers, "cookie").unwrap_or_default().split(';');
        let cookie =
            cookies.find_map(|cookie| cookie.trim().strip_prefix("kith_session=")?.parse().ok());
        Ok(Self {
            cookie: cookie.unwrap_or_else(Token::generate),
            peer: parts.extensions.get::<Peer>().ok_or(Refusal::BadCredential)?.clone(),
            is_from_elsewhere: headers::text(&parts.headers, "sec-fetch-site")
                .is_some_and(|site| site.ends_with("-site")),
        })
    }
}

pub(super) type Fields = HashMap<String, Zeroizing<String>>;

impl Visitor {
    fn digest(&self, context: &[u8]) -> Digest {
        Digest::of(&Zeroizing::new([self.cookie.expose(), context].concat()))
    }

    /// A new admin token ends every session.
    fn session(&self, app: &App) -> Digest {
        self.digest(app.admin_token.as_bytes())
    }

    pub(super) fn frame(&self, section: Option<&'static str>) -> Frame {
        Frame { section, csrf: self.digest(b"csrf").to_string(), error: None }
    }

    pub(super) fn with_cookie(&self, response: impl IntoResponse) -> Response {
        let secure = if self.peer.tls { "; Secure" } else { "" };
        let cookie = format!(
            "kith_session={}; Path=/console; HttpOnly; SameSite=Lax; Max-Age={}{secure}",
            self.cookie.expose_hex(),
            LIFETIME.as_secs()
        );
        ([("set-cookie", cookie)], response).into_response()
    }

    pub(super) fn check_csrf(&self, given: &str) -> Result<(), Refusal> {
        let is_own = !self.is_from_elsewhere
            && Digest::of(given.as_bytes()) == Digest::of(self.frame(None).csrf.as_bytes());
        ensure(is_own, Refusal::StaleForm)
    }

    pub(super) async fn fields(&self, app: &App, body: Body) -> Result<Fields, Refusal> {
        let body = body::read(app, body).await?;
        let fields: Fields = url::form_urlencoded::parse(&body.bytes)
            .map(|(name, value)| (name.into_owned(), value.into_owned().into()))
            .collect();
        self.check_csrf(fields.get("csrf").map_or("", |csrf| csrf)).map(|()| fields)
    }
}

/// A visitor who has logged in.
pub(super) struct Session(pub(super) Visitor, pub(super) Admin);

impl FromRequestParts<Shared> for Session {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, shared: &Shared) -> Result<Self, PageError> {
        let visitor = Visitor::from_request_parts(parts, shared).await?;
        let app = &shared.app;
        let is_known = app.store.read().await?.has_session(visitor.session(app), app.now()).await?;
        ensure(is_known, PageError::NotLoggedIn { is_sealed: !app.vault.is_open() })?;
        let admin = Admin(visitor.peer.clone());
        Ok(Self(visitor, admin))
    }
}

#[derive(Template)]
#[template(path = "login.html")]
struct Login {
    frame: Frame,
}

pub(super) async fn form(visitor: Visitor) -> Response {
    visitor.with_cookie(render(StatusCode::OK, &Login { frame: visitor.frame(None) }))
}

pub(super) async fn log_in(app: State, visitor: Visitor, parts: Parts, body: Body) -> Page {
    let check = async {
        Admin::check(
            &app,
            &parts,
            visitor.fields(&app, body).await?.get("token").map(|token| token.trim()),
            None,
        )
        .await
    };
    let (status, error) = match check.await {
        Ok(admin) => {
            let old = visitor.session(&app);
            let new = Visitor { cookie: Token::generate(), ..visitor };
            app.write_server(async |tx| {
                tx.db.delete_sessions(old, tx.now).await?;
                tx.db.insert_session(new.session(&app), tx.now + LIFETIME).await?;
                tx.record(&admin.actor(), Activity::ConsoleLogin {}).await
            })
            .await?;
            return Ok(new.with_cookie(Redirect::to(if app.vault.is_open() {
                "/console"
            } else {
                "/console/custody"
            })));
        }
        Err(Fault::Refused(Refusal::BadCredential)) => {
            (StatusCode::FORBIDDEN, "That is not this server's admin token.".into())
        }
        Err(fault) => explain(fault),
    };
    Ok(visitor.with_cookie(render(
        status,
        &Login { frame: Frame { error: Some(error), ..visitor.frame(None) } },
    )))
}

pub(super) async fn log_out(app: State, Session(visitor, _): Session, body: Body) -> Page {
    visitor.fields(&app, body).await?;
    app.write_server(async |tx| tx.db.delete_sessions(visitor.session(&app), tx.now).await).await?;
    Ok(Redirect::to("/console/login").into_response())
}
