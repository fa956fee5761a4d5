//! Heartbeats, and carrying out what the presence state machine orders.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use kith_custody::keeper::{Answer, Identity, Link, Request};
use kith_custody::presence::{Intervals, Order, Presence};
use kith_custody::registry::{Keepers, Member};
use kith_custody::{Dealing, GenerationId, Shard, Tally};
use kith_protocol::Count;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::node::{Node, sync};
use super::refresh::refresh;
use crate::app::App;
use crate::audit::Actor;
use crate::config::Config;
use crate::error::Result;

/// The way to one keeper.
pub(super) struct Contact {
    pub(super) member: Member,
    link: Result<Link, kith_custody::Error>,
    /// Why the last call failed, if it did.
    pub(super) problem: Mutex<Option<String>>,
    beating: tokio::sync::Mutex<()>,
    refilling: tokio::sync::Mutex<()>,
}

pub(super) fn link(
    config: &Config,
    identity: Option<&Arc<Identity>>,
    url: &str,
    id: Option<String>,
) -> Result<Link, kith_custody::Error> {
    let identity = identity.ok_or(kith_custody::Error(
        "Keepers need the server's identity. Give it --identity DIR.".into(),
    ))?;
    let clock = config.clock.clone();
    Link::new(url, id, identity.clone(), Arc::new(move || clock.now()), config.presence_timeout)
}

impl Contact {
    pub(super) fn new(
        config: &Config,
        identity: Option<&Arc<Identity>>,
        member: &Member,
    ) -> Arc<Self> {
        let link = link(config, identity, &member.url, Some(member.id.clone()));
        Arc::new(Self {
            member: member.clone(),
            link,
            problem: Mutex::default(),
            beating: Default::default(),
            refilling: Default::default(),
        })
    }

    pub(super) async fn call(
        &self,
        generation: GenerationId,
        request: Request,
    ) -> Result<Answer, kith_custody::Error> {
        let outcome =
            async { self.link.as_ref().map_err(Clone::clone)?.call(generation, request).await }
                .await;
        let problem = outcome.as_ref().err().map(ToString::to_string);
        if let (Some(new), None) =
            (&problem, std::mem::replace(&mut *self.problem.lock(), problem.clone()))
        {
            tracing::warn!("{new}");
        }
        outcome
    }

    pub(super) async fn store(&self, shard: &Shard) -> Result<Answer, kith_custody::Error> {
        self.link.as_ref().map_err(Clone::clone)?.store(shard).await
    }
}

/// Brings presence and the contacts in line with the registry.
pub(super) fn follow(app: &App, node: &mut Node) {
    let (config, held) = (&app.config, node.is_held());
    let Some((registry, keepers)) =
        node.registry.as_ref().and_then(|registry| Some((registry, registry.keepers.as_ref()?)))
    else {
        (node.presence, node.contacts) = Default::default();
        return;
    };
    let presence = node.presence.get_or_insert_with(|| {
        let intervals = Intervals {
            heartbeat: config.presence_heartbeat,
            unreachable: config.presence_timeout,
            grace: config.presence_grace,
            round: config.presence_round,
            check: config.presence_check,
            refresh: config.presence_refresh,
        };
        let mut presence = Presence::new(intervals, keepers.clone());
        if app.store.vault.is_open() {
            presence.opened_by_operators();
        }
        presence
    });
    presence.learn(keepers, &registry.retired, held);
    node.contacts.retain(|_, contact| keepers.members.contains(&contact.member));
    for member in &keepers.members {
        node.contacts
            .entry(member.id.clone())
            .or_insert_with(|| Contact::new(config, app.custodian.identity.as_ref(), member));
    }
}

/// Keeps time for presence and for idle shards. It never waits for the database.
pub(super) async fn watch(app: Arc<App>) {
    let mut beat = tokio::time::interval(app.config.presence_heartbeat);
    beat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        if tokio::time::timeout(Duration::from_millis(250), beat.tick()).await.is_ok() {
            for (contact, generation) in roll(&app) {
                app.run_until_stopped(heartbeat(app.clone(), contact, generation));
            }
        }
        drive(&app, |_, _| Vec::new());
        let mut node = app.custodian.node.lock();
        let now = node.elapsed(&app);
        if Tally::expire(&mut node.tally, now, app.config.unseal_timeout) {
            tracing::warn!("wiped the shards given so far, since no further one came");
            note(&app, "custody.progress_wiped", json!({}));
        }
    }
}

fn roll(app: &App) -> Vec<(Arc<Contact>, GenerationId)> {
    let node = app.custodian.node.lock();
    let generation = node
        .presence
        .as_ref()
        .map(|presence| presence.adopted().unwrap_or(presence.keepers().generation.id()));
    node.contacts.values().filter_map(|contact| Some((contact.clone(), generation?))).collect()
}

fn note(app: &App, action: &'static str, detail: Value) {
    app.custodian.journal.add(Actor::Server.tried(action, detail));
}

/// Tells presence of an event and of the time, and obeys it.
pub(super) fn drive(app: &App, event: impl FnOnce(&mut Presence, Duration) -> Vec<Order>) {
    let mut node = app.custodian.node.lock();
    let now = node.elapsed(app);
    let (Some(presence), Some(app)) = (&mut node.presence, app.shared()) else { return };
    let mut orders = event(presence, now);
    orders.extend(presence.tick(now, app.now()));
    orders.into_iter().for_each(|order| obey(&app, &mut node, order));
}

