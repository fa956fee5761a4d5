//! The thin layer that lets one query run on either database.
//!
//! Reads take `&self`, so that several can be joined. On PostgreSQL those share one round trip.

use parking_lot::Mutex;

use super::postgres::{self, ANSWER, SCHEMA_CHANGE};
use super::row::{FromSql, Params, Row};
use super::sqlite::Lease;
use crate::error::{Fault, Result};

/// A statement. It is written in the source, so that no user's text can become SQL.
pub(super) trait Sql: Send + Sync {
    fn text(&self) -> &str;
}

/// A statement that is put together from the schema's own names, and nothing else.
pub(super) struct Composed<'a>(pub(super) &'a str);

impl Sql for &'static str {
    fn text(&self) -> &str {
        self
    }
}

impl Sql for Composed<'_> {
    fn text(&self) -> &str {
        self.0
    }
}

/// A connection to either database.
pub(crate) struct Db {
    connection: Connection,
    writes: u64,
    /// Whether writes are sent without waiting for their answers.
    is_pipelined: bool,
    /// Set while a transaction is open, so that one cut short is never reused.
    pub(super) in_transaction: bool,
}

enum Connection {
    Sqlite(Mutex<Lease>),
    Postgres(Box<postgres::Lease>),
}

impl Drop for Db {
    fn drop(&mut self) {
        if self.in_transaction {
            self.discard();
        }
    }
}

impl Db {
    fn new(connection: Connection) -> Self {
        Self { connection, writes: 0, is_pipelined: false, in_transaction: false }
    }

    pub(super) fn sqlite(connection: Lease) -> Self {
        Self::new(Connection::Sqlite(Mutex::new(connection)))
    }

    pub(super) fn postgres(connection: postgres::Lease) -> Self {
        Self::new(Connection::Postgres(Box::new(connection)))
    }

    /// Keeps a connection to PostgreSQL from being used again.
    pub(super) fn discard(&mut self) {
        if let Connection::Postgres(lease) = &mut self.connection {
            lease.discard();
        }
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.connection, Connection::Postgres(_))
    }

    /// How many statements may have changed a row. It only rises.
    pub(crate) fn writes(&self) -> u64 {
        self.writes
    }

    pub(super) async fn begin(&mut self, sql: &'static str) -> Result<()> {
        self.in_transaction = true;
        self.script(sql).await
    }

    /// Begins a transaction on PostgreSQL and locks a row, in one round trip. The writes that
    /// follow travel with the next read, or with the commit.
    pub(super) async fn begin_pipelined<T>(
        &mut self,
        lock: impl AsyncFnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let Connection::Postgres(db) = &mut self.connection else {
            return Err(Fault::Damaged("the database is not PostgreSQL"));
        };
        self.in_transaction = true;
        db.connection().begin_ahead().await?;
        let locked = lock(self).await?;
        // Only now is `BEGIN` known to have succeeded, so that no write can commit by itself.
        self.is_pipelined = true;
        Ok(locked)
    }

    pub(super) async fn end(&mut self, sql: &'static str) -> Result<()> {
        self.script(sql).await?;
        self.in_transaction = false;
        self.is_pipelined = false;
        Ok(())
    }

    /// Runs a statement on SQLite, where that takes no waiting.
    pub(super) fn run_on_sqlite(&mut self, sql: &'static str) -> Result<()> {
        match &mut self.connection {
            Connection::Sqlite(db) => db.get_mut().query(sql, &[], |_| Ok(())).map(drop),
            Connection::Postgres(_) => Err(Fault::Damaged("the database is not SQLite")),
        }
    }

    /// Runs statements that take no parameters.
    pub(super) async fn script(&mut self, sql: &'static str) -> Result<()> {
        match &mut self.connection {
            Connection::Sqlite(db) if sql == "COMMIT" => db.get_mut().commit().await,
            Connection::Sqlite(db) => db.get_mut().script(sql),
            Connection::Postgres(db) => db.connection().script(sql, ANSWER).await,
        }
    }

    /// Runs statements that change tables, or that wait for another node to have done so.
    pub(super) async fn change_schema(&mut self, sql: impl Sql) -> Result<()> {
        match &mut self.connection {
            Connection::Sqlite(db) => db.get_mut().script(sql.text()),
            Connection::Postgres(db) => {
                db.connection().forget_statements();
                db.connection().script(sql.text(), SCHEMA_CHANGE).await
            }
        }
    }

    /// Runs a statement that writes.
    pub(super) async fn run(&mut self, sql: impl Sql, params: Params<'_>) -> Result<()> {
        match &mut self.connection {
            Connection::Postgres(db) if self.is_pipelined => {
                self.writes += 1;
                Box::pin(db.connection().write_ahead(sql.text(), params)).await
            }
            _ => self.execute(sql, params).await.map(drop),
        }
    }

    /// The same, but it always waits for the answer, and says how many rows it changed.
    pub(super) async fn execute(&mut self, sql: impl Sql, params: Params<'_>) -> Result<u64> {
        // Counted beforehand: a statement that fails may have ended the transaction.
        self.writes += 1;
        let changed = self.each(sql, params, &mut |_| Ok(())).await?;
        self.writes -= u64::from(changed == 0);
        Ok(changed)
    }

    pub(super) async fn all<T: Send>(
        &self,
        sql: impl Sql,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(sql, params, &mut |row| read(row).map(|one| all.push(one))).await?;
        Ok(all)
    }

    /// For a query whose rows may not fit in memory together. It says how many rows it changed.
    pub(super) async fn each(
        &self,
        sql: impl Sql,
        params: Params<'_>,
        visit: &mut (dyn FnMut(&Row) -> Result<()> + Send),
    ) -> Result<u64> {
        match &self.connection {
            Connection::Sqlite(db) => db.lock().query(sql.text(), params, visit),
            // Boxed, or every future that makes a query would carry room for this one.
            Connection::Postgres(db) => {
                Box::pin(db.shared().query(sql.text(), params, visit)).await
            }
        }
    }

    /// For a query that gives at most one row.
    pub(super) async fn optional<T: Send>(
        &self,
        sql: impl Sql,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read).await?.pop())
    }

    /// For a query that gives exactly one row.
    pub(super) async fn one<T: Send>(
        &self,
        sql: impl Sql,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<T> {
        self.optional(sql, params, read).await?.ok_or(Fault::Damaged("a row is missing"))
    }

    /// For a query that gives exactly one cell.
    pub(super) async fn value<T: FromSql + Send>(
        &self,
        sql: impl Sql,
        params: Params<'_>,
    ) -> Result<T> {
        self.one(sql, params, |row| row.only()).await
    }

    /// For a query that gives a single column.
    pub(super) async fn values<T: FromSql + Send>(
        &self,
        sql: impl Sql,
        params: Params<'_>,
    ) -> Result<Vec<T>> {
        self.all(sql, params, |row| row.only()).await
    }
}
