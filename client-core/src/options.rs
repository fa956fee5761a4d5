use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use kith_protocol::address::ServerAddress;
use kith_protocol::{DateTime, UserId};

use crate::platform::{BoxFuture, Clock, Transport};
use crate::{Home, Result};

/// How a client reaches its server and its surroundings. The default suits most apps.
#[derive(Clone)]
pub struct Options {
    network: Network,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) home: Option<Home>,
    progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
    warnings: Option<Warnings>,
}

type Warnings = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone)]
enum Network {
    #[cfg(feature = "native")]
    Native {
        authority: Option<String>,
    },
    Given(Arc<dyn Transport>),
}

#[cfg(feature = "native")]
impl Default for Options {
    fn default() -> Self {
        Self::of(Network::Native { authority: None }, crate::native::SystemClock)
    }
}

/// One clock's timers, with the time from elsewhere.
struct OtherTime<F> {
    now: F,
    timers: Arc<dyn Clock>,
}

impl<F: Fn() -> DateTime + Send + Sync> Clock for OtherTime<F> {
    fn now(&self) -> DateTime {
        (self.now)()
    }

    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        self.timers.sleep(span)
    }
}

impl Options {
    /// With the app's own HTTP and time, in place of the defaults.
    pub fn new(transport: impl Transport + 'static, clock: impl Clock + 'static) -> Self {
        Self::of(Network::Given(Arc::new(transport)), clock)
    }

    fn of(network: Network, clock: impl Clock + 'static) -> Self {
        Self { network, clock: Arc::new(clock), home: None, progress: None, warnings: None }
    }

    /// Trusts the certificate authorities in this PEM text, in place of the system's. A
    /// [`Transport`] of the app's own decides for itself whom it trusts.
    #[cfg(feature = "native")]
    pub fn with_authority(mut self, pem: impl Into<String>) -> Self {
        if let Network::Native { authority } = &mut self.network {
            *authority = Some(pem.into());
        }
        self
    }

    /// Keeps checked certificates in `home`, encrypted. The next run then fetches only what is
    /// new, and notices a server that has gone back in time.
    pub fn with_home(self, home: Home) -> Self {
        Self { home: Some(home), ..self }
    }

    /// Takes the time from `now` rather than from the system.
    pub fn with_clock(self, now: impl Fn() -> DateTime + Send + Sync + 'static) -> Self {
        Self { clock: Arc::new(OtherTime { now, timers: self.clock }), ..self }
    }

    /// Calls `progress(checked, total)` while new certificates are being checked.
    pub fn with_progress(self, progress: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(progress)), ..self }
    }

    /// Calls `warn(sentence)` for a fault that stops nothing, such as a cache that cannot be saved.
    pub fn with_warnings(self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { warnings: Some(Arc::new(warn)), ..self }
    }

    pub(crate) fn without_home(&self) -> Self {
        Self { home: None, ..self.clone() }
    }

    pub(crate) fn warn(&self, sentence: &str) {
        self.warnings.iter().for_each(|warn| warn(sentence));
    }

    pub(crate) fn authority(&self) -> Option<&str> {
        match &self.network {
            #[cfg(feature = "native")]
            Network::Native { authority } => authority.as_deref(),
            Network::Given(_) => None,
        }
    }

    /// With the authority that was given when this account joined, unless another is given now.
    pub(crate) fn for_account(&self, user: UserId) -> Result<Self> {
        let remembered = match &self.home {
            Some(home) if self.authority().is_none() => home.authority(user)?,
            _ => None,
        };
        Ok(match remembered {
            #[cfg(feature = "native")]
            Some(pem) => self.clone().with_authority(pem),
            _ => self.clone(),
        })
    }

    /// The same for a link, whose server an account in the home may know already.
    pub(crate) fn for_server(&self, server: &ServerAddress) -> Result<Self> {
        let files = self.home.iter().flat_map(Home::devices).flatten().flatten();
        let known = files.filter(|file| file.server == *server).max_by_key(|file| file.created_on);
        known.map_or_else(|| Ok(self.clone()), |file| self.for_account(file.user_id))
    }

    /// The time, by the clock chosen.
    pub fn now(&self) -> DateTime {
        self.clock.now()
    }

    #[cfg_attr(not(feature = "native"), expect(unused_variables))]
    pub(crate) fn transport(&self, server: &ServerAddress) -> Result<Arc<dyn Transport>> {
        Ok(match &self.network {
            #[cfg(feature = "native")]
            Network::Native { authority } => {
                Arc::new(crate::native::Reqwest::new(server, authority.as_deref())?)
            }
            Network::Given(transport) => transport.clone(),
        })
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
