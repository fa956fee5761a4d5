//! What operators do with a shard, and `seal`.

use std::net::IpAddr;

use kith_custody::registry::Registry;
use kith_custody::{BadShard, Generation, MasterKey, Shard, combine};
use kith_protocol::Count;

use super::change::change_under;
use super::custodian::{Custodian, SEALED_BY_OPERATOR, key_rebuilt};
use super::record::{self, refused};
use super::replies::{Confirmation, Dealt};
use super::{refresh, wrap};
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Fault, Refusal, Result, ensure};
use crate::throttle::Credential;

type Recognize = for<'a> fn(&'a Registry, &Shard) -> Result<&'a Generation, BadShard>;

/// A shard that is one of those dealt, and who has shown it.
pub(super) struct Shown {
    pub(super) shard: Shard,
    pub(super) by: Actor,
    generation: Generation,
}

fn turn_down(custodian: &Custodian, from: IpAddr, index: Option<Count>, bad: BadShard) -> Fault {
    if let Err(refusal) = custodian.app.throttle.fail(from, Credential::Random, custodian.app.now())
    {
        return refusal.into();
    }
    let fault = format!("{bad:?}").to_lowercase();
    let activity = match bad {
        BadShard::Typo | BadShard::Forged => {
            CustodyActivity::ShardInvalid { share_index: index, fault }
        }
        _ => CustodyActivity::ShardRefused { share_index: index, fault },
    };
    custodian.journal.add(&Actor::Anonymous(from), activity);
    bad.into()
}

impl Shown {
    pub(super) async fn check(
        custodian: &Custodian,
        from: IpAddr,
        text: &str,
        recognize: Recognize,
    ) -> Result<Self> {
        custodian.sync().await?;
        let node = custodian.node.lock();
        let registry = node.registry()?;
        let shard: Shard = text.parse().map_err(|bad| turn_down(custodian, from, None, bad))?;
        let generation = recognize(registry, &shard)
            .map_err(|bad| turn_down(custodian, from, Some(shard.index), bad))?
            .clone();
        Ok(Self { by: Actor::Operator(shard.index, from), shard, generation })
    }

    /// Counts it. If that completes a quorum, gives the key and the shards used, which are wiped.
    fn count(
        &self,
        custodian: &Custodian,
        from: IpAddr,
    ) -> Result<Option<(MasterKey, Vec<Count>)>> {
        let mut node = custodian.node.lock();
        let now = node.elapsed(&custodian.app);
        let quorum = node
            .tally
            .add(self.shard.clone(), now)
            .map_err(|bad| turn_down(custodian, from, Some(self.shard.index), bad))?;
        let given = CustodyActivity::ShardGiven {
            share_index: self.shard.index,
            generation_id: self.generation.id().to_string(),
        };
        custodian.journal.add(&self.by, given);
        let Some(quorum) = quorum else { return Ok(None) };
        let key = combine(&quorum, self.generation.check_value()).ok_or(record::ALTERED)?;
        Ok(Some((key, quorum.iter().map(|shard| shard.index).collect())))
    }
}

/// Says whether this shard has completed a quorum. One that comes when none is needed is checked,
/// and dropped.
pub(crate) async fn unseal(custodian: &Custodian, from: IpAddr, text: &str) -> Result<bool> {
    let shown = Shown::check(custodian, from, text, Registry::recognize).await?;
    let _turn = custodian.turn.lock().await;
    if custodian.app.vault.is_open() {
        return Ok(false);
    }
    let is_token;
    let is_held;
    let seals;
    {
        let node = custodian.node.lock();
        is_token = node.registry()?.operators.is_none();
        is_held = node.is_held();
        seals = node.row.seals;
    }
    let useless = "This token only approves changes and lifts a seal. The key itself is with the \
                   keepers: see `kith custody status`.";
    ensure(!is_token || is_held, refused(useless))?;
    let Some((key, used)) = shown.count(custodian, from)? else { return Ok(false) };
    let row = custodian
        .app
        .write_server(async |tx| {
            let mut row = tx.db.custody().await?;
            ensure(
                row.seals == seals,
                refused("The server has just been sealed again. Give the shards once more."),
            )?;
            if std::mem::take(&mut row.held) {
                tx.db.save_custody(&row).await?;
                tx.record(&shown.by, CustodyActivity::SealLifted { approved_by: used.clone() })
                    .await?;
            }
            Ok(row)
        })
        .await?;
    custodian.learn(row, None)?;
    let wipes = custodian.node.lock().wipes;
    ensure(!custodian.node.lock().unrecorded_seal, Refusal::Sealed)?;
    if !is_token {
        custodian.open(key, wipes, key_rebuilt(shown.generation.id(), used)).await?;
        let mut node = custodian.node.lock();
        if node.wipes == wipes {
            node.presence.iter_mut().for_each(|presence| presence.opened_by_operators());
        }
    }
    Ok(true)
}

