use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use kith_protocol::DateTime;

use crate::Home;

/// How a client reaches its server and its surroundings. The default suits most apps.
#[derive(Clone, Default)]
pub struct Options {
    pub(crate) authority: Option<String>,
    pub(crate) home: Option<Home>,
    clock: Option<Arc<dyn Fn() -> DateTime + Send + Sync>>,
    progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
}

impl Options {
    /// Trusts the certificate authorities in this PEM text, in place of the system's.
    pub fn with_authority(self, pem: impl Into<String>) -> Self {
        Self { authority: Some(pem.into()), ..self }
    }

    /// Keeps checked certificates in `home`, encrypted. The next run then fetches only what is
    /// new, and notices a server that has gone back in time.
    pub fn with_home(self, home: Home) -> Self {
        Self { home: Some(home), ..self }
    }

    /// Takes the time from `now` rather than from the system.
    pub fn with_clock(self, now: impl Fn() -> DateTime + Send + Sync + 'static) -> Self {
        Self { clock: Some(Arc::new(now)), ..self }
    }

    /// Calls `progress(checked, total)` while new certificates are being checked.
    pub fn with_progress(self, progress: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// The time, by the clock chosen.
    #[allow(clippy::disallowed_methods)]
    pub fn now(&self) -> DateTime {
        self.clock.as_ref().map_or_else(|| SystemTime::now().into(), |now| now())
    }

    pub(crate) fn report_progress(&self, checked: usize, total: usize) {
        self.progress.iter().for_each(|progress| progress(checked, total));
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("home", &self.home).finish_non_exhaustive()
    }
}
