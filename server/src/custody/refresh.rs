//! Dealing to keepers, in two phases. They hold the new generation beside the old before the
//! database moves on to it, and the old is destroyed only afterwards. So one of the two always opens.

use std::sync::Arc;

use futures_util::future::{join_all, try_join_all};
use kith_custody::keeper::{Identity, Request};
use kith_custody::presence::Holding;
use kith_custody::registry::{Keepers, Member, Registry};
use kith_custody::{Dealing, Generation, GenerationId, MasterKey, Scheme, Shard};
use kith_protocol::Count;
use serde_json::{Value, json};

use super::keepers::{self, Contact};
use super::record::change;
use super::refused;
use crate::app::App;
use crate::audit::{Act, Actor};
use crate::config::Config;
use crate::error::{Result, ensure};
use crate::store::ServerTx;

const MAX_KEEPERS: usize = 64;

/// Asks who is at each address. Refuses one keeper listed twice, under whatever names.
pub(super) async fn enrol(
    config: &Config,
    identity: Option<&Arc<Identity>>,
    urls: &[String],
    known: &[Member],
) -> Result<Vec<Member>> {
    ensure(
        urls.len() + known.len() <= MAX_KEEPERS,
        refused(format!("A server can have at most {MAX_KEEPERS} keepers.")),
    )?;
    let ask = async |url: &String| {
        keepers::link(config, identity, url, None)?
            .call(GenerationId([0; 16]), Request::Heartbeat)
            .await
    };
    let answers = try_join_all(urls.iter().map(ask)).await?;
    for (place, new) in answers.iter().enumerate() {
        let same_process = answers[..place]
            .iter()
            .find(|other| other.instance == new.instance)
            .map(|other| &other.member);
        let mut others = known.iter().chain(answers[..place].iter().map(|other| &other.member));
        if let Some(twin) = same_process.or_else(|| {
            others.find(|other| other.id == new.member.id || other.url == new.member.url)
        }) {
            return Err(refused(format!(
                "{} and {} are the same keeper, {}. List each once, and give each its own identity.",
                twin.url, new.member.url, twin.id
            )));
        }
    }
    Ok(answers.into_iter().map(|answer| answer.member).collect())
}

/// How to deal to so many keepers. The threshold is a majority unless one is given.
pub(super) fn dealing_for(
    keepers: usize,
    threshold: Option<Count>,
    scheme: Scheme,
) -> Result<Dealing> {
    let count = u8::try_from(keepers).ok().and_then(Count::new).filter(|count| count.get() >= 2);
    let count = count.ok_or_else(|| {
        refused("That is too few keepers: it takes at least 2, and 3 to survive the loss of one.")
    })?;
    let threshold = threshold.unwrap_or(Count::MIN.saturating_add(count.get() / 2));
    ensure(
        threshold <= count,
        refused(format!("That is too few keepers: {count}, for a threshold of {threshold}.")),
    )?;
    Ok(Dealing::new(scheme, threshold, count)?)
}

pub(super) fn generated(by: Actor<'_>, generation: &Generation, holders: &str) -> Act {
    let Dealing { id, threshold, shards, .. } = &generation.dealing;
    by.did(
        "custody.shares_generated",
        json!({ "generation_id": id.to_string(), "k": threshold, "n": shards, "for": holders }),
    )
}

pub(super) fn distributed(member: &Member, shard: &Shard) -> Act {
    let detail = json!({ "node_id": member.id, "share_index": shard.index, "generation_id": shard.dealing.id.to_string() });
    Actor::Server.did("custody.share_distributed", detail)
}

/// A generation that a quorum of its keepers holds, and that the database has yet to move on to.
pub(super) struct Staged {
    id: GenerationId,
    keepers: Option<Keepers>,
    adopted: Option<GenerationId>,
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
        let detail = json!({ "new_gen": self.id.to_string(), "nodes_updated": self.updated });
        tx.record(Actor::Server.did("custody.share_refresh_completed", detail)).await
    }
}

