//! The server's own files. None can be read by another user.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use kith_custody::MasterKey;
use kith_protocol::saved_text;
use zeroize::Zeroizing;

use crate::config::Config;
use crate::error::{Fault, Result};

pub(crate) struct DataDir<'a>(pub(crate) &'a Path);

impl DataDir<'_> {
    pub(crate) fn key_file(&self) -> PathBuf {
        self.0.join("master.key")
    }

    pub(crate) fn admin_token_file(&self) -> PathBuf {
        self.0.join("admin-token")
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.0.join("kith.db")
    }

    /// A key file with no database beside it belongs to one elsewhere, which was not named.
    pub(crate) fn expect_own_database(&self, config: &Config) -> Result<()> {
        if config.database.is_none() && self.key_file().exists() && !self.database().exists() {
            return Err(self.key_of_another_database());
        }
        Ok(())
    }

    pub(crate) fn key_of_another_database(&self) -> Fault {
        Fault::unusable(format!(
            "{} is the master key of another database than this one, which would be new. Give the \
             server's --db or --config. To start afresh, use another --data, or move that file \
             away",
            self.key_file().display()
        ))
    }

    pub(crate) fn read_key(&self) -> Result<Option<MasterKey>> {
        let path = self.key_file();
        let damaged = || {
            Fault::unusable(format!(
                "{} is not a master key; put your saved copy back",
                path.display()
            ))
        };
        read_text(&path)?.map(|text| MasterKey::from_text(&text).ok_or_else(damaged)).transpose()
    }
}

pub(crate) fn create_private_dir(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).map_err(Fault::file(path))
}

/// Opens a file for writing, making it if needed, and leaves its content alone.
pub(crate) fn open_private(path: &Path) -> Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.append(true);
    let opened = match options.clone().create_new(true).open(path) {
        Ok(new) => give_to_owner_of_folder(&new, path).map(|()| new),
        // It is never given away: it may be a link, to any file of root's.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => options.open(path),
        Err(error) => Err(error),
    };
    opened.map_err(Fault::file(path))
}

/// What root makes in a service's data directory must belong to the service's user.
#[cfg(unix)]
fn give_to_owner_of_folder(file: &File, path: &Path) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let folder = folder_of(path).metadata()?;
    if file.metadata()?.uid() == 0 && folder.uid() != 0 {
        fchown(file, Some(folder.uid()), Some(folder.gid()))?;
    }
    Ok(())
}

#[cfg(not(unix))]
fn give_to_owner_of_folder(_: &File, _: &Path) -> io::Result<()> {
    Ok(())
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the folder's entries survive a power cut.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Writes a new 0600 file, whole or not at all. It never replaces one.
pub(crate) fn write_new(path: &Path, content: &[u8]) -> Result<()> {
    let draft = Draft::of(path)?;
    give_to_owner_of_folder(draft.file(), path).map_err(Fault::file(path))?;
    draft.file().write_all(content).map_err(Fault::file(path))?;
    draft.keep()
}

/// A new 0600 file, which appears under its name only once it is whole and on disk.
pub(crate) struct Draft<'a> {
    path: &'a Path,
    file: tempfile::NamedTempFile,
}

impl<'a> Draft<'a> {
    pub(crate) fn of(path: &'a Path) -> Result<Self> {
        let file = tempfile::NamedTempFile::new_in(folder_of(path)).map_err(Fault::file(path))?;
        Ok(Self { path, file })
    }

    pub(crate) fn file(&self) -> &File {
        self.file.as_file()
    }

    /// It never replaces a file.
    pub(crate) fn keep(self) -> Result<()> {
        let keep = || {
            self.file.as_file().sync_all()?;
            self.file.persist_noclobber(self.path)?;
            sync_folder(folder_of(self.path))
        };
        keep().map_err(Fault::file(self.path))
    }
}

/// A small text file, or `None` if there is none.
pub(crate) fn read_text(path: &Path) -> Result<Option<Zeroizing<String>>> {
    const MAX: usize = 256 * 1024;
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file.map_err(Fault::file(path))?,
    };
    let size = file.metadata().map_or(0, |metadata| metadata.len() as usize);
    let mut bytes = Zeroizing::new(Vec::with_capacity(size.min(MAX) + 1));
    file.take(MAX as u64).read_to_end(&mut bytes).map_err(Fault::file(path))?;
    saved_text(&bytes)
        .map(Some)
        .map_err(|error| Fault::unusable(format!("{}: {error}", path.display())))
}
