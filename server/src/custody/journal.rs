//! Audit entries for what happens in a node's memory. They wait here for the database, so that
//! wiping a key never does.

use parking_lot::Mutex;

use crate::app::App;
use crate::audit::Act;

/// Past this many unwritten entries, further ones reach only the log.
const CAPACITY: usize = 4096;

#[derive(Default)]
pub(super) struct Journal {
    waiting: Mutex<Vec<Act>>,
    writing: tokio::sync::Mutex<()>,
}

impl Journal {
    pub(super) fn add(&self, act: Act) {
        let mut waiting = self.waiting.lock();
        if waiting.len() < CAPACITY {
            waiting.push(act);
        } else {
            tracing::error!("the audit log loses an entry: {act:?}");
        }
    }
}

pub(crate) async fn write_journal(app: &App) {
    let journal = &app.custodian.journal;
    let _turn = journal.writing.lock().await;
    let acts = journal.waiting.lock().clone();
    let count = acts.len();
    if count == 0 {
        return;
    }
    let written = app.store.write_server(async |tx| {
        for act in acts {
            tx.record(act).await?;
        }
        Ok(())
    });
    match written.await {
        Ok(()) => drop(journal.waiting.lock().drain(..count)),
        Err(fault) => tracing::debug!("{count} audit entries wait: {fault}"),
    }
}
