//! What every request shares.

use std::net::SocketAddr;
use std::sync::Arc;

use kith_client_core::{Claim, Options};
use kith_protocol::address::Link;
use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, Token};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use zeroize::Zeroizing;

use crate::Settings;
use crate::call::Call;
use crate::fields::Fields;
use crate::session::Session;
use crate::tickets::Tickets;

pub(crate) struct State {
    pub(crate) settings: Settings,
    pub(crate) address: SocketAddr,
    /// The first segment of every path. It is the only credential.
    pub(crate) prefix: Zeroizing<String>,
    pub(crate) tickets: Tickets,
    pub(crate) session: Mutex<Option<Session>>,
    /// A link that has been pasted, until its form is sent.
    pub(crate) pasted: Mutex<Option<Pasted>>,
    pub(crate) call: Mutex<Option<Arc<Call>>>,
    pub(crate) flash: Mutex<Option<Flash>>,
    /// The library's last warning, until a page has shown it.
    pub(crate) warning: Arc<Mutex<Option<String>>>,
    pub(crate) last_used: Mutex<DateTime>,
    /// Fires when open pages should look again.
    pub(crate) changes: watch::Sender<()>,
    pub(crate) quitting: CancellationToken,
    pub(crate) stopping: CancellationToken,
}

#[derive(Clone)]
pub(crate) struct Pasted {
    pub(crate) link: Link,
    /// `None` for a link that starts an organization.
    pub(crate) claim: Option<Claim>,
}

/// What the next page says about a form that was sent.
pub(crate) struct Flash {
    pub(crate) text: String,
    pub(crate) is_error: bool,
    /// What was typed, so that an error loses none of it.
    pub(crate) draft: Fields,
}

impl State {
    pub(crate) fn new(mut settings: Settings, address: SocketAddr) -> Arc<Self> {
        let warning = Arc::new(Mutex::new(None));
        let last = warning.clone();
        settings.options =
            settings.options.with_warnings(move |text| *last.lock() = Some(text.into()));
        Arc::new(Self {
            warning,
            address,
            prefix: Token::generate().expose_hex().into(),
            tickets: Tickets::new(settings.home.path(), address),
            session: Mutex::default(),
            pasted: Mutex::default(),
            call: Mutex::default(),
            flash: Mutex::default(),
            last_used: settings.options.now().into(),
            changes: watch::Sender::default(),
            quitting: CancellationToken::new(),
            stopping: CancellationToken::new(),
            settings,
        })
    }

    pub(crate) fn options(&self) -> &Options {
        &self.settings.options
    }

    pub(crate) fn now(&self) -> DateTime {
        self.options().now()
    }

    pub(crate) fn changed(&self) {
        self.changes.send_replace(());
    }

    pub(crate) fn spawn(&self, job: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(job));
    }

    /// What stands for something private in an address, which the browser's history keeps.
    pub(crate) fn alias(&self, private: &[u8]) -> String {
        let digest = Digest::of(&Zeroizing::new([self.prefix.as_bytes(), private].concat()));
        data_encoding::HEXLOWER.encode(&digest.as_bytes()[..12])
    }
}
