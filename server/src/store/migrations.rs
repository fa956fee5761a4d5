//! The schema's versions.

use super::sql::Composed;
use super::{Db, Head, NO_KEY, Store};
use crate::error::{Fault, Result};

struct Migration {
    sql: &'static str,
    /// The tables that it creates. A backup holds exactly the tables that are declared here.
    tables: &'static [&'static str],
}

/// A released migration never changes; a change to the schema is a new one.
const MIGRATIONS: &[Migration] = &[
    Migration {
        sql: include_str!("../../migrations/0001.sql"),
        tables: &[
            "server",
            "shard_copies",
            "sessions",
            "organizations",
            "users",
            "devices",
            "common_certificates",
            "setups",
            "shares",
            "invitations",
            "attempts",
            "policies",
            "requests",
            "secrets",
            "outbox",
            "audit",
        ],
    },
    Migration {
        sql: include_str!("../../migrations/0002.sql"),
        tables: &["lengthenings", "secret_versions"],
    },
];
pub(crate) const SCHEMA_VERSION: usize = MIGRATIONS.len();

/// The tables of one version of the schema.
pub(super) fn tables(version: usize) -> impl Iterator<Item = &'static str> {
    MIGRATIONS.iter().take(version).flat_map(|migration| migration.tables).copied()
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
            let sql = "INSERT INTO server
                           (schema_version, key_check, seals, held, audit_length, audit_hash)
                       VALUES ($1, $2, 0, 0, 0, $3)";
            db.run(sql, &[&(SCHEMA_VERSION as u64), &NO_KEY.0, &Head::empty().hash]).await?;
        }
        open.commit().await
    }
}

impl Db {
    /// Keeps other nodes from changing the schema during this transaction, and gives its version.
    pub(super) async fn lock_schema(&mut self) -> Result<usize> {
        if self.is_postgres() {
            // The number spells "kith".
            self.change_schema("SELECT pg_advisory_xact_lock(1802073192)").await?;
        }
        self.schema_version().await
    }

    pub(super) async fn apply_migrations(&mut self, from: usize, to: usize) -> Result<()> {
        for (done, migration) in MIGRATIONS.iter().enumerate().take(to).skip(from) {
            let sql = if self.is_postgres() {
                migration.sql.to_owned()
            } else {
                for_sqlite(migration.sql)
            };
            self.change_schema(Composed(&sql)).await?;
            self.run("UPDATE server SET schema_version = $1", &[&(done as u64 + 1)]).await?;
        }
        Ok(())
    }

    /// 0 for an empty database.
    pub(super) async fn schema_version(&self) -> Result<usize> {
        let exists = if self.is_postgres() {
            "SELECT COUNT(*) FROM pg_tables
             WHERE tablename = 'server' AND schemaname = current_schema()"
        } else {
            "SELECT COUNT(*) FROM sqlite_schema WHERE name = 'server'"
        };
        if !self.value::<bool>(exists, &[]).await? {
            return Ok(0);
        }
        match self.value::<u64>("SELECT schema_version FROM server", &[]).await? as usize {
            known @ ..=SCHEMA_VERSION => Ok(known),
            newer => Err(Fault::unusable(format!(
                "the database is from a newer Kith (schema {newer}; this one knows \
                 {SCHEMA_VERSION}) and was left untouched; upgrade Kith"
            ))),
        }
    }

    pub(super) async fn expect_current_schema(&self) -> Result<()> {
        match self.schema_version().await? {
            SCHEMA_VERSION => Ok(()),
            _ => Err(Fault::unusable(
                "the database is empty or from an older Kith; run `kith serve` on it first",
            )),
        }
    }
}
