//! Dealing to keepers, in two phases. They hold the new generation beside the old before the
//! database moves on to it, and the old is destroyed only afterwards. So one of the two always
//! opens.

use futures_util::future::join_all;
use kith_custody::keeper::Request;
use kith_custody::presence::Holding;
use kith_custody::registry::{Keepers, Member, Registry};
use kith_custody::{Generation, GenerationId, MasterKey, Scheme, Shard};
use kith_protocol::Count;

use super::change::change;
use super::custodian::Custodian;
use super::dealing::{dealing_for, keeper_filled, shards_dealt};
use super::record::refused;
use super::replies::Refreshed;
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Result, ensure};
use crate::transaction::ServerTx;

/// A generation that a quorum of its keepers holds, and that the database has yet to move on to.
pub(super) struct Staged {
    id: GenerationId,
    keepers: Option<Keepers>,
    adopted: Option<GenerationId>,
    /// At a rekey, every other generation that a keeper held.
    others: Vec<GenerationId>,
    updated: Vec<String>,
}

impl Staged {
    /// The second phase.
    pub(super) async fn commit(
        &self,
        tx: &mut ServerTx<'_>,
        registry: &mut Registry,
    ) -> Result<()> {
        registry.commit(self.id, self.keepers.clone(), self.adopted)?;
        registry.retire(self.others.iter().copied());
        let completed = CustodyActivity::RefreshCompleted {
            new_gen: self.id.to_string(),
            nodes_updated: self.updated.clone(),
        };
        tx.record(&Actor::Server, completed).await
    }
}

/// The keepers who may not take a new shard, or may only say that they have.
#[derive(Default)]
struct Doubtful {
    missing: Vec<String>,
    liars: Vec<String>,
}

/// How things stand before a dealing.
struct Before {
    keepers: Option<Keepers>,
    adopted: Option<GenerationId>,
    scheme: Scheme,
    doubtful: Doubtful,
}

impl Before {
    fn of(custodian: &Custodian) -> Result<Self> {
        let mut node = custodian.node.lock();
        let now = node.elapsed(&custodian.app);
        let (_, registry) = node.vouched(&custodian.app)?;
        let mut doubtful = Doubtful::default();
        if let Some(presence) = &node.presence {
            let wrong = presence.standings(now).filter(|(.., holding)| *holding == Holding::Wrong);
            doubtful.liars = wrong.map(|(member, ..)| member.id.clone()).collect();
            doubtful.missing = presence.missing(now);
        }
        let dealt =
            registry.keepers.as_ref().map(|keepers| &keepers.generation).or(registry.people());
        Ok(Self {
            scheme: dealt.map_or(Scheme::Gf256, |dealt| dealt.dealing.scheme),
            adopted: node.presence.as_ref().and_then(|presence| presence.adopted()),
            keepers: registry.keepers,
            doubtful,
        })
    }
}

/// The first phase. `target` is who holds the shards from now on, if that changes.
pub(super) async fn stage(
    custodian: &Custodian,
    by: &Actor,
    reason: &str,
    key: &MasterKey,
    target: Option<(Vec<Member>, Count)>,
) -> Result<Staged> {
    let Before { keepers: old, adopted, scheme, doubtful } = Before::of(custodian)?;
    let from = old.as_ref().map(|old| old.generation.id());
    let target = target.or(old.map(|old| (old.members, old.generation.dealing.threshold)));
    let (members, threshold) = target.ok_or_else(|| {
        refused("This server has no keepers. Add some with `kith custody keepers`.")
    })?;
    let (generation, shards) = match members.len() {
        0 => (None, Vec::new()),
        count => dealing_for(count, Some(threshold), scheme)?
            .deal(key, custodian.app.now())
            .map(|(generation, shards)| (Some(generation), shards))?,
    };
    let id =
        generation.as_ref().map_or(GenerationId(kith_protocol::crypto::random()), Generation::id);
    change(custodian, async |tx, registry, _| {
        registry.stage((from, adopted), id, tx.now, custodian.app.config.presence_round)?;
        let started = CustodyActivity::RefreshStarted {
            old_gen: from.map(|id| id.to_string()),
            new_gen: id.to_string(),
            reason: reason.into(),
        };
        tx.record(by, started).await?;
        match &generation {
            Some(generation) => tx.record(by, shards_dealt(generation, "keepers")).await,
            None => Ok(()),
        }
    })
    .await?;
    match hand_out(custodian, &members, &shards, &doubtful).await {
        Ok(updated) => Ok(Staged {
            id,
            keepers: generation.map(|generation| Keepers { generation, members }),
            adopted,
            others: Vec::new(),
            updated,
        }),
        Err(fault) => {
            change(custodian, async |tx, registry, _| {
                registry.abandon(id);
                tx.record(
                    &Actor::Server,
                    CustodyActivity::RefreshAbandoned { new_gen: id.to_string() },
                )
                .await
            })
            .await?;
            Err(fault)
        }
    }
}

