//! The connections to PostgreSQL that are kept for reuse.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::connection::Connection;
use super::target::Target;
use crate::error::{Fault, Result};

/// How long a request waits for a connection before it is told that the database is away.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Pool {
    target: Target,
    idle: Mutex<Vec<Connection>>,
    places: Arc<Semaphore>,
}

/// A connection in use. Dropping it gives it back, if it is fit for that.
pub(crate) struct Lease {
    connection: Option<Connection>,
    home: Option<(Arc<Pool>, OwnedSemaphorePermit)>,
}

impl Pool {
    pub(crate) fn new(target: Target, size: u32) -> Arc<Self> {
        let places = Arc::new(Semaphore::new(size as usize));
        Arc::new(Self { target, idle: Mutex::default(), places })
    }

    pub(crate) async fn lease(self: &Arc<Self>) -> Result<Lease> {
        let Ok(Ok(place)) = timeout(PATIENCE, self.places.clone().acquire_owned()).await else {
            return Err(Fault::database_is_silent(PATIENCE));
        };
        let connection = match self.take_idle() {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        Ok(Lease { connection: Some(connection), home: Some((self.clone(), place)) })
    }

    fn take_idle(&self) -> Option<Connection> {
        let mut idle = self.idle.lock();
        std::iter::from_fn(|| idle.pop()).find(Connection::is_reusable)
    }

    /// A new connection, which does not count against the pool's size.
    pub(crate) async fn connect(&self) -> Result<Connection> {
        Connection::open(&self.target).await
    }

    pub(crate) fn close(&self) {
        self.places.close();
        self.idle.lock().clear();
    }
}

impl Lease {
    pub(crate) fn apart(connection: Connection) -> Self {
        Self { connection: Some(connection), home: None }
    }

    pub(crate) fn shared(&self) -> &Connection {
        self.connection.as_ref().expect("it is taken only when the lease is dropped")
    }

    pub(crate) fn connection(&mut self) -> &mut Connection {
        self.connection.as_mut().expect("it is taken only when the lease is dropped")
    }

    /// Has the connection closed when the lease is dropped.
    pub(crate) fn discard(&mut self) {
        self.home = None;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(((pool, _place), connection)) = self.home.take().zip(self.connection.take())
        else {
            return;
        };
        let mut idle = pool.idle.lock();
        if connection.is_reusable() && !pool.places.is_closed() {
            idle.push(connection);
        } else {
            // After a failover the others lead to the old server too, and each would cost a wait.
            idle.clear();
        }
    }
}
