//! Audit entries for what happens in a node's memory. They wait here for the database, so that
//! wiping a key never does.

use parking_lot::Mutex;

use crate::activity::{Actor, CustodyActivity};
use crate::app::App;
use crate::error::Result;
use crate::transaction::ServerTx;

/// Past this many unwritten entries, further ones reach only the log.
const CAPACITY: usize = 4096;

#[derive(Default)]
pub(super) struct Journal {
    waiting: Mutex<Vec<(Actor, CustodyActivity)>>,
    writing: tokio::sync::Mutex<()>,
}

impl Journal {
    pub(super) fn add(&self, by: &Actor, activity: CustodyActivity) {
        let mut waiting = self.waiting.lock();
        if waiting.len() < CAPACITY {
            waiting.push((by.clone(), activity));
        } else {
            tracing::error!("the audit log loses an entry: {activity:?} by {by}");
        }
    }

    pub(super) async fn write(&self, app: &App) {
        if !self.waiting.lock().is_empty()
            && let Err(fault) = self.write_with(app, async |_| Ok(())).await
        {
            tracing::debug!("audit entries wait: {fault}");
        }
    }

    /// Writes what is waiting and then does `work`, in one transaction.
    pub(super) async fn write_with<T>(
        &self,
        app: &App,
        work: impl AsyncFnOnce(&mut ServerTx<'_>) -> Result<T>,
    ) -> Result<T> {
        let _turn = self.writing.lock().await;
        let entries = self.waiting.lock().clone();
        let count = entries.len();
        let outcome = app
            .write_server(async |tx| {
                for (by, activity) in entries {
                    tx.record(&by, activity).await?;
                }
                work(tx).await
            })
            .await?;
        self.waiting.lock().drain(..count);
        Ok(outcome)
    }
}
