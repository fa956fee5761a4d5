//! Everything about one account that a safeguard looks at.

use std::time::Duration;

use kith_protocol::{Count, DateTime, DeviceId, UserId, wire_enum};

use super::{AccountLock, DeviceState, Lengthening, Lingering, Recovery, Request, Rules};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Account {
    /// The organization's. No method of the account changes them.
    pub(crate) rules: Rules,
    pub(crate) user: UserState,
    /// Oldest first.
    pub(crate) lengthenings: Vec<Lengthening>,
    /// Oldest first.
    pub(crate) devices: Vec<DeviceState>,
    pub(crate) setup: Option<LiveSetup>,
    /// The pending invitation, unless it has expired.
    pub(crate) recovery: Option<Recovery>,
    pub(crate) requests: Vec<Request>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct UserState {
    pub(crate) id: UserId,
    pub(crate) is_admin: bool,
    /// Until when they count as a new administrator.
    pub(crate) probation_until: Option<DateTime>,
    pub(crate) frozen_on: Option<DateTime>,
    pub(crate) lock: Option<AccountLock>,
    /// Their own choice. The policy's may be longer.
    pub(crate) period: Duration,
    /// One that they shortened with no wait. It still guards their secrets' history.
    pub(crate) old_period: Lingering,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct LiveSetup {
    pub(crate) id: DateTime,
    pub(crate) threshold: Count,
    pub(crate) shares: Vec<ShareState>,
    /// Whether a reveal has let its recovery device enrol one device.
    pub(crate) may_enrol: bool,
    pub(crate) vetoed_on: Option<DateTime>,
}

/// One recipient's shares.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ShareState {
    pub(crate) recipient: UserId,
    pub(crate) weight: Count,
    pub(crate) is_revoked: bool,
    /// Whether they have been sent through a conduit, and that still counts.
    pub(crate) greeted: bool,
    pub(crate) exposure: Option<Exposure>,
}

wire_enum! {
    /// How shares may have reached somebody who should not have them.
    pub(crate) enum Exposure {
        /// They were sent for a recovery that was then stopped.
        Sent = "sent",
        LostDevice = "lost_device",
    }
}

/// Why somebody may not do something.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Denied {
    NotAllowed,
    /// They are an administrator, and count as new until this time.
    TooNew(DateTime),
}

impl UserState {
    /// Whether they may approve, lock, unlock, veto for others and set the policy.
    pub(crate) fn may_administer(&self, now: DateTime) -> Result<(), Denied> {
        match self.probation_until {
            _ if !self.is_admin => Err(Denied::NotAllowed),
            Some(until) if now < until => Err(Denied::TooNew(until)),
            _ => Ok(()),
        }
    }
}

impl LiveSetup {
    /// Whether the recipients who pass `counts` reach the threshold.
    pub(super) fn is_reached_by(&self, counts: impl Fn(&ShareState) -> bool) -> bool {
        let counted = self.shares.iter().filter(|share| counts(share));
        let weight: usize = counted.map(|share| usize::from(share.weight.get())).sum();
        weight >= self.threshold.get().into()
    }
}

impl Account {
    pub(crate) fn device(&self, id: DeviceId) -> Option<&DeviceState> {
        self.devices.iter().find(|device| device.id == id)
    }

    pub(super) fn shares_mut(&mut self) -> impl Iterator<Item = &mut ShareState> {
        self.setup.iter_mut().flat_map(|setup| &mut setup.shares)
    }

    /// Only the owner and a full administrator speak for an account.
    pub(super) fn check_has_say(&self, by: &UserState, now: DateTime) -> Result<(), Denied> {
        if by.id == self.user.id { Ok(()) } else { by.may_administer(now) }
    }

    /// For what not even the owner may do to their own account.
    pub(super) fn check_is_other_administrator(
        &self,
        by: &UserState,
        now: DateTime,
    ) -> Result<(), Denied> {
        if by.id == self.user.id { Err(Denied::NotAllowed) } else { by.may_administer(now) }
    }
}
