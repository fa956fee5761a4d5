//! Certificates that are read again when their files change, or when a signal asks for it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use parking_lot::Mutex;

static REQUESTS: AtomicU64 = AtomicU64::new(0);

/// Has every certificate of this process read again at its next use.
pub fn request() {
    REQUESTS.fetch_add(1, Ordering::Relaxed);
}

type Stamp = (u64, Vec<Option<(SystemTime, u64)>>);

fn stamp(files: &[PathBuf]) -> Stamp {
    let of_file = |path: &PathBuf| {
        let file = path.metadata().ok()?;
        Some((file.modified().ok()?, file.len()))
    };
    (REQUESTS.load(Ordering::Relaxed), files.iter().map(of_file).collect())
}

struct Loaded<T> {
    value: T,
    stamp: Stamp,
    /// The files as they were when a failure was last logged.
    warned_of: Option<Stamp>,
}

/// What `N` files hold.
pub struct Reloading<T, const N: usize> {
    files: [PathBuf; N],
    loaded: Mutex<Loaded<T>>,
}

impl<T: Clone, const N: usize> Reloading<T, N> {
    pub fn new<E>(
        files: [PathBuf; N],
        load: impl FnOnce(&[PathBuf; N]) -> Result<T, E>,
    ) -> Result<Self, E> {
        let stamp = stamp(&files);
        let loaded = Loaded { value: load(&files)?, stamp, warned_of: None };
        Ok(Self { files, loaded: loaded.into() })
    }

    /// Files that do not load, as between `cp` and `chown`, leave the last good value in use, and
    /// are tried again at each use.
    pub fn current<E: std::fmt::Display>(
        &self,
        load: impl FnOnce(&[PathBuf; N]) -> Result<T, E>,
    ) -> T {
        let mut loaded = self.loaded.lock();
        let stamp = stamp(&self.files);
        if stamp != loaded.stamp {
            match load(&self.files) {
                Ok(value) => {
                    tracing::info!("loaded the certificate in {} again", self.files[0].display());
                    *loaded = Loaded { value, stamp, warned_of: None };
                }
                Err(_) if loaded.warned_of.as_ref() == Some(&stamp) => {}
                Err(error) => {
                    tracing::warn!("keeping the old certificate: {error}");
                    loaded.warned_of = Some(stamp);
                }
            }
        }
        loaded.value.clone()
    }
}
