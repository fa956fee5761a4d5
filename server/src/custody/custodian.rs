//! The two things that a node does with the master key, open and wipe, and how it keeps up with the
//! database.

use std::sync::Arc;

use kith_custody::keeper::Identity;
use kith_custody::presence::{Intervals, Presence};
use kith_custody::registry::Member;
use kith_custody::{GenerationId, MasterKey, Tally};
use kith_protocol::Count;
use parking_lot::Mutex;

use super::contact::{Contact, identity_of};
use super::journal::Journal;
use super::key_file;
use super::node::Node;
use super::record::{ALTERED, registry_in};
use crate::activity::{Actor, CustodyActivity};
use crate::app::App;
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::store::{CustodyRow, Store};

pub(super) const SEALED_BY_OPERATOR: &str = "an operator has sealed the server";

/// What custody needs, read before the server's port opens.
pub(crate) struct Startup {
    identity: Option<Arc<Identity>>,
    row: CustodyRow,
    /// The master key, while it is a file.
    key: Option<MasterKey>,
}

impl Startup {
    pub(crate) async fn read(config: &Config, store: &Store) -> Result<Self> {
        let slow = "--presence-timeout must be at least twice --presence-heartbeat";
        ensure(config.presence_timeout >= 2 * config.presence_heartbeat, Fault::unusable(slow))?;
        let identity = identity_of(config)?;
        let data = DataDir(&config.data);
        let row = key_file::adopt(config, store).await?;
        let key = row.cell.is_none().then(|| key_file::read(&data, &row)).transpose()?;
        if key.is_none() && data.key_file().exists() {
            tracing::warn!(
                "{} opens only backups from before `kith custody init`; move it off this machine",
                data.key_file().display()
            );
        }
        Ok(Self { identity, row, key })
    }
}

pub(crate) struct Custodian {
    pub(crate) app: Arc<App>,
    pub(super) identity: Option<Arc<Identity>>,
    pub(super) node: Mutex<Node>,
    /// Held from reading or writing the database until `node` has learnt of it, so that it learns
    /// in order. Wiping does not take it.
    pub(super) turn: tokio::sync::Mutex<()>,
    pub(super) journal: Journal,
}

impl Custodian {
    /// Where the key is a file, this opens the vault.
    pub(crate) fn new(app: Arc<App>, Startup { identity, row, key }: Startup) -> Arc<Self> {
        app.vault.put(key.map(Arc::new));
        let node = Node::new(row, app.now()).into();
        Arc::new(Self {
            app,
            identity,
            node,
            turn: Default::default(),
            journal: Journal::default(),
        })
    }

    pub(super) fn contact(&self, member: &Member) -> Arc<Contact> {
        Contact::new(&self.app.config, self.identity.as_ref(), member)
    }

    pub(crate) async fn write_journal(&self) {
        self.journal.write(&self.app).await;
    }

    /// Opens the vault once `how` is in the audit log. `wipes` is the node's count from when the
    /// key began to be rebuilt, so that a seal meanwhile wins.
    pub(super) async fn open(
        &self,
        key: MasterKey,
        wipes: u64,
        how: CustodyActivity,
    ) -> Result<()> {
        registry_in(&self.node.lock().row, Some(&key))?;
        self.journal
            .write_with(&self.app, async |tx| {
                ensure(!tx.db.custody().await?.held, Refusal::Sealed)?;
                tx.record(&Actor::Server, how).await
            })
            .await?;
        let mut node = self.node.lock();
        ensure(node.wipes == wipes && !node.is_held(), Refusal::Sealed)?;
        registry_in(&node.row, Some(&key))?;
        self.app.vault.put(Some(Arc::new(key)));
        node.tally = Tally::default();
        tracing::info!("unsealed: the master key is rebuilt");
        Ok(())
    }

    /// Wipes the key if the database counts a seal that this node has not obeyed yet.
    pub(super) fn obey_seals(&self, seals: u64) {
        let mut node = self.node.lock();
        if seals > node.seals_obeyed {
            node.seals_obeyed = seals;
            self.wipe(&mut node, SEALED_BY_OPERATOR);
            self.follow_registry(&mut node);
        }
    }

    pub(super) fn wipe(&self, node: &mut Node, reason: &str) {
        node.wipes += 1;
        let was_open = self.app.vault.is_open();
        self.app.forget_secrets();
        node.tally = Tally::default();
        node.presence.iter_mut().for_each(Presence::sealed);
        if was_open {
            tracing::warn!("sealed: {reason}");
            let generation = node.registry.as_ref().and_then(|known| {
                known.keepers_generation().or(known.people().map(|people| people.id()))
            });
            let generation_id = generation.map(|id| id.to_string());
            let wiped = CustodyActivity::KeyWiped { reason: reason.into(), generation_id };
            self.journal.add(&Actor::Server, wiped);
            self.app.hub.custody.notify_one();
        }
    }

    /// Catches up with the database.
    pub(crate) async fn sync(&self) -> Result<()> {
        let _turn = self.turn.lock().await;
        let row = self.app.store.read().await?.custody().await?;
        self.learn(row, None)
    }

    /// Takes in what the database says. `new_key` is one that this node has just rotated to.
    pub(super) fn learn(&self, row: CustodyRow, new_key: Option<MasterKey>) -> Result<()> {
        let vault = &self.app.vault;
        let node = &mut *self.node.lock();
        if let Some(key) = new_key
            && vault.is_open()
        {
            vault.put(Some(Arc::new(key)));
        }
        if row.seals != node.row.seals {
            node.seals_obeyed = row.seals;
            self.wipe(node, SEALED_BY_OPERATOR);
        }
        let has_shards = row.cell.is_some() || node.registry.is_some();
        if let Ok(key) = vault.master() {
            if key.check_value() != row.key_check {
                self.wipe(node, "the master key has been replaced");
            } else if has_shards && registry_in(&row, Some(&key)).is_err() {
                self.wipe(node, &ALTERED.to_string());
            }
        }
        node.row = row;
        if has_shards {
            node.registry = Some(registry_in(&node.row, None)?);
            self.follow_registry(node);
        }
        Ok(())
    }

    /// Brings presence and the contacts in line with the registry.
    pub(super) fn follow_registry(&self, node: &mut Node) {
        let is_held = node.is_held();
        let Some(registry) = &node.registry else { return };
        let Some(keepers) = &registry.keepers else {
            node.presence = None;
            node.contacts.clear();
            return;
        };
        let presence = node.presence.get_or_insert_with(|| {
            let mut presence = Presence::new(intervals(&self.app.config), keepers.clone());
            if self.app.vault.is_open() {
                presence.opened_by_operators();
            }
            presence
        });
        presence.learn(keepers, &registry.retired, is_held);
        node.contacts.retain(|_, contact| keepers.members.contains(&contact.member));
        for member in &keepers.members {
            node.contacts.entry(member.id.clone()).or_insert_with(|| self.contact(member));
        }
    }
}

pub(super) fn key_rebuilt(generation: GenerationId, shares_used: Vec<Count>) -> CustodyActivity {
    CustodyActivity::KeyRebuilt { shares_used, generation_id: generation.to_string() }
}

fn intervals(config: &Config) -> Intervals {
    Intervals {
        heartbeat: config.presence_heartbeat,
        unreachable: config.presence_timeout,
        grace: config.presence_grace,
        round: config.presence_round,
        check: config.presence_check,
        refresh: config.presence_refresh,
    }
}
