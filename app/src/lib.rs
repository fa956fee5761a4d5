//! Kith in a browser. The pages come from this process, on loopback, and the keys stay in it. It
//! asks and shows; every rule is in `kith-client-core`.
//!
//! | module | its job |
//! |---|---|
//! | `guard`, `tickets` | Keeping out other websites and other users of the machine |
//! | `session` | The unlocked device, and locking it when idle |
//! | `call` | A greeting or a claim, which outlives any page |
//! | `routes`, `visit`, `pages` | A function for each page and each form |

mod call;
mod fields;
mod guard;
mod pages;
mod problem;
mod routes;
mod session;
mod state;
mod tickets;
mod visit;
mod words;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use kith_client_core::{DeviceFile, Error, Home, Options};
use kith_protocol::address::ServerAddress;
pub use pages::demo::{Part, Stage};
use state::State;
pub use tickets::Ticket;

/// Shows a desktop notification. It is given a fixed sentence, with no name in it.
pub type Notifier = Arc<dyn Fn(&'static str) + Send + Sync>;

/// What an app works with.
#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The folder of devices.
    pub home: Home,
    /// How to reach servers.
    pub options: Options,
    /// A loopback address. With port 0, any free one is taken.
    pub listen: SocketAddr,
    /// The server's address, in place of the one in a device or a link.
    pub server: Option<ServerAddress>,
    /// What to propose as the name of a new device.
    pub machine_name: String,
    /// Where Parsec's desktop app keeps its devices.
    pub parsec: Option<Home>,
    /// How long the app stays unlocked while nobody uses it.
    pub lock_after: Duration,
    /// How to reach the user while no page is open.
    pub notify: Notifier,
    /// For a demo: this app shows only the page from which its parts are played.
    pub stage: Option<Stage>,
}

impl Settings {
    /// The defaults for a home.
    pub fn new(home: Home, options: Options) -> Self {
        Self {
            options: options.with_home(home.clone()),
            home,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            server: None,
            machine_name: "laptop".into(),
            parsec: None,
            lock_after: Duration::from_secs(15 * 60),
            notify: Arc::new(|_| {}),
            stage: None,
        }
    }
}

/// A running app. Dropping it stops it.
pub struct App(Arc<State>);

impl App {
    /// If an app is running on this home, a new ticket for it.
    pub fn running_on(home: &Home) -> io::Result<Option<Ticket>> {
        tickets::for_running_app(home.path())
    }

    /// Starts to serve.
    pub async fn start(settings: Settings) -> io::Result<Self> {
        if !settings.listen.ip().is_loopback() {
            let why = "the app holds your keys, so it listens only on loopback, such as 127.0.0.1";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, why));
        }
        let listener = tokio::net::TcpListener::bind(settings.listen).await?;
        let state = State::new(settings, listener.local_addr()?);
        let router = axum::Router::new().fallback(guard::admit).with_state(state.clone());
        let stopped = state.stopping.clone().cancelled_owned();
        tokio::spawn(axum::serve(listener, router).with_graceful_shutdown(stopped).into_future());
        state.spawn(session::lock_when_idle(state.clone()));
        Ok(Self(state))
    }

    /// A way in that works once.
    pub fn ticket(&self) -> Ticket {
        self.0.tickets.issue()
    }

    /// Unlocks a device, as if its password had been typed, and gives the address of the first
    /// page. That address is as secret as the keys. It is for a demo.
    pub async fn unlock(&self, device: Option<(DeviceFile, &str)>) -> Result<String, Error> {
        if let Some((file, password)) = device {
            session::unlock(&self.0, file, password).await?;
        }
        Ok(format!("http://{}/{}/home", self.0.address, *self.0.prefix))
    }

    /// Completes when the user chooses to quit.
    pub async fn quit_by_user(&self) {
        self.0.quitting.cancelled().await;
    }

    /// Tells whoever is in a call that this side has left, and stops.
    pub async fn shutdown(self) {
        call::stop(&self.0).await;
    }
}

impl Drop for App {
    fn drop(&mut self) {
        self.0.stopping.cancel();
        self.0.close_session();
    }
}
