//! Signals cross between nodes by PostgreSQL's `NOTIFY`, sent in the transaction that causes them.
//! Events hold invitation tokens, so each notification is encrypted under the master key.

use std::time::Duration;

use data_encoding::BASE64;
use kith_custody::MasterKey;
use kith_protocol::{Wire, wire_struct};
use sqlx::postgres::{PgListener, PgPoolOptions};
use tokio::time::{sleep, timeout};
use zeroize::Zeroizing;

use super::{Backend, Db, Organization, Store};
use crate::error::{Fault, Refusal, Result};
use crate::hub::Signal;

const CHANNEL: &str = "kith";
/// The one notification that is in clear, since sealed nodes need it. It only says to look.
const CUSTODY: &str = "custody";
/// Each node holds this advisory lock, shared, for as long as it listens.
const NODES: &str = "SELECT pg_advisory_lock_shared(1802073193)";
const ALONE: &str = "SET LOCAL lock_timeout = '2s'; SELECT pg_advisory_xact_lock(1802073193)";
const KEY_PURPOSE: &str = "notifications";
/// A link that has been silent this long is asked whether it is alive, and has as long to answer.
const PROBE: Duration = Duration::from_secs(5);

wire_struct! {
    struct Notification {
        org: u64,
        revision: u64,
        signal: Signal,
    }
}

impl Db {
    pub(super) async fn notify_custody(&mut self) -> Result<()> {
        if self.is_postgres() {
            self.all("SELECT pg_notify($1, $2)", &[&CHANNEL, &CUSTODY], |_| Ok(())).await?;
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

    pub(super) async fn notify(
        &mut self,
        master: &MasterKey,
        org: &Organization,
        signals: Vec<Signal>,
    ) -> Result<()> {
        let key = master.derive(KEY_PURPOSE);
        for signal in signals {
            let notification =
                Notification { org: org.id as u64, revision: org.revision as u64, signal };
            let payload = BASE64.encode(&key.encrypt(&[], &Zeroizing::new(notification.encode())));
            self.all("SELECT pg_notify($1, $2)", &[&CHANNEL, &payload], |_| Ok(())).await?;
        }
        Ok(())
    }
}

impl Store {
    /// Starts to listen. There is nothing to listen to on SQLite.
    pub(crate) async fn listen(&self) -> Result<Option<PgListener>> {
        let Backend::Postgres(pool) = &self.backend else { return Ok(None) };
        let own = PgPoolOptions::new()
            .max_connections(1)
            .acquire_timeout(PROBE)
            .max_lifetime(None)
            .idle_timeout(None);
        let own = own.connect_lazy_with((*pool.connect_options()).clone());
        let mut listener = PgListener::connect_with(&own).await?;
        listener.eager_reconnect(false);
        sqlx::Executor::execute(&mut listener, NODES).await?;
        listener.listen(CHANNEL).await?;
        Ok(Some(listener))
    }

    /// Passes notifications to the hub for ever. After a lost link, streams are told of the gap.
    pub(crate) async fn relay(&self, mut listener: PgListener) {
        loop {
            let Err(fault) = self.follow(&mut listener).await;
            tracing::warn!("lost the link that carries events between nodes: {fault}");
            listener = loop {
                match self.listen().await {
                    Ok(Some(listener)) => break listener,
                    _ => sleep(Duration::from_millis(250)).await,
                }
            };
            self.hub.announce_gap();
            tracing::info!("the link that carries events is back");
        }
    }

    async fn follow(&self, listener: &mut PgListener) -> Result<std::convert::Infallible> {
        const GONE: Fault = Fault::Refused(Refusal::Unavailable("PostgreSQL does not answer"));
        loop {
            let Ok(received) = timeout(PROBE, listener.try_recv()).await else {
                timeout(PROBE, sqlx::Executor::execute(&mut *listener, "SELECT 1"))
                    .await
                    .or(Err(GONE))??;
                continue;
            };
            let received = received?.ok_or(GONE)?;
            if received.payload() == CUSTODY {
                self.hub.custody.notify_one();
            } else if let Some(Notification { org, revision, signal }) =
                self.read_notification(received.payload())
            {
                self.hub.deliver(org as i64, revision as i64, signal);
            }
        }
    }

    /// A sealed node reads none, and has no streams to tell.
    fn read_notification(&self, payload: &str) -> Option<Notification> {
        let key = self.vault.master().ok()?.derive(KEY_PURPOSE);
        Notification::decode(&key.decrypt(&[], &BASE64.decode(payload.as_bytes()).ok()?)?).ok()
    }
}
