//! Carrying out a proposal that has its approvals.

use std::sync::Arc;

use kith_custody::delivery::Recipient;
use kith_custody::keeper::Request;
use kith_custody::registry::{Change, DeliveryKey, Member, Proposal, Registry};
use kith_custody::{Dealing, MasterKey, Shard};
use kith_protocol::{Count, DateTime, Token};

use super::change::change;
use super::custodian::Custodian;
use super::dealing::shards_dealt;
use super::record::refused;
use super::replies::{Applied, Dealt};
use super::{keepers, ownership, proposals, refresh, wrap};
use crate::activity::{Actor, CustodyActivity};
use crate::error::{Refusal, Result, ensure};
use crate::store::ShardCopy;

struct Approved<'a> {
    custodian: &'a Arc<Custodian>,
    by: &'a Actor,
    proposal: Proposal,
}

pub(crate) async fn apply(
    custodian: &Arc<Custodian>,
    by: &Actor,
    ticket: &Token,
) -> Result<Applied> {
    custodian.sync().await?;
    let (_, mut known) = custodian.node.lock().vouched(&custodian.app)?;
    let proposal = known.take_approved(ticket.digest(), custodian.app.now())?;
    let approved = Approved { custodian, by, proposal };
    let mut applied = match &approved.proposal.change {
        Change::Rekey { recipients, .. } | Change::Issue { recipients, .. } => {
            return approved.deal(recipients).await;
        }
        Change::Keepers { members, threshold } => {
            approved.change_keepers(members, *threshold).await?
        }
        Change::Adopt => approved.adopt().await?,
        Change::Wrap { on } => approved.wrap(*on).await?,
    };
    applied.rekey_due = custodian.node.lock().registry()?.rekey_is_due().map(Into::into);
    Ok(applied)
}

fn encrypted(
    shards: &[Shard],
    recipients: &[DeliveryKey],
    now: DateTime,
) -> Result<Vec<ShardCopy>> {
    let encrypt = |(shard, to): (&Shard, &DeliveryKey)| {
        let armor = Recipient::without_plugin(&to.key, now)?.encrypt(shard)?;
        Ok(ShardCopy { index: shard.index, recipient: to.name.clone(), armor })
    };
    shards.iter().zip(recipients).map(encrypt).collect()
}