fn obey(app: &Arc<App>, node: &mut Node, order: Order) {
    let contact = |member: &Member| node.contacts[&member.id].clone();
    match order {
        Order::Fetch(member, generation) => {
            let (shared, contact) = (app.clone(), contact(&member));
            app.run_until_stopped(async move { fetch(&shared, &contact, generation).await });
        }
        Order::Refill(member, dealing, index) => {
            drop(app.tasks.spawn(refill(app.clone(), contact(&member), dealing, index)))
        }
        Order::Destroy(member, generation) => {
            let contact = contact(&member);
            app.run_until_stopped(
                async move { drop(contact.call(generation, Request::Destroy).await) },
            );
        }
        Order::Open(key, generation, used) => {
            if let Err(fault) = node.open(app, key, generation, &used) {
                tracing::error!("staying sealed: {fault}");
                node.wipe(app, "the key cannot be used");
            }
        }
        Order::Wipe => node.wipe(app, "the keepers' quorum did not return within the grace period"),
        Order::Refresh(reason) => {
            let shared = app.clone();
            app.tasks.spawn(async move {
                refresh(&shared, Actor::Server, reason).await.inspect_err(|fault| {
                    tracing::warn!("the keepers' shards are not refreshed: {fault}")
                })
            });
        }
        Order::Unreachable(member, silence) => {
            tracing::warn!("keeper {} is unreachable", member.id);
            note(
                app,
                "custody.heartbeat_timeout",
                json!({ "node_id": member.id, "last_seen": (app.now() - silence).to_string() }),
            );
        }
        Order::Lied(member, index) => {
            tracing::error!("keeper {} gave a shard that was never dealt to it", member.id);
            note(
                app,
                "custody.share_checksum_invalid",
                json!({ "node_id": member.id, "share_index": index }),
            );
        }
        Order::Short(present, missing) => {
            let required = node
                .presence
                .as_ref()
                .map_or(0, |presence| presence.keepers().generation.dealing.threshold.get());
            let state = if app.store.vault.is_open() { "degraded" } else { "sealed" };
            tracing::warn!(
                "{state}: {present} of the {required} keepers needed hold a shard; waiting for {}",
                missing.join(", ")
            );
            note(
                app,
                "custody.insufficient_shares",
                json!({ "available": present, "required": required, "missing_nodes": missing }),
            );
        }
    }
}

async fn heartbeat(app: Arc<App>, contact: Arc<Contact>, generation: GenerationId) {
    let Ok(_only) = contact.beating.try_lock() else { return };
    if let Ok(answer) = contact.call(generation, Request::Heartbeat).await {
        drive(&app, |presence, now| presence.heard(&contact.member.id, answer.holds, now));
    }
}

/// Asks every keeper now, so that a new one does not look unreachable until the next heartbeat.
pub(super) async fn call_the_roll(app: &App) {
    let Some(app) = app.shared() else { return };
    join_all(
        roll(&app)
            .into_iter()
            .map(|(contact, generation)| heartbeat(app.clone(), contact, generation)),
    )
    .await;
}

async fn fetch(app: &App, contact: &Contact, generation: GenerationId) {
    let (id, Ok(answer)) = (&contact.member.id, contact.call(generation, Request::Fetch).await)
    else {
        return;
    };
    // A keeper that has just restarted has no shard, and says so. That is no lie.
    if !answer.holds.iter().any(|held| held.id == generation) {
        return drive(app, |presence, now| presence.heard(id, answer.holds, now));
    }
    if let (Some(shard), false) = (&answer.shard, app.store.vault.is_open()) {
        note(
            app,
            "custody.share_received",
            json!({ "from_node": id, "share_index": shard.index, "generation_id": generation.to_string() }),
        );
    }
    drive(app, |presence, _| presence.fetched(id, generation, answer.shard));
}

/// Fetches and checks every keeper's shard, now.
pub(crate) async fn check_keepers(app: &App) {
    join_all(roll(app).iter().map(|(contact, generation)| fetch(app, contact, *generation))).await;
}

async fn refill(
    app: Arc<App>,
    contact: Arc<Contact>,
    dealing: Dealing,
    index: Count,
) -> Result<()> {
    let Ok(_only) = contact.refilling.try_lock() else { return Ok(()) };
    // Another node may have refreshed, and a generation that is destroyed must not come back.
    sync(&app).await?;
    let shard = {
        let (key, registry) = app.custodian.node.lock().vouched(&app)?;
        let is_owed = |keepers: Keepers| {
            keepers.generation.dealing == dealing
                && keepers.index_of(&contact.member.id) == Some(index)
        };
        if !registry.keepers.is_some_and(is_owed) {
            return Ok(());
        }
        dealing.shard(&key, index)
    };
    let answer = contact.store(&shard).await?;
    tracing::info!("refilled keeper {}", contact.member.id);
    app.custodian.journal.add(super::refresh::distributed(&contact.member, &shard));
    drive(&app, |presence, now| presence.heard(&contact.member.id, answer.holds, now));
    Ok(())
}
