//! Changes that no one person may make: proposed with the admin token, approved with shards, and
//! carried out by whoever holds the proposal's ticket.

use std::net::IpAddr;

use kith_custody::keeper::Request;
use kith_custody::registry::{Change, Proposal, Registry, Split};
use kith_custody::{BadShard, Dealing, GenerationId, MasterKey, Scheme};
use kith_protocol::address::ServerAddress;
use kith_protocol::{Count, Token, printable};
use serde::{Deserialize, Serialize};

use super::change::{change, change_under};
use super::custodian::Custodian;
use super::dealing::{dealing_for, enrol, shards_dealt};
use super::operators::Shown;
use super::record::refused;
use super::replies::{Applied, ProposalSummary};
use super::{keepers, refresh};
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Refusal, Result, ensure};
use std::sync::Arc;

/// What is asked for. Whatever is left out stays as it is.
#[derive(Serialize, Deserialize)]
#[serde(tag = "change", rename_all = "lowercase")]
pub enum ChangeRequest {
    Rekey(SplitRequest),
    Issue(SplitRequest),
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

#[derive(Serialize, Deserialize, Default, PartialEq)]
pub struct SplitRequest {
    pub scheme: Option<String>,
    pub threshold: Option<Count>,
    pub shares: Option<Count>,
}

impl SplitRequest {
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

async fn settle(
    custodian: &Custodian,
    registry: &Registry,
    request: ChangeRequest,
) -> Result<Change> {
    let operators = registry.operators.as_ref().map(|operators| &operators.dealing);
    let (add, remove, threshold, force) = match request {
        ChangeRequest::Rekey(wanted)
            if operators.is_none() && wanted == SplitRequest::default() =>
        {
            return Ok(Change::Rekey { split: None });
        }
        ChangeRequest::Rekey(wanted) => {
            return Ok(Change::Rekey { split: Some(wanted.over(operators)?) });
        }
        ChangeRequest::Issue(wanted) => return Ok(Change::Issue { split: wanted.over(None)? }),
        ChangeRequest::Keepers { add, remove, threshold, force } => (add, remove, threshold, force),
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
                custodian.contact(&leaving).call(GenerationId([0; 16]), Request::Heartbeat).await
        {
            return Err(refused(format!(
                "{error} To remove it without its shard being destroyed, add --force."
            )));
        }
    }
    members
        .extend(enrol(&custodian.app.config, custodian.identity.as_ref(), &add, &members).await?);
    let threshold = if members.is_empty() {
        Count::MIN
    } else {
        dealing_for(members.len(), threshold, Scheme::Gf256)?.threshold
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

fn summary(registry: &Registry, proposal: &Proposal) -> ProposalSummary {
    let shares = match &proposal.change {
        Change::Rekey { split: Some(split) } | Change::Issue { split } => split.shards.get(),
        _ => 0,
    };
    ProposalSummary {
        id: proposal.id(),
        description: in_words(&proposal.change),
        shares: shares.into(),
        approvals: proposal.approvals.len(),
        needed: registry.approvals_needed(&proposal.change),
        ticket: None,
    }
}

pub(crate) async fn propose(
    custodian: &Custodian,
    by: &Actor,
    request: ChangeRequest,
) -> Result<ProposalSummary> {
    custodian.sync().await?;
    let known = custodian.node.lock().registry()?.clone();
    let wanted = settle(custodian, &known, request).await?;
    let ticket = Token::generate();
    change(custodian, async |tx, registry, _| {
        let proposal = registry.propose(ticket.digest(), wanted, tx.now)?.clone();
        let proposed = CustodyActivity::Proposed {
            proposal: proposal.id(),
            change: in_words(&proposal.change),
        };
        tx.record(by, proposed).await?;
        let ticket = Some(ticket.expose_hex().into());
        Ok(ProposalSummary { ticket, ..summary(registry, &proposal) })
    })
    .await
}

pub(crate) async fn describe(custodian: &Custodian, id: &str) -> Result<ProposalSummary> {
    custodian.sync().await?;
    let mut registry = custodian.node.lock().registry()?.clone();
    let proposal = registry.proposal(id, custodian.app.now())?.clone();
    Ok(summary(&registry, &proposal))
}

pub(crate) async fn approve(
    custodian: &Custodian,
    from: IpAddr,
    id: &str,
    text: &str,
) -> Result<ProposalSummary> {
    let shown = Shown::check(custodian, from, text, Registry::recognize).await?;
    change(custodian, async |tx, registry, _| {
        // Once more, since this registry is authenticated and cannot change under the lock.
        registry.recognize(&shown.shard)?;
        let proposal = registry.proposal(id, tx.now)?;
        ensure(proposal.approvals.insert(shown.shard.index), BadShard::Repeat)?;
        let proposal = proposal.clone();
        tx.record(&shown.by, CustodyActivity::Approved { proposal: proposal.id() }).await?;
        Ok(summary(registry, &proposal))
    })
    .await
}

pub(crate) async fn apply(
    custodian: &Arc<Custodian>,
    by: &Actor,
    ticket: &Token,
) -> Result<Applied> {
    custodian.sync().await?;
    let (key, mut known) = custodian.node.lock().vouched(&custodian.app)?;
    // It is used up only by the transaction that carries it out, so a failure can be tried again.
    let proposal = known.take_approved(ticket.digest(), custodian.app.now())?;
    let use_up = |registry: &mut Registry, now| -> Result<()> {
        let unchanged = registry.take_approved(ticket.digest(), now)? == proposal;
        ensure(unchanged, refused("The proposal has just changed. Try again."))
    };
    match proposal.change.clone() {
        Change::Rekey { split: Some(split) } | Change::Issue { split } => {
            let new_key = matches!(proposal.change, Change::Rekey { .. }).then(MasterKey::generate);
            change(custodian, async |tx, registry, key| {
                use_up(registry, tx.now)?;
                let (generation, shards) =
                    Dealing::new(split.scheme, split.threshold, split.shards)?
                        .deal(new_key.as_ref().unwrap_or(key), tx.now)?;
                tx.record(by, shards_dealt(&generation, "operators")).await?;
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
                refresh::stage(custodian, by, "the master key is being replaced", &new_key, None)
                    .await?;
            change_under(custodian, Some(new_key), async |tx, registry, _| {
                use_up(registry, tx.now)?;
                registry.void_the_unfinished();
                staged.commit(tx, registry).await.map(|()| Applied::default())
            })
            .await
        }
        Change::Keepers { members, threshold } => {
            let staged = refresh::stage(
                custodian,
                by,
                "the keepers change",
                &key,
                Some((members.clone(), threshold)),
            )
            .await?;
            let old = change(custodian, async |tx, registry, current| {
                use_up(registry, tx.now)?;
                ensure(current.check_value() == key.check_value(), Refusal::Sealed)?;
                let old = registry.keepers.clone();
                staged.commit(tx, registry).await?;
                // Another list of keepers was drawn up against the one that has just gone.
                registry.proposals.retain(|other| !matches!(other.change, Change::Keepers { .. }));
                let of = "keepers".to_owned();
                let old_k = old.as_ref().map(|old| old.generation.dealing.threshold);
                let new_k = registry.keepers.as_ref().map(|_| threshold);
                let approved_by = proposal.approvals.iter().copied().collect();
                let changed = if old_k == new_k {
                    CustodyActivity::KeepersChanged { of, old_k, new_k, approved_by }
                } else {
                    CustodyActivity::ThresholdChanged { of, old_k, new_k, approved_by }
                };
                tx.record(by, changed).await.map(|()| old)
            })
            .await?;
            keepers::heartbeat_all(custodian).await;
            let mut applied = Applied::default();
            let Some(old) = old else { return Ok(applied) };
            for leaving in
                old.members.iter().filter(|old| members.iter().all(|member| member.id != old.id))
            {
                if custodian
                    .contact(leaving)
                    .call(old.generation.id(), Request::Destroy)
                    .await
                    .is_err()
                {
                    applied.unreached.push(leaving.id.clone());
                }
            }
            Ok(applied)
        }
    }
}
