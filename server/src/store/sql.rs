//! The thin layer that lets one query run on either database. Every cell is an integer, bytes or
//! text, which both have; sqlx's own `Any` driver lacks too much.

use futures_util::TryStreamExt;
use kith_protocol::commands::{CancelReason, Ending, InvitationStatus, RequestKind};
use kith_protocol::crypto::Digest;
use kith_protocol::data::{DevicePurpose, Health, Profile, Side};
use kith_protocol::{AttemptId, Count, DateTime, DeviceId, Email, OrganizationId, UserId};
use rusqlite::types::{FromSqlResult, ValueRef};
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::Query;
use sqlx::{Executor, Postgres, Row as _, SqlSafeStr, SqlStr};

use super::sqlite::Lease;
use std::time::Duration;

use super::Lock;
use crate::error::{Fault, Result};

/// A connection to either database.
pub(crate) struct Db {
    connection: Connection,
    /// How many statements have changed a row.
    pub(super) writes: u64,
    /// Set while a PostgreSQL transaction is open, so that one cut short is never reused.
    pub(super) in_transaction: bool,
}

enum Connection {
    Sqlite(Lease),
    Postgres(PoolConnection<Postgres>),
}

impl Drop for Db {
    fn drop(&mut self) {
        if let (Connection::Postgres(connection), true) =
            (&mut self.connection, self.in_transaction)
        {
            connection.close_on_drop();
        }
    }
}

pub(super) type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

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
        read: impl Fn(&mut Row) -> Result<T> + Sync,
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
        visit: &mut (dyn FnMut(&mut Row) -> Result<()> + Send),
    ) -> Result<()> {
        let mut visit = |cells| visit(&mut Row { cells, next: 0 });
        match &mut self.connection {
            Connection::Sqlite(db) => {
                db.query(sql.as_str(), params, |cells| visit(Cells::Sqlite(cells))).map(drop)
            }
            Connection::Postgres(db) => {
                let mut rows = bound(sql, params).fetch(&mut **db);
                while let Some(row) = rows.try_next().await? {
                    visit(Cells::Postgres(row))?;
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
        read: impl Fn(&mut Row) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read).await?.pop())
    }

    /// For a query that gives exactly one row.
    pub(super) async fn one<T: Send>(
        &mut self,
        sql: impl SqlSafeStr,
        params: Params<'_>,
        read: impl Fn(&mut Row) -> Result<T> + Sync,
    ) -> Result<T> {
        self.optional(sql, params, read).await?.ok_or(Fault::Damaged("a row is missing"))
    }
}

/// A row, read from left to right.
pub(super) struct Row {
    cells: Cells,
    next: usize,
}

enum Cells {
    Sqlite(Vec<rusqlite::types::Value>),
    Postgres(PgRow),
}

impl Row {
    pub(super) fn next<T: FromSql>(&mut self) -> Result<T> {
        T::from_sql(self)
    }

    fn raw<'r, T>(
        &'r mut self,
        of_sqlite: fn(ValueRef<'r>) -> FromSqlResult<Option<T>>,
    ) -> Result<Option<T>>
    where
        T: sqlx::Decode<'r, Postgres> + sqlx::Type<Postgres>,
    {
        self.next += 1;
        match &self.cells {
            Cells::Sqlite(row) => row
                .get(self.next - 1)
                .and_then(|cell| of_sqlite(cell.into()).ok())
                .ok_or(Fault::Damaged("a cell has the wrong type")),
            Cells::Postgres(row) => Ok(row.try_get(self.next - 1)?),
        }
    }
}

/// A parameter. NULL has a type, because PostgreSQL wants one.
#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Integer(Option<i64>),
    Bytes(Option<&'a [u8]>),
    Text(Option<&'a str>),
}

pub(super) trait ToSql {
    fn to_sql(&self) -> Value<'_>;
}

pub(super) trait FromSql: Sized {
    fn from_sql(row: &mut Row) -> Result<Self>;
}

impl ToSql for Value<'_> {
    fn to_sql(&self) -> Value<'_> {
        *self
    }
}

impl ToSql for &[u8] {
    fn to_sql(&self) -> Value<'_> {
        Value::Bytes(Some(self))
    }
}

impl ToSql for &str {
    fn to_sql(&self) -> Value<'_> {
        Value::Text(Some(self))
    }
}

/// Says how types, and their `Option`s, go into one kind of cell and come back.
macro_rules! cells {
    ($kind:ident as $raw:ty, $of_sqlite:ident: $($($type:ty),+ => $write:expr, $read:expr;)+) => {$($(
        impl ToSql for $type {
            fn to_sql(&self) -> Value<'_> {
                let write: fn(&$type) -> $raw = $write;
                Value::$kind(Some(write(self)))
            }
        }

        impl ToSql for Option<$type> {
            fn to_sql(&self) -> Value<'_> {
                self.as_ref().map_or(Value::$kind(None), ToSql::to_sql)
            }
        }

        impl FromSql for Option<$type> {
            fn from_sql(row: &mut Row) -> Result<Self> {
                let read: fn($raw) -> Option<$type> = $read;
                let damaged = Fault::Damaged(concat!("a cell is no ", stringify!($type)));
                row.raw::<$raw>(|cell| cell.$of_sqlite())?.map(|raw| read(raw).ok_or(damaged)).transpose()
            }
        }

        impl FromSql for $type {
            fn from_sql(row: &mut Row) -> Result<Self> {
                row.next::<Option<$type>>()?.ok_or(Fault::Damaged("a cell is empty"))
            }
        }
    )+)+};
}

cells! { Integer as i64, as_i64_or_null:
    i64 => |value| *value, Some;
    u64 => |value| i64::try_from(*value).unwrap_or(i64::MAX), |raw| raw.try_into().ok();
    Duration => |span| span.as_secs() as i64, |raw| raw.try_into().ok().map(Duration::from_secs);
    bool => |flag| i64::from(*flag), |raw| Some(raw != 0);
    Count => |count| count.get().into(), |raw| Count::new(raw.try_into().ok()?);
    DateTime => |time| time.micros(), |raw| Some(DateTime::from_micros(raw));
}

cells! { Bytes as &[u8], as_blob_or_null:
    Vec<u8> => |bytes| bytes, |raw| Some(raw.to_vec());
    [u8; 32] => |bytes| bytes, |raw| raw.try_into().ok();
    Digest => |digest| digest.as_bytes(), |raw| <[u8; 32]>::try_from(raw).ok().map(Into::into);
    UserId, DeviceId, AttemptId => |id| id.as_bytes(), |raw| <[u8; 16]>::try_from(raw).ok().map(Into::into);
}

cells! { Text as &str, as_str_or_null:
    String, Email, OrganizationId, Profile, DevicePurpose, InvitationStatus, Side, CancelReason,
    Ending, Health, Lock, RequestKind
        => |text| text.as_str(), |raw| raw.parse().ok();
}
