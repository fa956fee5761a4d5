//! Changes that no one person may make: proposed with the admin token, approved with shards, and
//! carried out, in `apply`, by whoever holds the proposal's ticket.

use std::net::IpAddr;

use data_encoding::BASE64;
use kith_custody::delivery::Recipient;
use kith_custody::keeper::Request;
use kith_custody::registry::{Change, DeliveryKey, Member, Proposal, Registry, Split};
use kith_custody::{BadShard, Dealing, GenerationId, Scheme};
use kith_protocol::address::ServerAddress;
use kith_protocol::{Bytes, Count, DateTime, Token, printable, series};
use serde::{Deserialize, Serialize};

use super::change::change;
use super::custodian::Custodian;
use super::dealing::{dealing_for, enrol};
use super::operators::Shown;
use super::record::refused;
use super::replies::ProposalSummary;
use super::{ownership, wrap};
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Refusal, Result, ensure};

/// What is asked for. Whatever is left out stays as it is.
#[derive(Serialize, Deserialize)]
#[serde(tag = "change", rename_all = "lowercase")]
pub enum ChangeRequest {
    Rekey(SplitRequest),
    Issue(SplitRequest),
    Adopt,
    Wrap {
        on: bool,
    },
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

impl ChangeRequest {
    /// As in the summary of the proposal that it makes.
    pub fn command(&self) -> &'static str {
        match self {
            Self::Rekey(_) => "rekey",
            Self::Issue(_) => "issue",
            Self::Adopt => "adopt",
            Self::Wrap { on: true } => "wrap",
            Self::Wrap { on: false } => "wrap --off",
            Self::Keepers { .. } => "keepers",
        }
    }
}

fn command_of(change: &Change) -> &'static str {
    match change {
        Change::Rekey { .. } => "rekey",
        Change::Issue { .. } => "issue",
        Change::Adopt => "adopt",
        Change::Wrap { on: true } => "wrap",
        Change::Wrap { on: false } => "wrap --off",
        Change::Keepers { .. } => "keepers",
    }
}

#[derive(Serialize, Deserialize, Default, PartialEq)]
pub struct SplitRequest {
    pub scheme: Option<String>,
    pub threshold: Option<Count>,
    pub shares: Option<Count>,
    /// For each shard an OpenPGP key or a native age recipient, in base 64, or none at all.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recipients: Vec<String>,
}

impl SplitRequest {
    fn delivery_keys(&self, split: &Split, now: DateTime) -> Result<Vec<DeliveryKey>> {
        let invalid = |why: String| {
            Refusal::InvalidBody(format!("One of `recipients` cannot be used: {why}"))
        };
        let mut keys: Vec<DeliveryKey> = Vec::new();
        for encoded in &self.recipients {
            let key =
                BASE64.decode(encoded.as_bytes()).map_err(|error| invalid(error.to_string()))?;
            let name =
                Recipient::without_plugin(&key, now).map_err(|error| invalid(error.0))?.name();
            ensure(
                keys.iter().all(|other| other.name != name),
                invalid("it is listed twice".into()),
            )?;
            keys.push(DeliveryKey { name, key: Bytes(key) });
        }
        let fits = keys.is_empty() || keys.len() == usize::from(split.shards.get());
        ensure(fits, refused("Give one key for each shard.")).map(|()| keys)
    }

