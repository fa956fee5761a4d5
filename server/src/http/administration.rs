//! The JSON routes behind the admin token. Every call is audited.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use kith_protocol::address::{Action, Link, ServerAddress};
use kith_protocol::crypto::Digest;
use kith_protocol::{Email, Token, UserId};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

use super::peer::Peer;
use super::{Shared, State, body, headers};
use crate::activity::IfGiven;
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::hub::Signal;
use crate::safeguards::AccountLock;
use crate::store::{Organization, Settings, User};
use crate::throttle::Credential;
use crate::transaction::Tx;
use crate::{organizations, users};

/// Proof that a request bears the admin token.
pub(super) struct Admin(pub(super) Peer);

impl Admin {
    /// `also` is the digest of another token that will do.
    pub(super) async fn check(
        app: &App,
        parts: &Parts,
        token: Option<&str>,
        also: Option<Digest>,
    ) -> Result<Self> {
        let peer = parts.extensions.get::<Peer>().ok_or(Refusal::BadCredential)?.clone();
        app.throttle.check(peer.address, Credential::AdminToken, app.now())?;
        let digest = Digest::of(token.ok_or(Refusal::BadCredential)?.as_bytes());
        if digest == app.admin_token || Some(digest) == also {
            return Ok(Self(peer));
        }
        app.throttle.fail(peer.address, Credential::AdminToken, app.now())?;
        app.record(&Actor::Anonymous(peer.address), Activity::AdminTokenRefused {}).await?;
        Err(Refusal::BadCredential.into())
    }

    pub(super) fn actor(&self) -> Actor {
        Actor::AdminToken(self.0.address)
    }

    /// Records that something of the server as a whole is being read.
    pub(super) async fn reads(&self, app: &App, what: &str) -> Result<()> {
        ensure(app.vault.is_open(), Refusal::Sealed)?;
        app.record(&self.actor(), Activity::AdministrationRead { what: what.into() }).await
    }

    /// The organization in the path, once it is recorded that something of it is being read.
    pub(super) async fn reads_organization(
        &self,
        app: &App,
        parts: &Parts,
        what: &str,
    ) -> Result<Arc<Organization>> {
        let org = organization(app, parts).await?;
        let read = Activity::AdministrationRead { what: what.into() };
        app.write_organization(org.id, async |tx| tx.record(&self.actor(), read).await).await?;
        Ok(org)
    }
}

impl FromRequestParts<Shared> for Admin {
    type Rejection = Fault;

    async fn from_request_parts(parts: &mut Parts, shared: &Shared) -> Result<Self> {
        Self::check(&shared.app, parts, headers::bearer(&parts.headers), None).await
    }
}

pub(super) async fn organization(app: &App, parts: &Parts) -> Result<Arc<Organization>> {
    ensure(app.vault.is_open(), Refusal::Sealed)?;
    app.organization(&headers::organization(parts, 3)?).await
}

pub(super) async fn json_body<T: DeserializeOwned>(app: &App, body: Body) -> Result<T, Refusal> {
    serde_json::from_slice(&body::read(app, body).await?.bytes).map_err(invalid)
}

fn invalid(error: impl ToString) -> Refusal {
    Refusal::InvalidBody(error.to_string())
}

/// Tells a null from a key that is absent.
fn present<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Option<u32>>, D::Error> {
    Option::deserialize(input).map(Some)
}

/// The body of a creation or a change. Whatever is absent stays as it is.
#[derive(Deserialize)]
struct Changes {
    organization_id: Option<String>,

    is_expired: Option<bool>,

    user_profile_outsider_allowed: Option<bool>,
    #[serde(default, deserialize_with = "present")]
    active_users_limit: Option<Option<u32>>,

    realm_minimum_archiving_period_before_deletion: Option<u32>,

    tos: Option<Value>,
}

impl Changes {
    fn activity(&self) -> Activity {
        let archiving_period = IfGiven(self.realm_minimum_archiving_period_before_deletion);
        Activity::OrganizationChanged {
            is_expired: IfGiven(self.is_expired),
            user_profile_outsider_allowed: IfGiven(self.user_profile_outsider_allowed),
            active_users_limit: IfGiven(self.active_users_limit),
            realm_minimum_archiving_period_before_deletion: archiving_period,
        }
    }

    fn applied_to(&self, old: Settings) -> Result<Settings, Refusal> {
        ensure(self.tos.is_none(), invalid("Kith has no terms of service; leave `tos` out"))?;
        Ok(Settings {
            outsiders_allowed: self.user_profile_outsider_allowed.unwrap_or(old.outsiders_allowed),
            active_users_limit: self
                .active_users_limit
                .map_or(old.active_users_limit, |limit| limit.map(Into::into)),
            archiving_period: self
                .realm_minimum_archiving_period_before_deletion
                .map_or(old.archiving_period, Into::into),
        })
    }
}

/// The server's address as this request saw it.
pub(super) fn address_used(parts: &Parts, peer: &Peer) -> Result<ServerAddress, Refusal> {
    let host = headers::text(&parts.headers, "host").unwrap_or_default();
    let url = format!("{}://{host}", if peer.tls { "https" } else { "http" });
    url.parse().map_err(|_| Refusal::BadRequest("The Host header is missing or malformed".into()))
}

