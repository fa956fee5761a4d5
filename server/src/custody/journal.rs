//! Audit entries for what happens in a node's memory. They wait here for the database, so that
//! wiping a key never does.

use parking_lot::Mutex;

use crate::activity::{Actor, CustodyActivity};
use crate::app::App;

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
        let _turn = self.writing.lock().await;
        let entries = self.waiting.lock().clone();
        let count = entries.len();
        if count == 0 {
            return;
        }
        let written = app.write_server(async |tx| {
            for (by, activity) in entries {
                tx.record(&by, activity).await?;
            }
            Ok(())
        });
        match written.await {
            Ok(()) => drop(self.waiting.lock().drain(..count)),
            Err(fault) => tracing::debug!("{count} audit entries wait: {fault}"),
        }
    }
}
