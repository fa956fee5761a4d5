//! A device under a password, in the format of stock Parsec clients.

use std::path::PathBuf;

use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::{PasswordAlgorithm, SecretKey};
use kith_protocol::data::{KeyFile, KeyFileContent, LocalDevice};
use kith_protocol::{DateTime, DeviceId, DeviceLabel, HumanHandle, OrganizationId, UserId, Wire};

use crate::{Error, ErrorKind, Result};

const FORMAT: u64 = 1;
#[cfg(feature = "native")]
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

    pub(crate) fn key_file(
        &self,
        device: &LocalDevice,
        created_on: DateTime,
        now: DateTime,
    ) -> KeyFile {
        KeyFile::Password(KeyFileContent {
            created_on,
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
    /// Their id.
    pub user_id: UserId,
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
    #[cfg(feature = "native")]
    pub fn read(path: &std::path::Path) -> Result<Self> {
        use std::io::Read;
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_SIZE).read_to_end(&mut bytes))
            .map_err(Error::file(path))?;
        Self::from_bytes(&bytes, path)
    }

    /// The same, from a file's content. `path` is only what messages call it.
    pub fn from_bytes(bytes: &[u8], path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        let unusable =
            |kind: ErrorKind, why: &str| kind.because(format!("{} {why}", path.display()));
        let file = KeyFile::decode(bytes).map_err(|error| {
            let why = format!("is not a password key file or a recovery file ({error}).");
            unusable(ErrorKind::UnsupportedKeyFile, &why)
        })?;
        let is_recovery_file = matches!(file, KeyFile::Recovery(_));
        let (KeyFile::Password(content) | KeyFile::Recovery(content)) = file;
        if content.kith_format > FORMAT {
            return Err(unusable(ErrorKind::NewerKeyFile, "was written by a newer Kith."));
        }
        if content.totp_opaque_key_id.is_some() {
            return Err(unusable(
                ErrorKind::UnsupportedKeyFile,
                "needs a one-time code, which Kith does not support.",
            ));
        }
        Ok(Self {
            path,
            server: content.server_url.clone(),
            organization: content.organization_id.clone(),
            handle: content.human_handle.clone(),
            user_id: content.user_id,
            device_id: content.device_id,
            label: content.device_label.clone(),
            created_on: content.created_on,
            is_recovery_file,
            content,
        })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        KeyFile::Password(self.content.clone()).encode()
    }

    /// Whether a person could mean this file by `name`: its email, organization or label, or the
    /// start of its id.
    pub fn is_named(&self, name: &str) -> bool {
        let name = name.trim().to_lowercase();
        let names = [self.handle.email().as_str(), self.organization.as_str(), self.label.as_str()];
        names.iter().any(|known| known.to_lowercase() == name)
            || self.device_id.to_string().starts_with(&name)
    }

    /// The newest of these files, if there is any and they are all of one account.
    pub fn newest_of_one_account(files: &[Self]) -> Option<&Self> {
        let newest = files.iter().max_by_key(|file| file.created_on)?;
        files.iter().all(|other| other.is_same_account(newest)).then_some(newest)
    }

    /// An account is its organization and its user, wherever its server has moved to.
    pub(crate) fn is_same_account(&self, other: &Self) -> bool {
        self.organization == other.organization && self.user_id == other.user_id
    }

    /// Opens it with its password or passphrase, around which an editor may have added spaces. This
    /// blocks for a few tenths of a second.
    pub fn unlock(&self, secret: &str) -> Result<LocalDevice> {
        Ok(self.unlock_with_key(secret)?.0)
    }

    /// The same, with the protection under which to save it again.
    pub(crate) fn unlock_to_change(&self, password: &str) -> Result<(LocalDevice, Protection)> {
        let algorithm =
            self.content.algorithm.clone().ok_or_else(|| {
                Error::invalid("A recovery file cannot be changed. Import it first.")
            })?;
        let (device, key) = self.unlock_with_key(password)?;
        Ok((device, Protection { algorithm, key }))
    }

    fn unlock_with_key(&self, secret: &str) -> Result<(LocalDevice, SecretKey)> {
        crate::password::try_spellings(secret, |secret| {
            let key = match &self.content.algorithm {
                Some(algorithm) => algorithm.derive(secret)?,
                None => SecretKey::from_passphrase(secret)?,
            };
            match LocalDevice::unlock(&self.content.ciphertext, &key) {
                Err(kith_protocol::Error::Undecipherable) => Err(Error::WrongPassword),
                device => Ok((device?, key)),
            }
        })
    }
}
