//! When an invitation can be used. It all follows from the time, so no job has to run on time.

use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::commands::Timing;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Schedule {
    pub(crate) started_on: DateTime,
    pub(crate) ready_on: DateTime,
    pub(crate) expires_on: DateTime,
    /// For a recovery, since when its owner has been frozen.
    pub(crate) frozen_on: Option<DateTime>,
}

impl Schedule {
    pub(crate) fn starting(now: DateTime, wait: Duration, lifetime: Duration) -> Self {
        let ready_on = now + wait;
        Self { started_on: now, ready_on, expires_on: ready_on + lifetime, frozen_on: None }
    }

    pub(crate) fn wait(self) -> Duration {
        self.ready_on.since(self.started_on)
    }

    fn lifetime(self) -> Duration {
        self.expires_on.since(self.ready_on)
    }

    pub(super) fn with_wait(self, wait: Duration) -> Self {
        Self { frozen_on: self.frozen_on, ..Self::starting(self.started_on, wait, self.lifetime()) }
    }

    /// The same wait and lifetime, from another start.
    pub(super) fn started_at(self, start: DateTime) -> Self {
        Self { frozen_on: self.frozen_on, ..Self::starting(start, self.wait(), self.lifetime()) }
    }

    /// The time for this invitation, which stands still while its owner is frozen.
    pub(super) fn clock(self, now: DateTime) -> DateTime {
        self.frozen_on.unwrap_or(now).max(self.started_on)
    }

    /// The end of its waiting period, if it has one.
    pub(crate) fn waits_until(self) -> Option<DateTime> {
        (self.ready_on > self.started_on).then_some(self.ready_on)
    }

    pub(crate) fn is_waiting(self, now: DateTime) -> bool {
        self.clock(now) < self.ready_on
    }

    pub(crate) fn has_expired(self, now: DateTime) -> bool {
        self.clock(now) >= self.expires_on
    }

    pub(crate) fn timing(self) -> Timing {
        let running = self.frozen_on.is_none();
        Timing {
            ready_on: running.then_some(self.ready_on),
            expires_on: running.then_some(self.expires_on),
        }
    }
}
