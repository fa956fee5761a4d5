//! Small named secrets under the user's key, which come back with the account.

use kith_protocol::DateTime;
use kith_protocol::commands::{SecretDelete, SecretGet, SecretGetReply, SecretPut, StoredSecret};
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
        self.fetch_secrets(Some(self.slot(name)))
            .await?
            .pop()
            .ok_or_else(|| from_status("secret_not_found", None))
    }

    /// Every secret, by name.
    pub async fn secrets(&self) -> Result<Vec<Secret>> {
        let mut all = self.fetch_secrets(None).await?;
        all.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    /// Erases a secret.
    pub async fn delete_secret(&self, name: &str) -> Result<()> {
        accepted(&self.connection.call(&SecretDelete { slot: self.slot(name) }).await?)
    }

    async fn fetch_secrets(&self, slot: Option<Digest>) -> Result<Vec<Secret>> {
        let open = |stored: StoredSecret| {
            let opened = NamedSecret::unlock(
                &self.device().user_realm_key,
                slot.unwrap_or(stored.slot),
                &stored.ciphertext,
            );
            let NamedSecret { name, value, .. } = opened.map_err(|_| {
                Error::untrusted("the server has altered a secret, or swapped it for another")
            })?;
            Ok(Secret { name, value, updated_on: stored.updated_on })
        };
        match self.connection.call(&SecretGet { slot }).await? {
            SecretGetReply::Ok { secrets } => secrets.into_iter().map(open).collect(),
            other => Err(refusal(&other)),
        }
    }
}
