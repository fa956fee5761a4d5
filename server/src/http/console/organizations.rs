//! The organizations, and how well each one's users are protected.

use askama::Template;
use axum::body::Body;
use axum::extract::Query;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect};
use kith_protocol::address::{Action, Link};
use kith_protocol::commands::Coverage;
use kith_protocol::{DateTime, OrganizationId, Token};
use serde::Deserialize;

use super::page::{Frame, Page, Pager, explain, render};
use super::session::Session;
use crate::app::App;
use crate::error::{Fault, Refusal, Result};
use crate::http::State;
use crate::http::administration::{self, Lock, Named, address_used};
use crate::store::{Backlog, Organization, Settings, User};
use crate::{organizations, recovery};

/// Each state that a user can be in, the worst first, and its name on the page.
const STATES: [(&str, &str); 5] = [
    ("unusable", "Unusable"),
    ("degraded", "Degraded"),
    ("out_of_policy", "Out of policy"),
    ("none", "No setup"),
    ("healthy", "Healthy"),
];

fn state_of(user: &Coverage) -> (&'static str, &'static str) {
    let key = user.setup.as_ref().map_or("none", |setup| setup.health.as_str());
    STATES.into_iter().find(|state| state.0 == key).unwrap_or(STATES[0])
}

/// One part of a bar that is 1,000 wide.
struct Slice {
    key: &'static str,
    name: &'static str,
    users: usize,
    start: usize,
    width: usize,
}

/// A state that anyone is in stays visible, however few they are.
fn slices(users: &[Coverage]) -> Vec<Slice> {
    const LEAST: usize = 8;
    let counts = STATES.map(|state| users.iter().filter(|user| state_of(user) == state).count());
    let room = 1000 - LEAST * counts.iter().filter(|&&count| count > 0).count();
    let mut end = 0;
    let slice = |((key, name), count): (_, usize)| {
        let width = if count == 0 { 0 } else { LEAST + (room * count).div_ceil(users.len()) };
        end += width;
        Slice { key, name, users: count, start: end - width, width }
    };
    STATES.into_iter().zip(counts).rev().map(slice).collect()
}

#[derive(Deserialize, Default)]
pub(super) struct View {
    page: Option<usize>,
    show: Option<String>,
}

#[derive(Template)]
#[template(path = "organizations.html")]
struct Organizations {
    frame: Frame,
    /// Each with how many users it has.
    rows: Vec<(Organization, usize, Vec<Slice>)>,
    pager: Pager,
    created: Option<Link>,
    backlog: Backlog,
}

async fn listing(
    app: &App,
    Session(visitor, admin): &Session,
    view: View,
    outcome: Result<Option<Link>>,
) -> Page {
    admin.reads(app, "organizations").await?;
    let mut all = app.store.read().await?.organizations().await?;
    all.sort_by_cached_key(|org| org.name.as_str().to_lowercase());
    let pager = Pager::new(view.page, all.len(), "");
    let mut rows = Vec::new();
    for org in pager.cut(all) {
        let users = recovery::coverage(app, &org).await?;
        rows.push((org, users.len(), slices(&users)));
    }
    let backlog = app.store.read().await?.backlog().await?;
    let (code, error) = outcome.clone().err().map(explain).unzip();
    let frame = Frame { error, ..visitor.frame(Some("organizations")) };
    Ok(render(
        code.unwrap_or(StatusCode::OK),
        &Organizations { backlog, frame, rows, pager, created: outcome.ok().flatten() },
    ))
}

pub(super) async fn list(app: State, session: Session, Query(view): Query<View>) -> Page {
    listing(&app, &session, view, Ok(None)).await
}

pub(super) async fn create(app: State, session: Session, parts: Parts, body: Body) -> Page {
    let Session(visitor, admin) = &session;
    let token = Token::generate();
    let create = async {
        let fields = visitor.fields(&app, body).await?;
        let name = fields.get("name").map_or("", |name| name.trim()).parse::<OrganizationId>();
        let name = name.map_err(|error| Refusal::BadRequest(error.to_string()))?;
        let server = app
            .config
            .public_url
            .clone()
            .map_or_else(|| address_used(&parts, &visitor.peer), Ok)?;
        organizations::create(&app, &admin.actor(), &name, Settings::default(), Some(&token))
            .await?;
        Ok::<_, Fault>(Some(Link::new(server, name, Action::Bootstrap(Some(token.clone())))))
    };
    listing(&app, &session, View::default(), create.await).await
}

#[derive(Template)]
#[template(path = "organization.html")]
struct Protection<'a> {
    frame: Frame,
    org: &'a Organization,
    now: DateTime,
    total: usize,
    slices: Vec<Slice>,
    recovering: Vec<&'a Coverage>,
    locked: Vec<User>,
    has_sole_administrator: bool,
    /// The state that is listed, if it is not everyone at risk.
    shown: Option<(&'static str, &'static str)>,
    rows: Vec<((&'static str, &'static str), &'a Coverage)>,
    pager: Pager,
}

pub(super) async fn show(
    app: State,
    Session(visitor, admin): Session,
    Query(view): Query<View>,
    parts: Parts,
) -> Page {
    let org = admin.reads_organization(&app, &parts, "report").await?;
    let users = recovery::coverage(&app, &org).await?;
    let shown = STATES.into_iter().find(|state| Some(state.0) == view.show.as_deref());
    let is_listed =
        |(state, _): &(_, _)| shown.map_or(*state != STATES[4], |shown| shown == *state);
    let mut listed: Vec<_> =
        users.iter().map(|user| (state_of(user), user)).filter(is_listed).collect();
    listed.sort_by_key(|(state, _)| STATES.iter().position(|known| known == state));
    let pager = Pager::new(
        view.page,
        listed.len(),
        &shown.map(|(key, _)| format!("show={key}&")).unwrap_or_default(),
    );
    let db = app.store.read().await?;
    let mut locked = db.users_without_access(org.id).await?;
    locked.retain(|user| user.lock.is_some());
    let page = Protection {
        locked,
        has_sole_administrator: db.administrators(org.id).await?.len() == 1,
        frame: visitor.frame(Some("organizations")),
        org: &org,
        now: app.now(),
        total: users.len(),
        slices: slices(&users),
        recovering: users.iter().filter(|user| user.recovery.is_some()).collect(),
        shown,
        rows: pager.cut(listed),
        pager,
    };
    Ok(render(StatusCode::OK, &page))
}

pub(super) async fn lock(
    app: State,
    Session(visitor, admin): Session,
    parts: Parts,
    body: Body,
) -> Page {
    let fields = visitor.fields(&app, body).await?;
    let org = administration::organization(&app, &parts).await?;
    let user_email = fields.get("email").map(|email| email.trim().to_owned());
    let request =
        Lock { locked: !fields.contains_key("unlock"), user: Named { user_id: None, user_email } };
    request.apply(&app, &admin, &org).await?;
    let page = parts.uri.path().trim_end_matches("/lock");
    Ok(Redirect::to(&format!("{page}#locks")).into_response())
}
