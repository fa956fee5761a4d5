//! What operators do with a shard, and `seal`.

use std::net::IpAddr;

use kith_custody::registry::Registry;
use kith_custody::{BadShard, Generation, MasterKey, Shard, combine};
use kith_protocol::Count;
use serde_json::{Value, json};

use super::node::{self, sync};
use super::record::{self, change_under};
use super::{keepers, refresh, refused};
use crate::app::App;
use crate::audit::Actor;
use crate::error::{Fault, Refusal, Result, ensure};
use crate::throttle::Credential;

type Recognize = for<'a> fn(&'a Registry, &Shard) -> Result<&'a Generation, BadShard>;

/// A shard that is one of those dealt, and who has shown it.
pub(super) struct Shown {
    pub(super) shard: Shard,
    pub(super) by: Actor<'static>,
    generation: Generation,
}

fn turn_down(app: &App, from: IpAddr, index: Option<Count>, bad: BadShard) -> Fault {
    if let Err(refusal) = app.throttle.fail(from, Credential::Random, app.now()) {
        return refusal.into();
    }
    let action = if matches!(bad, BadShard::Typo | BadShard::Forged) {
        "custody.share_checksum_invalid"
    } else {
        "custody.share_refused"
    };
    let detail = json!({ "share_index": index, "fault": format!("{bad:?}").to_lowercase() });
    app.custodian.journal.add(Actor::Anonymous(from).tried(action, detail));
    bad.into()
}

impl Shown {
    pub(super) async fn check(
        app: &App,
        from: IpAddr,
        text: &str,
        recognize: Recognize,
    ) -> Result<Self> {
        sync(app).await?;
        let node = app.custodian.node.lock();
        let registry = node.registry()?;
        let shard: Shard = text.parse().map_err(|bad| turn_down(app, from, None, bad))?;
        let generation = recognize(registry, &shard)
            .map_err(|bad| turn_down(app, from, Some(shard.index), bad))?
            .clone();
        Ok(Self { by: Actor::Operator(shard.index, from), shard, generation })
    }

    fn detail(&self) -> Value {
        json!({ "share_index": self.shard.index, "generation_id": self.generation.id().to_string() })
    }

    /// Counts it. If that completes a quorum, gives the key and the shards used, which are wiped.
    fn count(&self, app: &App, from: IpAddr) -> Result<Option<(MasterKey, Vec<Count>)>> {
        let mut node = app.custodian.node.lock();
        let now = node.elapsed(app);
        let quorum = node
            .tally
            .add(self.shard.clone(), now)
            .map_err(|bad| turn_down(app, from, Some(self.shard.index), bad))?;
        app.custodian.journal.add(self.by.did("custody.share_received", self.detail()));
        let Some(quorum) = quorum else { return Ok(None) };
        let key = combine(&quorum, self.generation.check_value()).ok_or(record::ALTERED)?;
        Ok(Some((key, quorum.iter().map(|shard| shard.index).collect())))
    }
}

/// A shard that comes when none is needed is checked, and dropped.
pub(crate) async fn unseal(app: &App, from: IpAddr, text: &str) -> Result<()> {
    let shown = Shown::check(app, from, text, Registry::recognize).await?;
    let _turn = app.custodian.turn.lock().await;
    if app.store.vault.is_open() {
        return Ok(());
    }
    let (is_token, is_held, seals) = {
        let node = app.custodian.node.lock();
        (node.registry()?.operators.is_none(), node.is_held(), node.row.seals)
    };
    let useless = "This token only approves changes and lifts a seal. The key itself is with the keepers: see `kith custody status`.";
    ensure(!is_token || is_held, refused(useless))?;
    let Some((key, used)) = shown.count(app, from)? else { return Ok(()) };
    let row = app
        .store
        .write_server(async |tx| {
            let mut row = tx.db.custody().await?;
            ensure(
                row.seals == seals,
                refused("The server has just been sealed again. Give the shards once more."),
            )?;
            if std::mem::take(&mut row.held) {
                tx.db.save_custody(&row).await?;
                tx.record(shown.by.did("custody.seal_lifted", json!({ "approved_by": used })))
                    .await?;
            }
            Ok(row)
        })
        .await?;
    node::learn(app, row, None)?;
    let mut node = app.custodian.node.lock();
    ensure(!node.unrecorded_seal, Refusal::Sealed)?;
    if !is_token {
        node.open(app, key, shown.generation.id(), &used)?;
        node.presence.iter_mut().for_each(|presence| presence.opened_by_operators());
    }
    Ok(())
}

