//! A device under a password, in the format of stock Parsec clients.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::{PasswordAlgorithm, SecretKey};
use kith_protocol::data::{KeyFile, KeyFileContent, LocalDevice};
use kith_protocol::{DateTime, DeviceId, DeviceLabel, HumanHandle, OrganizationId, Wire};

use crate::{Error, Result};

const FORMAT: u64 = 1;
const MAX_SIZE: u64 = 64 * 1024;

/// A key made from a password, ready to protect a file.
#[derive(Debug, Clone)]
pub struct Protection {
    pub(crate) algorithm: PasswordAlgorithm,
    pub(crate) key: SecretKey,
}

impl Protection {
    /// Stretches the password with Argon2id, which blocks for a few tenths of a second.
    pub fn new(password: &str) -> Result<Self> {
        Self::with_algorithm(password, PasswordAlgorithm::generate())
    }

    /// The same, at other costs than the usual ones.
    pub fn with_algorithm(password: &str, algorithm: PasswordAlgorithm) -> Result<Self> {
        if password.is_empty() {
            return Err(Error::invalid(
                "The password is empty. Choose one: it is all that protects this device's keys.",
            ));
        }
        Ok(Self { key: algorithm.derive(password)?, algorithm })
    }

    pub(crate) fn key_file(&self, device: &LocalDevice, now: DateTime) -> KeyFile {
        KeyFile::Password(KeyFileContent {
            created_on: now,
            protected_on: now,
            server_url: device.server_url.clone(),
            organization_id: device.organization_id.clone(),
            user_id: device.user_id,
            device_id: device.device_id,
            human_handle: device.human_handle.clone(),
            device_label: device.device_label.clone(),
            ciphertext: device.lock(&self.key),
            algorithm: Some(self.algorithm.clone()),
            totp_opaque_key_id: None,
            kith_format: FORMAT,
        })
    }
}

/// A key file that has been read, and not yet unlocked. Its fields are for listing: nothing
/// vouches for them until then.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DeviceFile {
    /// Where it is.
    pub path: PathBuf,
    /// The server.
    pub server: ServerAddress,
    /// The organization.
    pub organization: OrganizationId,
    /// Whose device it is.
    pub handle: HumanHandle,
    /// The device.
    pub device_id: DeviceId,
    /// The device's label.
    pub label: DeviceLabel,
    /// When the file was made.
    pub created_on: DateTime,
    /// Whether it is a recovery file: one that opens with a passphrase, and serves only to make a
    /// [`NewDevice`](crate::NewDevice).
    pub is_recovery_file: bool,
    content: KeyFileContent,
}

impl DeviceFile {
    /// Reads a file written by Kith or by a stock client.
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_SIZE).read_to_end(&mut bytes))
            .map_err(Error::file(path))?;
        let unusable = |why: &str| Error::invalid(format!("{} {why}", path.display()));
        let file = KeyFile::decode(&bytes).map_err(|error| {
            unusable(&format!("is not a password key file or a recovery file ({error}). For another kind, export a recovery file from Parsec."))
        })?;
        let is_recovery_file = matches!(file, KeyFile::Recovery(_));
        let (KeyFile::Password(content) | KeyFile::Recovery(content)) = file;
        if content.kith_format > FORMAT {
            return Err(unusable("was written by a newer Kith. Upgrade to open it."));
        }
        if content.totp_opaque_key_id.is_some() {
            return Err(unusable(
                "needs a one-time code, which Kith does not support. Export a recovery file from Parsec.",
            ));
        }
        Ok(Self {
            path: path.to_owned(),
            server: content.server_url.clone(),
            organization: content.organization_id.clone(),
            handle: content.human_handle.clone(),
            device_id: content.device_id,
            label: content.device_label.clone(),
            created_on: content.created_on,
            is_recovery_file,
            content,
        })
    }

    /// Opens it with its password or passphrase. This blocks for a few tenths of a second.
    pub fn unlock(&self, secret: &str) -> Result<LocalDevice> {
        let key = match &self.content.algorithm {
            Some(algorithm) => algorithm.derive(secret)?,
            None => SecretKey::from_passphrase(secret)?,
        };
        LocalDevice::unlock(&self.content.ciphertext, &key).map_err(|error| match error {
            kith_protocol::Error::Undecipherable => Error::WrongPassword,
            other => other.into(),
        })
    }
}
