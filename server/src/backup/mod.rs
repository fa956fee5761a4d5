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
use crate::store::{Piece, Restoring, SCHEMA_VERSION, Store};
use crate::transaction::ServerTx;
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
    /// After a restore: the database only reads from its keepers, until two people adopt them.
    pub needs_adoption: bool,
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
    /// It was with the keepers alone, and the database here has another master key. The keepers
    /// destroy the old key's shards at a rekey, so most likely nothing opens it.
    FormerKeepers,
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
            needs_adoption: false,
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

    let header = Header {
        schema_version: SCHEMA_VERSION as u64,
        created_on: config.clock.now(),
        key_check: row.key_check.0.into(),
        generation: operators_generation(row.cell.as_deref()),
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

fn read(path: &Path) -> Result<(Header, u64)> {
    File::open(path).map(BufReader::new).and_then(read_through).map_err(Fault::file(path))
}

/// Reads a backup from end to end, and changes nothing. It does not look at the database, so
/// [`review`] says better what opens the backup.
pub fn check(config: &Config, path: &Path) -> Result<Summary, Error> {
    let (header, rows) = read(path)?;
    Ok(header.summary(config, rows))
}

/// The same, and says what would open it if it were restored over the database that is here.
pub async fn review(config: &Config, path: &Path) -> Result<Summary, Error> {
    Ok(compare(config, path).await?.0)
}

/// Also says whether the database that is here has the backup's master key.
async fn compare(config: &Config, path: &Path) -> Result<(Summary, bool)> {
    let (mut header, rows) = read(path)?;
    let Some((key_check, cell)) = Store::peek_at_custody(config).await? else {
        return Ok((header.summary(config, rows), false));
    };
    let has_same_key = key_check.0 == *header.key_check.as_bytes();
    if has_same_key {
        header.generation = operators_generation(cell.as_deref());
    }
    let mut summary = header.summary(config, rows);
    if !has_same_key && matches!(summary.key, Key::Keepers) {
        summary.key = Key::FormerKeepers;
    }
    Ok((summary, has_same_key))
}

fn operators_generation(cell: Option<&[u8]>) -> Option<String> {
    Some(Registry::from_cell(cell?, None)?.operators?.id().to_string())
}

/// Checks a backup, then restores it in one transaction. No server may be running. A database that
/// is there already is overwritten only with `replace`, and never by one that nothing would open.
pub async fn restore(config: &Config, path: &Path, replace: bool) -> Result<Summary, Error> {
    Ok(put_back(config, path, replace, false).await?)
}

/// Overwrites the database that is there, even with one that nothing may open.
pub async fn restore_by_force(config: &Config, path: &Path) -> Result<Summary, Error> {
    Ok(put_back(config, path, true, true).await?)
}

async fn put_back(config: &Config, path: &Path, replace: bool, force: bool) -> Result<Summary> {
    let (summary, keeps_custody) = compare(config, path).await?;
    ensure(
        force || !replace || !matches!(summary.key, Key::FormerKeepers),
        Fault::unusable(
            "this backup is under another master key than the database here, as it is if it is \
             from before a rekey. Only keepers could open it, and they no longer hold that key, \
             so nothing would open the result. Nothing was changed. To overwrite the database \
             anyway, add --force",
        ),
    )?;
    if !matches!(summary.key, Key::File(_)) {
        DataDir(&config.data).expect_own_database(config)?;
    }
    let failed = Fault::file(path);
    let (mut reader, header) =
        File::open(path).map(BufReader::new).and_then(Reader::new).map_err(&failed)?;
    data_dir::create_private_dir(&config.data)?;
    let store = Store::open(config).await?;
    let pieces = std::iter::from_fn(|| reader.next().map_err(&failed).transpose());
    let restoring = Restoring { version: header.schema_version as usize, replace, keeps_custody };
    let mut open = store.restore(restoring, pieces).await?;
    // In the same transaction, so that no server can start on waits that have not been restarted.
    let mut tx = ServerTx::on(open.db(), &config.clock).await?;
    crate::uptime::after_restore(&mut tx, &config.clock, header.created_on).await?;
    tx.record(&Actor::Local, Activity::Restored { backup_of: header.created_on }).await?;
    let needs_adoption = tx.db.custody().await?.read_only.is_some();
    tx.finish().await?;
    open.commit().await?;
    store.close().await;
    Ok(Summary { needs_adoption, ..summary })
}
