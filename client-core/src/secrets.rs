//! Small named secrets under the user's key, which come back with the account.

use kith_protocol::DateTime;
use kith_protocol::commands::*;
use kith_protocol::crypto::Digest;
use kith_protocol::data::{NamedSecret, SecretValue};

use crate::refusals::{accepted, from_status, refusal};
use crate::{Client, Error, Result};

/// One of a user's secrets.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Secret {
    /// Its name.
    pub name: String,
    /// Its content.
    pub value: SecretValue,
    /// When it was stored, by the server's word.
    pub updated_on: DateTime,
}

/// All that the server has for a user.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SecretList {
    /// Those that open, by name.
    pub secrets: Vec<Secret>,
    unreadable: Vec<Digest>,
}

impl SecretList {
    /// How many do not open. A thief has stored junk, or the server has altered them.
    pub fn unreadable(&self) -> usize {
        self.unreadable.len()
    }
}

/// What a secret was before it was replaced or removed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SecretVersion {
    /// The secret as it was.
    pub secret: Secret,
    /// It counts from 1 for each name.
    pub version: u64,
    /// When it stopped being the present one.
    pub replaced_on: DateTime,
    /// When the server erases it.
    pub kept_until: DateTime,
}

impl Client {
    fn slot(&self, name: &str) -> Digest {
        NamedSecret::slot(&self.device().user_realm_key, name)
    }

    /// Stores a secret of up to 16 KiB. Without `replace`, it overwrites none.
    pub async fn put_secret(&self, name: &str, value: SecretValue, replace: bool) -> Result<()> {
        let ciphertext = NamedSecret::lock(&self.device().user_realm_key, name, value)?;
        accepted(
            &self
                .connection
                .call(&SecretPut { slot: self.slot(name), ciphertext, replace })
                .await?,
        )
    }

    /// The secret of this name.
    pub async fn secret(&self, name: &str) -> Result<Secret> {
        let slot = Some(self.slot(name));
        let stored = self.fetch_secrets(slot).await?.pop();
        self.open_secret(slot, stored.ok_or_else(|| from_status("secret_not_found", None))?)
    }

    /// Every secret, by name. It fails if one does not open; [`Client::secret_list`] does not.
    pub async fn secrets(&self) -> Result<Vec<Secret>> {
        let list = self.secret_list().await?;
        if list.unreadable.is_empty() { Ok(list.secrets) } else { Err(altered()) }
    }

    /// Every secret that opens, so that junk from a thief hides none of them.
    pub async fn secret_list(&self) -> Result<SecretList> {
        let mut list = SecretList { secrets: Vec::new(), unreadable: Vec::new() };
        for stored in self.fetch_secrets(None).await? {
            let slot = stored.slot;
            match self.open_secret(None, stored) {
                Ok(secret) => list.secrets.push(secret),
                Err(_) => list.unreadable.push(slot),
            }
        }
        list.secrets.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(list)
    }

    /// Removes those of `list` that do not open. What they had replaced stays in the history.
    pub async fn delete_unreadable_secrets(&self, list: &SecretList) -> Result<()> {
        for &slot in &list.unreadable {
            accepted(&self.connection.call(&SecretDelete { slot }).await?)?;
        }
        Ok(())
    }

    /// Removes a secret. It stays in the history for 30 days beyond the waiting period.
    pub async fn delete_secret(&self, name: &str) -> Result<()> {
        accepted(&self.connection.call(&SecretDelete { slot: self.slot(name) }).await?)
    }

    /// The earlier versions of one secret, or of all, newest first. One that does not open is left
    /// out, so that junk from a thief hides none of the others.
    pub async fn secret_history(&self, name: Option<&str>) -> Result<Vec<SecretVersion>> {
        let slot = name.map(|name| self.slot(name));
        let open = |StoredVersion { secret, version, replaced_on, kept_until }| {
            let secret = self.open_secret(slot, secret).ok()?;
            Some(SecretVersion { secret, version, replaced_on, kept_until })
        };
        match self.connection.call(&SecretHistory { slot }).await? {
            SecretHistoryReply::Ok { versions } => {
                Ok(versions.into_iter().filter_map(open).collect())
            }
            other => Err(refusal(&other)),
        }
    }

    /// Brings back an earlier version, by default the latest, and says which. The present one takes
    /// its place in the history.
    pub async fn restore_secret(&self, name: &str, version: Option<u64>) -> Result<u64> {
        let history = self.secret_history(Some(name)).await?;
        let mut numbers = history.iter().map(|one| one.version);
        let found = numbers.find(|&number| version.is_none_or(|wanted| wanted == number));
        let version = found.ok_or_else(|| from_status("secret_version_not_found", None))?;
        accepted(&self.connection.call(&SecretRestore { slot: self.slot(name), version }).await?)?;
        Ok(version)
    }

    /// Erases a secret's earlier versions, and says how many. Under a waiting period it is
    /// [`Error::Pending`] at first.
    pub async fn erase_secret_history(&self, name: &str) -> Result<u64> {
        match self.connection.call(&SecretErase { slot: self.slot(name) }).await? {
            SecretEraseReply::Ok { versions } => Ok(versions),
            other => Err(refusal(&other)),
        }
    }

    async fn fetch_secrets(&self, slot: Option<Digest>) -> Result<Vec<StoredSecret>> {
        match self.connection.call(&SecretGet { slot }).await? {
            SecretGetReply::Ok { secrets } => Ok(secrets),
            other => Err(refusal(&other)),
        }
    }

    fn open_secret(&self, asked: Option<Digest>, stored: StoredSecret) -> Result<Secret> {
        let key = &self.device().user_realm_key;
        let opened = NamedSecret::unlock(key, asked.unwrap_or(stored.slot), &stored.ciphertext);
        let NamedSecret { name, value, .. } = opened.map_err(|_| altered())?;
        Ok(Secret { name, value, updated_on: stored.updated_on })
    }
}

fn altered() -> Error {
    Error::untrusted("a thief or the server has altered a secret, or swapped it for another")
}
