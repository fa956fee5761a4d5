use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, OrganizationId};

use super::row::{Row, ToSql};
use super::{Db, Head, OrgId};
use crate::error::Result;

#[derive(Clone)]
pub(crate) struct Organization {
    pub(crate) id: OrgId,
    pub(crate) name: OrganizationId,
    pub(crate) created_on: DateTime,
    pub(crate) wrapped_key: Vec<u8>,
    pub(crate) bootstrap_token: Option<Digest>,
    /// Set by the bootstrap.
    pub(crate) root_verify_key: Option<[u8; 32]>,
    pub(crate) expired: bool,
    pub(crate) settings: Settings,
    /// The timestamps of the newest certificate of each topic.
    pub(crate) last_common: DateTime,
    pub(crate) last_shamir: DateTime,
    pub(crate) last_policy: DateTime,
    /// Rises with every write.
    pub(crate) revision: i64,
    /// The revision that last changed somebody's rights.
    pub(crate) access_revision: i64,
    pub(crate) audit: Head,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) outsiders_allowed: bool,
    pub(crate) active_users_limit: Option<u64>,
    /// About workspaces: kept only to be given back to stock clients.
    pub(crate) archiving_period: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { outsiders_allowed: true, active_users_limit: None, archiving_period: 30 * 86_400 }
    }
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, name, created_on, wrapped_key, bootstrap_token_digest, root_verify_key,
                    expired, outsiders_allowed, active_users_limit, archiving_period,
                    last_common, last_shamir, last_policy, revision, access_revision,
                    audit_length, audit_hash
             FROM organizations ",
            $rest
        )
    };
}

impl Organization {
    /// Takes the next revision. It follows the clock, so that none comes twice after a restore.
    pub(crate) fn advance(&mut self, now: DateTime) {
        self.revision = now.micros().max(self.revision + 1);
    }

    fn from_row(row: &Row) -> Result<Self> {
        Ok(Self {
            id: row.get("id")?,
            name: row.get("name")?,
            created_on: row.get("created_on")?,
            wrapped_key: row.get("wrapped_key")?,
            bootstrap_token: row.get("bootstrap_token_digest")?,
            root_verify_key: row.get("root_verify_key")?,
            expired: row.get("expired")?,
            settings: Settings {
                outsiders_allowed: row.get("outsiders_allowed")?,
                active_users_limit: row.get("active_users_limit")?,
                archiving_period: row.get("archiving_period")?,
            },
            last_common: row.get("last_common")?,
            last_shamir: row.get("last_shamir")?,
            last_policy: row.get("last_policy")?,
            revision: row.get("revision")?,
            access_revision: row.get("access_revision")?,
            audit: Head::from_row(row)?,
        })
    }

    /// The id, then every column that can change.
    fn state(&self) -> [&(dyn ToSql + Sync); 15] {
        [
            &self.id,
            &self.wrapped_key,
            &self.bootstrap_token,
            &self.root_verify_key,
            &self.expired,
            &self.settings.outsiders_allowed,
            &self.settings.active_users_limit,
            &self.settings.archiving_period,
            &self.last_common,
            &self.last_shamir,
            &self.revision,
            &self.access_revision,
            &self.audit.length,
            &self.audit.hash,
            &self.last_policy,
        ]
    }
}

impl Db {
    pub(crate) async fn organization(&self, name: &OrganizationId) -> Result<Option<Organization>> {
        self.optional(select!("WHERE name = $1"), &[name], Organization::from_row).await
    }

    pub(crate) async fn organization_with(&self, id: OrgId) -> Result<Organization> {
        self.one(select!("WHERE id = $1"), &[&id], Organization::from_row).await
    }

    pub(crate) async fn organizations(&self) -> Result<Vec<Organization>> {
        self.all(select!("ORDER BY id"), &[], Organization::from_row).await
    }

    pub(crate) async fn lock_organization(&mut self, org: OrgId) -> Result<Organization> {
        let sql = if self.is_postgres() {
            select!("WHERE id = $1 FOR UPDATE")
        } else {
            select!("WHERE id = $1")
        };
        self.one(sql, &[&org], Organization::from_row).await
    }

    pub(crate) async fn has_organizations(&self) -> Result<bool> {
        self.value("SELECT COUNT(*) FROM organizations", &[]).await
    }

    pub(crate) async fn unused_organization_id(&self) -> Result<OrgId> {
        self.value("SELECT COALESCE(MAX(id), 0) + 1 FROM organizations", &[]).await
    }

    pub(crate) async fn insert_organization(&mut self, org: &Organization) -> Result<()> {
        let sql = "INSERT INTO organizations (
                id, wrapped_key, bootstrap_token_digest, root_verify_key, expired,
                outsiders_allowed, active_users_limit, archiving_period, last_common, last_shamir,
                revision, access_revision, audit_length, audit_hash, last_policy, name, created_on)
            VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17)";
        self.run(sql, &[&org.state()[..], &[&org.name, &org.created_on]].concat()).await
    }

    pub(crate) async fn save_organization(&mut self, org: &Organization) -> Result<()> {
        let sql = "UPDATE organizations SET
                wrapped_key = $2, bootstrap_token_digest = $3, root_verify_key = $4, expired = $5,
                outsiders_allowed = $6, active_users_limit = $7, archiving_period = $8,
                last_common = $9, last_shamir = $10, revision = $11, access_revision = $12,
                audit_length = $13, audit_hash = $14, last_policy = $15
            WHERE id = $1";
        self.run(sql, &org.state()).await
    }
}
