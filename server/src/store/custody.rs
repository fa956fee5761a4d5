//! What the database says of the master key, and every cell that depends on that key.

use super::sql::Composed;
use kith_custody::{CheckValue, GenerationId};
use kith_protocol::crypto::Digest;
use kith_protocol::{AttemptId, Count, DateTime, UserId, wire_enum};
use serde::{Deserialize, Serialize};

use super::row::{Row, ToSql};
use super::{Db, InvitationId, OrgId};
use crate::error::Result;

/// The check value of a database that has no master key yet.
pub(crate) const NO_KEY: CheckValue = CheckValue([0; 32]);

#[derive(Clone)]
pub(crate) struct CustodyRow {
    pub(crate) key_check: CheckValue,
    /// The registry, or `None` while the key is a file.
    pub(crate) cell: Option<Vec<u8>>,
    pub(crate) seals: u64,
    pub(crate) held: bool,
    pub(crate) read_only: Option<ReadOnly>,
}

wire_enum! {
    /// Why a database only reads from its keepers.
    pub(crate) enum ReadOnly {
        /// `restore` has made it afresh.
        Restored = "restored",
        /// It has found on them a generation that it did not deal.
        FoundOther = "found_other",
    }
}

/// A cell that an organization's key encrypts.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    CipheredData(DateTime),
    Token(InvitationId),
    Steps(AttemptId),
    Secret(UserId, Digest),
    SecretVersion(UserId, Digest, u64),
}

/// A shard that has been encrypted to its operator.
#[derive(Serialize, Deserialize)]
pub struct ShardCopy {
    /// Which shard it is.
    pub index: Count,
    /// A key's fingerprint, or an age recipient.
    pub recipient: String,
    /// The encrypted shard, as text.
    pub armor: String,
}

impl Db {
    pub(crate) async fn custody(&self) -> Result<CustodyRow> {
        let read = |row: &Row| {
            Ok(CustodyRow {
                key_check: CheckValue(row.get("key_check")?),
                cell: row.get("custody")?,
                seals: row.get("seals")?,
                held: row.get("held")?,
                read_only: row
                    .get::<Option<String>>("read_only")?
                    .map(|why| why.parse().unwrap_or(ReadOnly::Restored)),
            })
        };
        self.one("SELECT key_check, custody, seals, held, read_only FROM server", &[], read).await
    }

    /// The key's check value and the registry, which every version of the schema has. `None` if the
    /// database is empty.
    pub(crate) async fn custody_of_any_version(
        &self,
    ) -> Result<Option<(CheckValue, Option<Vec<u8>>)>> {
        if self.schema_version().await? == 0 {
            return Ok(None);
        }
        let read = |row: &Row| Ok((CheckValue(row.get("key_check")?), row.get("custody")?));
        self.optional("SELECT key_check, custody FROM server", &[], read).await
    }

    pub(crate) async fn set_read_only(&mut self, why: Option<ReadOnly>) -> Result<()> {
        self.run("UPDATE server SET read_only = $1", &[&why.map(ReadOnly::as_str)]).await?;
        self.notify_custody().await
    }

    /// It leaves `read_only` as it is.
    pub(crate) async fn save_custody(&mut self, row: &CustodyRow) -> Result<()> {
        let sql = "UPDATE server SET key_check = $1, custody = $2, seals = $3, held = $4";
        self.run(sql, &[&row.key_check.0, &row.cell, &row.seals, &row.held]).await?;
        self.notify_custody().await
    }

    pub(crate) async fn save_copy(
        &mut self,
        generation: GenerationId,
        copy: &ShardCopy,
    ) -> Result<()> {
        let sql = "INSERT INTO shard_copies (generation, number, recipient, armor)
                   VALUES ($1, $2, $3, $4)
                   ON CONFLICT (generation, number) DO NOTHING";
        self.run(sql, &[&generation.to_string(), &copy.index, &copy.recipient, &copy.armor]).await
    }

    pub(crate) async fn copies(&self, generation: GenerationId) -> Result<Vec<ShardCopy>> {
        let sql = "SELECT number, recipient, armor FROM shard_copies
            WHERE generation = $1 ORDER BY number";
        let read = |row: &Row| {
            Ok(ShardCopy {
                index: row.get("number")?,
                recipient: row.get("recipient")?,
                armor: row.get("armor")?,
            })
        };
        self.all(sql, &[&generation.to_string()], read).await
    }

    pub(crate) async fn keep_only_copies_of(&mut self, generation: GenerationId) -> Result<()> {
        self.run("DELETE FROM shard_copies WHERE generation <> $1", &[&generation.to_string()])
            .await
    }

    /// Every cell that an organization's key encrypts.
    pub(crate) async fn places(&self, org: OrgId) -> Result<Vec<Place>> {
        type Read = fn(&Row) -> Result<Place>;
        let queries: [(&str, Read); 5] = [
            ("SELECT id FROM setups WHERE org = $1 AND ciphered_data IS NOT NULL", |row| {
                row.get("id").map(Place::CipheredData)
            }),
            ("SELECT id FROM invitations WHERE org = $1", |row| row.get("id").map(Place::Token)),
            ("SELECT id FROM attempts WHERE org = $1 AND steps IS NOT NULL", |row| {
                row.get("id").map(Place::Steps)
            }),
            ("SELECT owner, slot FROM secrets WHERE org = $1", |row| {
                Ok(Place::Secret(row.get("owner")?, row.get("slot")?))
            }),
            ("SELECT owner, slot, version FROM secret_versions WHERE org = $1", |row| {
                Ok(Place::SecretVersion(row.get("owner")?, row.get("slot")?, row.get("version")?))
            }),
        ];
        let mut places = Vec::new();
        for (sql, read) in queries {
            places.extend(self.all(sql, &[&org], read).await?);
        }
        Ok(places)
    }

    /// Replaces one of those cells with what `change` makes of it.
    pub(crate) async fn change_cell(
        &mut self,
        org: OrgId,
        place: Place,
        change: impl FnOnce(Vec<u8>) -> Vec<u8>,
    ) -> Result<()> {
        let (table, column, condition, mut params): (_, _, _, Vec<&(dyn ToSql + Sync)>) =
            match &place {
                Place::CipheredData(id) => ("setups", "ciphered_data", "id = $2", vec![&org, id]),
                Place::Token(id) => ("invitations", "token", "id = $2", vec![&org, id]),
                Place::Steps(id) => ("attempts", "steps", "id = $2", vec![&org, id]),
                Place::Secret(owner, slot) => {
                    ("secrets", "ciphertext", "owner = $2 AND slot = $3", vec![&org, owner, slot])
                }
                Place::SecretVersion(owner, slot, version) => (
                    "secret_versions",
                    "ciphertext",
                    "owner = $2 AND slot = $3 AND version = $4",
                    vec![&org, owner, slot, version],
                ),
            };
        let select = format!("SELECT {column} FROM {table} WHERE org = $1 AND {condition}");
        let new = change(self.value(Composed(&select), &params).await?);
        params.push(&new);
        let update = format!(
            "UPDATE {table} SET {column} = ${} WHERE org = $1 AND {condition}",
            params.len()
        );
        self.run(Composed(&update), &params).await
    }
}
