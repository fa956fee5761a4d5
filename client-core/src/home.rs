//! The folder that holds a person's devices.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use kith_protocol::data::LocalDevice;
use kith_protocol::{DateTime, DeviceId, Wire};

use crate::ledger::History;
use crate::{DeviceFile, Error, Protection, Result};

/// A folder of devices and of what they have learnt. Only its owner can read what is in it, and
/// each file is replaced whole or not at all.
#[derive(Debug, Clone)]
pub struct Home(PathBuf);

impl Home {
    /// The folder at `path`, which is made when something is first saved.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    fn key_path(&self, device: DeviceId) -> PathBuf {
        self.0.join("devices").join(format!("{device}.keys"))
    }

    fn history_path(&self, device: DeviceId) -> PathBuf {
        self.0.join("history").join(device.to_string())
    }

    /// Every key file, by name. One that cannot be read does not hide the others.
    pub fn devices(&self) -> Result<Vec<Result<DeviceFile>>> {
        Ok(self.files("devices", "keys")?.iter().map(|path| DeviceFile::read(path)).collect())
    }

    pub(crate) fn files(&self, folder: &str, kind: &str) -> Result<Vec<PathBuf>> {
        let folder = self.0.join(folder);
        let entries = fs::read_dir(&folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> =
            unless_missing(entries).map_err(Error::file(&folder))?.unwrap_or_default();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == kind));
        paths.sort();
        Ok(paths)
    }

    /// Fails if a device could not be saved. Call it before a ceremony, rather than find out after.
    pub fn check_writable(&self) -> Result<()> {
        let folder = self.0.join("devices");
        make_folder(&folder)
            .and_then(|()| tempfile::tempfile_in(&folder))
            .map(drop)
            .map_err(Error::file(&folder))
    }

    /// Writes a device's key file, and says where.
    pub fn save(
        &self,
        device: &LocalDevice,
        protection: &Protection,
        now: DateTime,
    ) -> Result<PathBuf> {
        let path = self.key_path(device.device_id);
        write(&path, &protection.key_file(device, now).encode())?;
        Ok(path)
    }

    /// Deletes a device's files. Its keys are then gone, unless there is a copy.
    pub fn remove(&self, device: DeviceId) -> Result<()> {
        remove(&self.key_path(device))?;
        remove(&self.history_path(device))
    }

    pub(crate) fn history(&self, device: &LocalDevice) -> Result<Option<History>> {
        let Some(encrypted) = read(&self.history_path(device.device_id))? else { return Ok(None) };
        let history =
            device.local_symkey.decrypt(&encrypted).and_then(|plain| History::decode(&plain));
        history.map(Some).or(Err(Error::HistoryUnreadable))
    }

    pub(crate) fn save_history(&self, device: &LocalDevice, history: &History) -> Result<()> {
        write(&self.history_path(device.device_id), &device.local_symkey.encrypt(&history.encode()))
    }

    pub(crate) fn forget_history(&self, device: &LocalDevice) -> Result<()> {
        remove(&self.history_path(device.device_id))
    }
}

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

fn make_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

pub(crate) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs::read(path)).map_err(Error::file(path))
}

pub(crate) fn remove(path: &Path) -> Result<()> {
    unless_missing(fs::remove_file(path)).map(drop).map_err(Error::file(path))
}

pub(crate) fn write(path: &Path, content: &[u8]) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let write = || {
        make_folder(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    };
    write().map_err(Error::file(path))
}
