//! Connections to SQLite. Statements run on the caller's thread: most take microseconds, and
//! handing each to another thread costs several times that. Only a commit, which waits for the
//! disk, is.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::row::{Params, Row, Value};
use crate::error::{Fault, Result};

/// How many unused connections stay open.
const IDLE: usize = 4;
const GONE: Fault = Fault::Damaged("a connection has been lost");

pub(super) struct Pool {
    pub(super) path: PathBuf,
    flags: OpenFlags,
    idle: Mutex<Vec<Connection>>,
}

/// A connection, which goes back to its pool unless it is in a transaction.
pub(super) struct Lease(Option<Connection>, Arc<Pool>);

impl Pool {
    pub(super) fn new(path: PathBuf, access: OpenFlags) -> Arc<Self> {
        Arc::new(Self {
            path,
            flags: access | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            idle: Mutex::default(),
        })
    }

    pub(super) fn lease(self: &Arc<Self>) -> Result<Lease> {
        let idle = self.idle.lock().pop();
        Ok(Lease(Some(idle.map_or_else(|| self.open(), Ok)?), self.clone()))
    }

    fn open(&self) -> Result<Connection> {
        let connection = Connection::open_with_flags(&self.path, self.flags)?;
        connection.set_prepared_statement_cache_capacity(128);
        // Otherwise a query that may use a partial index is planned again for each set of
        // parameters.
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        if self.flags.contains(OpenFlags::SQLITE_OPEN_READ_WRITE) {
            connection.execute_batch(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
                 PRAGMA secure_delete = ON; PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY;
                 PRAGMA wal_autocheckpoint = 4000",
            )?;
        }
        Ok(connection)
    }

    pub(super) fn close(&self) {
        self.idle.lock().clear();
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut idle = self.1.idle.lock();
        if idle.len() < IDLE {
            idle.extend(self.0.take_if(|connection| connection.is_autocommit()));
        }
    }
}

impl Lease {
    pub(super) fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.0.as_ref().ok_or(GONE)?.execute_batch(sql)?)
    }

    pub(super) async fn commit(&mut self) -> Result<()> {
        self.on_another_thread(|connection| connection.execute_batch("COMMIT")).await
    }

    /// Moves the log into the database file and truncates it, unless a reader is in the way.
    pub(super) async fn checkpoint(&mut self) -> Result<bool> {
        self.on_another_thread(|connection| {
            // Every writer waits meanwhile, so this one does not wait long.
            connection.busy_timeout(Duration::from_millis(50))?;
            let is_blocked = connection
                .query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
            connection.busy_timeout(Duration::from_secs(5))?;
            Ok(!is_blocked?)
        })
        .await
    }

    async fn on_another_thread<T: Send + 'static>(
        &mut self,
        work: fn(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T> {
        let connection = self.0.take().ok_or(GONE)?;
        let done = tokio::task::spawn_blocking(move || {
            work(&connection).map(|outcome| (connection, outcome))
        });
        let (connection, outcome) = done.await.or(Err(GONE))??;
        self.0 = Some(connection);
        Ok(outcome)
    }

    /// Visits each row, and says how many the statement has changed, if it writes.
    pub(super) fn query(
        &mut self,
        sql: &str,
        params: Params<'_>,
        mut visit: impl FnMut(&Row) -> Result<()>,
    ) -> Result<u64> {
        let connection = self.0.as_ref().ok_or(GONE)?;
        let mut statement = connection.prepare_cached(sql)?;
        // To SQLite, `$2` is a name, and its place is where it first appears.
        for place in 1..=statement.parameter_count() {
            let param = statement
                .parameter_name(place)
                .and_then(|name| params.get(name[1..].parse::<usize>().ok()? - 1));
            let param = param.ok_or(rusqlite::Error::InvalidParameterCount(params.len(), place))?;
            let value = match param.to_sql() {
                Value::Integer(value) => value.map(ValueRef::Integer),
                Value::Bytes(value) => value.map(ValueRef::Blob),
                Value::Text(value) => value.map(ValueRef::from),
            };
            statement.raw_bind_parameter(place, value.unwrap_or(ValueRef::Null))?;
        }
        let mut rows = statement.raw_query();
        while let Some(cells) = rows.next()? {
            let columns = cells.as_ref().column_names().collect();
            visit(&Row::Sqlite { columns, cells })?;
        }
        Ok(connection.changes())
    }
}