pub(super) async fn create(
    app: State,
    admin: Admin,
    parts: Parts,
    body: Body,
) -> Result<Json<Value>> {
    let changes: Changes = json_body(&app, body).await?;
    let name = changes.organization_id.as_deref().unwrap_or_default().parse().map_err(invalid)?;
    let server = address_used(&parts, &admin.0)?;
    let token = Token::generate();
    organizations::create(
        &app,
        &admin.actor(),
        &name,
        changes.applied_to(Settings::default())?,
        Some(&token),
    )
    .await?;
    let link = |server| Link::new(server, name.clone(), Action::Bootstrap(Some(token.clone())));
    let public = app.config.public_url.clone().map(|server| link(server).to_parsec_url());
    Ok(Json(json!({
        "bootstrap_url": link(server.clone()).to_parsec_url(),
        "bootstrap_url_as_http_redirection": link(server).to_http_url(),
        "public_bootstrap_url": public,
    })))
}

fn describe(org: &Organization) -> Value {
    json!({
        "organization_id": org.name.as_str(),
        "is_bootstrapped": org.root_verify_key.is_some(),
        "is_expired": org.expired,
        "user_profile_outsider_allowed": org.settings.outsiders_allowed,
        "active_users_limit": org.settings.active_users_limit,
        "realm_minimum_archiving_period_before_deletion": org.settings.archiving_period,
        "tos": null,
    })
}

pub(super) async fn list(app: State, admin: Admin) -> Result<Json<Value>> {
    admin.reads(&app, "organizations").await?;
    let all = app.store.read().await?.organizations().await?;
    Ok(Json(json!({ "organizations": all.iter().map(describe).collect::<Value>() })))
}

pub(super) async fn show(app: State, admin: Admin, parts: Parts) -> Result<Json<Value>> {
    Ok(Json(describe(&*admin.reads_organization(&app, &parts, "settings").await?)))
}

pub(super) async fn change(
    app: State,
    admin: Admin,
    parts: Parts,
    body: Body,
) -> Result<Json<Value>> {
    let changes = json_body::<Changes>(&app, body).await;
    let org = organization(&app, &parts).await?;
    let changes = changes?;
    app.write_organization(org.id, async |tx| {
        tx.org.settings = changes.applied_to(tx.org.settings)?;
        if let Some(expired) = changes.is_expired {
            tx.org.expired = expired;
            tx.signal(Signal::Recheck { user: None });
        }
        tx.record(&admin.actor(), changes.activity()).await
    })
    .await?;
    Ok(Json(json!({})))
}

fn describe_user(user: &User) -> Value {
    json!({
        "user_id": user.id.to_string(),
        "user_email": user.handle.email().as_str(),
        "user_name": user.handle.label(),
        "frozen": user.is_frozen(),
        "locked": user.lock.is_some(),
    })
}

pub(super) async fn users(app: State, admin: Admin, parts: Parts) -> Result<Json<Value>> {
    let org = admin.reads_organization(&app, &parts, "users").await?;
    let all = app.store.read().await?.users(org.id).await?;
    let active = all.iter().filter(|user| !user.is_revoked());
    Ok(Json(json!({ "users": active.map(describe_user).collect::<Value>() })))
}

/// A user, as a request's body names them.
#[derive(Deserialize)]
pub(super) struct Named {
    pub(super) user_id: Option<String>,
    pub(super) user_email: Option<String>,
}

impl Named {
    async fn find(&self, tx: &Tx<'_>) -> Result<User> {
        let user = match (&self.user_id, &self.user_email) {
            (Some(id), None) => {
                tx.db.user(tx.org.id, id.parse::<UserId>().map_err(invalid)?).await?
            }
            (None, Some(email)) => {
                tx.db.active_user_with(tx.org.id, &email.parse::<Email>().map_err(invalid)?).await?
            }
            _ => return Err(Refusal::BadRequest("Give either user_id or user_email".into()).into()),
        };
        Ok(user.filter(|user| !user.is_revoked()).ok_or(Refusal::NotFound("User"))?)
    }
}

#[derive(Deserialize)]
struct Freeze {
    frozen: bool,
    #[serde(flatten)]
    user: Named,
}

pub(super) async fn freeze(
    app: State,
    admin: Admin,
    parts: Parts,
    body: Body,
) -> Result<Json<Value>> {
    let request = json_body::<Freeze>(&app, body).await;
    let org = organization(&app, &parts).await?;
    let request = request?;
    app.write_organization(org.id, async |tx| {
        let user = request.user.find(tx).await?;
        Ok(Json(describe_user(&users::freeze(tx, &admin.actor(), user, request.frozen).await?)))
    })
    .await
}

#[derive(Deserialize)]
pub(super) struct Lock {
    pub(super) locked: bool,
    #[serde(flatten)]
    pub(super) user: Named,
}

impl Lock {
    /// Gives the user as they stand afterwards.
    pub(super) async fn apply(&self, app: &App, admin: &Admin, org: &Organization) -> Result<User> {
        app.write_organization(org.id, async |tx| {
            let user = self.user.find(tx).await?;
            let account = tx.account(user.clone()).await?;
            // No lock outranks an operator's, so this is never denied.
            let _ = users::lock_account(
                tx,
                account,
                &admin.actor(),
                AccountLock::Operator,
                self.locked,
            )
            .await?;
            tx.db.known_user(org.id, user.id).await
        })
        .await
    }
}

pub(super) async fn lock(
    app: State,
    admin: Admin,
    parts: Parts,
    body: Body,
) -> Result<Json<Value>> {
    let request = json_body::<Lock>(&app, body).await;
    let org = organization(&app, &parts).await?;
    Ok(Json(describe_user(&request?.apply(&app, &admin, &org).await?)))
}
