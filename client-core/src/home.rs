//! The folder that holds a person's devices.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::random;
use kith_protocol::data::LocalDevice;
use kith_protocol::{DateTime, DeviceId, UserId, Wire};

use crate::ledger::History;
use crate::platform::Storage;
use crate::{Client, DeviceFile, Error, ErrorKind, Options, Protection, Result};

/// A folder of devices and of what they have learnt. Only its owner can read what is in it, and
/// each file is replaced whole or not at all.
#[derive(Clone)]
pub struct Home(Arc<dyn Storage>);

// Each operation on a `Storage` is whole or absent, so a panic leaves nothing half done.
impl UnwindSafe for Home {}
impl RefUnwindSafe for Home {}

/// More than a key file and a claim take together.
const PROBE_SIZE: usize = 32 * 1024;

fn authority_name(user: UserId) -> String {
    format!("authorities/{user}.pem")
}

/// A file that somebody has copied in may have any name.
fn name_of(file: &DeviceFile) -> String {
    format!("devices/{}", file.path.file_name().unwrap_or_default().display())
}

fn key_name(device: DeviceId) -> String {
    format!("devices/{device}.keys")
}

fn history_name(device: DeviceId) -> String {
    format!("history/{device}")
}

impl Home {
    /// The folder at `path`, which is made when something is first saved.
    #[cfg(feature = "native")]
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self::on(crate::native::Folder(path.into()))
    }

    /// The same, for a folder that a person has typed outside a shell. `~` is their own folder.
    #[cfg(feature = "native")]
    pub fn typed(path: &str) -> Self {
        match (Path::new(path).strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(own_folder)) => Self::new(own_folder.join(rest)),
            _ => Self::new(path),
        }
    }

    /// A home in the app's own storage.
    pub fn on(storage: impl Storage + 'static) -> Self {
        Self(Arc::new(storage))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        self.0.location()
    }

    /// Every key file, by name. One that cannot be read does not hide the others.
    pub fn devices(&self) -> Result<Vec<Result<DeviceFile>>> {
        let read = |name: &String| {
            let bytes = self.read(name)?.unwrap_or_default();
            DeviceFile::from_bytes(&bytes, self.path_of(name))
        };
        Ok(self.files("devices", ".keys")?.iter().map(read).collect())
    }

    /// Fails if a device could not be saved. Call it before a ceremony, rather than find out after.
    pub fn check_writable(&self) -> Result<()> {
        let name = format!("devices/{}.probe", DeviceId::generate());
        let failed = Error::file(self.path_of("devices"));
        self.0
            .write(&name, &random::<PROBE_SIZE>())
            .and_then(|()| self.0.remove(&name))
            .map_err(failed)
    }

    /// Writes a device's key file, and says where.
    pub fn save(
        &self,
        device: &LocalDevice,
        protection: &Protection,
        now: DateTime,
    ) -> Result<PathBuf> {
        let name = key_name(device.device_id);
        self.write(&name, &protection.key_file(device, now, now).encode())?;
        Ok(self.path_of(&name))
    }

    /// Saves a device that has just joined, with the authority that `options` trusts for its
    /// server, and waits until both would survive a crash.
    pub async fn keep(
        &self,
        device: &LocalDevice,
        protection: &Protection,
        options: &Options,
    ) -> Result<()> {
        self.remember_authority(device.user_id, &options.for_server(&device.server_url)?)?;
        self.save(device, protection, options.now())?;
        self.flush().await
    }

    /// Writes one of this home's key files again, such as under a new password.
    pub async fn replace(
        &self,
        file: &DeviceFile,
        device: &LocalDevice,
        protection: &Protection,
        now: DateTime,
    ) -> Result<()> {
        self.write(&name_of(file), &protection.key_file(device, file.created_on, now).encode())?;
        self.flush().await
    }

    /// Takes in a copy of a key file, which opens with the same password. The format is Parsec's
    /// too, so either home may be that of Parsec's desktop app.
    pub fn copy_in(&self, file: &DeviceFile) -> Result<()> {
        if file.is_recovery_file {
            return Err(Error::invalid(
                "This is a recovery file. Bring it in with `kith device import FILE`.",
            ));
        }
        // Nothing vouches for the id in it, so it replaces no other file.
        let name = key_name(file.device_id);
        if self.read(&name)?.is_some() {
            return Err(Error::invalid("That device is there already."));
        }
        self.write(&name, &file.to_bytes())
    }

    /// Gives a device its server's new address, once the server there has shown the account.
    pub async fn set_server(
        &self,
        file: &DeviceFile,
        password: &str,
        server: ServerAddress,
        options: &Options,
    ) -> Result<()> {
        let (device, protection) = file.unlock_to_change(password)?;
        let moved = LocalDevice { server_url: server, ..device };
        let shows_account = async |options: &Options| {
            Client::new(moved.clone(), options)?.without_history().sync().await
        };
        match shows_account(options).await {
            Ok(_) => self.remember_authority(moved.user_id, options)?,
            // The server may have left its private authority for one that the system trusts.
            Err(error) if error.kind() == ErrorKind::BadCertificate => {
                shows_account(&options.without_home()).await?;
                self.delete(&authority_name(moved.user_id))?;
            }
            Err(error) => return Err(error),
        }
        self.replace(file, &moved, &protection, options.now()).await
    }

    /// Deletes one of this home's key files, and what was kept for it. The server is not told.
    pub fn forget(&self, file: &DeviceFile) -> Result<()> {
        self.delete(&name_of(file))?;
        self.delete(&history_name(file.device_id))?;
        if self.devices()?.iter().flatten().any(|other| other.is_same_account(file)) {
            return Ok(());
        }
        self.delete(&authority_name(file.user_id))
    }

    fn remember_authority(&self, user: UserId, options: &Options) -> Result<()> {
        options.authority().map_or(Ok(()), |pem| self.write(&authority_name(user), pem.as_bytes()))
    }

    pub(crate) fn authority(&self, user: UserId) -> Result<Option<String>> {
        let pem = self.read(&authority_name(user))?;
        Ok(pem.map(|pem| String::from_utf8_lossy(&pem).into_owned()))
    }

    /// Waits until all that was saved would survive a crash. On disk, it does so at once.
    pub async fn flush(&self) -> Result<()> {
        self.0.flush().await.map_err(Error::file(self.path()))
    }

    /// Deletes a device's files. Its keys are then gone, unless there is a copy.
    pub fn remove(&self, device: DeviceId) -> Result<()> {
        self.delete(&key_name(device))?;
        self.delete(&history_name(device))
    }

    pub(crate) fn history(&self, device: &LocalDevice) -> Result<Option<History>> {
        let Some(encrypted) = self.read(&history_name(device.device_id))? else { return Ok(None) };
        let history =
            device.local_symkey.decrypt(&encrypted).and_then(|plain| History::decode(&plain));
        history.map(Some).or(Err(Error::HistoryUnreadable))
    }

    pub(crate) fn save_history(&self, device: &LocalDevice, history: &History) -> Result<()> {
        self.write(&history_name(device.device_id), &device.local_symkey.encrypt(&history.encode()))
    }

    pub(crate) fn forget_history(&self, device: &LocalDevice) -> Result<()> {
        self.delete(&history_name(device.device_id))
    }

    pub(crate) fn path_of(&self, name: &str) -> PathBuf {
        self.path().join(name)
    }

    pub(crate) fn files(&self, folder: &str, extension: &str) -> Result<Vec<String>> {
        let mut names = self.0.list(folder).map_err(Error::file(self.path_of(folder)))?;
        names.retain(|name| name.ends_with(extension));
        names.sort();
        Ok(names)
    }

    pub(crate) fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.0.read(name).map_err(Error::file(self.path_of(name)))
    }

    pub(crate) fn write(&self, name: &str, content: &[u8]) -> Result<()> {
        self.0.write(name, content).map_err(Error::file(self.path_of(name)))
    }

    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        self.0.remove(name).map_err(Error::file(self.path_of(name)))
    }
}

impl fmt::Debug for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Home").field(&self.path()).finish()
    }
}