/// The first phase. `target` is who holds the shards from now on, if that changes.
pub(super) async fn stage(
    app: &App,
    by: Actor<'_>,
    reason: &str,
    key: &MasterKey,
    target: Option<(Vec<Member>, Count)>,
) -> Result<Staged> {
    let (old, adopted, (excused, liars), scheme) = {
        let mut node = app.custodian.node.lock();
        let now = node.elapsed(app);
        let (registry, presence) = (node.vouched(app)?.1, node.presence.as_ref());
        let wrong = presence
            .into_iter()
            .flat_map(|presence| presence.standings(now))
            .filter(|(.., holding)| *holding == Holding::Wrong);
        let doubtful = (
            presence.map(|presence| presence.missing(now)).unwrap_or_default(),
            wrong.map(|(member, ..)| member.id.clone()).collect::<Vec<_>>(),
        );
        let scheme = registry
            .keepers
            .as_ref()
            .map(|keepers| &keepers.generation)
            .or(registry.people())
            .map_or(Scheme::Gf256, |dealt| dealt.dealing.scheme);
        (
            registry.keepers.clone(),
            presence.and_then(|presence| presence.adopted()),
            doubtful,
            scheme,
        )
    };
    let from = old.as_ref().map(|old| old.generation.id());
    let target = target.or(old.map(|old| (old.members, old.generation.dealing.threshold)));
    let (members, threshold) = target.ok_or_else(|| {
        refused("This server has no keepers. Add some with `kith custody keepers`.")
    })?;
    let (generation, shards) = match members.len() {
        0 => (None, Vec::new()),
        count => dealing_for(count, Some(threshold), scheme)?
            .deal(key, app.now())
            .map(|(generation, shards)| (Some(generation), shards))?,
    };
    let id =
        generation.as_ref().map_or(GenerationId(kith_protocol::crypto::random()), Generation::id);
    change(app, async |tx, registry, _| {
        registry.stage((from, adopted), id, tx.now, app.config.presence_round)?;
        let detail = json!({ "old_gen": from.map(|id| id.to_string()), "new_gen": id.to_string(), "reason": reason });
        tx.record(by.did("custody.share_refresh_started", detail)).await?;
        match &generation {
            Some(generation) => tx.record(generated(by, generation, "keepers")).await,
            None => Ok(()),
        }
    }).await?;
    match hand_out(app, &members, &shards, (&excused, &liars)).await {
        Ok(updated) => Ok(Staged {
            id,
            keepers: generation.map(|generation| Keepers { generation, members }),
            adopted,
            updated,
        }),
        Err(fault) => {
            change(app, async |tx, registry, _| {
                registry.abandon(id);
                tx.record(
                    Actor::Server.did(
                        "custody.share_refresh_abandoned",
                        json!({ "new_gen": id.to_string() }),
                    ),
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
    app: &App,
    members: &[Member],
    shards: &[Shard],
    (excused, liars): (&[String], &[String]),
) -> Result<Vec<String>> {
    let store = async |(member, shard)| {
        Contact::new(&app.config, app.custodian.identity.as_ref(), member).store(shard).await
    };
    let (outcomes, mut updated) =
        (join_all(members.iter().zip(shards).map(store)).await, Vec::new());
    for ((member, shard), outcome) in members.iter().zip(shards).zip(outcomes) {
        match outcome {
            Ok(_) => app.custodian.journal.add(distributed(member, shard)),
            Err(_) if excused.contains(&member.id) => continue,
            Err(error) => return Err(refused(format!("{error} The old shards stay in use."))),
        }
        updated.push(member.id.clone());
    }
    let needed = shards.first().map_or(0, |shard| shard.dealing.threshold.get().into());
    let sound = updated.iter().filter(|id| !liars.contains(id)).count();
    let short = format!(
        "Only {sound} of the {needed} keepers needed took a shard. The old shards stay in use."
    );
    ensure(sound >= needed, refused(short)).map(|()| updated)
}

/// The first phase of a rekey, where there are keepers.
pub(super) async fn for_new_key(app: &App, key: &MasterKey) -> Result<Option<Staged>> {
    if app.custodian.node.lock().presence.is_none() {
        return Ok(None);
    }
    stage(app, Actor::Server, "the master key is being replaced", key, None).await.map(Some)
}

pub(crate) async fn refresh(app: &App, by: Actor<'_>, reason: &str) -> Result<Value> {
    let key = app.store.vault.master()?;
    let staged = stage(app, by, reason, &key, None).await?;
    change(app, async |tx, registry, current| {
        ensure(
            current.check_value() == key.check_value(),
            refused("The master key has just been replaced, and the keepers' shards with it."),
        )?;
        staged.commit(tx, registry).await
    })
    .await?;
    tracing::info!("refreshed the keepers' shards: {reason}");
    Ok(json!({ "generation": staged.id.to_string(), "updated": staged.updated }))
}