    fn over(&self, old: Option<&Dealing>) -> Result<Split> {
        let scheme = self
            .scheme
            .as_ref()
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

/// Checks a request, and fills in whatever it leaves out.
async fn resolve(
    custodian: &Custodian,
    registry: &Registry,
    request: ChangeRequest,
) -> Result<Change> {
    let config = &custodian.app.config;
    let now = custodian.app.now();
    match request {
        ChangeRequest::Rekey(wanted) => {
            let no_operators = "This server has no operators' shards, so it has no threshold to \
                                change. Run `kith custody issue` first.";
            ensure(
                registry.operators.is_some() || wanted.threshold.is_none(),
                refused(no_operators),
            )?;
            custodian.node.lock().check_may_rekey(config)?;
            let split = wanted.over(registry.people().map(|people| &people.dealing))?;
            Ok(Change::Rekey { recipients: wanted.delivery_keys(&split, now)?, split: Some(split) })
        }
        ChangeRequest::Issue(wanted) => {
            let split = wanted.over(None)?;
            Ok(Change::Issue { recipients: wanted.delivery_keys(&split, now)?, split })
        }
        ChangeRequest::Adopt => {
            ownership::check_may_adopt(config)?;
            Ok(Change::Adopt)
        }
        ChangeRequest::Wrap { on } => {
            if on && registry.keepers.is_none() {
                wrap::commands(config)?;
            }
            Ok(Change::Wrap { on })
        }
        ChangeRequest::Keepers { add, remove, threshold, force } => {
            custodian.node.lock().check_may_write(config)?;
            let mut members = remaining_keepers(custodian, registry, &remove, force).await?;
            let added = enrol(config, custodian.identity.as_ref(), &add, &members).await?;
            members.extend(added);
            let threshold = if members.is_empty() {
                Count::MIN
            } else {
                dealing_for(members.len(), threshold, Scheme::Gf256)?.threshold
            };
            Ok(Change::Keepers { members, threshold })
        }
    }
}

/// Without `force`, each one that is removed must be there to destroy its shard.
async fn remaining_keepers(
    custodian: &Custodian,
    registry: &Registry,
    remove: &[String],
    force: bool,
) -> Result<Vec<Member>> {
    let mut members =
        registry.keepers.as_ref().map(|keepers| keepers.members.clone()).unwrap_or_default();
    for name in remove {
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
    Ok(members)
}

fn in_words(change: &Change, registry: &Registry) -> String {
    let deal = |what: String, recipients: &[DeliveryKey]| match recipients {
        [] => format!("whoever proposed this {what}"),
        _ => format!(
            "out {what}, each encrypted to one of {}",
            series(recipients.iter().map(|one| &one.name), "and")
        ),
    };
    let shards = |split: &Split| {
        format!("{} operators' shards, of which {} open the server", split.shards, split.threshold)
    };
    let sweep = if registry.keepers.is_some() {
        " Every other generation on the keepers is destroyed."
    } else {
        ""
    };
    match change {
        Change::Rekey { split: Some(split), recipients } if registry.operators.is_some() => {
            format!("Replace the master key, and give {}.{sweep}", deal(shards(split), recipients))
        }
        Change::Rekey { recipients, .. } => format!(
            "Replace the master key, and give {}.{sweep}",
            deal("new approval tokens".into(), recipients)
        ),
        Change::Issue { split, recipients } => format!("Give {}.", deal(shards(split), recipients)),
        Change::Adopt => "Let this database take the keepers over. Any other server that uses \
                          them loses its shards."
            .into(),
        Change::Wrap { on: true } => {
            "Let the server open by itself, through its decrypt command.".into()
        }
        Change::Wrap { on: false } => "Stop the server opening by itself.".into(),
        Change::Keepers { members, .. } if members.is_empty() => "Do without keepers.".into(),
        Change::Keepers { members, threshold } => {
            let members: Vec<_> =
                members.iter().map(|member| format!("{} at {}", member.id, member.url)).collect();
            format!("Let any {threshold} of these keepers open the server: {}.", members.join(", "))
        }
    }
}

/// What a change deals to people, if anything. A rekey that names no split keeps the present one.
pub(super) fn split_of(change: &Change, registry: &Registry) -> Option<Split> {
    match change {
        Change::Rekey { split: Some(split), .. } | Change::Issue { split, .. } => {
            Some(split.clone())
        }
        Change::Rekey { split: None, .. } => {
            SplitRequest::default().over(Some(&registry.people()?.dealing)).ok()
        }
        _ => None,
    }
}

pub(super) fn open_ones(registry: &Registry, now: DateTime) -> Vec<ProposalSummary> {
    let open = registry.proposals.iter().filter(|proposal| now < proposal.expires_on);
    open.map(|proposal| summary(registry, proposal)).collect()
}

fn summary(registry: &Registry, proposal: &Proposal) -> ProposalSummary {
    let shares = split_of(&proposal.change, registry).map_or(0, |split| split.shards.get());
    ProposalSummary {
        expires_on: proposal.expires_on.to_string(),
        deals_tokens: matches!(proposal.change, Change::Rekey { .. })
            && registry.operators.is_none(),
        command: command_of(&proposal.change).into(),
        id: proposal.id(),
        description: in_words(&proposal.change, registry),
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
    let wanted = resolve(custodian, &known, request).await?;
    let ticket = Token::generate();
    change(custodian, async |tx, registry, _| {
        let proposal = registry.propose(ticket.digest(), wanted, tx.now)?.clone();
        let proposed = CustodyActivity::Proposed {
            proposal: proposal.id(),
            change: in_words(&proposal.change, registry),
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

pub(crate) async fn list(custodian: &Custodian) -> Result<Vec<ProposalSummary>> {
    custodian.sync().await?;
    Ok(open_ones(custodian.node.lock().registry()?, custodian.app.now()))
}

pub(crate) async fn withdraw(
    custodian: &Custodian,
    by: &Actor,
    id: &str,
) -> Result<ProposalSummary> {
    change(custodian, async |tx, registry, _| {
        let proposal = registry.proposal(id, tx.now)?.clone();
        registry.proposals.retain(|other| *other != proposal);
        tx.record(by, CustodyActivity::Withdrawn { proposal: proposal.id() }).await?;
        Ok(summary(registry, &proposal))
    })
    .await
}
