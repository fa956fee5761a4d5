//! What every request shares.

use std::sync::Arc;

use kith_protocol::address::ServerAddress;
use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, DeviceId};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::Config;
use crate::memo::Memo;
use crate::store::{Device, OrgId, Store};
use crate::telemetry::Metrics;
use crate::throttle::Throttle;

pub(crate) struct App {
    pub(crate) config: Config,
    /// The configured public address or, failing that, the one listened on if it is a real one.
    pub(crate) public_url: Option<ServerAddress>,
    pub(crate) store: Arc<Store>,
    pub(crate) admin_token: Digest,
    pub(crate) devices: Memo<(OrgId, DeviceId), Arc<Device>>,
    pub(crate) throttle: Throttle,
    /// Places for requests with large bodies.
    pub(crate) large_bodies: Semaphore,
    pub(crate) metrics: Metrics,
    pub(crate) stopping: CancellationToken,
    /// Everything that a shutdown waits for.
    pub(crate) tasks: TaskTracker,
}

impl App {
    pub(crate) fn new(
        config: Config,
        public_url: Option<ServerAddress>,
        store: Store,
        admin_token: Digest,
    ) -> Self {
        Self {
            public_url,
            store: Arc::new(store),
            admin_token,
            devices: Memo::with_mebibytes(16),
            throttle: Throttle::new(config.rate_limit),
            large_bodies: Semaphore::new(128),
            metrics: Metrics::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
            config,
        }
    }

    pub(crate) fn now(&self) -> DateTime {
        self.config.clock.now()
    }

    /// Runs a background job until the server stops.
    pub(crate) fn run_until_stopped(&self, job: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(job));
    }
}
