//! Heartbeats, and carrying out what the presence state machine orders.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use kith_custody::keeper::Request;
use kith_custody::presence::{Order, Presence};
use kith_custody::registry::{Keepers, Member};
use kith_custody::{Dealing, GenerationId, MasterKey, Tally};
use kith_protocol::Count;

use super::contact::Contact;
use super::custodian::{Custodian, key_rebuilt};
use super::dealing::keeper_filled;
use super::node::Node;
use super::refresh::refresh;
use crate::activity::{Actor, CustodyActivity};
use crate::error::Result;

/// Keeps time for presence and for idle shards. It never waits for the database.
pub(super) async fn watch(custodian: Arc<Custodian>) {
    let mut beat = tokio::time::interval(custodian.app.config.presence_heartbeat);
    beat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        if tokio::time::timeout(Duration::from_millis(250), beat.tick()).await.is_ok() {
            for (contact, generation) in contacts(&custodian) {
                custodian.app.run_until_stopped(heartbeat(custodian.clone(), contact, generation));
            }
        }
        drive(&custodian, |_, _| Vec::new());
        let mut node = custodian.node.lock();
        let now = node.elapsed(&custodian.app);
        if Tally::expire(&mut node.tally, now, custodian.app.config.unseal_timeout) {
            tracing::warn!("wiped the shards given so far, since no further one came");
            note(&custodian, CustodyActivity::ProgressWiped {});
            kith_custody::residue::note();
        }
    }
}

fn contacts(custodian: &Custodian) -> Vec<(Arc<Contact>, GenerationId)> {
    let node = custodian.node.lock();
    let generation = node.presence.as_ref().map(|presence| presence.wanted());
    node.contacts.values().filter_map(|contact| Some((contact.clone(), generation?))).collect()
}

fn note(custodian: &Custodian, activity: CustodyActivity) {
    custodian.journal.add(&Actor::Server, activity);
}

/// Tells presence of an event and of the time, and obeys it.
pub(super) fn drive(
    custodian: &Arc<Custodian>,
    event: impl FnOnce(&mut Presence, Duration) -> Vec<Order>,
) {
    let mut node = custodian.node.lock();
    let now = node.elapsed(&custodian.app);
    let Some(presence) = &mut node.presence else { return };
    let mut orders = event(presence, now);
    orders.extend(presence.tick(now, custodian.app.now()));
    orders.into_iter().for_each(|order| obey(custodian, &mut node, order));
}

fn obey(custodian: &Arc<Custodian>, node: &mut Node, order: Order) {
    let contact = |member: &Member| node.contacts[&member.id].clone();
    let is_read_only = node.read_only(&custodian.app.config).is_some();
    match order {
        Order::Refill(..) | Order::Destroy(..) | Order::Refresh(_) if is_read_only => {}
        Order::Fetch(member, generation) => {
            let shared = custodian.clone();
            let contact = contact(&member);
            custodian
                .app
                .run_until_stopped(async move { fetch(&shared, &contact, generation).await });
        }
        Order::Refill(member, dealing, index) => drop(custodian.app.tasks.spawn(refill(
            custodian.clone(),
            contact(&member),
            dealing,
            index,
        ))),
        Order::Destroy(member, generation) => {
            let contact = contact(&member);
            custodian.app.run_until_stopped(async move {
                drop(contact.call(generation, Request::Destroy).await)
            });
        }
        Order::Open(key, generation, used) => {
            let opening = open(custodian.clone(), key, node.wipes, key_rebuilt(generation, used));
            custodian.app.tasks.spawn(opening);
        }
        Order::Wipe => {
            custodian.wipe(node, "the keepers' quorum did not return within the grace period")
        }
        Order::Refresh(reason) => {
            let shared = custodian.clone();
            custodian.app.tasks.spawn(async move {
                refresh(&shared, &Actor::Server, reason).await.inspect_err(|fault| {
                    tracing::warn!("the keepers' shards are not refreshed: {fault}")
                })
            });
        }
        Order::Unreachable(member, silence) => {
            tracing::warn!("keeper {} is unreachable", member.id);
            let last_seen = (custodian.app.now() - silence).to_string();
            note(custodian, CustodyActivity::KeeperUnreachable { node_id: member.id, last_seen });
        }
        Order::Lied(member, index) => {
            tracing::error!("keeper {} gave a shard that was never dealt to it", member.id);
            note(
                custodian,
                CustodyActivity::KeeperShardWrong { node_id: member.id, share_index: index },
            );
        }
        Order::Short(present, missing) => {
            let required = node
                .presence
                .as_ref()
                .map_or(0, |presence| presence.keepers().generation.dealing.threshold.get());
            let state = if custodian.app.vault.is_open() { "degraded" } else { "sealed" };
            tracing::warn!(
                "{state}: {present} of the {required} keepers needed hold a shard; waiting for {}",
                missing.join(", ")
            );
            note(
                custodian,
                CustodyActivity::TooFewKeepers {
                    available: present,
                    required: required.into(),
                    missing_nodes: missing,
                },
            );
        }
    }
}

