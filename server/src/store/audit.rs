use super::Db;
use crate::audit::{Chain, Entry, Head};
use crate::error::Result;

impl Db {
    pub(crate) async fn insert_entry(&mut self, chain: i64, entry: &Entry) -> Result<()> {
        let Entry { number, recorded_on, actor, action, detail, hash, .. } = entry;
        let sql =
            "INSERT INTO audit (chain, number, recorded_on, actor, action, detail, repeats, hash)
                   VALUES ($1, $2, $3, $4, $5, $6, 0, $7)";
        self.execute(sql, &[&chain, number, recorded_on, actor, action, detail, hash])
            .await
            .map(drop)
    }

    /// Counts `entry` as a repeat, if one of the last 16 says the same and is under an hour old.
    pub(crate) async fn fold_entry(&mut self, chain: i64, entry: &Entry) -> Result<bool> {
        let Entry { number, recorded_on, actor, action, detail, .. } = entry;
        let sql = "UPDATE audit SET repeats = repeats + 1
                   WHERE chain = $1 AND number >= $2 - 16 AND recorded_on > $3 - 3600000000
                     AND actor = $4 AND action = $5 AND detail = $6";
        Ok(self.execute(sql, &[&chain, number, recorded_on, actor, action, detail]).await? > 0)
    }

    /// The server's chain, then each organization's.
    pub(crate) async fn chains(&mut self) -> Result<Vec<Chain>> {
        let sql = "SELECT CAST(0 AS BIGINT), NULL, audit_length, audit_hash FROM server
                   UNION ALL SELECT id, name, audit_length, audit_hash FROM organizations ORDER BY 1";
        self.all(sql, &[], |row| {
            let (id, organization) = (row.next()?, row.next()?);
            Ok(Chain { id, organization, head: Head { length: row.next()?, hash: row.next()? } })
        })
        .await
    }

    /// Up to `limit` entries that follow number `after`.
    pub(crate) async fn entries(
        &mut self,
        chain: i64,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Entry>> {
        let sql = "SELECT number, recorded_on, actor, action, detail, repeats, hash FROM audit
                   WHERE chain = $1 AND number > $2 ORDER BY number LIMIT $3";
        self.all(sql, &[&chain, &after, &limit], |row| {
            Ok(Entry {
                number: row.next()?,
                recorded_on: row.next()?,
                actor: row.next()?,
                action: row.next()?,
                detail: row.next()?,
                repeats: row.next()?,
                hash: row.next()?,
            })
        })
        .await
    }
}
