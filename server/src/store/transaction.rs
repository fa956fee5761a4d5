//! An open transaction, on either database.

use std::sync::Arc;

use super::database::{Backend, Store};
use super::group_commit::Turn;
use super::ids::OrgId;
use super::organizations::Organization;
use super::sql::Db;
use crate::error::Result;

/// Dropping it rolls it back.
pub(crate) struct Transaction<'a> {
    store: &'a Store,
    open: Open<'a>,
}

enum Open<'a> {
    Sqlite(Turn<'a>),
    Postgres(Db),
}

impl Store {
    pub(crate) async fn begin(&self) -> Result<Transaction<'_>> {
        let open = match &self.backend {
            Backend::Sqlite { writer, .. } => Open::Sqlite(writer.begin().await?),
            Backend::Postgres(_) => {
                let mut db = self.read().await?;
                db.begin("BEGIN").await?;
                Open::Postgres(db)
            }
        };
        Ok(Transaction { store: self, open })
    }

    /// Begins a transaction that holds the lock on an organization's row.
    pub(crate) async fn begin_on(&self, org: OrgId) -> Result<(Transaction<'_>, Organization)> {
        if self.is_shared() {
            let mut db = self.read().await?;
            let org = db.begin_pipelined(async |db| db.lock_organization(org).await).await?;
            return Ok((Transaction { store: self, open: Open::Postgres(db) }, org));
        }
        let mut open = self.begin().await?;
        let org = open.db().lock_organization(org).await?;
        Ok((open, org))
    }
}

impl Transaction<'_> {
    pub(crate) fn db(&mut self) -> &mut Db {
        match &mut self.open {
            Open::Sqlite(turn) => turn.db(),
            Open::Postgres(db) => db,
        }
    }

    pub(crate) async fn commit(self) -> Result<()> {
        self.commit_then(Vec::new(), || {}).await
    }

    /// Commits, then calls `on_commit`. `changed` are the organizations whose rows it has written.
    pub(crate) async fn commit_then(
        self,
        changed: Vec<Arc<Organization>>,
        on_commit: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let known = self.store.known_organizations().cloned();
        let on_commit = move || {
            if let Some(known) = known {
                changed.iter().for_each(|org| known.remember(org));
            }
            on_commit();
        };
        match self.open {
            Open::Sqlite(turn) => turn.commit(Box::new(on_commit)).await,
            Open::Postgres(mut db) => db.end("COMMIT").await.map(|()| on_commit()),
        }
    }
}