async fn open(custodian: Arc<Custodian>, key: MasterKey, wipes: u64, how: CustodyActivity) {
    if let Err(fault) = custodian.open(key, wipes, how).await {
        tracing::error!("staying sealed: {fault}");
        tokio::time::sleep(custodian.app.config.presence_heartbeat).await;
        let mut node = custodian.node.lock();
        if node.wipes == wipes && !custodian.app.vault.is_open() {
            custodian.wipe(&mut node, "the key cannot be used");
        }
    }
}

async fn heartbeat(custodian: Arc<Custodian>, contact: Arc<Contact>, generation: GenerationId) {
    let Ok(_only) = contact.beating.try_lock() else { return };
    if let Ok(answer) = contact.call(generation, Request::Heartbeat).await {
        drive(&custodian, |presence, now| presence.heard(&contact.member.id, answer.holds, now));
    }
}

/// Asks every keeper now, so that a new one does not look unreachable until the next heartbeat.
pub(super) async fn heartbeat_all(custodian: &Arc<Custodian>) {
    join_all(
        contacts(custodian)
            .into_iter()
            .map(|(contact, generation)| heartbeat(custodian.clone(), contact, generation)),
    )
    .await;
}

async fn fetch(custodian: &Arc<Custodian>, contact: &Contact, generation: GenerationId) {
    let id = &contact.member.id;
    let Ok(answer) = contact.call(generation, Request::Fetch).await else {
        return;
    };
    // A keeper that has just restarted has no shard, and says so. That is no lie.
    if !answer.holds.iter().any(|held| held.id == generation) {
        return drive(custodian, |presence, now| presence.heard(id, answer.holds, now));
    }
    if let Some(shard) = &answer.shard
        && !custodian.app.vault.is_open()
    {
        kith_custody::residue::note();
        note(
            custodian,
            CustodyActivity::ShardFetched {
                from_node: id.clone(),
                share_index: shard.index,
                generation_id: generation.to_string(),
            },
        );
    }
    drive(custodian, |presence, _| presence.fetched(id, generation, answer.shard));
}

/// Fetches and checks every keeper's shard, now.
pub(super) async fn fetch_all(custodian: &Arc<Custodian>) {
    join_all(
        contacts(custodian)
            .iter()
            .map(|(contact, generation)| fetch(custodian, contact, *generation)),
    )
    .await;
}

async fn refill(
    custodian: Arc<Custodian>,
    contact: Arc<Contact>,
    dealing: Dealing,
    index: Count,
) -> Result<()> {
    let Ok(_only) = contact.refilling.try_lock() else { return Ok(()) };
    // Another node may have refreshed, and a generation that is destroyed must not come back.
    custodian.sync().await?;
    let shard = {
        let node = custodian.node.lock();
        node.check_may_write(&custodian.app.config)?;
        let (key, registry) = node.vouched(&custodian.app)?;
        let is_owed = |keepers: Keepers| {
            keepers.generation.dealing == dealing
                && keepers.index_of(&contact.member.id) == Some(index)
        };
        if !registry.keepers.is_some_and(is_owed) {
            return Ok(());
        }
        dealing.shard(&key, index)
    };
    let answer = contact.store(&shard).await.inspect(|_| kith_custody::residue::note())?;
    tracing::info!("refilled keeper {}", contact.member.id);
    note(&custodian, keeper_filled(&contact.member, &shard));
    drive(&custodian, |presence, now| presence.heard(&contact.member.id, answer.holds, now));
    Ok(())
}
