//! All SQL. One body of queries serves SQLite and PostgreSQL: they are methods of [`Db`], a file
//! for each table or two.

mod attempts;
mod audit;
mod custody;
mod devices;
mod dump;
mod group_commit;
mod invitations;
mod location;
mod migrations;
mod organizations;
mod outbox;
mod policies;
mod relay;
mod requests;
mod secrets;
mod sessions;
mod setups;
mod sql;
mod sqlite;
mod transaction;
mod turnstile;
mod users;

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

pub(crate) use attempts::Attempt;
pub use custody::ShardCopy;
pub(crate) use custody::{CustodyRow, NO_KEY};
pub(crate) use dump::Piece;
pub(crate) use invitations::{Invitation, InvitationId, Schedule, Subject};
use kith_protocol::OrganizationId;
pub(crate) use migrations::SCHEMA_VERSION;

pub(crate) use devices::{Device, Lock};
pub(crate) use organizations::{OrgId, Organization, Settings};
pub(crate) use outbox::{Letter, LetterId};
use parking_lot::RwLock;
pub(crate) use policies::InForce;
pub(crate) use requests::Request;
pub(crate) use setups::{Holder, NewSetup, Setup};
pub(crate) use sql::Db;
pub(crate) use transaction::{ServerTx, Tx};
pub(crate) use users::User;

use crate::Clock;
use crate::error::Result;
use crate::hub::Hub;
use crate::vault::Vault;

pub(crate) struct Store {
    backend: Backend,
    turnstile: turnstile::Turnstile,
    pub(crate) clock: Clock,
    pub(crate) vault: Vault,
    pub(crate) hub: Hub,
    /// Whether a mail server is set. If none is, no letter is kept.
    pub(crate) mails: bool,
}

#[allow(clippy::large_enum_variant, reason = "there is one")]
enum Backend {
    /// One process owns the file, so it can keep the organizations' rows in memory.
    Sqlite {
        readers: Arc<sqlite::Pool>,
        writer: group_commit::Writer,
        organizations: RwLock<HashMap<OrganizationId, Arc<Organization>>>,
        _lock: Option<File>,
    },
    Postgres(sqlx::PgPool),
}

impl Store {
    /// A connection, for queries outside any transaction.
    pub(crate) async fn read(&self) -> Result<Db> {
        Ok(match &self.backend {
            Backend::Sqlite { readers, .. } => Db::sqlite(readers.lease()?),
            Backend::Postgres(pool) => Db::postgres(pool.acquire().await?),
        })
    }

    /// The organization as it stands, whichever node last wrote to it.
    pub(crate) async fn organization(
        &self,
        name: &OrganizationId,
    ) -> Result<Option<Arc<Organization>>> {
        if let Backend::Sqlite { organizations, .. } = &self.backend
            && let Some(known) = organizations.read().get(name)
        {
            return Ok(Some(known.clone()));
        }
        let found = self.read().await?.organization(name).await?.map(Arc::new);
        found.iter().for_each(|org| self.remember(org));
        Ok(found)
    }

    fn remember(&self, org: &Arc<Organization>) {
        if let Backend::Sqlite { organizations, .. } = &self.backend {
            let mut organizations = organizations.write();
            let known = organizations.entry(org.name.clone()).or_insert_with(|| org.clone());
            if known.revision < org.revision {
                *known = org.clone();
            }
        }
    }

    pub(crate) async fn close(&self) {
        match &self.backend {
            Backend::Sqlite { readers, writer, .. } => {
                readers.close();
                writer.close().await;
            }
            Backend::Postgres(pool) => pool.close().await,
        }
    }
}
