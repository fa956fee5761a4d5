//! Changes that no one person may make: proposed with the admin token, approved with shards, and
//! carried out by whoever holds the proposal's ticket.

use std::net::IpAddr;

use kith_custody::keeper::Request;
use kith_custody::registry::{Change, Member, Proposal, Registry, Split};
use kith_custody::{BadShard, Dealing, GenerationId, MasterKey, Scheme};
use kith_protocol::address::ServerAddress;
use kith_protocol::{Count, Token, printable};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::keepers::Contact;
use super::node::sync;
use super::operators::Shown;
use super::record::{change, change_under};
use super::{refresh, refused};
use crate::app::App;
use crate::audit::Actor;
use crate::error::{Refusal, Result, ensure};

/// What is asked for. Whatever is left out stays as it is.
#[derive(Deserialize)]
#[serde(tag = "change", rename_all = "lowercase")]
pub(crate) enum Wish {
    Rekey(Shape),
    Issue(Shape),
    Keepers {
        #[serde(default)]
        add: Vec<String>,
        #[serde(default)]
        remove: Vec<String>,
        threshold: Option<Count>,
        /// Remove keepers that cannot be told to destroy their shards.
        #[serde(default)]
        force: bool,
    },
}

#[derive(Deserialize, Default, PartialEq)]
pub(crate) struct Shape {
    scheme: Option<String>,
    threshold: Option<Count>,
    shares: Option<Count>,
}

impl Shape {
    fn over(self, old: Option<&Dealing>) -> Result<Split> {
        let scheme = self
            .scheme
            .map(|name| name.parse())
            .transpose()
            .or(Err(Refusal::InvalidBody("`scheme` is gf256 or p256".into())))?;
        let split = Split {
            scheme: scheme.or(old.map(|old| old.scheme)).unwrap_or(Scheme::Gf256),
            threshold: self
                .threshold
                .or(old.map(|old| old.threshold))
                .unwrap_or(Count::MIN.saturating_add(2)),
            shards: self
                .shares
                .or(old.map(|old| old.shards))
                .unwrap_or(Count::MIN.saturating_add(4)),
        };
        Dealing::new(split.scheme, split.threshold, split.shards)?;
        Ok(split)
    }
}

fn contact(app: &App, member: &Member) -> std::sync::Arc<Contact> {
    Contact::new(&app.config, app.custodian.identity.as_ref(), member)
}

async fn settle(app: &App, registry: &Registry, wish: Wish) -> Result<Change> {
    let operators = registry.operators.as_ref().map(|operators| &operators.dealing);
    let (add, remove, threshold, force) = match wish {
        Wish::Rekey(shape) if operators.is_none() && shape == Shape::default() => {
            return Ok(Change::Rekey { split: None });
        }
        Wish::Rekey(shape) => return Ok(Change::Rekey { split: Some(shape.over(operators)?) }),
        Wish::Issue(shape) => return Ok(Change::Issue { split: shape.over(None)? }),
        Wish::Keepers { add, remove, threshold, force } => (add, remove, threshold, force),
    };
    let mut members =
        registry.keepers.as_ref().map(|keepers| keepers.members.clone()).unwrap_or_default();
    for name in &remove {
        let url = name.parse::<ServerAddress>().map(|url| url.to_string()).unwrap_or_default();
        let place = members.iter().position(|member| member.id == *name || member.url == url);
        let leaving = members.remove(place.ok_or_else(|| {
            refused(format!(
                "{} is not a keeper of this server. See `kith custody keepers`.",
                printable(name)
            ))
        })?);
        if !force
            && let Err(error) =
                contact(app, &leaving).call(GenerationId([0; 16]), Request::Heartbeat).await
        {
            return Err(refused(format!(
                "{error} To remove it without its shard being destroyed, add --force."
            )));
        }
    }
    members.extend(
        refresh::enrol(&app.config, app.custodian.identity.as_ref(), &add, &members).await?,
    );
    let threshold = if members.is_empty() {
        Count::MIN
    } else {
        refresh::dealing_for(members.len(), threshold, Scheme::Gf256)?.threshold
    };
    Ok(Change::Keepers { members, threshold })
}

fn in_words(change: &Change) -> String {
    let shards = |split: &Split| {
        format!("{} operators' shards, of which {} open the server", split.shards, split.threshold)
    };
    match change {
        Change::Rekey { split: None } => "Replace the master key.".into(),
        Change::Rekey { split: Some(split) } => {
            format!("Replace the master key, and give whoever proposed this {}.", shards(split))
        }
        Change::Issue { split } => format!("Give whoever proposed this {}.", shards(split)),
        Change::Keepers { members, .. } if members.is_empty() => "Do without keepers.".into(),
        Change::Keepers { members, threshold } => {
            let members: Vec<_> =
                members.iter().map(|member| format!("{} at {}", member.id, member.url)).collect();
            format!("Let any {threshold} of these keepers open the server: {}.", members.join(", "))
        }
    }
}

fn summary(registry: &Registry, proposal: &Proposal) -> Value {
    let shares = match &proposal.change {
        Change::Rekey { split: Some(split) } | Change::Issue { split } => split.shards.get(),
        _ => 0,
    };
    json!({
        "id": proposal.id(),
        "description": in_words(&proposal.change),
        "shares": shares,
        "approvals": proposal.approvals.len(),
        "needed": registry.approvals_needed(&proposal.change),
    })
}

