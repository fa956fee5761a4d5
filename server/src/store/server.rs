//! The server's own row.

use kith_protocol::DateTime;
use kith_protocol::crypto::Digest;

use super::audit::Head;
use super::sql::Db;
use crate::error::Result;

impl Db {
    /// Locks the row, and gives the end of the server's audit chain.
    pub(crate) async fn lock_server(&self) -> Result<Head> {
        let sql = if self.is_postgres() {
            "SELECT audit_length, audit_hash FROM server FOR UPDATE"
        } else {
            "SELECT audit_length, audit_hash FROM server"
        };
        self.one(sql, &[], Head::from_row).await
    }

    pub(crate) async fn save_server_head(&mut self, head: Head) -> Result<()> {
        let sql = "UPDATE server SET audit_length = $1, audit_hash = $2";
        self.run(sql, &[&head.length, &head.hash]).await
    }

    /// When an open node was last known to be serving.
    pub(crate) async fn served_on(&self) -> Result<Option<DateTime>> {
        self.value("SELECT NULLIF(served_on, 0) FROM server", &[]).await
    }

    pub(crate) async fn set_served_on(&mut self, now: DateTime) -> Result<()> {
        self.run("UPDATE server SET served_on = $1", &[&now]).await
    }

    pub(crate) async fn admin_token_digest(&self) -> Result<Option<Digest>> {
        self.value("SELECT admin_token_digest FROM server", &[]).await
    }

    pub(crate) async fn set_admin_token_digest(&mut self, digest: Digest) -> Result<()> {
        self.run("UPDATE server SET admin_token_digest = $1", &[&digest]).await
    }
}
