//! Finding and opening the database.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::sqlite::Pool;
use rusqlite::OpenFlags;
use secrecy::ExposeSecret;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection};

use super::database::{Backend, Store};
use super::group_commit;
use super::write_queue::WriteQueue;
use crate::config::Config;
use crate::data_dir::{DataDir, open_private};
use crate::error::{Fault, Result};

/// How long a request waits for a connection before it is told that the database is away.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PgConnectOptions>),
}

impl Location {
    pub(crate) fn of(config: &Config) -> Result<Self> {
        let Some(url) = config.database.as_ref().map(ExposeSecret::expose_secret) else {
            return Ok(Self::Sqlite(DataDir(&config.data).database()));
        };
        let unreadable = || {
            Fault::unusable("write the database as postgresql://USER@HOST/NAME or sqlite://PATH")
        };
        match url.split_once("://") {
            Some(("sqlite", path)) if !path.is_empty() => Ok(Self::Sqlite(path.into())),
            Some(("postgres" | "postgresql", _)) => {
                Ok(Self::Postgres(Box::new(url.parse().map_err(|_| unreadable())?)))
            }
            _ => Err(unreadable()),
        }
    }
}

impl Store {
    /// Opens the database to write to it. No other process may have a SQLite file open this way.
    pub(crate) async fn open(config: &Config) -> Result<Self> {
        let location = Location::of(config)?;
        let lock = match &location {
            Location::Sqlite(path) => Some(own(path)?),
            Location::Postgres(_) => None,
        };
        Self::connect(config, location, lock).await
    }

    /// Opens a database that exists, to read it beside a running server.
    pub(crate) async fn inspect(config: &Config) -> Result<Self> {
        let location = Location::of(config)?;
        if let Location::Sqlite(path) = &location
            && !path.exists()
        {
            let path = path.display();
            return Err(Fault::unusable(format!(
                "there is no database at {path}; give the server's --data or --db"
            )));
        }
        let store = Self::connect(config, location, None).await?;
        store.read().await?.expect_current_schema().await?;
        Ok(store)
    }

    async fn connect(config: &Config, location: Location, lock: Option<File>) -> Result<Self> {
        let backend = match location {
            Location::Sqlite(path) => Backend::Sqlite {
                writer: group_commit::Writer::new(Pool::new(
                    path.clone(),
                    OpenFlags::SQLITE_OPEN_READ_WRITE,
                )),
                readers: Pool::new(path, OpenFlags::SQLITE_OPEN_READ_ONLY),
                known: Default::default(),
                _lock: lock,
            },
            Location::Postgres(options) => {
                let options = options.application_name("kith").disable_statement_logging();
                // The pool would retry in silence; a first connection says what is wrong.
                options.connect().await?.close().await?;
                Backend::Postgres(
                    postgres_pool(config.database_connections).connect_lazy_with(options),
                )
            }
        };
        // A writer that waits for a row's lock holds a connection, so PostgreSQL lets few in.
        let writers = if matches!(backend, Backend::Postgres(_)) { 2 } else { 16 };
        Ok(Self { backend, write_queue: WriteQueue::new(writers, config.max_queued_writes) })
    }
}

fn postgres_pool(size: u32) -> PgPoolOptions {
    // A node that vanishes in a transaction must not keep an organization locked.
    const SESSION: &str = "SET idle_in_transaction_session_timeout = '30s'; SET \
                           default_transaction_isolation = 'read committed'; SELECT \
                           set_config('synchronous_commit', 'on', false) WHERE \
                           current_setting('synchronous_commit') = 'off'";
    PgPoolOptions::new()
        .max_connections(size)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .before_acquire(|connection, idle| {
            Box::pin(async move {
                if idle.idle_for > Duration::from_millis(100) {
                    connection.ping().await?;
                }
                Ok(true)
            })
        })
        .after_connect(|connection, _| {
            Box::pin(async move { sqlx::Executor::execute(connection, SESSION).await.map(drop) })
        })
}

/// Makes the file, private, and takes the lock beside it.
fn own(path: &Path) -> Result<File> {
    // Closing a file drops this process's SQLite locks on it, so one that exists is not opened.
    if !path.exists() {
        open_private(path)?;
    }
    let path = path.canonicalize().map_err(Fault::file(path))?;
    let lock = open_private(&path.with_added_extension("lock"))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::Error(error)) => Err(Fault::file(&path)(error)),
        Err(TryLockError::WouldBlock) => Err(Fault::unusable(format!(
            "another Kith process is using {}; stop it first, or use PostgreSQL for several nodes",
            path.display()
        ))),
    }
}
