//! The thin layer that lets one query run on either database.

use futures_util::TryStreamExt;
use sqlx::pool::PoolConnection;
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{Executor, Postgres, SqlSafeStr, SqlStr};

use super::row::{FromSql, Params, Row, Value};
use super::sqlite::Lease;
use crate::error::{Fault, Result};

/// A connection to either database.
pub(crate) struct Db {
    connection: Connection,
    /// How many statements have changed a row.
    writes: u64,
    /// Set while a transaction is open, so that one cut short is never reused.
    pub(super) in_transaction: bool,
}

enum Connection {
    Sqlite(Lease),
    Postgres(PoolConnection<Postgres>),
}

impl Drop for Db {
    fn drop(&mut self) {
        if let Connection::Postgres(connection) = &mut self.connection
            && self.in_transaction
        {
            connection.close_on_drop();
        }
    }
}

fn bound<'q>(sql: SqlStr, params: Params<'q>) -> Query<'q, Postgres, PgArguments> {
    params.iter().fold(sqlx::query(sql), |query, param| match param.to_sql() {
        Value::Integer(value) => query.bind(value),
        Value::Bytes(value) => query.bind(value),
        Value::Text(value) => query.bind(value),
    })
}

impl Db {
    pub(super) fn sqlite(connection: Lease) -> Self {
        Self { connection: Connection::Sqlite(connection), writes: 0, in_transaction: false }
    }

    pub(super) fn postgres(connection: PoolConnection<Postgres>) -> Self {
        Self { connection: Connection::Postgres(connection), writes: 0, in_transaction: false }
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.connection, Connection::Postgres(_))
    }

    /// How many statements have changed a row. It only rises.
    pub(crate) fn writes(&self) -> u64 {
        self.writes
    }

    pub(super) async fn begin(&mut self, sql: &'static str) -> Result<()> {
        self.in_transaction = true;
        self.script(sql).await
    }

    pub(super) async fn end(&mut self, sql: &'static str) -> Result<()> {
        self.script(sql).await?;
        self.in_transaction = false;
        Ok(())
    }

    /// Runs a statement on SQLite, where that takes no waiting.
    pub(super) fn run_on_sqlite(&mut self, sql: &'static str) -> Result<()> {
        match &mut self.connection {
            Connection::Sqlite(db) => db.query(sql, &[], |_| Ok(())).map(drop),
            Connection::Postgres(_) => Err(Fault::Damaged("the database is not SQLite")),
        }
    }

    /// Runs statements that take no parameters.
    pub(super) async fn script(&mut self, sql: impl SqlSafeStr) -> Result<()> {
        let sql = sql.into_sql_str();
        match &mut self.connection {
            Connection::Sqlite(db) if sql.as_str() == "COMMIT" => db.commit().await,
            Connection::Sqlite(db) => db.script(sql.as_str()),
            Connection::Postgres(db) => Ok(db.execute(sql).await.map(drop)?),
        }
    }

    /// Runs a statement that writes.
    pub(super) async fn run(&mut self, sql: impl SqlSafeStr, params: Params<'_>) -> Result<()> {
        self.execute(sql, params).await.map(drop)
    }

    /// The same, and says how many rows it changed.
    pub(super) async fn execute(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
    ) -> Result<u64> {
        let sql = sql.into_sql_str();
        // Counted beforehand: a statement that fails may have ended the transaction.
        self.writes += 1;
        let changed = match &mut self.connection {
            Connection::Sqlite(db) => db.query(sql.as_str(), params, |_| Ok(()))?,
            Connection::Postgres(db) => {
                bound(sql, params).execute(&mut **db).await?.rows_affected()
            }
        };
        self.writes -= u64::from(changed == 0);
        Ok(changed)
    }

    pub(super) async fn all<T: Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(sql.into_sql_str(), params, &mut |row| read(row).map(|one| all.push(one)))
            .await?;
        Ok(all)
    }

    /// For a query whose rows may not fit in memory together.
    pub(super) async fn each(
        &mut self,
        sql: SqlStr,
        params: Params<'_>,
        visit: &mut (dyn FnMut(&Row) -> Result<()> + Send),
    ) -> Result<()> {
        match &mut self.connection {
            Connection::Sqlite(db) => db.query(sql.as_str(), params, visit).map(drop),
            Connection::Postgres(db) => {
                let mut rows = bound(sql, params).fetch(&mut **db);
                while let Some(row) = rows.try_next().await? {
                    visit(&Row::Postgres(&row))?;
                }
                Ok(())
            }
        }
    }

    /// For a query that gives at most one row.
    pub(super) async fn optional<T: Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read).await?.pop())
    }

    /// For a query that gives exactly one row.
    pub(super) async fn one<T: Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
        read: impl Fn(&Row) -> Result<T> + Sync,
    ) -> Result<T> {
        self.optional(sql, params, read).await?.ok_or(Fault::Damaged("a row is missing"))
    }

    /// For a query that gives exactly one cell.
    pub(super) async fn value<T: FromSql + Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
    ) -> Result<T> {
        self.one(sql, params, |row| row.only()).await
    }

    /// For a query that gives a single column.
    pub(super) async fn values<T: FromSql + Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
    ) -> Result<Vec<T>> {
        self.all(sql, params, |row| row.only()).await
    }
}
