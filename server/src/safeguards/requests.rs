//! What must be asked for first, so that nothing that one device does is final.

use std::time::Duration;

use kith_protocol::commands::RequestKind;
use kith_protocol::crypto::Digest;
use kith_protocol::{DateTime, DeviceId, UserId};

use super::{Account, Denied, Rules, UserState};

/// How long a request stays good once it is allowed.
const GRANT: Duration = Duration::from_secs(7 * 86_400);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Change {
    /// Of the setup, alone or to replace it.
    Deletion,
    /// Of the owner's own period, to this.
    Shortening(Duration),
    /// Of the history of the secret in this slot.
    Erasure(Digest),
    Revocation(UserId),
    /// Of another administrator.
    Demotion(UserId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Request {
    pub(crate) change: Change,
    /// The one that asked, if that is known.
    pub(crate) device: Option<DeviceId>,
    /// No other request of the account has the same.
    pub(crate) asked_on: DateTime,
    /// When the wait began, moved on by any time that does not count.
    pub(crate) started_on: DateTime,
    pub(crate) approved_on: Option<DateTime>,
}

/// Where it has a time, that is from when it is allowed. `None` means that only an approval will
/// do.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Decision {
    /// It is allowed, for things as they stood at this time.
    Allow(DateTime),
    /// It has just been asked for.
    Asked(Option<DateTime>),
    /// It was asked for earlier.
    Wait(Option<DateTime>),
}

impl Change {
    pub(crate) fn kind(self) -> RequestKind {
        match self {
            Self::Deletion => RequestKind::Deletion,
            Self::Shortening(_) => RequestKind::Shortening,
            Self::Erasure(_) => RequestKind::Erasure,
            Self::Revocation(_) => RequestKind::Revocation,
            Self::Demotion(_) => RequestKind::Demotion,
        }
    }

    /// The other user whom it is about.
    pub(crate) fn user(self) -> Option<UserId> {
        match self {
            Self::Revocation(user) | Self::Demotion(user) => Some(user),
            _ => None,
        }
    }

    /// Whether a request for this is also one for `wanted`.
    fn covers(self, wanted: Self) -> bool {
        match (self, wanted) {
            (Self::Shortening(asked), Self::Shortening(wanted)) => asked <= wanted,
            _ => self == wanted,
        }
    }

    fn needs_approval(self, rules: &Rules) -> bool {
        self == Self::Deletion && rules.deletion_needs_approval
    }

    fn wait(self, rules: &Rules, owner: &UserState, now: DateTime) -> Duration {
        match self {
            Self::Deletion | Self::Shortening(_) => rules.period_of(owner, now),
            Self::Erasure(_) => rules.period_of_secrets(owner, now),
            _ if rules.guards_administrators(now) => rules.period_at(now),
            _ => Duration::ZERO,
        }
    }
}

impl Request {
    /// From when it is allowed, or `None` while only an approval will do.
    pub(crate) fn allowed_on(
        &self,
        rules: &Rules,
        owner: &UserState,
        now: DateTime,
    ) -> Option<DateTime> {
        let can_wait = !self.change.needs_approval(rules) && owner.frozen_on.is_none();
        let waited = self.started_on + self.change.wait(rules, owner, now);
        self.approved_on.or(can_wait.then_some(waited))
    }

    pub(crate) fn has_expired(&self, rules: &Rules, owner: &UserState, now: DateTime) -> bool {
        self.allowed_on(rules, owner, now).is_some_and(|from| from + GRANT <= now)
    }
}

impl Account {
    /// Whether the setup's own recovery device has just enrolled this one: a quorum has vouched.
    fn has_just_recovered(&self, id: DeviceId, now: DateTime) -> bool {
        self.device(id).is_some_and(|device| {
            device.is_in_first_day(now) && device.enrolled_by == self.recovery_device()
        })
    }

    fn needs_no_wait(&self, device: DeviceId, change: Change, now: DateTime) -> bool {
        let is_past_use = match &self.setup {
            Some(setup) => !setup.is_reached_by(|share| !share.is_revoked),
            None => true,
        };
        let is_exempt = match change {
            Change::Deletion => is_past_use,
            Change::Shortening(period) => self.setup.is_none() || period >= self.user.period,
            _ => false,
        };
        let is_own_affair = change.user().is_none();
        is_exempt
            || change.wait(&self.rules, &self.user, now).is_zero()
            || (is_own_affair && self.has_just_recovered(device, now))
    }

    /// Says whether `device` may make a change now. If it may not, a request is filed.
    pub(crate) fn ask(&mut self, device: DeviceId, change: Change, now: DateTime) -> Decision {
        if !change.needs_approval(&self.rules) && self.needs_no_wait(device, change, now) {
            return Decision::Allow(now);
        }
        let Self { rules, user, requests, .. } = self;
        requests.retain(|request| !request.has_expired(rules, user, now));
        if let Some(earlier) = requests.iter().find(|request| request.change.covers(change)) {
            return match earlier.allowed_on(rules, user, now) {
                Some(from) if from <= now => Decision::Allow(earlier.asked_on),
                allowed_on => Decision::Wait(allowed_on),
            };
        }
        requests.retain(|request| !change.covers(request.change));
        let after_others = requests.iter().map(|other| other.asked_on + Duration::from_micros(1));
        let request = Request {
            change,
            device: Some(device),
            asked_on: after_others.fold(now, DateTime::max),
            started_on: now,
            approved_on: None,
        };
        requests.push(request);
        Decision::Asked(request.allowed_on(rules, user, now))
    }

    /// A request is good for one use.
    pub(crate) fn spend(&mut self, change: Change) {
        self.requests.retain(|request| request.change != change);
    }

    /// An administrator who is demoted no longer asks for anything about other users.
    pub(crate) fn withdraw_requests_about_others(&mut self) {
        self.requests.retain(|request| request.change.user().is_none());
    }

    pub(super) fn withdraw_shortening(&mut self) {
        self.requests.retain(|request| request.change.kind() != RequestKind::Shortening);
    }

    /// Approves or rejects a request, and gives it as it was. Nobody approves their own.
    pub(crate) fn decide(
        &mut self,
        by: &UserState,
        asked_on: DateTime,
        approve: bool,
        now: DateTime,
    ) -> Result<Option<Request>, Denied> {
        if approve {
            self.check_is_other_administrator(by, now)?;
        } else {
            self.check_has_say(by, now)?;
        }
        let is_named = |request: &Request| {
            request.asked_on == asked_on && !request.has_expired(&self.rules, &self.user, now)
        };
        let Some(place) = self.requests.iter().position(is_named) else { return Ok(None) };
        let request = self.requests[place];
        if approve {
            self.requests[place].approved_on.get_or_insert(now);
        } else {
            self.requests.remove(place);
        }
        Ok(Some(request))
    }
}
