//! What one node knows of custody, and the two things that it does about it: open, and wipe.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use kith_custody::keeper::Identity;
use kith_custody::presence::Presence;
use kith_custody::registry::Registry;
use kith_custody::{GenerationId, MasterKey, Tally};
use kith_protocol::{Count, DateTime};
use parking_lot::Mutex;
use serde_json::json;

use super::journal::{Journal, write_journal};
use super::keepers::{self, Contact};
use super::record::{ALTERED, no_shards, registry_in};
use super::{key_file, operators};
use crate::app::App;
use crate::audit::Actor;
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::error::{Fault, Result, ensure};
use crate::store::{CustodyRow, Store};

/// How often the database is read, in case a notification has been lost.
const POLL: Duration = Duration::from_secs(1);

pub(crate) struct Custodian {
    pub(super) identity: Option<Arc<Identity>>,
    pub(super) node: Mutex<Node>,
    /// Held from reading or writing the database until `node` has learnt of it, so that it learns
    /// in order. Wiping does not take it.
    pub(super) turn: tokio::sync::Mutex<()>,
    pub(super) journal: Journal,
}

pub(super) struct Node {
    pub(super) row: CustodyRow,
    /// `None` while the key is a file.
    pub(super) registry: Option<Registry>,
    /// A `seal` that the database has yet to hear of.
    pub(super) unrecorded_seal: bool,
    pub(super) tally: Tally,
    pub(super) presence: Option<Presence>,
    pub(super) contacts: BTreeMap<String, Arc<Contact>>,
    stopwatch: (Duration, Instant, DateTime),
}

impl Custodian {
    /// Where the key is a file, this opens the vault.
    pub(crate) async fn new(config: &Config, store: &Store) -> Result<Self> {
        let slow = "--presence-timeout must be at least twice --presence-heartbeat";
        ensure(config.presence_timeout >= 2 * config.presence_heartbeat, Fault::unusable(slow))?;
        let identity =
            config.identity.as_deref().map(Identity::of_server).transpose()?.map(Arc::new);
        let data = DataDir(&config.data);
        let row = key_file::adopt(&data, store).await?;
        if row.cell.is_none() {
            store.vault.put(Some(Arc::new(key_file::read(&data, &row)?)));
        } else if data.key_file().exists() {
            tracing::warn!(
                "{} opens only backups from before `kith custody init`; move it off this machine",
                data.key_file().display()
            );
        }
        let stopwatch = (Duration::ZERO, Instant::now(), config.clock.now());
        let node = Node {
            row,
            registry: None,
            unrecorded_seal: false,
            tally: Tally::default(),
            presence: None,
            contacts: BTreeMap::new(),
            stopwatch,
        };
        Ok(Self {
            identity,
            node: node.into(),
            turn: Default::default(),
            journal: Journal::default(),
        })
    }
}

impl Node {
    /// Time since the start. It never goes back, and it counts the time that a machine is suspended.
    pub(super) fn elapsed(&mut self, app: &App) -> Duration {
        let (now, (total, instant, date)) = ((Instant::now(), app.now()), self.stopwatch);
        let (steady, wall) = (now.0 - instant, now.1.since(date));
        let step = if wall > steady + Duration::from_secs(1) { wall } else { steady };
        self.stopwatch = (total + step, now.0, now.1);
        total + step
    }

    pub(super) fn is_held(&self) -> bool {
        self.row.held || self.unrecorded_seal
    }

    /// The key, and the registry that it vouches for. No shard is dealt on the word of any other.
    pub(super) fn vouched(&self, app: &App) -> Result<(Arc<MasterKey>, Registry)> {
        let key = app.store.vault.master()?;
        registry_in(&self.row, Some(&key)).map(|registry| (key, registry))
    }

    /// What the database says, which nothing vouches for while the server is sealed.
    pub(super) fn registry(&self) -> Result<&Registry> {
        self.registry.as_ref().ok_or_else(no_shards)
    }

    pub(super) fn open(
        &mut self,
        app: &App,
        key: MasterKey,
        generation: GenerationId,
        used: &[Count],
    ) -> Result<()> {
        registry_in(&self.row, Some(&key))?;
        app.store.vault.put(Some(Arc::new(key)));
        self.tally = Tally::default();
        tracing::info!("unsealed: the master key is rebuilt");
        let detail = json!({ "shares_used": used, "generation_id": generation.to_string() });
        app.custodian.journal.add(Actor::Server.did("custody.mek_reconstructed", detail));
        Ok(())
    }

    pub(super) fn wipe(&mut self, app: &App, reason: &str) {
        let was_open = app.store.vault.is_open();
        app.forget_secrets();
        self.tally = Tally::default();
        self.presence.iter_mut().for_each(Presence::sealed);
        if was_open {
            tracing::warn!("sealed: {reason}");
            let generation = self.registry.as_ref().and_then(|known| {
                known.keepers_generation().or(known.people().map(|people| people.id()))
            });
            let detail =
                json!({ "reason": reason, "generation_id": generation.map(|id| id.to_string()) });
            app.custodian.journal.add(Actor::Server.did("custody.mek_destroyed", detail));
        }
    }
}

/// Takes in what the database says. `new_key` is one that this node has just rotated to.
pub(super) fn learn(app: &App, row: CustodyRow, new_key: Option<MasterKey>) -> Result<()> {
    let mut node = app.custodian.node.lock();
    if let (Some(key), true) = (new_key, app.store.vault.is_open()) {
        app.store.vault.put(Some(Arc::new(key)));
    }
    if row.seals != node.row.seals {
        node.wipe(app, "an operator has sealed the server");
    }
    let has_shards = row.cell.is_some() || node.registry.is_some();
    if let Ok(key) = app.store.vault.master() {
        if key.check_value() != row.key_check {
            node.wipe(app, "the master key has been replaced");
        } else if has_shards && registry_in(&row, Some(&key)).is_err() {
            node.wipe(app, &ALTERED.to_string());
        }
    }
    node.row = row;
    if has_shards {
        node.registry = Some(registry_in(&node.row, None)?);
        keepers::follow(app, &mut node);
    }
    Ok(())
}

/// Catches up with the database.
pub(crate) async fn sync(app: &App) -> Result<()> {
    let _turn = app.custodian.turn.lock().await;
    let row = app.store.read().await?.custody().await?;
    learn(app, row, None)
}

pub(crate) fn start(app: &Arc<App>) {
    app.run_until_stopped(keepers::watch(app.clone()));
    app.run_until_stopped(poll(app.clone()));
}

async fn poll(app: Arc<App>) {
    loop {
        let _ = tokio::time::timeout(POLL, app.store.hub.custody.notified()).await;
        let shared = app.clone();
        let round = async move {
            operators::record_seal(&shared).await?;
            let synced = sync(&shared).await;
            write_journal(&shared).await;
            synced
        };
        if let Err(fault) = app.finish(round).await {
            tracing::debug!("custody cannot be read: {fault}");
        }
    }
}