/// Every keeper must take its shard, but for those known to be missing, who are refilled later.
/// One that has lied does not count towards the quorum, whatever it says.
async fn hand_out(
    custodian: &Custodian,
    members: &[Member],
    shards: &[Shard],
    doubtful: &Doubtful,
) -> Result<Vec<String>> {
    let store = async |(member, shard)| custodian.contact(member).store(shard).await;
    let outcomes = join_all(members.iter().zip(shards).map(store)).await;
    let mut updated = Vec::new();
    for ((member, shard), outcome) in members.iter().zip(shards).zip(outcomes) {
        match outcome {
            Ok(_) => custodian.journal.add(&Actor::Server, keeper_filled(member, shard)),
            Err(_) if doubtful.missing.contains(&member.id) => continue,
            Err(error) => return Err(refused(format!("{error} The old shards stay in use."))),
        }
        updated.push(member.id.clone());
    }
    let needed = shards.first().map_or(0, |shard| shard.dealing.threshold.get().into());
    let sound = updated.iter().filter(|id| !doubtful.liars.contains(id)).count();
    let short = format!(
        "Only {sound} of the {needed} keepers needed took a shard. The old shards stay in use."
    );
    ensure(sound >= needed, refused(short)).map(|()| updated)
}

/// The first phase of a rekey, where there are keepers.
pub(super) async fn for_new_key(custodian: &Custodian, key: &MasterKey) -> Result<Option<Staged>> {
    if custodian.node.lock().presence.is_none() {
        return Ok(None);
    }
    custodian.node.lock().check_may_rekey(&custodian.app.config)?;
    let others = destroy_others(custodian).await?;
    let staged =
        stage(custodian, &Actor::Server, "the master key is being replaced", key, None).await?;
    Ok(Some(Staged { others, ..staged }))
}

/// Destroys every generation on the keepers but those that may be needed to open this database.
/// That also makes room for the new one.
async fn destroy_others(custodian: &Custodian) -> Result<Vec<GenerationId>> {
    let contacts: Vec<_> = custodian.node.lock().contacts.values().cloned().collect();
    let asking =
        contacts.iter().map(|contact| contact.call(GenerationId([0; 16]), Request::Heartbeat));
    let answers = join_all(asking).await;
    // Afterwards, so that whatever another node has dealt meanwhile is known.
    custodian.sync().await?;
    let needed = {
        let node = custodian.node.lock();
        let registry = node.registry()?;
        let adopted = node.presence.as_ref().and_then(|presence| presence.adopted());
        [registry.keepers_generation(), registry.staged.as_ref().map(|staged| staged.id), adopted]
    };
    let mut others = Vec::new();
    for (contact, answer) in contacts.iter().zip(answers) {
        let held =
            answer.into_iter().flat_map(|answer| answer.holds).take(kith_custody::keeper::CAPACITY);
        for id in held
            .map(|dealing| dealing.id)
            .filter(|&id| !needed.contains(&Some(id)))
            .collect::<Vec<_>>()
        {
            let _ = contact.call(id, Request::Destroy).await;
            others.push(id);
        }
    }
    others.sort();
    others.dedup();
    Ok(others)
}

pub(crate) async fn refresh(custodian: &Custodian, by: &Actor, reason: &str) -> Result<Refreshed> {
    let key = custodian.app.vault.master()?;
    custodian.node.lock().check_may_write(&custodian.app.config)?;
    let staged = stage(custodian, by, reason, &key, None).await?;
    change(custodian, async |tx, registry, current| {
        ensure(
            current.check_value() == key.check_value(),
            refused("The master key has just been replaced, and the keepers' shards with it."),
        )?;
        staged.commit(tx, registry).await
    })
    .await?;
    tracing::info!("refreshed the keepers' shards: {reason}");
    Ok(Refreshed { generation: staged.id.to_string(), updated: staged.updated })
}
