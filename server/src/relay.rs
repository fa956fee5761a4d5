//! Signals cross between nodes as notifications, sent in the transaction that causes them. Events
//! hold invitation tokens, so each notification is encrypted under the master key.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use data_encoding::BASE64;
use kith_custody::MasterKey;
use kith_protocol::{Wire, wire_struct};
use zeroize::Zeroizing;

use crate::app::App;
use crate::error::Result;
use crate::hub::Signal;
use crate::store::{Db, Listener, Notification, OrgId, Organization};

const KEY_PURPOSE: &str = "notifications";
const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

wire_struct! {
    struct Relayed {
        org: u64,
        revision: u64,
        signal: Signal,
    }
}

pub(crate) async fn send(
    db: &mut Db,
    master: &MasterKey,
    org: &Organization,
    signals: Vec<Signal>,
) -> Result<()> {
    let key = master.derive(KEY_PURPOSE);
    for signal in signals {
        let relayed = Relayed { org: org.id.0 as u64, revision: org.revision as u64, signal };
        let encrypted = key.encrypt(&[], &Zeroizing::new(relayed.encode()));
        db.notify(&BASE64.encode(&encrypted)).await?;
    }
    Ok(())
}

/// Passes notifications to the hub for ever. After a lost link, streams are told of the gap.
pub(crate) async fn run(app: Arc<App>, mut listener: Listener) {
    loop {
        let Err(fault) = follow(&app, &mut listener).await;
        tracing::warn!("lost the link that carries events between nodes: {fault}");
        listener = loop {
            match app.store.listen().await {
                Ok(Some(listener)) => break listener,
                _ => tokio::time::sleep(RECONNECT_PAUSE).await,
            }
        };
        app.hub.announce_gap();
        tracing::info!("the link that carries events is back");
    }
}

async fn follow(app: &App, listener: &mut Listener) -> Result<Infallible> {
    loop {
        match listener.next().await? {
            Notification::Custody => app.hub.custody.notify_one(),
            Notification::Payload(payload) => {
                if let Some(Relayed { org, revision, signal }) = decrypt(app, &payload) {
                    app.hub.deliver(OrgId(org as i64), revision as i64, signal);
                }
            }
        }
    }
}

/// A sealed node reads none, and has no streams to tell.
fn decrypt(app: &App, payload: &str) -> Option<Relayed> {
    let key = app.vault.master().ok()?.derive(KEY_PURPOSE);
    let encrypted = BASE64.decode(payload.as_bytes()).ok()?;
    Relayed::decode(&key.decrypt(&[], &encrypted)?).ok()
}
