//! The open database: its connections, and the queue for writing to it.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::postgres;
use kith_protocol::OrganizationId;
use parking_lot::RwLock;

use super::file_lock::FileLock;
use super::group_commit::Writer;
use super::organizations::Organization;
use super::sql::Db;
use super::sqlite::Pool;
use super::write_queue::WriteQueue;
use crate::error::Result;

pub(crate) struct Store {
    pub(super) backend: Backend,
    pub(crate) write_queue: WriteQueue,
}

#[allow(clippy::large_enum_variant, reason = "there is one")]
pub(super) enum Backend {
    Sqlite {
        readers: Arc<Pool>,
        writer: Writer,
        known: KnownOrganizations,
        /// `None` if it is only being read.
        lock: Option<FileLock>,
    },
    Postgres(Arc<postgres::Pool>),
}

/// One process owns a SQLite file, so it can keep the organizations' rows in memory.
#[derive(Clone, Default)]
pub(super) struct KnownOrganizations(Arc<RwLock<HashMap<OrganizationId, Arc<Organization>>>>);

impl KnownOrganizations {
    pub(super) fn remember(&self, org: &Arc<Organization>) {
        let mut all = self.0.write();
        let known = all.entry(org.name.clone()).or_insert_with(|| org.clone());
        if known.revision < org.revision {
            *known = org.clone();
        }
    }
}

impl Store {
    /// A connection, for queries outside any transaction.
    pub(crate) async fn read(&self) -> Result<Db> {
        Ok(match &self.backend {
            Backend::Sqlite { readers, .. } => Db::sqlite(readers.lease()?),
            Backend::Postgres(pool) => Db::postgres(pool.lease().await?),
        })
    }

    /// The same, without waiting behind connections that are stuck.
    pub(crate) async fn connect_apart(&self) -> Result<Db> {
        match &self.backend {
            Backend::Sqlite { .. } => self.read().await,
            Backend::Postgres(pool) => {
                Ok(Db::postgres(postgres::Lease::apart(pool.connect().await?)))
            }
        }
    }

    /// False on a standby, and on a database that has been made read-only.
    pub(crate) async fn takes_writes(&self) -> Result<bool> {
        if !self.is_shared() {
            return Ok(true);
        }
        let sql = "SELECT (current_setting('transaction_read_only') = 'off')::int::bigint";
        let mut db = self.read().await?;
        let takes_writes: bool = db.value(sql, &[]).await?;
        if !takes_writes {
            // The setting lasts as long as the session, so only a new one sees it lifted.
            db.discard();
        }
        Ok(takes_writes)
    }

    /// Whether several nodes may use this database at once.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.backend, Backend::Postgres(_))
    }

    /// Whether it is the SQLite database in that file.
    pub(crate) fn is_in(&self, file: &Path) -> bool {
        let Backend::Sqlite { readers, .. } = &self.backend else { return false };
        match (readers.path.canonicalize(), file.canonicalize()) {
            (Ok(own), Ok(other)) => own == other,
            _ => false,
        }
    }

    pub(super) fn known_organizations(&self) -> Option<&KnownOrganizations> {
        match &self.backend {
            Backend::Sqlite { known, .. } => Some(known),
            Backend::Postgres(_) => None,
        }
    }

    /// The organization as it stands, whichever node last wrote to it.
    pub(crate) async fn organization(
        &self,
        name: &OrganizationId,
    ) -> Result<Option<Arc<Organization>>> {
        let known = self.known_organizations();
        if let Some(org) = known.and_then(|known| known.0.read().get(name).cloned()) {
            return Ok(Some(org));
        }
        let found = self.read().await?.organization(name).await?.map(Arc::new);
        if let Some((known, org)) = known.zip(found.as_ref()) {
            known.remember(org);
        }
        Ok(found)
    }

    /// What has been erased or replaced stays in SQLite's log until that is emptied. If a reader is
    /// in the way, the next call does it.
    pub(crate) async fn empty_log(&self) {
        if let Backend::Sqlite { writer, .. } = &self.backend
            && let Err(fault) = writer.checkpoint().await
        {
            tracing::debug!("the database's log is left for later: {fault}");
        }
    }

    pub(crate) async fn close(&self) {
        self.empty_log().await;
        match &self.backend {
            Backend::Sqlite { readers, writer, lock, .. } => {
                readers.close();
                writer.close().await;
                lock.iter().for_each(FileLock::release);
            }
            Backend::Postgres(pool) => pool.close(),
        }
    }
}
