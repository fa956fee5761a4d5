//! SQLite's one writer. Those who queue for it at the same time share a transaction, and so a
//! single flush to disk. Each waits for that flush before it answers.

use std::ops::{Deref, DerefMut};

use super::sqlite::Pool;
use std::sync::Arc;
use tokio::sync::{Mutex, MutexGuard, oneshot};

use super::transaction::Effects;
use super::{Db, Store};
use crate::error::{Fault, Refusal, Result};

pub(super) struct Writer {
    pool: Arc<Pool>,
    group: Mutex<Group>,
}

#[derive(Default)]
struct Group {
    db: Option<Db>,
    /// The finished work in the open transaction, and who waits for it.
    members: Vec<(Effects, oneshot::Sender<Result<()>>)>,
}

const LOST: Fault = Fault::Refused(Refusal::Unavailable("The write could not be completed"));

/// One writer's turn. If it is dropped unfinished, the connection closes, which rolls the whole
/// group back.
pub(super) struct Turn<'a> {
    writer: &'a Writer,
    db: Db,
    group: MutexGuard<'a, Group>,
    members: Vec<(Effects, oneshot::Sender<Result<()>>)>,
}

impl Writer {
    pub(super) fn new(pool: Arc<Pool>) -> Self {
        Self { pool, group: Mutex::default() }
    }

    pub(super) async fn begin(&self) -> Result<Turn<'_>> {
        let mut group = self.group.lock().await;
        let mut db = match group.db.take() {
            Some(db) => db,
            None => Db::sqlite(self.pool.lease()?),
        };
        if !db.in_transaction {
            // A plain BEGIN would fail when it came to write, had another process just done so.
            db.begin("BEGIN IMMEDIATE").await?;
        }
        Ok(Turn { writer: self, db, members: std::mem::take(&mut group.members), group })
    }

    pub(super) async fn close(&self) {
        self.group.lock().await.db = None;
        self.pool.close();
    }
}

impl Turn<'_> {
    /// Goes to the back of the queue. Everyone ahead adds their work to the transaction, and the
    /// first member to get the writer again commits it.
    pub(super) async fn commit(self, store: &Store, effects: Effects) -> Result<()> {
        let Self { writer, db, mut group, mut members } = self;
        let (tell, mut told) = oneshot::channel();
        members.push((effects, tell));
        *group = Group { db: Some(db), members };
        drop(group);
        tokio::select! {
            biased;
            outcome = &mut told => return outcome.unwrap_or(Err(LOST)),
            mut group = writer.group.lock() => if told.is_empty() {
                group.commit(store).await;
            },
        }
        told.await.unwrap_or(Err(LOST))
    }
}

impl Group {
    async fn commit(&mut self, store: &Store) {
        let Some(mut db) = self.db.take_if(|db| db.in_transaction) else { return };
        let members = std::mem::take(&mut self.members);
        let outcome = db.end("COMMIT").await;
        self.db = outcome.is_ok().then_some(db);
        for (effects, tell) in members {
            if outcome.is_ok() {
                store.publish(effects);
            }
            let _ = tell.send(outcome.clone());
        }
    }
}

impl Deref for Turn<'_> {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

impl DerefMut for Turn<'_> {
    fn deref_mut(&mut self) -> &mut Db {
        &mut self.db
    }
}
