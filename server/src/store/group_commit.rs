//! SQLite's one writer. Those who queue for it at the same time share a transaction, and so a
//! single flush to disk. Each waits for that flush before it answers. A savepoint keeps their work
//! apart, so one that fails undoes only its own.

use std::sync::Arc;

use tokio::sync::{Mutex, MutexGuard, oneshot};

use super::sql::Db;
use super::sqlite::Pool;
use crate::error::{Fault, Refusal, Result};

const LOST: Fault = Fault::Refused(Refusal::Unavailable("The write could not be completed"));

/// What to do as soon as a write is durable. A group's callbacks run in the order of its writes.
pub(super) type OnCommit = Box<dyn FnOnce() + Send>;

pub(super) struct Writer {
    pool: Arc<Pool>,
    group: Mutex<Group>,
}

/// Finished work in the open transaction, and who waits for it.
struct Member {
    on_commit: OnCommit,
    outcome: oneshot::Sender<Result<()>>,
}

#[derive(Default)]
struct Group {
    db: Option<Db>,
    members: Vec<Member>,
    /// Whether nothing has been committed since the log was last emptied.
    is_log_empty: bool,
}

/// One writer's turn. If it is dropped unfinished, what it has written is rolled back.
pub(super) struct Turn<'a> {
    writer: &'a Writer,
    group: MutexGuard<'a, Group>,
    /// The first of a group needs none: it can roll the whole transaction back.
    has_savepoint: bool,
    is_finished: bool,
}

impl Writer {
    pub(super) fn new(pool: Arc<Pool>) -> Self {
        Self { pool, group: Mutex::default() }
    }

    pub(super) async fn begin(&self) -> Result<Turn<'_>> {
        let mut group = self.group.lock().await;
        let has_savepoint = !group.members.is_empty();
        if has_savepoint {
            group.run("SAVEPOINT turn")?;
        } else {
            let mut db = match group.db.take() {
                Some(db) => db,
                None => Db::sqlite(self.pool.lease()?),
            };
            // A plain BEGIN would fail when it came to write, had another process just done so.
            db.begin("BEGIN IMMEDIATE").await?;
            group.db = Some(db);
        }
        Ok(Turn { writer: self, group, has_savepoint, is_finished: false })
    }

    pub(super) async fn checkpoint(&self) -> Result<()> {
        let mut group = self.group.lock().await;
        group.commit().await;
        if !group.is_log_empty {
            group.is_log_empty = self.pool.lease()?.checkpoint().await?;
        }
        Ok(())
    }

    pub(super) async fn close(&self) {
        *self.group.lock().await = Group::default();
        self.pool.close();
    }
}

impl Turn<'_> {
    pub(super) fn db(&mut self) -> &mut Db {
        self.group.db.as_mut().expect("a turn starts with a connection and keeps it")
    }

    /// Goes to the back of the queue. Everyone ahead adds their work to the transaction, and the
    /// first member to get the writer again commits it.
    pub(super) async fn commit(mut self, on_commit: OnCommit) -> Result<()> {
        if self.has_savepoint {
            self.group.run("RELEASE turn")?;
        }
        let (outcome, mut committed) = oneshot::channel();
        self.group.members.push(Member { on_commit, outcome });
        self.is_finished = true;
        let writer = self.writer;
        drop(self);
        tokio::select! {
            biased;
            outcome = &mut committed => return outcome.unwrap_or(Err(LOST)),
            mut group = writer.group.lock() => if committed.is_empty() {
                group.commit().await;
            },
        }
        committed.await.unwrap_or(Err(LOST))
    }

    fn roll_back(&mut self) -> Result<()> {
        if self.has_savepoint {
            self.group.run("ROLLBACK TO turn")?;
            self.group.run("RELEASE turn")
        } else {
            self.db().in_transaction = false;
            self.group.run("ROLLBACK")
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if !self.is_finished && self.roll_back().is_err() {
            // SQLite has ended the whole transaction by itself, as it may when the disk fails.
            *self.group = Group::default();
        }
    }
}

impl Group {
    fn run(&mut self, sql: &'static str) -> Result<()> {
        self.db.as_mut().ok_or(LOST)?.run_on_sqlite(sql)
    }

    async fn commit(&mut self) {
        let Some(mut db) = self.db.take_if(|db| db.in_transaction) else { return };
        self.is_log_empty = false;
        let members = std::mem::take(&mut self.members);
        let outcome = db.end("COMMIT").await;
        self.db = outcome.is_ok().then_some(db);
        for member in members {
            if outcome.is_ok() {
                (member.on_commit)();
            }
            let _ = member.outcome.send(outcome.clone());
        }
    }
}
