//! One node's view of its keepers: when to ask for shards, refill them, and forget the key.
//!
//! It does no I/O and reads no clock. It is told what happened, and answers with [`Order`]s.
//! `now` is the time since any fixed moment.

mod round;
mod watch;

use std::collections::BTreeMap;
use std::time::Duration;

use kith_protocol::{Count, DateTime};
use round::Round;
use watch::Watch;
pub use watch::{Holding, Standing};

use crate::registry::{Keepers, Member};
use crate::{Dealing, GenerationId, MasterKey, Shard};

#[derive(Debug, Clone, Copy)]
pub struct Intervals {
    pub heartbeat: Duration,
    /// The silence after which a keeper is unreachable. After half of it, it is suspected.
    pub unreachable: Duration,
    /// How long the key is kept without a quorum. `None` is for ever.
    pub grace: Option<Duration>,
    pub round: Duration,
    pub check: Duration,
    pub refresh: Option<Duration>,
}

#[derive(Debug)]
pub enum Order {
    /// Fetch this keeper's shard, and pass it to [`Presence::fetched`].
    Fetch(Member, GenerationId),
    /// Deal this keeper's shard again, and store it there.
    Refill(Member, Dealing, Count),
    Destroy(Member, GenerationId),
    /// The key has been rebuilt from these shards.
    Open(MasterKey, GenerationId, Vec<Count>),
    /// The grace period is over.
    Wipe,
    Refresh(&'static str),
    /// For the log: this keeper has been silent for so long.
    Unreachable(Member, Duration),
    /// For the log: this keeper has given a wrong shard.
    Lied(Member, Count),
    /// For the log: so few hold a shard, and these do not.
    Short(usize, Vec<String>),
}

enum Phase {
    Sealed(Round),
    Open {
        /// Since when there has been no quorum.
        short_since: Option<Duration>,
        /// Operators have opened it, and no quorum has been seen since. No grace timer runs.
        glass_broken: bool,
        /// A generation that opened it though the database does not know it, as after a restore.
        adopted: Option<GenerationId>,
    },
}

pub struct Presence {
    intervals: Intervals,
    keepers: Keepers,
    retired: Vec<GenerationId>,
    /// Whether operators have sealed the server, so that keepers may not open it.
    held: bool,
    watches: BTreeMap<String, Watch>,
    phase: Phase,
    /// Why the current generation should go, and when a refresh may next be asked for.
    refresh_wanted: Option<&'static str>,
    refresh_not_before: Duration,
}

impl Presence {
    pub fn new(intervals: Intervals, keepers: Keepers) -> Self {
        let watches =
            keepers.members.iter().map(|member| (member.id.clone(), Watch::default())).collect();
        let phase = Phase::Sealed(Round::default());
        Self {
            intervals,
            keepers,
            retired: Vec::new(),
            held: false,
            watches,
            phase,
            refresh_wanted: None,
            refresh_not_before: Duration::ZERO,
        }
    }

    /// What the database says now.
    pub fn learn(&mut self, keepers: &Keepers, retired: &[GenerationId], held: bool) {
        // All of it is compared: a record that was forged earlier may have borne the same id.
        if *keepers != self.keepers {
            let old = std::mem::replace(&mut self.keepers, keepers.clone()).generation.id();
            let watch = |member: &Member| {
                (
                    member.id.clone(),
                    self.watches.remove(&member.id).unwrap_or_default().after_refresh(old),
                )
            };
            self.watches = keepers.members.iter().map(watch).collect();
            self.refresh_wanted = None;
            match &mut self.phase {
                Phase::Sealed(round) => *round = Round::default(),
                Phase::Open { adopted, .. } => *adopted = None,
            }
        }
        self.retired = retired.to_vec();
        self.held = held;
        if held && let Phase::Sealed(round) = &mut self.phase {
            *round = Round::default();
        }
    }

