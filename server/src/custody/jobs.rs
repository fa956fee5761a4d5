//! Custody's background jobs.

use std::sync::Arc;
use std::time::Duration;

use super::custodian::Custodian;
use super::{keepers, operators};

/// How often the database is read, in case a notification has been lost.
const POLL: Duration = Duration::from_secs(1);

pub(crate) fn start(custodian: &Arc<Custodian>) {
    custodian.app.run_until_stopped(keepers::watch(custodian.clone()));
    custodian.app.run_until_stopped(poll(custodian.clone()));
}

async fn poll(custodian: Arc<Custodian>) {
    let app = &custodian.app;
    loop {
        let _ = tokio::time::timeout(POLL, app.hub.custody.notified()).await;
        let custodian = custodian.clone();
        let round = async move {
            operators::record_seal(&custodian).await?;
            let synced = custodian.sync().await;
            custodian.write_journal().await;
            synced
        };
        if let Err(fault) = app.finish(round).await {
            tracing::debug!("custody cannot be read: {fault}");
        }
    }
}
