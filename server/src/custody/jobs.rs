//! Custody's background jobs.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::custodian::Custodian;
use super::{expiry, keepers, operators, ownership, wrap};

/// How often the database is read, in case a notification has been lost.
const POLL: Duration = Duration::from_secs(1);
/// How long one look for a seal may take before the next is tried, on another connection.
const LOOK: Duration = Duration::from_secs(2);

pub(crate) fn start(custodian: &Arc<Custodian>) {
    let app = &custodian.app;
    app.run_until_stopped(keepers::watch(custodian.clone()));
    app.run_until_stopped(poll(custodian.clone()));
    app.run_until_stopped(wrap::keep_open(custodian.clone()));
    app.run_until_stopped(expiry::warn_in_log(custodian.clone()));
    if app.store.is_shared() {
        app.run_until_stopped(look_for_seals(custodian.clone()));
    }
}

async fn poll(custodian: Arc<Custodian>) {
    let app = &custodian.app;
    loop {
        let _ = timeout(POLL, app.hub.custody.notified()).await;
        let custodian = custodian.clone();
        let round = async move {
            operators::record_seal(&custodian).await?;
            let synced = ownership::sync_and_check(&custodian).await;
            custodian.write_journal().await;
            synced
        };
        if let Err(fault) = app.finish(round).await {
            tracing::debug!("custody cannot be read: {fault}");
        }
    }
}

/// It takes no lock and no connection from the pool, so nothing that is stuck on a database that
/// has failed over can stand between another node's seal and the wiping of the key.
async fn look_for_seals(custodian: Arc<Custodian>) {
    let mut kept = None;
    loop {
        tokio::time::sleep(POLL).await;
        if kept.is_none() {
            // Connecting has a deadline of its own for each host, which `LOOK` must not cut short.
            kept = custodian.app.store.connect_apart().await.ok();
        }
        let Some(db) = &kept else { continue };
        match timeout(LOOK, db.custody()).await {
            Ok(Ok(row)) => custodian.obey_seals(row.seals),
            _ => kept = None,
        }
    }
}
