//! What every request shares.

use std::sync::{Arc, Weak};
use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::Digest;
use parking_lot::RwLock;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::cache::Caches;
use crate::config::Config;
use crate::error::{Refusal, Result};
use crate::hub::Hub;
use crate::mail::Mailer;
use crate::store::Store;
use crate::telemetry::Metrics;
use crate::throttle::Throttle;
use crate::vault::Vault;

const LARGE_BODIES: usize = 128;

pub(crate) struct App {
    this: Weak<Self>,
    pub(crate) config: Config,
    /// `None` if no mail server is set. No letter is kept then.
    pub(crate) mailer: Option<Mailer>,
    /// The configured public address or, failing that, the one listened on if it is a real one.
    pub(crate) public_url: Option<ServerAddress>,
    pub(crate) store: Arc<Store>,
    pub(crate) vault: Vault,
    pub(crate) hub: Arc<Hub>,
    pub(crate) admin_token: Digest,
    pub(crate) caches: Caches,
    pub(crate) throttle: Throttle,
    /// Places for requests with large bodies.
    pub(crate) large_bodies: Semaphore,
    pub(crate) metrics: Metrics,
    /// When this node last noted in the database that it is serving.
    pub(crate) stamped_on: RwLock<Option<DateTime>>,
    /// What operators know this node by.
    pub(crate) node_name: String,
    pub(crate) stopping: CancellationToken,
    /// Cancelled to close the connections that are open now, once their requests are answered.
    pub(crate) connections: RwLock<CancellationToken>,
    /// Everything that a shutdown waits for.
    pub(crate) tasks: TaskTracker,
}

impl App {
    pub(crate) fn new(
        config: Config,
        address: std::net::SocketAddr,
        public_url: Option<ServerAddress>,
        store: Store,
        admin_token: Digest,
        mailer: Option<Mailer>,
    ) -> Arc<Self> {
        let stopping = CancellationToken::new();
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            node_name: format!("{} ({address})", config.machine_name),
            connections: RwLock::new(stopping.child_token()),
            mailer,
            public_url,
            store: Arc::new(store),
            vault: Vault::default(),
            hub: Arc::default(),
            admin_token,
            caches: Caches::default(),
            throttle: Throttle::new(config.rate_limit),
            large_bodies: Semaphore::new(LARGE_BODIES),
            metrics: Metrics::new(),
            stamped_on: RwLock::default(),
            stopping,
            tasks: TaskTracker::new(),
            config,
        })
    }

    /// For work that outlives its request.
    pub(crate) fn shared(&self) -> Option<Arc<Self>> {
        self.this.upgrade()
    }

    /// Runs a piece of a background job to its end, even if the job is stopped meanwhile: a
    /// transaction must not be cut short.
    pub(crate) async fn finish<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.tasks
            .spawn(work)
            .await
            .unwrap_or(Err(Refusal::Unavailable("The work was cut short").into()))
    }

    /// Drops the master key, and everything that was decrypted with it.
    pub(crate) fn forget_secrets(&self) {
        self.vault.put(None);
        self.hub.clear();
        // Their buffers hold what they have carried.
        let closing =
            std::mem::replace(&mut *self.connections.write(), self.stopping.child_token());
        closing.cancel();
        kith_custody::residue::note();
    }

    pub(crate) fn now(&self) -> DateTime {
        self.config.clock.now()
    }

    /// A clock that was set back is as far from its stamp as one that has jumped ahead.
    pub(crate) fn has_stamped_within(&self, span: Duration) -> bool {
        let now = self.config.clock.source_time();
        self.stamped_on.read().is_some_and(|then| now.since(then).max(then.since(now)) < span)
    }

    /// Runs a background job until the server stops.
    pub(crate) fn run_until_stopped(&self, job: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(job));
    }
}
