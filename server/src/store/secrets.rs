use kith_protocol::commands::StoredSecret;
use kith_protocol::crypto::Digest;
use kith_protocol::{Bytes, UserId};

use super::row::Row;
use super::{Db, OrgId};
use crate::error::Result;

impl Db {
    pub(crate) async fn secret_slots(&mut self, org: OrgId, owner: UserId) -> Result<Vec<Digest>> {
        self.values("SELECT slot FROM secrets WHERE org = $1 AND owner = $2", &[&org, &owner]).await
    }

    /// The secret in one slot, or all of them, still under the organization's key.
    pub(crate) async fn secrets(
        &mut self,
        org: OrgId,
        owner: UserId,
        slot: Option<Digest>,
    ) -> Result<Vec<StoredSecret>> {
        let sql = "SELECT slot, ciphertext, updated_on FROM secrets
            WHERE org = $1 AND owner = $2 AND slot = COALESCE($3, slot)";
        let read = |row: &Row| {
            Ok(StoredSecret {
                slot: row.get("slot")?,
                ciphertext: Bytes(row.get("ciphertext")?),
                updated_on: row.get("updated_on")?,
            })
        };
        self.all(sql, &[&org, &owner, &slot], read).await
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

    /// Says whether there was one.
    pub(crate) async fn delete_secret(
        &mut self,
        org: OrgId,
        owner: UserId,
        slot: Digest,
    ) -> Result<bool> {
        Ok(self
            .execute(
                "DELETE FROM secrets WHERE org = $1 AND owner = $2 AND slot = $3",
                &[&org, &owner, &slot],
            )
            .await?
            > 0)
    }
}
