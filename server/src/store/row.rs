//! Rows, and how typed values go into cells and come back. Every cell is an integer, bytes or text,
//! which both databases have.

use std::time::Duration;

use kith_protocol::commands::{CancelReason, Ending, InvitationStatus, RequestKind};
use kith_protocol::crypto::Digest;
use kith_protocol::data::{DevicePurpose, Health, Profile, Side};
use kith_protocol::{AttemptId, Count, DateTime, DeviceId, Email, OrganizationId, UserId};
use rusqlite::types::{FromSqlResult, ValueRef};
use tokio_postgres::Column;

use super::ids::{InvitationId, OrgId};
use super::invitations::NoticeState;
use super::outbox::Purpose;
use crate::error::{Fault, Result};
use crate::safeguards::{AccountLock, Exposure, Lock};

const NO_COLUMN: Fault = Fault::Damaged("a column is missing");

/// One row of a query's result. Its cells are read by the name of their column.
pub(super) enum Row<'a> {
    Sqlite { columns: Vec<&'a str>, cells: &'a rusqlite::Row<'a> },
    Postgres(&'a tokio_postgres::Row),
}

impl Row<'_> {
    pub(super) fn get<T: FromSql>(&self, column: &str) -> Result<T> {
        T::from_sql(self, column)
    }

    /// The cell of a query that selects a single column.
    pub(super) fn only<T: FromSql>(&self) -> Result<T> {
        let column = match self {
            Self::Sqlite { columns, .. } => columns.first().copied(),
            Self::Postgres(row) => row.columns().first().map(Column::name),
        };
        self.get(column.ok_or(NO_COLUMN)?)
    }

    fn raw<'r, T>(
        &'r self,
        column: &str,
        of_sqlite: fn(ValueRef<'r>) -> FromSqlResult<Option<T>>,
    ) -> Result<Option<T>>
    where
        T: tokio_postgres::types::FromSql<'r>,
    {
        match self {
            Self::Sqlite { columns, cells } => {
                let index = columns.iter().position(|name| *name == column).ok_or(NO_COLUMN)?;
                of_sqlite(cells.get_ref(index)?)
                    .or(Err(Fault::Damaged("a cell has the wrong type")))
            }
            Self::Postgres(row) => row
                .try_get(column)
                .or(Err(Fault::Damaged("a cell is missing or has the wrong type"))),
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

pub(super) type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

pub(super) trait ToSql {
    fn to_sql(&self) -> Value<'_>;
}

pub(super) trait FromSql: Sized {
    fn from_sql(row: &Row, column: &str) -> Result<Self>;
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

impl ToSql for Option<&str> {
    fn to_sql(&self) -> Value<'_> {
        Value::Text(*self)
    }
}

/// Says how types, and their `Option`s, go into one kind of cell and come back.
macro_rules! cells {
    (
        $kind:ident as $raw:ty, $of_sqlite:ident:
        $($($type:ty),+ => $write:expr, $read:expr;)+
    ) => {$($(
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
            fn from_sql(row: &Row, column: &str) -> Result<Self> {
                const DAMAGED: &str = concat!("a cell is no ", stringify!($type));
                let read: fn($raw) -> Option<$type> = $read;
                let raw = row.raw::<$raw>(column, |cell| cell.$of_sqlite())?;
                raw.map(|raw| read(raw).ok_or(Fault::Damaged(DAMAGED))).transpose()
            }
        }

        impl FromSql for $type {
            fn from_sql(row: &Row, column: &str) -> Result<Self> {
                row.get::<Option<$type>>(column)?.ok_or(Fault::Damaged("a cell is empty"))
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
    OrgId => |id| id.0, |raw| Some(OrgId(raw));
    InvitationId => |id| id.0, |raw| Some(InvitationId(raw));
}

cells! { Bytes as &[u8], as_blob_or_null:
    Vec<u8> => |bytes| bytes, |raw| Some(raw.to_vec());
    [u8; 32] => |bytes| bytes, |raw| raw.try_into().ok();
    Digest => |digest| digest.as_bytes(), |raw| <[u8; 32]>::try_from(raw).ok().map(Into::into);
    UserId, DeviceId, AttemptId
        => |id| id.as_bytes(), |raw| <[u8; 16]>::try_from(raw).ok().map(Into::into);
}

cells! { Text as &str, as_str_or_null:
    String, Email, OrganizationId, Profile, DevicePurpose, InvitationStatus, Side, CancelReason,
    Ending, Health, Lock, RequestKind, AccountLock, Exposure, NoticeState,
    Purpose
        => |text| text.as_str(), |raw| raw.parse().ok();
}