impl Approved<'_> {
    /// It is used up only by the transaction that carries it out, so a failure can be tried again.
    fn use_up(&self, registry: &mut Registry, now: DateTime) -> Result<()> {
        let unchanged = registry.take_approved(self.proposal.ticket, now)? == self.proposal;
        ensure(unchanged, refused("The proposal has just changed. Try again."))
    }

    fn approved_by(&self) -> Vec<Count> {
        self.proposal.approvals.iter().copied().collect()
    }

    /// Deals shards or tokens, which take over once they are shown back.
    async fn deal(&self, recipients: &[DeliveryKey]) -> Result<Applied> {
        let new_key =
            matches!(self.proposal.change, Change::Rekey { .. }).then(MasterKey::generate);
        change(self.custodian, async |tx, registry, key| {
            self.use_up(registry, tx.now)?;
            let split = proposals::split_of(&self.proposal.change, registry)
                .ok_or(super::record::ALTERED)?;
            let dealing = Dealing::new(split.scheme, split.threshold, split.shards)?;
            let (generation, shards) = dealing.deal(new_key.as_ref().unwrap_or(key), tx.now)?;
            let mut applied =
                Applied { generation: Some(Dealt::of(&generation)), ..Applied::default() };
            match recipients {
                [] => applied.shards = shards.iter().map(Shard::to_text).collect(),
                _ => applied.copies = encrypted(&shards, recipients, tx.now)?,
            }
            let holders =
                if registry.is_of_tokens(&generation, key) { "approvers" } else { "operators" };
            tx.record(self.by, shards_dealt(&generation, holders)).await?;
            registry.await_confirmation(generation);
            Ok(applied)
        })
        .await
    }

    /// The generation that has opened this node stays until the refresh that follows has replaced
    /// it.
    async fn adopt(&self) -> Result<Applied> {
        ownership::check_may_adopt(&self.custodian.app.config)?;
        keepers::heartbeat_all(self.custodian).await;
        let (others, in_use) = {
            let node = self.custodian.node.lock();
            (
                node.other_generations(),
                node.presence.as_ref().and_then(|presence| presence.adopted()),
            )
        };
        change(self.custodian, async |tx, registry, _| {
            self.use_up(registry, tx.now)?;
            for (id, _) in others {
                if Some(id) == in_use {
                    registry.taken_over.push(id);
                } else if !registry.knows(id) {
                    registry.retire([id]);
                }
            }
            tx.db.set_read_only(None).await?;
            tx.record(self.by, CustodyActivity::Adopted { approved_by: self.approved_by() })
                .await?;
            Ok(Applied::default())
        })
        .await
    }

    async fn wrap(&self, on: bool) -> Result<Applied> {
        let key = self.custodian.app.vault.master()?;
        let wrapped =
            if on { Some(wrap::encrypt(&self.custodian.app.config, &key).await?) } else { None };
        change(self.custodian, async |tx, registry, current| {
            self.use_up(registry, tx.now)?;
            ensure(current.check_value() == key.check_value(), Refusal::Sealed)?;
            ensure(registry.keepers.is_none(), refused("This server has keepers now."))?;
            registry.proposals.retain(|other| !matches!(other.change, Change::Keepers { .. }));
            // Wrapping it again takes nothing from the service that could open it before.
            registry.was_wrapped |= !on;
            registry.wrapped = wrapped;
            let approved_by = self.approved_by();
            let activity = if on {
                CustodyActivity::Wrapped { approved_by }
            } else {
                CustodyActivity::Unwrapped { approved_by }
            };
            tx.record(self.by, activity).await.map(|()| Applied::default())
        })
        .await
    }

    async fn change_keepers(&self, members: &[Member], threshold: Count) -> Result<Applied> {
        let custodian = self.custodian;
        custodian.node.lock().check_may_write(&custodian.app.config)?;
        let key = custodian.app.vault.master()?;
        let target = Some((members.to_vec(), threshold));
        let staged = refresh::stage(custodian, self.by, "the keepers change", &key, target).await?;
        let old = change(custodian, async |tx, registry, current| {
            self.use_up(registry, tx.now)?;
            ensure(current.check_value() == key.check_value(), Refusal::Sealed)?;
            let old = registry.keepers.clone();
            staged.commit(tx, registry).await?;
            // Another list of keepers was drawn up against the one that has just gone.
            registry.proposals.retain(|other| !matches!(other.change, Change::Keepers { .. }));
            let of = "keepers".to_owned();
            let old_k = old.as_ref().map(|old| old.generation.dealing.threshold);
            let new_k = registry.keepers.as_ref().map(|_| threshold);
            let approved_by = self.approved_by();
            let changed = if old_k == new_k {
                CustodyActivity::KeepersChanged { of, old_k, new_k, approved_by }
            } else {
                CustodyActivity::ThresholdChanged { of, old_k, new_k, approved_by }
            };
            tx.record(self.by, changed).await.map(|()| old)
        })
        .await?;
        keepers::heartbeat_all(custodian).await;
        let mut applied = Applied::default();
        let Some(old) = old else { return Ok(applied) };
        for leaving in
            old.members.iter().filter(|old| members.iter().all(|member| member.id != old.id))
        {
            if custodian.contact(leaving).call(old.generation.id(), Request::Destroy).await.is_err()
            {
                applied.unreached.push(leaving.id.clone());
            }
        }
        if !applied.unreached.is_empty() {
            change(custodian, async |_, registry, _| {
                registry.note_unreached(applied.unreached.len(), old.generation.dealing.threshold);
                Ok(())
            })
            .await?;
        }
        Ok(applied)
    }
}
