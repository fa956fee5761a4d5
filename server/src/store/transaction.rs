//! The ways into a transaction: [`Store::write`] for one organization, [`Store::write_server`] for
//! the rest. Each starts by locking one row, so writers take turns and none has to retry.
//!
//! Work must not be cancelled once it has begun; `http` runs each request in a task of its own.

use std::sync::Arc;

use kith_protocol::commands::Event;
use kith_protocol::{DateTime, UserId};

use super::group_commit::Turn;
use super::{Backend, Db, OrgId, Organization, Store};
use crate::audit::Head;
use crate::error::{Fault, Result};
use crate::hub::Signal;
use crate::vault::OrgKey;

/// A transaction on one organization.
pub(crate) struct Tx<'a> {
    pub(crate) db: &'a mut Db,
    /// The organization's locked row. Changes to it are saved at the end.
    pub(crate) org: Organization,
    pub(crate) now: DateTime,
    pub(crate) store: &'a Store,
    pub(crate) key: OrgKey,
    signals: Vec<Signal>,
}

impl Tx<'_> {
    /// Sends a signal to every node, if the transaction commits.
    pub(crate) fn signal(&mut self, signal: Signal) {
        self.signals.push(signal);
    }

    pub(crate) fn tell(&mut self, users: &[UserId], event: &Event) {
        self.signals.extend(Signal::tell(users, event));
    }

    pub(crate) fn tell_everyone(&mut self, event: Event) {
        self.signals.push(Signal::tell_everyone(event));
    }

    /// To be called when a user's or device's rights change: no node trusts its cache after that.
    pub(crate) fn access_changed(&mut self) {
        self.org.access_revision = self.org.revision;
    }
}

/// A transaction on the server as a whole.
pub(crate) struct ServerTx<'a> {
    pub(crate) db: &'a mut Db,
    pub(crate) now: DateTime,
    pub(crate) audit: Head,
    /// The organizations whose rows it has written.
    pub(crate) changed: Vec<Arc<Organization>>,
}

/// What this process must do once a transaction is durable.
#[derive(Default)]
pub(super) struct Effects {
    changed: Vec<Arc<Organization>>,
    /// From the first of `changed`.
    signals: Vec<Signal>,
}

pub(super) enum Open<'a> {
    Sqlite(Turn<'a>),
    Postgres(Db),
}

impl Open<'_> {
    pub(super) fn db(&mut self) -> &mut Db {
        match self {
            Self::Sqlite(turn) => turn,
            Self::Postgres(db) => db,
        }
    }
}

impl Db {
    pub(super) async fn begin(&mut self, sql: &'static str) -> Result<()> {
        self.in_transaction = true;
        self.script(sql).await
    }

    pub(super) async fn end(&mut self, sql: &'static str) -> Result<()> {
        self.script(sql).await?;
        self.in_transaction = false;
        Ok(())
    }
}

impl Store {
    /// Runs `work` with the organization locked. If it fails, nothing that it wrote is kept.
    pub(crate) async fn write<T, E: From<Fault>>(
        &self,
        org: OrgId,
        work: impl AsyncFnOnce(&mut Tx<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let _turn = self.turnstile.pass(org).await?;
        let mut open = self.begin().await?;
        let db = open.db();
        let writes = db.writes;
        let mut org = db.lock_organization(org).await?;
        // No write of any kind is acknowledged by a node whose master key has been replaced.
        let key = match self.vault.key_of(&org) {
            Ok(key) => key,
            // On SQLite the transaction may be shared with that very rekey, which must not be lost.
            Err(fault) => {
                return self
                    .commit(open, Effects::default())
                    .await
                    .and(Err(fault))
                    .map_err(Into::into);
            }
        };
        let now = self.clock.now();
        org.advance(now);
        let mut tx = Tx { db, org, now, key, store: self, signals: Vec::new() };
        let outcome = work(&mut tx).await;

        let Tx { db, org, signals, .. } = tx;
        let wrote = db.writes != writes;
        let mut effects = Effects::default();
        if outcome.is_err() && wrote {
            return outcome;
        }
        if outcome.is_ok() && (wrote || !signals.is_empty()) {
            db.save_organization(&org).await?;
            if db.is_postgres() {
                // They come back to this node as to the others, so all see one order.
                db.notify(&*self.vault.master()?, &org, signals).await?;
            } else {
                effects = Effects { changed: vec![Arc::new(org)], signals };
            }
        }
        self.commit(open, effects).await?;
        outcome
    }

    /// Runs `work` with the server's row locked. If it fails, nothing that it wrote is kept.
    pub(crate) async fn write_server<T>(
        &self,
        work: impl AsyncFnOnce(&mut ServerTx<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut open = self.begin().await?;
        let db = open.db();
        let writes = db.writes;
        let before = db.lock_server().await?;
        let mut tx = ServerTx { db, now: self.clock.now(), audit: before, changed: Vec::new() };
        let outcome = work(&mut tx).await;

        let ServerTx { db, audit, changed, .. } = tx;
        if outcome.is_err() && db.writes != writes {
            return outcome;
        }
        if audit != before {
            db.save_server_head(audit).await?;
        }
        self.commit(open, Effects { changed, signals: Vec::new() }).await?;
        outcome
    }

    /// Dropping the result rolls it back.
    pub(super) async fn begin(&self) -> Result<Open<'_>> {
        match &self.backend {
            Backend::Sqlite { writer, .. } => writer.begin().await.map(Open::Sqlite),
            Backend::Postgres(_) => {
                let mut db = self.read().await?;
                db.begin("BEGIN").await?;
                Ok(Open::Postgres(db))
            }
        }
    }

    pub(super) async fn commit(&self, open: Open<'_>, effects: Effects) -> Result<()> {
        match open {
            Open::Sqlite(turn) => turn.commit(self, effects).await,
            Open::Postgres(mut db) => db.end("COMMIT").await,
        }
    }

    pub(super) fn publish(&self, effects: Effects) {
        effects.changed.iter().for_each(|org| self.remember(org));
        if let Some(org) = effects.changed.first() {
            effects
                .signals
                .into_iter()
                .for_each(|signal| self.hub.deliver(org.id, org.revision, signal));
        }
    }
}
