//! Only time in which the owner could have objected counts towards a wait.

use std::time::Duration;

use kith_protocol::DateTime;

use super::{Account, Rules};

/// How often each open node says that it is serving.
pub(crate) const STAMP_INTERVAL: Duration = Duration::from_secs(60);
/// A longer time between two stamps is an outage, a seal or a jump of the clock.
pub(crate) const MAX_GAP: Duration = Duration::from_secs(300);

/// Time that does not count, in microseconds. It is negative when a clock is set back, which undoes
/// the gap that its jump ahead had made.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Gap(pub(crate) i64);

impl Gap {
    pub(crate) fn between(stamped_on: DateTime, now: DateTime) -> Option<Self> {
        let distance = now.since(stamped_on).max(stamped_on.since(now));
        (distance > MAX_GAP).then(|| Self(now.micros().saturating_sub(stamped_on.micros())))
    }

    fn add_to(self, time: &mut DateTime) {
        // The default stands for "never".
        if *time != DateTime::default() {
            *time = DateTime::from_micros(time.micros().saturating_add(self.0));
        }
    }
}

impl Rules {
    pub(crate) fn postpone(&mut self, gap: Gap) {
        gap.add_to(&mut self.old_period.until);
        gap.add_to(&mut self.guard_until);
    }
}

impl Account {
    /// Adds a gap to every wait and expiry. A recovered device's first day is a privilege, and is
    /// not made longer.
    pub(crate) fn postpone(&mut self, gap: Gap) {
        let user = &mut self.user;
        let mut times = vec![&mut user.old_period.until];
        times.extend(&mut user.probation_until);
        times.extend(&mut user.frozen_on);
        times.extend(self.lengthenings.iter_mut().map(|one| &mut one.final_on));
        times.extend(self.devices.iter_mut().flat_map(|device| &mut device.undo_until));
        for request in &mut self.requests {
            times.push(&mut request.started_on);
            times.extend(&mut request.approved_on);
        }
        if let Some(schedule) = self.recovery.as_mut().map(|recovery| &mut recovery.schedule) {
            times.push(&mut schedule.started_on);
            times.push(&mut schedule.ready_on);
            times.push(&mut schedule.expires_on);
            times.extend(&mut schedule.frozen_on);
        }
        times.into_iter().for_each(|time| gap.add_to(time));
    }

    /// Ends a freeze, during which no time has counted.
    pub(crate) fn thaw(&mut self, now: DateTime) {
        let Some(frozen_on) = self.user.frozen_on.take() else { return };
        for request in &mut self.requests {
            request.started_on = request.started_on + now.since(frozen_on.max(request.started_on));
        }
        if let Some(schedule) = self.recovery.as_mut().map(|recovery| &mut recovery.schedule) {
            *schedule = schedule.started_at(schedule.started_on + now.since(schedule.clock(now)));
            schedule.frozen_on = None;
        }
    }

    /// A backup knows nothing of later vetoes and rejections, so everything pending starts again.
    pub(crate) fn start_again_after_restore(&mut self, now: DateTime) {
        self.take_back_permission();
        self.forget_greetings();
        self.restart_wait(now);
        if let Some(recovery) = &mut self.recovery {
            recovery.revealed = false;
        }
        let Self { rules, user, requests, .. } = self;
        requests.retain(|request| !request.has_expired(rules, user, now));
        for request in requests {
            request.started_on = now;
            request.approved_on = None;
        }
    }
}
