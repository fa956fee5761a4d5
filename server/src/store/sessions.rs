use kith_protocol::DateTime;
use kith_protocol::crypto::Digest;

use super::Db;

use crate::error::Result;

impl Db {
    pub(crate) async fn has_session(&self, digest: Digest, now: DateTime) -> Result<bool> {
        self.value(
            "SELECT COUNT(*) FROM sessions WHERE digest = $1 AND expires_on > $2",
            &[&digest, &now],
        )
        .await
    }

    pub(crate) async fn insert_session(
        &mut self,
        digest: Digest,
        expires_on: DateTime,
    ) -> Result<()> {
        self.run(
            "INSERT INTO sessions (digest, expires_on) VALUES ($1, $2)",
            &[&digest, &expires_on],
        )
        .await
    }

    /// Deletes this one, and any that have expired.
    pub(crate) async fn delete_sessions(&mut self, digest: Digest, now: DateTime) -> Result<()> {
        self.run("DELETE FROM sessions WHERE digest = $1 OR expires_on <= $2", &[&digest, &now])
            .await
    }
}
