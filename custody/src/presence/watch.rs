//! What a node knows of one keeper.

use std::time::Duration;

use kith_protocol::wire_enum;

use super::Intervals;
use crate::{Dealing, GenerationId};

wire_enum! {
    pub enum Standing {
        Active = "active",
        Suspected = "suspected",
        Unreachable = "unreachable",
    }

    /// The state of a keeper's shard.
    pub enum Holding {
        Present = "present",
        Empty = "empty",
        /// It gave one that was never dealt to it.
        Wrong = "wrong",
    }
}

#[derive(Default)]
pub(super) struct Watch {
    last_heard: Option<Duration>,
    holds: Vec<Dealing>,
    /// It has not been heard since a refresh, which is taken to have reached it.
    assumed: bool,
    lied: bool,
    last_checked: Option<Duration>,
    reported_silent: bool,
}

impl Watch {
    /// A keeper that has lied stays under suspicion until its next check.
    pub(super) fn after_refresh(self, old: GenerationId) -> Self {
        Self {
            assumed: self.assumed
                || !self.holds.is_empty()
                || self.holding(old) == Holding::Present,
            last_checked: None,
            ..self
        }
    }

    pub(super) fn hear(&mut self, holds: Vec<Dealing>, now: Duration) {
        if holds.is_empty() {
            self.last_checked = None;
        }
        self.last_heard = Some(now);
        self.holds = holds;
        self.assumed = false;
        self.reported_silent = false;
    }

    pub(super) fn holds(&self) -> &[Dealing] {
        &self.holds
    }

    pub(super) fn standing(&self, now: Duration, intervals: &Intervals) -> Standing {
        match self.last_heard.map(|last| now.saturating_sub(last)) {
            Some(silence) if silence < intervals.unreachable / 2 => Standing::Active,
            Some(silence) if silence < intervals.unreachable => Standing::Suspected,
            _ => Standing::Unreachable,
        }
    }

    pub(super) fn holding(&self, generation: GenerationId) -> Holding {
        match self.assumed || self.holds.iter().any(|held| held.id == generation) {
            false => Holding::Empty,
            true if self.lied => Holding::Wrong,
            true => Holding::Present,
        }
    }

    /// How long it has been silent, the first time that this is too long.
    pub(super) fn newly_unreachable(
        &mut self,
        now: Duration,
        intervals: &Intervals,
    ) -> Option<Duration> {
        let silence = now.saturating_sub(self.last_heard.unwrap_or_default());
        (silence >= intervals.unreachable && !std::mem::replace(&mut self.reported_silent, true))
            .then_some(silence)
    }

    pub(super) fn start_check_if_due(&mut self, now: Duration, every: Duration) -> bool {
        let due = self.last_checked.is_none_or(|last| now >= last + every);
        if due {
            self.last_checked = Some(now);
        }
        due
    }

    /// Takes the verdict on its shard, and says whether that is a new lie.
    pub(super) fn record_verdict(&mut self, sound: bool) -> bool {
        let had_lied = self.lied;
        self.lied = !sound;
        self.lied && !had_lied
    }
}