    pub fn opened_by_operators(&mut self) {
        self.phase = Phase::Open { short_since: None, glass_broken: true, adopted: None };
    }

    pub fn sealed(&mut self) {
        self.phase = Phase::Sealed(Round::default());
    }

    pub fn keepers(&self) -> &Keepers {
        &self.keepers
    }

    pub fn adopted(&self) -> Option<GenerationId> {
        if let Phase::Open { adopted, .. } = self.phase { adopted } else { None }
    }

    /// How many shards the round under way has.
    pub fn gathered(&self) -> usize {
        if let Phase::Sealed(round) = &self.phase { round.len() } else { 0 }
    }

    /// Each generation that a keeper says it holds, with how many of them do.
    pub fn held_generations(&self) -> BTreeMap<GenerationId, usize> {
        let mut counts = BTreeMap::new();
        for watch in self.watches.values() {
            let ids: std::collections::BTreeSet<_> =
                watch.holds().iter().map(|held| held.id).collect();
            ids.into_iter().for_each(|id| *counts.entry(id).or_default() += 1);
        }
        counts
    }

    /// The generation that the keepers are asked about.
    pub fn wanted(&self) -> GenerationId {
        self.adopted().unwrap_or(self.keepers.generation.id())
    }

    pub fn standings(&self, now: Duration) -> impl Iterator<Item = (&Member, Standing, Holding)> {
        let stand = move |member| {
            let watch = &self.watches[&Member::clone(member).id];
            (member, watch.standing(now, &self.intervals), watch.holding(self.wanted()))
        };
        self.keepers.members.iter().map(stand)
    }

    /// The keepers that count for nothing, being unreachable, empty or wrong.
    pub fn missing(&self, now: Duration) -> Vec<String> {
        let missing = self.standings(now).filter(|(_, standing, holding)| {
            *standing == Standing::Unreachable || *holding != Holding::Present
        });
        missing.map(|(member, ..)| member.id.clone()).collect()
    }

    pub fn present(&self, now: Duration) -> usize {
        self.keepers.members.len() - self.missing(now).len()
    }

    pub fn has_quorum(&self, now: Duration) -> bool {
        self.present(now) >= self.keepers.generation.dealing.threshold.get().into()
    }

    /// When the key will be wiped, if the quorum does not return.
    pub fn deadline(&self) -> Option<Duration> {
        let Phase::Open { short_since, glass_broken: false, .. } = self.phase else { return None };
        Some(short_since? + self.intervals.grace?)
    }

    fn member(&self, id: &str) -> Option<(Member, Count)> {
        let index = self.keepers.index_of(id)?;
        Some((self.keepers.members[usize::from(index.get()) - 1].clone(), index))
    }

    /// A keeper has said which shards it holds.
    pub fn heard(&mut self, id: &str, holds: Vec<Dealing>, now: Duration) -> Vec<Order> {
        let Some((member, index)) = self.member(id) else { return Vec::new() };
        let Some(watch) = self.watches.get_mut(id) else {
            return Vec::new();
        };
        let current = &self.keepers.generation.dealing;
        let has_current = holds.contains(current);
        let stale = holds.iter().map(|held| held.id).filter(|id| self.retired.contains(id));
        let mut orders: Vec<_> = stale.map(|stale| Order::Destroy(member.clone(), stale)).collect();
        watch.hear(holds, now);
        match self.phase {
            // Refilling after a restore would bring a destroyed generation back.
            Phase::Open { adopted: Some(_), .. } | Phase::Sealed(_) => orders.clear(),
            Phase::Open { .. } if !has_current => {
                orders.push(Order::Refill(member, current.clone(), index))
            }
            Phase::Open { .. } if watch.start_check_if_due(now, self.intervals.check) => {
                orders.push(Order::Fetch(member, current.id))
            }
            Phase::Open { .. } => {}
        }
        orders
    }

