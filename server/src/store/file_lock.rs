//! The lock by which only one process writes to a SQLite database.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::data_dir::open_private;
use crate::error::{Fault, Result};

pub(super) struct FileLock(File);

impl FileLock {
    /// Makes the database's file, private, and takes the lock beside it.
    pub(super) fn take(database: &Path) -> Result<Self> {
        // Closing a file drops this process's SQLite locks on it, so one that exists is not opened.
        if !database.exists() {
            open_private(database)?;
        }
        let path = database.canonicalize().map_err(Fault::file(database))?;
        let lock = open_private(&path.with_added_extension("lock"))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self(lock)),
            Err(TryLockError::Error(error)) => Err(Fault::file(&path)(error)),
            Err(TryLockError::WouldBlock) => Err(Fault::unusable(format!(
                "another Kith process is using {}; stop it first, or use PostgreSQL for several \
                 nodes",
                path.display()
            ))),
        }
    }

    /// Closing the file would not do: a child process that is just starting has a copy of it.
    pub(super) fn release(&self) {
        let _ = self.0.unlock();
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        self.release();
    }
}

#[cfg(test)]
mod tests {
    use super::FileLock;

    #[test]
    fn it_is_released_although_a_copy_of_its_file_is_open() {
        let folder = tempfile::tempdir().unwrap();
        let database = folder.path().join("kith.db");
        let lock = FileLock::take(&database).unwrap();
        assert!(FileLock::take(&database).is_err());
        let _as_in_a_child = lock.0.try_clone().unwrap();
        drop(lock);
        FileLock::take(&database).unwrap();
    }
}
