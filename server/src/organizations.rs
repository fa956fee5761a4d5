//! Creating organizations, and the commands that say what one is like.

use crate::activity::Activity;
use kith_protocol::commands::*;
use kith_protocol::{DateTime, OrganizationId, Token};

use crate::access::Caller;
use crate::activity::Actor;
use crate::app::App;
use crate::error::{Outcome, Refusal, Result, ensure};
use crate::store::Head;
use crate::store::{Organization, Settings};
use crate::vault::OrgKey;

/// A longer ping is echoed, but not passed on to the organization's streams.
const MAX_PING_EVENT: usize = 1024;

/// Makes an organization. With a token, it replaces one that has not been bootstrapped; without,
/// it leaves alone any that exists.
pub(crate) async fn create(
    app: &App,
    by: &Actor,
    name: &OrganizationId,
    settings: Settings,
    token: Option<&Token>,
) -> Result<()> {
    let master = app.vault.master()?;
    let bootstrap_token = token.map(Token::digest);
    app.write_server(async |tx| {
        ensure(master.check_value() == tx.db.custody().await?.key_check, Refusal::Sealed)?;
        let org = match tx.db.organization(name).await? {
            Some(_) if token.is_none() => return Ok(()),
            Some(old) => {
                let mut org = tx.db.lock_organization(old.id).await?;
                let taken = Refusal::BadRequest(format!("The organization {name} exists already"));
                ensure(org.root_verify_key.is_none(), taken)?;
                org = Organization { bootstrap_token, settings, expired: false, ..org };
                org.advance(tx.now);
                tx.db.save_organization(&org).await?;
                org
            }
            None => {
                let id = tx.db.unused_organization_id().await?;
                let org = Organization {
                    id,
                    name: name.clone(),
                    created_on: tx.now,
                    wrapped_key: OrgKey::generate().wrap(&master, id),
                    bootstrap_token,
                    root_verify_key: None,
                    expired: false,
                    settings,
                    last_common: DateTime::default(),
                    last_shamir: DateTime::default(),
                    last_policy: DateTime::default(),
                    revision: tx.now.micros(),
                    access_revision: tx.now.micros(),
                    audit: Head::empty(),
                };
                tx.db.insert_organization(&org).await?;
                org
            }
        };
        tx.changed.push(org.into());
        tx.record(by, Activity::OrganizationCreated { organization: name.clone() }).await
    })
    .await
}

pub(crate) async fn server_config<C>(
    app: &App,
    _: C,
    _: ServerConfig,
) -> Outcome<ServerConfigReply> {
    let spontaneous = app.config.spontaneous_bootstrap;
    Ok(ServerConfigReply::Ok {
        account: AccountSupport::Disabled,
        organization_bootstrap: if spontaneous {
            BootstrapMode::Spontaneous
        } else {
            BootstrapMode::WithToken
        },
        openbao: Integration::Disabled,
        cryptpad: Integration::Disabled,
        advisory_device_file_protection: Vec::new(),
    })
}

pub(crate) async fn info(
    _: &App,
    _: &Caller,
    _: OrganizationInfo,
) -> Outcome<OrganizationInfoReply> {
    Ok(OrganizationInfoReply::Ok { total_metadata_bytes: 0, total_block_bytes: 0 })
}

pub(crate) async fn echo<C>(_: &App, _: C, request: Ping) -> Outcome<PingReply> {
    Ok(PingReply::Ok { pong: request.ping })
}

pub(crate) async fn ping(app: &App, caller: &Caller, Ping { ping }: Ping) -> Outcome<PingReply> {
    app.write(caller, async |tx, _| {
        if ping.len() <= MAX_PING_EVENT {
            tx.tell_everyone(Event::Pinged { ping: ping.clone() });
        }
        Ok(PingReply::Ok { pong: ping })
    })
    .await
}

/// Kith has no enrolment but by invitation. The stock desktop app asks all the same.
pub(crate) async fn async_enrolments(
    _: &App,
    caller: &Caller,
    _: AsyncEnrollmentList,
) -> Outcome<AsyncEnrollmentListReply> {
    ensure(caller.device.user.is_admin(), AsyncEnrollmentListReply::AuthorNotAllowed)?;
    Ok(AsyncEnrollmentListReply::Ok { enrollments: Vec::new() })
}

pub(crate) async fn create_realm(_: &App, _: &Caller, _: RealmCreate) -> Outcome<RealmCreateReply> {
    Ok(RealmCreateReply::AuthorNotAllowed)
}
