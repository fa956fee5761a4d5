//! Which waiting period holds: the longer of the policy's and the owner's.

use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::data::Policy;

use super::{Account, UserState};

/// How long an earlier version of a secret is kept, beyond the waiting period.
const HISTORY: Duration = Duration::from_secs(30 * 86_400);
/// How many lengthenings are told apart. Any more are dropped together with the last of those.
const MAX_LENGTHENINGS: usize = 8;

/// A period that has been lowered, and still holds so that nobody skips a wait by lowering it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Lingering {
    pub(crate) period: Duration,
    pub(crate) until: DateTime,
}

impl Lingering {
    fn at(self, now: DateTime) -> Duration {
        if now < self.until { self.period } else { Duration::ZERO }
    }

    /// What lingers once `ending` is lowered too.
    fn and(self, ending: Duration, now: DateTime) -> Self {
        Self { period: self.at(now).max(ending), until: self.until.max(now + ending) }
    }
}

/// What an organization's policy asks of every account.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rules {
    pub(crate) period: Duration,
    pub(crate) old_period: Lingering,
    pub(crate) deletion_needs_approval: bool,
    pub(crate) guard: bool,
    /// Once it is turned off, the guard holds until then.
    pub(crate) guard_until: DateTime,
}

impl Rules {
    pub(crate) fn new(policy: &Policy, old_period: Lingering, guard_until: DateTime) -> Self {
        Self {
            period: policy.waiting_period(),
            old_period,
            deletion_needs_approval: policy.deletion_needs_approval,
            guard: policy.guard_administrators,
            guard_until,
        }
    }

    /// The rules once `policy` is set.
    pub(crate) fn replaced_by(&self, policy: &Policy, now: DateTime) -> Self {
        let guard_until = if self.guard { now + self.period_at(now) } else { self.guard_until };
        Self::new(policy, self.old_period.and(self.period, now), guard_until)
    }

    pub(super) fn period_at(&self, now: DateTime) -> Duration {
        self.period.max(self.old_period.at(now))
    }

    pub(crate) fn period_of(&self, owner: &UserState, now: DateTime) -> Duration {
        self.period_at(now).max(owner.period)
    }

    /// The period that guards the history of the owner's secrets.
    pub(super) fn period_of_secrets(&self, owner: &UserState, now: DateTime) -> Duration {
        self.period_of(owner, now).max(owner.old_period.at(now))
    }

    /// Until when a version of a secret is kept, if it is replaced now.
    pub(crate) fn keeps_version_until(&self, owner: &UserState, now: DateTime) -> DateTime {
        now + self.period_of_secrets(owner, now) + HISTORY
    }

    pub(super) fn guards_administrators(&self, now: DateTime) -> bool {
        self.guard || now < self.guard_until
    }

    /// Until when an administrator who is appointed now counts as new.
    pub(crate) fn probation_until(&self, now: DateTime) -> Option<DateTime> {
        self.guards_administrators(now).then(|| now + self.period_at(now))
    }
}

/// A thief could lengthen the period to keep the owner out, so a lock drops a young lengthening.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Lengthening {
    /// The owner's own period before it.
    pub(crate) period_before: Duration,
    /// When it is as old as the period that held before it.
    pub(crate) final_on: DateTime,
}

impl Account {
    pub(crate) fn period(&self, now: DateTime) -> Duration {
        self.rules.period_of(&self.user, now)
    }

    /// Sets the owner's own period. A shorter one must have been [asked](Self::ask) for.
    pub(crate) fn set_period(&mut self, period: Duration, now: DateTime) {
        let before = self.user.period;
        if period > before {
            self.note_lengthening(now);
        } else if period < before {
            self.note_shortening(period, now);
        }
        self.user.period = period;
        self.withdraw_shortening();
        self.update_wait(now);
    }

    fn note_lengthening(&mut self, now: DateTime) {
        let final_on = now + self.period(now);
        self.lengthenings.retain(|one| now < one.final_on);
        match self.lengthenings.get_mut(MAX_LENGTHENINGS - 1) {
            Some(last) => last.final_on = final_on,
            None if final_on == now => {}
            None => {
                self.lengthenings.push(Lengthening { period_before: self.user.period, final_on })
            }
        }
    }

    fn note_shortening(&mut self, period: Duration, now: DateTime) {
        self.lengthenings.retain(|one| one.period_before < period);
        if let Some(recovery) = &mut self.recovery {
            recovery.least_wait = recovery.least_wait.max(self.user.period);
        }
        // With no setup, a shortening needs no wait.
        if self.setup.is_none() {
            self.user.old_period = self.user.old_period.and(self.user.period, now);
        }
    }

    /// Goes back to the period before the young lengthenings, as if they had never been.
    pub(super) fn drop_young_lengthenings(&mut self, now: DateTime) {
        if let Some(first) = self.lengthenings.iter().find(|one| now < one.final_on) {
            self.user.period = first.period_before;
        }
        self.lengthenings.clear();
    }

    /// Makes the pending recovery wait for the longest period in force since its invitation.
    pub(crate) fn update_wait(&mut self, now: DateTime) {
        let Some(recovery) = &mut self.recovery else { return };
        recovery.least_wait = recovery.least_wait.max(self.rules.period_at(now));
        recovery.schedule = recovery.schedule.with_wait(recovery.least_wait.max(self.user.period));
    }
}
