//! The schema's versions, and the server's own row.

use kith_protocol::crypto::Digest;
use sqlx::AssertSqlSafe;

use super::sql::Row;
use super::{Db, NO_KEY, Store};
use crate::audit::Head;
use crate::error::{Fault, Result};

/// A released migration never changes; a change to the schema is a new one.
const MIGRATIONS: &[&str] = &[include_str!("../../migrations/0001.sql")];
pub(crate) const SCHEMA_VERSION: usize = MIGRATIONS.len();

/// The tables of one version of the schema.
pub(super) fn tables(version: usize) -> impl Iterator<Item = &'static str> {
    let statements = MIGRATIONS
        .iter()
        .take(version)
        .flat_map(|migration| migration.split("CREATE TABLE ").skip(1));
    statements.filter_map(|rest| rest.split(' ').next())
}

fn for_sqlite(migration: &str) -> String {
    migration.replace("BIGINT", "INTEGER").replace("BYTEA", "BLOB").replace("\n);", "\n) STRICT;")
}

impl Store {
    /// Brings the schema up to date. Nodes that start together take turns, so it happens once.
    pub(crate) async fn migrate(&self) -> Result<()> {
        let mut open = self.begin().await?;
        let db = open.db();
        let found = db.lock_schema().await?;
        db.apply_migrations(found, SCHEMA_VERSION).await?;
        if found == 0 {
            let sql = "INSERT INTO server (schema_version, key_check, seals, held, audit_length, audit_hash)
                       VALUES ($1, $2, 0, 0, 0, $3)";
            db.run(sql, &[&(SCHEMA_VERSION as u64), &NO_KEY.0, &Head::empty().hash]).await?;
        }
        self.commit(open, Default::default()).await
    }
}

impl Db {
    /// Keeps other nodes from changing the schema during this transaction, and gives its version.
    pub(super) async fn lock_schema(&mut self) -> Result<usize> {
        if self.is_postgres() {
            // The number spells "kith".
            self.script("SELECT pg_advisory_xact_lock(1802073192)").await?;
        }
        self.schema_version().await
    }

    pub(super) async fn apply_migrations(&mut self, from: usize, to: usize) -> Result<()> {
        for (done, &migration) in MIGRATIONS.iter().enumerate().take(to).skip(from) {
            let sql = if self.is_postgres() { migration.to_owned() } else { for_sqlite(migration) };
            self.script(AssertSqlSafe(sql)).await?;
            self.execute("UPDATE server SET schema_version = $1", &[&(done as u64 + 1)]).await?;
        }
        Ok(())
    }

    /// 0 for an empty database.
    pub(super) async fn schema_version(&mut self) -> Result<usize> {
        let exists = if self.is_postgres() {
            "SELECT COUNT(*) FROM pg_tables WHERE tablename = 'server' AND schemaname = current_schema()"
        } else {
            "SELECT COUNT(*) FROM sqlite_schema WHERE name = 'server'"
        };
        if !self.one(exists, &[], Row::next::<bool>).await? {
            return Ok(0);
        }
        match self.one("SELECT schema_version FROM server", &[], Row::next::<u64>).await? as usize {
            known @ ..=SCHEMA_VERSION => Ok(known),
            newer => Err(Fault::unusable(format!(
                "the database is from a newer Kith (schema {newer}; this one knows {SCHEMA_VERSION}) \
                 and was left untouched; upgrade Kith"
            ))),
        }
    }

    pub(super) async fn expect_current_schema(&mut self) -> Result<()> {
        match self.schema_version().await? {
            SCHEMA_VERSION => Ok(()),
            _ => Err(Fault::unusable(
                "the database is empty or from an older Kith; run `kith serve` on it first",
            )),
        }
    }

    pub(super) async fn lock_server(&mut self) -> Result<Head> {
        let sql = if self.is_postgres() {
            "SELECT audit_length, audit_hash FROM server FOR UPDATE"
        } else {
            "SELECT audit_length, audit_hash FROM server"
        };
        self.one(sql, &[], |row| Ok(Head { length: row.next()?, hash: row.next()? })).await
    }

    pub(super) async fn save_server_head(&mut self, head: Head) -> Result<()> {
        self.execute(
            "UPDATE server SET audit_length = $1, audit_hash = $2",
            &[&head.length, &head.hash],
        )
        .await
        .map(drop)
    }

    pub(crate) async fn admin_token_digest(&mut self) -> Result<Option<Digest>> {
        self.one("SELECT admin_token_digest FROM server", &[], Row::next).await
    }

    pub(crate) async fn set_admin_token_digest(&mut self, digest: Digest) -> Result<()> {
        self.execute("UPDATE server SET admin_token_digest = $1", &[&digest]).await.map(drop)
    }
}