pub(crate) async fn verify(
    custodian: &Custodian,
    from: IpAddr,
    text: &str,
) -> Result<(Count, Dealt)> {
    let Shown { shard, by, generation } =
        Shown::check(custodian, from, text, Registry::recognize).await?;
    let verified = CustodyActivity::ShardVerified {
        share_index: shard.index,
        generation_id: generation.id().to_string(),
    };
    custodian.journal.add(&by, verified);
    Ok((shard.index, Dealt::of(&generation)))
}

/// Takes a shard of a new generation back. At a quorum, that generation takes over.
pub(crate) async fn confirm(
    custodian: &Custodian,
    from: IpAddr,
    text: &str,
) -> Result<Confirmation> {
    let shown = Shown::check(custodian, from, text, Registry::recognize_pending).await?;
    let current = custodian
        .app
        .vault
        .master()
        .map_err(|_| refused("The server is sealed. Unseal it with the old shards first."))?;
    let id = shown.generation.id();
    let threshold = shown.generation.dealing.threshold;
    let Some((key, used)) = shown.count(custodian, from)? else {
        let mut node = custodian.node.lock();
        let lapses_on = node.tally_lapses_on(&custodian.app);
        let holder = Some(custodian.app.node_name.clone());
        return Ok(Confirmation {
            progress: node.tally.progress(id),
            threshold,
            in_use: false,
            rekeyed: None,
            of_tokens: None,
            node: holder,
            lapses_on,
        });
    };
    let (_, before) = custodian.node.lock().vouched(&custodian.app)?;
    let is_of_tokens = before.is_of_tokens(&shown.generation, &current);
    let key = if is_of_tokens { MasterKey::generate() } else { key };
    let new_key = (key.check_value() != current.check_value()).then_some(key);
    drop(current);
    let rekeyed = new_key.is_some();
    let wrapped = match &new_key {
        Some(key) if before.wrapped.is_some() => {
            Some(wrap::encrypt(&custodian.app.config, key).await?)
        }
        _ => None,
    };
    let dealt = match &new_key {
        Some(key) => refresh::for_new_key(custodian, key).await?,
        None => None,
    };
    change_under(custodian, new_key, async |tx, registry, _| {
        let old = if is_of_tokens { registry.people() } else { registry.operators.as_ref() };
        let old = old.map(|old| old.dealing.threshold);
        // Once more, since this registry is authenticated and cannot change under the lock.
        ensure(*registry.recognize_pending(&shown.shard)? == shown.generation, record::ALTERED)?;
        registry.hand_over(id, is_of_tokens)?;
        if let Some(dealt) = &dealt {
            dealt.commit(tx, registry).await?;
        }
        ensure(
            !rekeyed || dealt.is_some() == registry.keepers.is_some(),
            refused("The keepers have just changed. Show the shards again."),
        )?;
        if rekeyed {
            ensure(
                wrapped.is_some() == registry.wrapped.is_some(),
                refused("The wrapping has just changed. Show the shards again."),
            )?;
            registry.note_rekey(wrapped);
            tx.db.set_read_only(None).await?;
        }
        tx.db.keep_only_copies_of(id).await?;
        if old != Some(threshold) {
            let changed = CustodyActivity::ThresholdChanged {
                of: "operators".into(),
                old_k: old,
                new_k: Some(threshold),
                approved_by: used.clone(),
            };
            tx.record(&shown.by, changed).await?;
        }
        let handed_over =
            CustodyActivity::HandedOver { generation_id: id.to_string(), shown_back: used };
        tx.record(&shown.by, handed_over).await
    })
    .await?;
    Ok(Confirmation {
        progress: threshold.get().into(),
        threshold,
        in_use: true,
        rekeyed: Some(rekeyed),
        of_tokens: Some(is_of_tokens),
        node: None,
        lapses_on: None,
    })
}

/// Wipes first, and tells the other nodes afterwards.
pub(crate) async fn seal(custodian: &Custodian, by: &Actor) -> Result<()> {
    {
        let mut node = custodian.node.lock();
        node.registry()?;
        node.unrecorded_seal = true;
        custodian.journal.add(by, CustodyActivity::Sealed {});
        custodian.wipe(&mut node, SEALED_BY_OPERATOR);
        custodian.follow_registry(&mut node);
    }
    let alone = |fault| {
        refused(format!(
            "This node is sealed, but cannot tell any others yet: {fault}. Seal each of them too."
        ))
    };
    record_seal(custodian).await.map_err(alone)
}

pub(super) async fn record_seal(custodian: &Custodian) -> Result<()> {
    let _turn = custodian.turn.lock().await;
    if !custodian.node.lock().unrecorded_seal {
        return Ok(());
    }
    // With the journal, so that the seal and its audit entry are stored together or not at all.
    let row = custodian
        .journal
        .write_with(&custodian.app, async |tx| {
            let mut row = tx.db.custody().await?;
            row.seals += 1;
            row.held = true;
            tx.db.save_custody(&row).await.map(|()| row)
        })
        .await?;
    custodian.learn(row, None)?;
    custodian.node.lock().unrecorded_seal = false;
    Ok(())
}
