//! Every row of the database as a stream of pieces, and back. It knows no table by name.

use super::sql::Composed;
use kith_custody::registry::Registry;
use kith_protocol::{Bytes, wire_struct, wire_union};

use super::migrations::{SCHEMA_VERSION, tables};
use super::row::{Row, ToSql, Value};
use super::transaction::Transaction;
use super::{Db, ReadOnly, Store};
use crate::error::{Fault, Result, ensure};

wire_struct! {
    /// At most one of the three is set; none is NULL.
    pub(crate) struct Cell {
        integer: Option<Bytes>,
        bytes: Option<Bytes>,
        text: Option<String>,
    }
}

wire_union! {
    pub(crate) enum Piece["piece"] {
        /// The rows that follow are of this table.
        Table = "table" { name: String, columns: Vec<String> },
        Row = "row" { cells: Vec<Cell> },
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Integer,
    Bytes,
    Text,
}

impl Kind {
    fn read(self, row: &Row, column: &str) -> Result<Cell> {
        let mut cell = Cell { integer: None, bytes: None, text: None };
        match self {
            Self::Integer => {
                cell.integer = row
                    .get::<Option<i64>>(column)?
                    .map(|number| Bytes(number.to_be_bytes().to_vec()))
            }
            Self::Bytes => cell.bytes = row.get::<Option<Vec<u8>>>(column)?.map(Bytes),
            Self::Text => cell.text = row.get(column)?,
        }
        Ok(cell)
    }

    fn value(self, cell: &Cell) -> Value<'_> {
        match self {
            Self::Integer => Value::Integer(
                cell.integer
                    .as_ref()
                    .and_then(|bytes| bytes[..].try_into().ok())
                    .map(i64::from_be_bytes),
            ),
            Self::Bytes => Value::Bytes(cell.bytes.as_ref().map(|bytes| &bytes[..])),
            Self::Text => Value::Text(cell.text.as_deref()),
        }
    }
}

impl Db {
    async fn columns(&self, table: &str) -> Result<(Vec<String>, Vec<Kind>)> {
        let sql = if self.is_postgres() {
            "SELECT column_name::text AS name, upper(data_type::text) AS type
             FROM information_schema.columns
             WHERE table_schema = current_schema() AND table_name = $1 ORDER BY ordinal_position"
        } else {
            "SELECT name, type FROM pragma_table_info($1) ORDER BY cid"
        };
        let kind = |name: String| match name.as_str() {
            "BIGINT" | "INTEGER" => Kind::Integer,
            "BYTEA" | "BLOB" => Kind::Bytes,
            _ => Kind::Text,
        };
        let read = |row: &Row| Ok((row.get::<String>("name")?, kind(row.get("type")?)));
        let columns = self.all(sql, &[&table], read).await?;
        Ok(columns.into_iter().unzip())
    }

    pub(crate) async fn dump(
        &mut self,
        mut visit: impl FnMut(Piece) -> Result<()> + Send,
    ) -> Result<()> {
        for table in tables(SCHEMA_VERSION) {
            let (columns, kinds) = self.columns(table).await?;
            let sql = format!("SELECT {} FROM {table}", columns.join(", "));
            visit(Piece::Table { name: table.into(), columns: columns.clone() })?;
            let mut read = |row: &Row| {
                let cells = kinds.iter().zip(&columns).map(|(kind, column)| kind.read(row, column));
                visit(Piece::Row { cells: cells.collect::<Result<_>>()? })
            };
            self.each(Composed(&sql), &[], &mut read).await?;
        }
        self.end("ROLLBACK").await
    }

    async fn load(
        &mut self,
        version: usize,
        pieces: impl Iterator<Item = Result<Piece>> + Send,
    ) -> Result<()> {
        let misfit = || {
            Fault::unusable("the backup's tables are not those of its version; use another backup")
        };
        let mut insert = String::new();
        let mut kinds = Vec::new();
        for piece in pieces {
            match piece? {
                Piece::Table { name, columns } => {
                    // Names reach SQL only once they are known to be the schema's own.
                    let table = tables(version).find(|table| *table == name).ok_or_else(misfit)?;
                    let (known_columns, known_kinds) = self.columns(table).await?;
                    ensure(known_columns == columns, misfit())?;
                    let places: Vec<_> =
                        (1..=columns.len()).map(|place| format!("${place}")).collect();
                    insert = format!("INSERT INTO {table} VALUES ({})", places.join(", "));
                    kinds = known_kinds;
                }
                Piece::Row { cells } => {
                    ensure(!cells.is_empty() && cells.len() == kinds.len(), misfit())?;
                    let values: Vec<_> =
                        kinds.iter().zip(&cells).map(|(kind, cell)| kind.value(cell)).collect();
                    let params: Vec<_> =
                        values.iter().map(|value| value as &(dyn ToSql + Sync)).collect();
                    self.run(Composed(&insert), &params).await?;
                }
            }
        }
        Ok(())
    }
}

pub(crate) struct Restoring {
    /// That of the dump's schema.
    pub(crate) version: usize,
    pub(crate) replace: bool,
    /// Whether the database that is there has the same master key. Its record of custody then
    /// stays, since that names the shards and keepers of today.
    pub(crate) keeps_custody: bool,
}

impl Store {
    /// A connection that sees the database as it is now, whatever is written meanwhile.
    pub(crate) async fn snapshot(&self) -> Result<Db> {
        let mut db = self.read().await?;
        db.begin(if db.is_postgres() {
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        } else {
            "BEGIN"
        })
        .await?;
        Ok(db)
    }

    /// Fills the database from a dump of schema `version` and migrates it. The caller commits.
    pub(crate) async fn restore(
        &self,
        Restoring { version, replace, keeps_custody }: Restoring,
        pieces: impl Iterator<Item = Result<Piece>> + Send,
    ) -> Result<Transaction<'_>> {
        let mut open = self.begin().await?;
        let db = open.db();
        let found = db.lock_schema().await?;
        db.expect_no_node().await?;
        ensure(
            found == 0 || replace,
            Fault::unusable(
                "there is a database here already; add --replace to overwrite it, or restore \
                 elsewhere",
            ),
        )?;
        db.apply_migrations(found, SCHEMA_VERSION).await?;
        let present = if keeps_custody { Some(db.custody().await?) } else { None };
        db.script("CREATE TEMPORARY TABLE present_copies AS SELECT * FROM shard_copies").await?;
        for table in tables(SCHEMA_VERSION) {
            db.change_schema(Composed(&format!("DROP TABLE {table}"))).await?;
        }
        db.apply_migrations(0, version).await?;
        db.load(version, pieces).await?;
        db.apply_migrations(version, SCHEMA_VERSION).await?;
        match present {
            Some(row) => {
                db.save_custody(&row).await?;
                db.set_read_only(row.read_only).await?;
                db.script(
                    "DELETE FROM shard_copies;
                     INSERT INTO shard_copies SELECT * FROM present_copies",
                )
                .await?;
            }
            None => {
                let registry =
                    db.custody().await?.cell.and_then(|cell| Registry::from_cell(&cell, None));
                let has_keepers = registry.is_some_and(|registry| registry.keepers.is_some());
                db.set_read_only(has_keepers.then_some(ReadOnly::Restored)).await?;
            }
        }
        db.script("DROP TABLE present_copies").await?;
        Ok(open)
    }
}