pub(crate) async fn propose(app: &App, by: Actor<'_>, wish: Wish) -> Result<Value> {
    sync(app).await?;
    let known = app.custodian.node.lock().registry()?.clone();
    let (wanted, ticket) = (settle(app, &known, wish).await?, Token::generate());
    change(app, async |tx, registry, _| {
        let proposal = registry.propose(ticket.digest(), wanted, tx.now)?.clone();
        tx.record(by.did(
            "custody.proposed",
            json!({ "proposal": proposal.id(), "change": in_words(&proposal.change) }),
        ))
        .await?;
        let mut summary = summary(registry, &proposal);
        summary["ticket"] = ticket.expose_hex().into();
        Ok(summary)
    })
    .await
}

pub(crate) async fn describe(app: &App, id: &str) -> Result<Value> {
    sync(app).await?;
    let mut registry = app.custodian.node.lock().registry()?.clone();
    let proposal = registry.proposal(id, app.now())?.clone();
    Ok(summary(&registry, &proposal))
}

pub(crate) async fn approve(app: &App, from: IpAddr, id: &str, text: &str) -> Result<Value> {
    let shown = Shown::check(app, from, text, Registry::recognize).await?;
    change(app, async |tx, registry, _| {
        // Once more, since this registry is authenticated and cannot change under the lock.
        registry.recognize(&shown.shard)?;
        let proposal = registry.proposal(id, tx.now)?;
        ensure(proposal.approvals.insert(shown.shard.index), BadShard::Repeat)?;
        let proposal = proposal.clone();
        tx.record(shown.by.did("custody.approved", json!({ "proposal": proposal.id() }))).await?;
        Ok(summary(registry, &proposal))
    })
    .await
}

#[derive(Serialize, Default)]
pub(crate) struct Applied {
    /// Operators' new shards, which this answer alone holds. They take over once shown back.
    shards: Vec<Zeroizing<String>>,
    /// Keepers that have been removed, and may still hold an old shard.
    unreached: Vec<String>,
}

pub(crate) async fn apply(app: &App, by: Actor<'_>, ticket: &Token) -> Result<Applied> {
    sync(app).await?;
    let (key, mut known) = app.custodian.node.lock().vouched(app)?;
    // It is used up only by the transaction that carries it out, so a failure can be tried again.
    let proposal = known.take_approved(ticket.digest(), app.now())?;
    let use_up = |registry: &mut Registry, now| -> Result<()> {
        let unchanged = registry.take_approved(ticket.digest(), now)? == proposal;
        ensure(unchanged, refused("The proposal has just changed. Try again."))
    };
    match proposal.change.clone() {
        Change::Rekey { split: Some(split) } | Change::Issue { split } => {
            let new_key = matches!(proposal.change, Change::Rekey { .. }).then(MasterKey::generate);
            change(app, async |tx, registry, key| {
                use_up(registry, tx.now)?;
                let (generation, shards) =
                    Dealing::new(split.scheme, split.threshold, split.shards)?
                        .deal(new_key.as_ref().unwrap_or(key), tx.now)?;
                tx.record(refresh::generated(by, &generation, "operators")).await?;
                registry.await_confirmation(generation);
                Ok(Applied {
                    shards: shards.iter().map(|shard| shard.to_text()).collect(),
                    ..Applied::default()
                })
            })
            .await
        }
        Change::Rekey { split: None } => {
            let new_key = MasterKey::generate();
            let staged =
                refresh::stage(app, by, "the master key is being replaced", &new_key, None).await?;
            change_under(app, Some(new_key), async |tx, registry, _| {
                use_up(registry, tx.now)?;
                registry.void_the_unfinished();
                staged.commit(tx, registry).await.map(|()| Applied::default())
            })
            .await
        }
        Change::Keepers { members, threshold } => {
            let staged = refresh::stage(
                app,
                by,
                "the keepers change",
                &key,
                Some((members.clone(), threshold)),
            )
            .await?;
            let old = change(app, async |tx, registry, current| {
                use_up(registry, tx.now)?;
                ensure(current.check_value() == key.check_value(), Refusal::Sealed)?;
                let old = registry.keepers.clone();
                staged.commit(tx, registry).await?;
                // Another list of keepers was drawn up against the one that has just gone.
                registry.proposals.retain(|other| !matches!(other.change, Change::Keepers { .. }));
                let (old_k, new_k) = (old.as_ref().map(|old| old.generation.dealing.threshold), registry.keepers.as_ref().map(|_| threshold));
                let action = if old_k == new_k { "custody.keepers_changed" } else { "custody.threshold_changed" };
                let detail = json!({ "of": "keepers", "old_k": old_k, "new_k": new_k, "approved_by": proposal.approvals });
                tx.record(by.did(action, detail)).await.map(|()| old)
            }).await?;
            super::keepers::call_the_roll(app).await;
            let mut applied = Applied::default();
            let Some(old) = old else { return Ok(applied) };
            for leaving in
                old.members.iter().filter(|old| members.iter().all(|member| member.id != old.id))
            {
                if contact(app, leaving).call(old.generation.id(), Request::Destroy).await.is_err()
                {
                    applied.unreached.push(leaving.id.clone());
                }
            }
            Ok(applied)
        }
    }
}
