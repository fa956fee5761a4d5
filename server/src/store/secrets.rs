use kith_protocol::commands::{StoredSecret, StoredVersion};
use kith_protocol::crypto::Digest;
use kith_protocol::{Bytes, DateTime, UserId};

use super::row::Row;
use super::{Db, OrgId};
use crate::error::Result;
use crate::safeguards::Gap;

fn secret(row: &Row) -> Result<StoredSecret> {
    Ok(StoredSecret {
        slot: row.get("slot")?,
        ciphertext: Bytes(row.get("ciphertext")?),
        updated_on: row.get("updated_on")?,
    })
}

impl Db {
    pub(crate) async fn secret_slots(&self, org: OrgId, owner: UserId) -> Result<Vec<Digest>> {
        self.values("SELECT slot FROM secrets WHERE org = $1 AND owner = $2", &[&org, &owner]).await
    }

    /// The secret in one slot, or all of them, still under the organization's key.
    pub(crate) async fn secrets(
        &self,
        org: OrgId,
        owner: UserId,
        slot: Option<Digest>,
    ) -> Result<Vec<StoredSecret>> {
        let sql = "SELECT slot, ciphertext, updated_on FROM secrets
            WHERE org = $1 AND owner = $2 AND slot = COALESCE($3, slot)";
        self.all(sql, &[&org, &owner, &slot], secret).await
    }

    pub(crate) async fn save_secret(
        &mut self,
        org: OrgId,
        owner: UserId,
        secret: &StoredSecret,
    ) -> Result<()> {
        let sql = "INSERT INTO secrets (org, owner, slot, ciphertext, updated_on)
            VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (org, owner, slot) DO UPDATE SET ciphertext = $4, updated_on = $5";
        self.run(sql, &[&org, &owner, &secret.slot, &secret.ciphertext.0, &secret.updated_on]).await
    }

    pub(crate) async fn delete_secret(
        &mut self,
        org: OrgId,
        owner: UserId,
        slot: Digest,
    ) -> Result<()> {
        let sql = "DELETE FROM secrets WHERE org = $1 AND owner = $2 AND slot = $3";
        self.run(sql, &[&org, &owner, &slot]).await
    }

    /// Copies the secret in a slot, if there is one, to its history.
    pub(crate) async fn keep_version(
        &mut self,
        org: OrgId,
        owner: UserId,
        slot: Digest,
        now: DateTime,
        kept_until: DateTime,
    ) -> Result<()> {
        let sql = "INSERT INTO secret_versions (org, owner, slot, version, ciphertext, updated_on,
                                                replaced_on, kept_until)
                   SELECT org, owner, slot,
                       (SELECT COALESCE(MAX(version), 0) + 1 FROM secret_versions
                        WHERE org = $1 AND owner = $2 AND slot = $3),
                       ciphertext, updated_on, $4, $5
                   FROM secrets WHERE org = $1 AND owner = $2 AND slot = $3";
        self.run(sql, &[&org, &owner, &slot, &now, &kept_until]).await
    }

    /// The earlier versions in one slot, or in all, newest first.
    pub(crate) async fn versions(
        &self,
        org: OrgId,
        owner: UserId,
        slot: Option<Digest>,
        now: DateTime,
    ) -> Result<Vec<StoredVersion>> {
        let sql = "SELECT * FROM secret_versions
                   WHERE org = $1 AND owner = $2 AND slot = COALESCE($3, slot) AND kept_until > $4
                   ORDER BY replaced_on DESC, version DESC";
        let read = |row: &Row| {
            Ok(StoredVersion {
                secret: secret(row)?,
                version: row.get("version")?,
                replaced_on: row.get("replaced_on")?,
                kept_until: row.get("kept_until")?,
            })
        };
        self.all(sql, &[&org, &owner, &slot, &now], read).await
    }

    pub(crate) async fn count_versions(
        &self,
        org: OrgId,
        owner: UserId,
        now: DateTime,
    ) -> Result<u64> {
        let sql = "SELECT COUNT(*) FROM secret_versions
                   WHERE org = $1 AND owner = $2 AND kept_until > $3";
        self.value(sql, &[&org, &owner, &now]).await
    }

    pub(crate) async fn delete_version(
        &mut self,
        org: OrgId,
        owner: UserId,
        version: &StoredVersion,
    ) -> Result<()> {
        let sql = "DELETE FROM secret_versions
                   WHERE org = $1 AND owner = $2 AND slot = $3 AND version = $4";
        self.run(sql, &[&org, &owner, &version.secret.slot, &version.version]).await
    }

    pub(crate) async fn postpone_versions(&mut self, org: OrgId, gap: Gap) -> Result<()> {
        let sql = "UPDATE secret_versions SET kept_until = kept_until + $2 WHERE org = $1";
        self.run(sql, &[&org, &gap.0]).await
    }

    pub(crate) async fn organizations_with_expired_versions(
        &self,
        now: DateTime,
    ) -> Result<Vec<OrgId>> {
        self.values("SELECT DISTINCT org FROM secret_versions WHERE kept_until <= $1", &[&now])
            .await
    }

    pub(crate) async fn delete_expired_versions(
        &mut self,
        org: OrgId,
        now: DateTime,
    ) -> Result<()> {
        let sql = "DELETE FROM secret_versions WHERE org = $1 AND kept_until <= $2";
        self.run(sql, &[&org, &now]).await
    }
}
