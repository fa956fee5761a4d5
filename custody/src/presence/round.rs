//! One try at rebuilding the key from keepers' shards.

use std::collections::BTreeSet;
use std::time::Duration;

use itertools::Itertools;
use kith_protocol::Count;

use super::Order;
use crate::registry::Member;
use crate::{CheckValue, Dealing, GenerationId, MasterKey, Shard, combine};

/// How many quorums are tried when a shard comes that no digest vouches for.
const MAX_QUORUMS: usize = 1024;

#[derive(Default)]
pub(super) struct Round {
    started: Option<Duration>,
    asked: BTreeSet<(String, GenerationId)>,
    /// Boxed, so that a list that grows leaves no copy behind.
    #[allow(clippy::vec_box)]
    shards: Vec<Box<Shard>>,
}

impl Round {
    pub(super) fn len(&self) -> usize {
        self.shards.len()
    }

    /// Starts over, wiping the shards, if it has lasted too long. Says whether it has.
    pub(super) fn restart_if_timed_out(&mut self, now: Duration, limit: Duration) -> bool {
        let over = now >= *self.started.get_or_insert(now) + limit;
        if over {
            *self = Self { started: Some(now), ..Self::default() };
        }
        over
    }

    /// Once a quorum offers the same generation, asks everyone who offers it, as they come. So a
    /// keeper that is slow or lies holds nothing up.
    pub(super) fn ask(
        &mut self,
        offers: Vec<(&Member, &[Dealing])>,
        current: &Dealing,
        retired: &[GenerationId],
    ) -> Vec<Order> {
        let has_quorum = |dealing: &Dealing| {
            offers.iter().filter(|(_, holds)| holds.contains(dealing)).count()
                >= dealing.threshold.get().into()
        };
        let is_worth = |dealing: &&Dealing| {
            if has_quorum(current) {
                *dealing == current
            } else {
                has_quorum(dealing) && !retired.contains(&dealing.id)
            }
        };
        let wanted = offers.iter().flat_map(|(member, holds)| {
            holds.iter().filter(is_worth).map(move |dealing| (*member, dealing.id))
        });
        wanted
            .filter(|(member, id)| self.asked.insert((member.id.clone(), *id)))
            .map(|(member, id)| Order::Fetch(member.clone(), id))
            .collect()
    }

    /// The key and the shards used, if this one completes a quorum that rebuilds it.
    pub(super) fn add(
        &mut self,
        from: &str,
        shard: Shard,
        check: CheckValue,
    ) -> Option<(MasterKey, Vec<Count>)> {
        if !self.asked.contains(&(from.to_owned(), shard.dealing.id)) {
            return None;
        }
        let others = self
            .shards
            .iter()
            .map(|other| &**other)
            .filter(|other| other.dealing == shard.dealing && other.index != shard.index);
        let mut quorums =
            others.combinations(usize::from(shard.dealing.threshold.get()) - 1).take(MAX_QUORUMS);
        let opened = quorums.find_map(|mut quorum| {
            quorum.push(&shard);
            Some((
                combine(quorum.iter().copied(), check)?,
                quorum.iter().map(|one| one.index).sorted().collect(),
            ))
        });
        self.shards.push(Box::new(shard));
        opened
    }
}
