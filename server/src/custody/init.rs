//! `kith custody init`: from a key file, or from nothing, to shards. No server may be running.

use std::path::PathBuf;
use std::sync::Arc;

use kith_custody::registry::{Keepers, Registry, Split};
use kith_custody::{Dealing, MasterKey, Shard};
use kith_protocol::Count;
use zeroize::Zeroizing;

use super::contact::{Contact, identity_of};
use super::copies::Copies;
use super::dealing::{dealing_for, enrol, keeper_filled, shards_dealt};
use super::record::refused;
use super::{key_file, rotation};
use crate::activity::{Actor, CustodyActivity};
use crate::config::{Clock, Config};
use crate::data_dir::{self, DataDir};
use crate::error::{Error, Fault, Result, ensure};
use crate::store::{CustodyRow, NO_KEY, Store};
use crate::transaction::write_server;

pub struct Plan {
    pub split: Split,
    /// Otherwise people get tokens that approve changes, any two of them, and open nothing.
    pub break_glass: bool,
    pub keepers: Vec<String>,
    pub keeper_threshold: Option<Count>,
}

/// Shards that have been dealt and proved. The database knows nothing of them until the commit.
pub struct Init {
    store: Store,
    key_file: PathBuf,
    before: CustodyRow,
    old_key: Option<MasterKey>,
    key: MasterKey,
    registry: Registry,
    shards: Vec<Shard>,
    for_keepers: Vec<(Arc<Contact>, Shard)>,
    clock: Clock,
    activities: Vec<(Actor, CustodyActivity)>,
}

impl Init {
    pub async fn prepare(config: &Config, plan: Plan) -> Result<Self, Error> {
        Ok(Self::deal(config, plan).await?)
    }

    async fn deal(
        config: &Config,
        Plan { split, break_glass, keepers, keeper_threshold }: Plan,
    ) -> Result<Self> {
        let key = MasterKey::generate();
        let now = config.clock.now();
        let data = DataDir(&config.data);
        ensure(
            break_glass || !keepers.is_empty(),
            refused(
                "Without operators' shards or keepers, nobody would hold the key. Add --keeper.",
            ),
        )?;
        let throwaway = (!break_glass).then(MasterKey::generate);
        let (people, shards) = Dealing::new(split.scheme, split.threshold, split.shards)?
            .deal(throwaway.as_ref().unwrap_or(&key), now)?;
        let holders = if break_glass { "operators" } else { "approvers" };
        let mut activities = vec![(Actor::Local, shards_dealt(&people, holders))];
        let mut registry = if break_glass {
            Registry::new(Some(people), None, None)
        } else {
            Registry::new(None, Some(people), None)
        };

        let mut for_keepers = Vec::new();
        if !keepers.is_empty() || keeper_threshold.is_some() {
            let (generation, shards) =
                dealing_for(keepers.len(), keeper_threshold, split.scheme)?.deal(&key, now)?;
            let identity = identity_of(config)?;
            let members = enrol(config, identity.as_ref(), &keepers, &[]).await?;
            for_keepers.extend(
                members
                    .iter()
                    .map(|member| Contact::new(config, identity.as_ref(), member))
                    .zip(shards.iter().cloned()),
            );
            activities.push((Actor::Local, shards_dealt(&generation, "keepers")));
            registry.keepers = Some(Keepers { generation, members });
        }

        data.expect_own_database(config)?;
        data_dir::create_private_dir(data.0)?;
        let store = Store::open(config).await?;
        store.migrate().await?;
        let before = write_server(&store, &config.clock, async |tx| {
            tx.db.expect_no_node().await?;
            tx.db.custody().await
        })
        .await?;
        ensure(
            before.cell.is_none(),
            refused(
                "This server's key is in shards already. Change them with `kith custody rekey`.",
            ),
        )?;
        ensure(
            before.key_check != NO_KEY || !data.key_file().exists(),
            data.key_of_another_database(),
        )?;
        let old_key =
            (before.key_check != NO_KEY).then(|| key_file::read(&data, &before)).transpose()?;
        Ok(Self {
            store,
            key_file: data.key_file(),
            before,
            old_key,
            key,
            registry,
            shards,
            for_keepers,
            clock: config.clock.clone(),
            activities,
        })
    }

    /// Operators' shards or, without those, the approval tokens.
    pub fn shards(&self) -> &[Shard] {
        &self.shards
    }

    /// The content of the key file, which the commit removes. It alone opens earlier backups.
    pub fn old_key(&self) -> Option<Zeroizing<String>> {
        self.old_key.as_ref().map(MasterKey::to_text)
    }

    pub async fn seed_keepers(&mut self) -> Result<(), Error> {
        for (contact, shard) in &self.for_keepers {
            contact.store(shard).await.map_err(Fault::from)?;
            self.activities.push((Actor::Server, keeper_filled(&contact.member, shard)));
        }
        self.for_keepers.clear();
        Ok(())
    }

    /// Rotates the keys and records who holds shards, in one transaction.
    pub async fn commit(mut self, copies: Option<Copies>) -> Result<(), Error> {
        self.seed_keepers().await?;
        let Self { store, key_file, before, old_key, key, registry, clock, activities, .. } = self;
        write_server(&store, &clock, async |tx| {
            tx.db.expect_no_node().await?;
            let row = tx.db.custody().await?;
            ensure(
                row.key_check == before.key_check,
                refused(
                    "The master key has changed meanwhile. Destroy these shards, and start again.",
                ),
            )?;
            if let Some(old_key) = &old_key {
                rotation::rotate(tx, old_key, &key).await?;
            }
            for (by, activity) in activities {
                tx.record(&by, activity).await?;
            }
            if let Some((copies, people)) = copies.zip(registry.people()) {
                copies.store(tx, &Actor::Local, people).await?;
            }
            tx.db
                .save_custody(&CustodyRow {
                    key_check: key.check_value(),
                    cell: Some(registry.to_cell(&key)),
                    ..row
                })
                .await
        })
        .await?;
        store.close().await;
        if old_key.is_some() {
            std::fs::remove_file(&key_file)
                .and_then(|()| data_dir::sync_folder(data_dir::folder_of(&key_file)))
                .map_err(Fault::file(&key_file))?;
        }
        Ok(())
    }
}
