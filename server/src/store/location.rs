//! Finding and opening the database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::postgres::{self, Target};
use super::sqlite::Pool;
use kith_custody::CheckValue;
use rusqlite::OpenFlags;
use secrecy::ExposeSecret;
use tokio::time::{Instant, sleep};

use super::database::{Backend, Store};
use super::file_lock::FileLock;
use super::group_commit;
use super::write_queue::WriteQueue;
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::error::{Fault, Result};

const RETRY: Duration = Duration::from_secs(1);

enum Location {
    Sqlite(PathBuf),
    Postgres(Box<Target>),
}

impl Location {
    fn of(config: &Config) -> Result<Self> {
        let Some(url) = config.database.as_ref().map(ExposeSecret::expose_secret) else {
            return Ok(Self::Sqlite(DataDir(&config.data).database()));
        };
        let unreadable = || {
            Fault::unusable("write the database as postgresql://USER@HOST/NAME or sqlite://PATH")
        };
        match url.split_once("://") {
            Some(("sqlite", path)) if !path.is_empty() => Ok(Self::Sqlite(path.into())),
            Some(("postgres" | "postgresql", rest)) => {
                Ok(Self::Postgres(Box::new(Target::of(rest)?)))
            }
            _ => Err(unreadable()),
        }
    }

    /// SQLite's file, if it does not exist. A folder that cannot be searched is an error.
    fn missing_file(&self) -> Result<Option<&Path>> {
        let Self::Sqlite(path) = self else { return Ok(None) };
        let exists = path.try_exists().map_err(Fault::file(path))?;
        Ok(if exists { None } else { Some(path) })
    }
}

impl Store {
    /// Opens the database for a server, which may have been started before it.
    pub(crate) async fn open_when_up(config: &Config) -> Result<Self> {
        if let Location::Postgres(target) = Location::of(config)? {
            for warning in &target.warnings {
                tracing::warn!("{warning}");
            }
        }
        let started = Instant::now();
        let mut is_announced = false;
        loop {
            match Self::open(config).await {
                Err(fault)
                    if fault.is_database_away() && started.elapsed() < config.database_wait =>
                {
                    if !is_announced {
                        let seconds = config.database_wait.as_secs();
                        tracing::warn!("waiting up to {seconds} s for the database: {fault}");
                        is_announced = true;
                    }
                    sleep(RETRY).await;
                }
                outcome => return outcome,
            }
        }
    }

    /// Opens the database to write to it. No other process may have a SQLite file open this way.
    pub(crate) async fn open(config: &Config) -> Result<Self> {
        let location = Location::of(config)?;
        let lock = match &location {
            Location::Sqlite(path) => Some(FileLock::take(path)?),
            Location::Postgres(_) => None,
        };
        Self::connect(config, location, lock).await
    }

    /// Opens a database that exists, to read it beside a running server.
    pub(crate) async fn inspect(config: &Config) -> Result<Self> {
        let location = Location::of(config)?;
        if let Some(path) = location.missing_file()? {
            let path = path.display();
            return Err(Fault::unusable(format!(
                "there is no database at {path}; give the server's --data or --db"
            )));
        }
        let store = Self::connect(config, location, None).await?;
        store.read().await?.expect_current_schema().await?;
        Ok(store)
    }

    /// What the database says of its master key, if there is a database. It makes none.
    pub(crate) async fn peek_at_custody(
        config: &Config,
    ) -> Result<Option<(CheckValue, Option<Vec<u8>>)>> {
        let location = Location::of(config)?;
        if location.missing_file()?.is_some() {
            return Ok(None);
        }
        let store = Self::connect(config, location, None).await?;
        let found = store.read().await?.custody_of_any_version().await;
        store.close().await;
        found
    }

    async fn connect(config: &Config, location: Location, lock: Option<FileLock>) -> Result<Self> {
        let backend = match location {
            Location::Sqlite(path) => Backend::Sqlite {
                writer: group_commit::Writer::new(Pool::new(
                    path.clone(),
                    OpenFlags::SQLITE_OPEN_READ_WRITE,
                )),
                readers: Pool::new(path, OpenFlags::SQLITE_OPEN_READ_ONLY),
                known: Default::default(),
                lock,
            },
            Location::Postgres(target) => {
                let pool = postgres::Pool::new(*target, config.database_connections);
                // A first connection says what is wrong.
                pool.lease().await?;
                Backend::Postgres(pool)
            }
        };
        // A writer that waits for a row's lock holds a connection, so PostgreSQL lets few in.
        let writers = if matches!(backend, Backend::Postgres(_)) { 2 } else { 16 };
        Ok(Self { backend, write_queue: WriteQueue::new(writers, config.max_queued_writes) })
    }
}