pub(crate) async fn verify(app: &App, from: IpAddr, text: &str) -> Result<Value> {
    let shown = Shown::check(app, from, text, Registry::recognize).await?;
    app.custodian.journal.add(shown.by.tried("custody.share_verified", shown.detail()));
    Ok(json!({ "index": shown.shard.index, "generation": super::Dealt::of(&shown.generation) }))
}

/// Takes a shard of a new generation back. At a quorum, that generation takes over.
pub(crate) async fn confirm(app: &App, from: IpAddr, text: &str) -> Result<Value> {
    let shown = Shown::check(app, from, text, Registry::recognize_pending).await?;
    let current = app
        .store
        .vault
        .master()
        .map_err(|_| refused("The server is sealed. Unseal it with the old shards first."))?
        .check_value();
    let (id, threshold) = (shown.generation.id(), shown.generation.dealing.threshold);
    let Some((key, used)) = shown.count(app, from)? else {
        let progress = app.custodian.node.lock().tally.progress(id);
        return Ok(json!({ "progress": progress, "threshold": threshold, "in_use": false }));
    };
    let new_key = (key.check_value() != current).then_some(key);
    let rekeyed = new_key.is_some();
    let dealt = match &new_key {
        Some(key) => refresh::for_new_key(app, key).await?,
        None => None,
    };
    change_under(app, new_key, async |tx, registry, _| {
        let old = registry.operators.as_ref().map(|old| old.dealing.threshold);
        // Once more, since this registry is authenticated and cannot change under the lock.
        ensure(*registry.recognize_pending(&shown.shard)? == shown.generation, record::ALTERED)?;
        registry.hand_over(id)?;
        if let Some(dealt) = &dealt {
            dealt.commit(tx, registry).await?;
        }
        ensure(
            !rekeyed || dealt.is_some() == registry.keepers.is_some(),
            refused("The keepers have just changed. Show the shards again."),
        )?;
        tx.db.keep_only_copies_of(id).await?;
        if old != Some(threshold) {
            let detail =
                json!({ "of": "operators", "old_k": old, "new_k": threshold, "approved_by": used });
            tx.record(shown.by.did("custody.threshold_changed", detail)).await?;
        }
        tx.record(shown.by.did(
            "custody.handed_over",
            json!({ "generation_id": id.to_string(), "shown_back": used }),
        ))
        .await
    })
    .await?;
    Ok(json!({ "progress": threshold, "threshold": threshold, "in_use": true, "rekeyed": rekeyed }))
}

/// Wipes first, and tells the other nodes afterwards.
pub(crate) async fn seal(app: &App, by: Actor<'_>) -> Result<()> {
    {
        let mut node = app.custodian.node.lock();
        node.registry()?;
        node.unrecorded_seal = true;
        app.custodian.journal.add(by.did("custody.seal", json!({})));
        node.wipe(app, "an operator has sealed the server");
        keepers::follow(app, &mut node);
    }
    let alone = |fault| {
        refused(format!(
            "This node is sealed, but cannot tell any others yet: {fault}. Seal each of them too."
        ))
    };
    record_seal(app).await.map_err(alone)
}

pub(super) async fn record_seal(app: &App) -> Result<()> {
    let _turn = app.custodian.turn.lock().await;
    if !app.custodian.node.lock().unrecorded_seal {
        return Ok(());
    }
    let row = app
        .store
        .write_server(async |tx| {
            let mut row = tx.db.custody().await?;
            (row.seals, row.held) = (row.seals + 1, true);
            tx.db.save_custody(&row).await.map(|()| row)
        })
        .await?;
    node::learn(app, row, None)?;
    app.custodian.node.lock().unrecorded_seal = false;
    Ok(())
}
