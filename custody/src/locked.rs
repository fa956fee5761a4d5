//! Memory that is kept out of swap and core dumps.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::sync::Once;

use zeroize::Zeroize;

/// Locks apply to whole pages and do not nest, so each secret has a page to itself. This size is a
/// multiple of the usual ones, 4 and 16 KiB.
#[repr(C, align(16384))]
struct Page([u8; 16384]);

/// Secret bytes in locked memory, wiped when dropped.
pub(crate) struct Locked<const N: usize = 32>(Box<Page>);

impl<const N: usize> Locked<N> {
    pub(crate) fn zeroed() -> Self {
        let mut locked = Self(Box::new(Page([0; _])));
        // SAFETY: the pointer and the length are those of memory that `locked` owns.
        if !unsafe { memsec::mlock(locked.as_mut_ptr(), locked.len()) } {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(
                    "cannot lock a key in memory, so it may reach swap; raise `ulimit -l`"
                );
            });
        }
        locked
    }

    pub(crate) fn copy_of(bytes: &[u8; N]) -> Self {
        let mut locked = Self::zeroed();
        locked.copy_from_slice(bytes);
        locked
    }
}

impl<const N: usize> Deref for Locked<N> {
    type Target = [u8; N];

    fn deref(&self) -> &[u8; N] {
        &self.0.0.as_chunks().0[0]
    }
}

impl<const N: usize> DerefMut for Locked<N> {
    fn deref_mut(&mut self) -> &mut [u8; N] {
        &mut self.0.0.as_chunks_mut().0[0]
    }
}

impl<const N: usize> Drop for Locked<N> {
    fn drop(&mut self) {
        (**self).zeroize();
        // SAFETY: as in `zeroed`. Unlocking memory that was never locked does no harm.
        unsafe { memsec::munlock(self.as_mut_ptr(), self.len()) };
    }
}

/// Windows writes no dump unless it is set up to.
#[cfg(not(unix))]
pub fn forbid_core_dumps() {}

/// Keeps this process's memory out of core dumps and, on Linux, away from the same user's
/// debuggers.
#[cfg(unix)]
pub fn forbid_core_dumps() {
    use rustix::process::{Resource, Rlimit, setrlimit};
    let outcome = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    #[cfg(target_os = "linux")]
    let outcome = outcome.and(rustix::process::set_dumpable_behavior(
        rustix::process::DumpableBehavior::NotDumpable,
    ));
    if let Err(error) = outcome {
        tracing::warn!("cannot turn core dumps off: {error}");
    }
}
