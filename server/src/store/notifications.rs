//! PostgreSQL's `NOTIFY` and `LISTEN`, by which the nodes of one database hear from each other.

use std::time::Duration;

use super::postgres::Connection;
use tokio::time::timeout;

use super::database::{Backend, Store};
use super::sql::Db;
use crate::error::{Fault, Refusal, Result};

const CHANNEL: &str = "kith";
const CUSTODY: &str = "custody";
/// Each node holds this advisory lock, shared, for as long as it listens.
const NODES: &str = "SELECT pg_advisory_lock_shared(1802073193)";
const ALONE: &str = "SET LOCAL lock_timeout = '2s'; SELECT pg_advisory_xact_lock(1802073193)";
/// A link that has been silent this long is asked whether it is alive, and has as long to answer.
const PROBE: Duration = Duration::from_secs(5);
const GONE: Fault = Fault::Refused(Refusal::Unavailable("PostgreSQL does not answer"));

pub(crate) enum Notification {
    /// The record of custody has changed. This one is in clear, since sealed nodes need it.
    Custody,
    /// What a node has given to [`Db::notify`].
    Payload(String),
}

impl Db {
    /// Sends a payload to every node, if the transaction commits.
    pub(crate) async fn notify(&mut self, payload: &str) -> Result<()> {
        self.run("SELECT pg_notify($1, $2)", &[&CHANNEL, &payload]).await
    }

    pub(super) async fn notify_custody(&mut self) -> Result<()> {
        if self.is_postgres() {
            self.notify(CUSTODY).await?;
        }
        Ok(())
    }

    /// Fails if a node is running, and keeps any from starting until this transaction ends. On
    /// SQLite, opening the file has seen to that.
    pub(crate) async fn expect_no_node(&mut self) -> Result<()> {
        if !self.is_postgres() {
            return Ok(());
        }
        match self.script(ALONE).await {
            Err(fault) if fault.has_code("55P03") => {
                Err(Fault::unusable("a Kith server is using this database; stop every node first"))
            }
            outcome => outcome,
        }
    }
}

pub(crate) struct Listener(Connection);

impl Store {
    /// Starts to listen. There is nothing to listen to on SQLite.
    pub(crate) async fn listen(&self) -> Result<Option<Listener>> {
        let Backend::Postgres(pool) = &self.backend else { return Ok(None) };
        let mut connection = pool.connect().await?;
        connection.script(&format!("{NODES}; LISTEN {CHANNEL}"), PROBE).await?;
        Ok(Some(Listener(connection)))
    }
}

impl Listener {
    /// Fails once the link is lost.
    pub(crate) async fn next(&mut self) -> Result<Notification> {
        loop {
            match timeout(PROBE, self.0.notifications.recv()).await {
                Ok(Some(payload)) if payload == CUSTODY => return Ok(Notification::Custody),
                Ok(Some(payload)) => return Ok(Notification::Payload(payload)),
                Ok(None) => return Err(GONE),
                Err(_) => self.0.script("SELECT 1", PROBE).await?,
            }
        }
    }
}