    /// A keeper has answered a fetch. `None` is an answer that is no shard at all.
    pub fn fetched(
        &mut self,
        id: &str,
        generation: GenerationId,
        shard: Option<Shard>,
    ) -> Vec<Order> {
        let Some((member, index)) = self.member(id) else { return Vec::new() };
        let Some(watch) = self.watches.get_mut(id) else {
            return Vec::new();
        };
        let current = &self.keepers.generation;
        let mut shard = shard.filter(|shard| shard.dealing.id == generation);
        let mut orders = Vec::new();
        if generation == current.id() {
            shard = shard.filter(|shard| shard.index == index && current.has(shard));
            if watch.record_verdict(shard.is_some()) {
                self.refresh_wanted = Some("a keeper has lied");
                orders.push(Order::Lied(member, index));
            }
        }
        if !self.held
            && let Phase::Sealed(round) = &mut self.phase
            && let Some(shard) = shard
            && let Some((key, used)) = round.add(id, shard, current.check_value())
        {
            let adopted = (generation != current.id()).then_some(generation);
            self.phase = Phase::Open { short_since: None, glass_broken: false, adopted };
            self.refresh_wanted = self
                .refresh_wanted
                .or(adopted.map(|_| "the database is older than the keepers' shards"));
            orders.push(Order::Open(key, generation, used));
        }
        orders
    }

    /// Time has passed, or something else has changed. `date` is only compared with a generation's.
    pub fn tick(&mut self, now: Duration, date: DateTime) -> Vec<Order> {
        let mut orders = Vec::new();
        for member in &self.keepers.members {
            let silence = self
                .watches
                .get_mut(&member.id)
                .and_then(|watch| watch.newly_unreachable(now, &self.intervals));
            orders.extend(silence.map(|silence| Order::Unreachable(member.clone(), silence)));
        }
        let has_quorum = self.has_quorum(now);
        let present = self.present(now);
        let missing = self.missing(now);
        match &mut self.phase {
            Phase::Sealed(_) if self.held => {}
            Phase::Sealed(round) => {
                let reachable = |member: &&Member| {
                    self.watches[&member.id].standing(now, &self.intervals) != Standing::Unreachable
                };
                let offers = self
                    .keepers
                    .members
                    .iter()
                    .filter(reachable)
                    .map(|member| (member, self.watches[&member.id].holds()));
                if round.restart_if_timed_out(now, self.intervals.round) && !has_quorum {
                    orders.push(Order::Short(present, missing));
                }
                orders.extend(round.ask(
                    offers.collect(),
                    &self.keepers.generation.dealing,
                    &self.retired,
                ));
            }
            Phase::Open { short_since, glass_broken, .. } if has_quorum => {
                *short_since = None;
                *glass_broken = false;
                orders.extend(self.refresh(now, date));
            }
            Phase::Open { short_since, .. } => {
                if short_since.is_none() {
                    *short_since = Some(now);
                    orders.push(Order::Short(present, missing));
                }
                if self.deadline().is_some_and(|deadline| now >= deadline) {
                    self.sealed();
                    orders.push(Order::Wipe);
                }
            }
        }
        orders
    }

    /// A routine refresh leaves out whoever is away, so it waits until there is a keeper to spare.
    fn refresh(&mut self, now: Duration, date: DateTime) -> Option<Order> {
        let generation = &self.keepers.generation;
        let has_margin = self.present(now) > generation.dealing.threshold.get().into()
            || self.missing(now).is_empty();
        let is_old = self.intervals.refresh.is_some_and(|age| date >= generation.created_on + age);
        let reason = self
            .refresh_wanted
            .or((is_old && has_margin).then_some("its time has come"))
            .filter(|_| now >= self.refresh_not_before)?;
        self.refresh_not_before =
            now + self.intervals.round.min(self.intervals.refresh.unwrap_or(Duration::MAX));
        Some(Order::Refresh(reason))
    }
}
