//! When an invitation can be used. It all follows from the time, so no job has to run on time.

use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::commands::{Ending, InvitationStatus, RecoveryUnderWay, Timing};

use crate::store::{Invitation, Schedule, Subject};

impl Schedule {
    pub(crate) fn starting(now: DateTime, waiting_period: Duration, lifetime: Duration) -> Self {
        let ready_on = now + waiting_period;
        Self { started_on: now, ready_on, expires_on: ready_on + lifetime, frozen_on: None }
    }

    /// The time for this invitation, which stands still while its owner is frozen.
    fn clock(self, now: DateTime) -> DateTime {
        self.frozen_on.unwrap_or(now).max(self.started_on)
    }

    /// Moved on by the time that its owner has been frozen.
    pub(crate) fn thawed(self, now: DateTime) -> Self {
        let lost = now.since(self.clock(now));
        Self {
            started_on: self.started_on + lost,
            ready_on: self.ready_on + lost,
            expires_on: self.expires_on + lost,
            frozen_on: None,
        }
    }

    /// The end of its waiting period, if it has one.
    pub(crate) fn waits_until(self) -> Option<DateTime> {
        (self.ready_on > self.started_on).then_some(self.ready_on)
    }

    pub(crate) fn is_waiting(self, now: DateTime) -> bool {
        self.clock(now) < self.ready_on
    }

    pub(crate) fn timing(self) -> Timing {
        let running = self.frozen_on.is_none();
        Timing {
            ready_on: running.then_some(self.ready_on),
            expires_on: running.then_some(self.expires_on),
        }
    }

    /// Why nothing may be revealed yet.
    pub(crate) fn why_not_ready(self, now: DateTime) -> Option<String> {
        if self.frozen_on.is_some() {
            return Some(
                "This account is frozen, so it cannot be recovered. Ask whoever runs the server."
                    .into(),
            );
        }
        self.is_waiting(now).then(|| {
            format!("This recovery has a waiting period, which ends at {}.", self.ready_on)
        })
    }
}

impl Invitation {
    pub(crate) fn has_expired(&self, now: DateTime) -> bool {
        self.status == InvitationStatus::Pending
            && self.schedule.clock(now) >= self.schedule.expires_on
    }

    pub(crate) fn status_at(&self, now: DateTime) -> InvitationStatus {
        if self.has_expired(now) { InvitationStatus::Cancelled } else { self.status }
    }

    /// Why it is over, if it is.
    pub(crate) fn ending_at(&self, now: DateTime) -> Option<Ending> {
        match self.status {
            InvitationStatus::Pending => self.has_expired(now).then_some(Ending::Expired),
            _ => Some(self.ending),
        }
    }

    pub(crate) fn under_way(&self, now: DateTime) -> Option<RecoveryUnderWay> {
        let (Subject::Recovery { owner, .. }, None) = (&self.subject, self.ending_at(now)) else {
            return None;
        };
        Some(RecoveryUnderWay {
            owner: *owner,
            created_by: self.created_by.id,
            created_on: self.created_on,
            timing: self.schedule.timing(),
        })
    }
}
