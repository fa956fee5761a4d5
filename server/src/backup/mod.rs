//! A consistent copy of the database in one file, which restores into SQLite or PostgreSQL.
//!
//! A backup holds no master key. What is encrypted in the database is encrypted in it too.

mod file;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter};
use std::path::{Path, PathBuf};

use crate::activity::Activity;
use kith_custody::registry::Registry;
use kith_protocol::DateTime;

use crate::activity::Actor;
use crate::audit::SavedHead;
use crate::config::Config;
use crate::data_dir::{self, DataDir};
use crate::error::{Error, Fault, Result, ensure};
use crate::store::{Piece, SCHEMA_VERSION, Store};
use crate::transaction::write_server;
use file::{Header, Reader, Writer};

/// What a backup holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Summary {
    /// When it was taken.
    pub created_on: DateTime,
    /// How many rows it has.
    pub rows: u64,
    /// The end of each audit chain. Kept elsewhere, they prove the log up to this backup.
    pub heads: Vec<SavedHead>,
    /// What else it takes to open it.
    pub key: Key,
}

/// Where the master key of a backup is.
#[derive(Debug)]
#[non_exhaustive]
pub enum Key {
    /// In this file.
    File(PathBuf),
    /// In a key file, which must be put at this path.
    MissingFile(PathBuf),
    /// In the operators' shards of this generation.
    Operators(String),
    /// With the keepers alone.
    Keepers,
}

impl Header {
    fn summary(self, config: &Config, rows: u64) -> Summary {
        let data = DataDir(&config.data);
        let key = match (self.in_shards, self.generation) {
            (true, generation) => generation.map_or(Key::Keepers, Key::Operators),
            _ if data.read_key().is_ok_and(|key| {
                key.is_some_and(|key| key.check_value().0 == *self.key_check.as_bytes())
            }) =>
            {
                Key::File(data.key_file())
            }
            _ => Key::MissingFile(data.key_file()),
        };
        Summary {
            created_on: self.created_on,
            rows,
            heads: self.heads.iter().filter_map(|line| line.parse().ok()).collect(),
            key,
        }
    }
}

/// Writes a backup to a new 0600 file, whole or not at all. The server may be running.
pub async fn create(config: &Config, path: &Path) -> Result<Summary, Error> {
    Ok(write(config, path).await?)
}

async fn write(config: &Config, path: &Path) -> Result<Summary> {
    let failed = Fault::file(path);
    ensure(
        !path.exists(),
        Fault::unusable(format!("{} exists already; choose another name", path.display())),
    )?;
    let store = Store::inspect(config).await?;
    let mut db = store.snapshot().await?;
    let row = db.custody().await?;
    let chains = db.chains().await?;
    let operators = row.cell.as_ref().and_then(|cell| Registry::from_cell(cell, None)?.operators);
    let header = Header {
        schema_version: SCHEMA_VERSION as u64,
        created_on: config.clock.now(),
        key_check: row.key_check.0.into(),
        generation: operators.map(|generation| generation.id().to_string()),
        in_shards: row.cell.is_some(),
        heads: chains.iter().map(|chain| chain.saved_head().to_string()).collect(),
    };
    let draft = data_dir::Draft::of(path)?;
    let mut writer = Writer::new(BufWriter::new(draft.file())).map_err(&failed)?;
    let mut rows = 0;
    writer.add(&header).map_err(&failed)?;
    db.dump(|piece| {
        rows += u64::from(matches!(piece, Piece::Row { .. }));
        writer.add(&piece).map_err(&failed)
    })
    .await?;
    drop(db);
    store.close().await;
    writer.finish().map_err(&failed)?;
    draft.keep()?;
    Ok(header.summary(config, rows))
}

fn read_through(input: impl BufRead) -> io::Result<(Header, u64)> {
    let (mut reader, header) = Reader::new(input)?;
    let mut rows = 0;
    if header.schema_version > SCHEMA_VERSION as u64 {
        return Err(io::Error::other("it is from a newer Kith; upgrade to restore it"));
    }
    while let Some(piece) = reader.next()? {
        rows += u64::from(matches!(piece, Piece::Row { .. }));
    }
    Ok((header, rows))
}

/// Reads a backup from end to end, and changes nothing.
pub fn check(config: &Config, path: &Path) -> Result<Summary, Error> {
    let (header, rows) =
        File::open(path).map(BufReader::new).and_then(read_through).map_err(Fault::file(path))?;
    Ok(header.summary(config, rows))
}

/// Checks a backup, then restores it in one transaction. No server may be running. A database that
/// is there already is overwritten only with `replace`.
pub async fn restore(config: &Config, path: &Path, replace: bool) -> Result<Summary, Error> {
    let summary = check(config, path)?;
    let failed = Fault::file(path);
    let (mut reader, header) =
        File::open(path).map(BufReader::new).and_then(Reader::new).map_err(&failed)?;
    data_dir::create_private_dir(&config.data)?;
    let store = Store::open(config).await?;
    let pieces = std::iter::from_fn(|| reader.next().map_err(&failed).transpose());
    store.restore(header.schema_version as usize, replace, pieces).await?;
    let restored = Activity::Restored { backup_of: header.created_on };
    write_server(&store, &config.clock, async |tx| {
        crate::uptime::after_restore(tx, &config.clock, header.created_on).await?;
        tx.record(&Actor::Local, restored).await
    })
    .await?;
    store.close().await;
    Ok(summary)
}
