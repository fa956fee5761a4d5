//! What a device may do. A recovery device sleeps until it is revealed.

use std::time::Duration;

use kith_protocol::{DateTime, DeviceId};

use super::{Account, Denied, LiveSetup, Lock, UserState};

/// How long a device that a recovery has enrolled is known to be the owner's.
const FIRST_DAY: Duration = Duration::from_secs(86_400);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct DeviceState {
    pub(crate) id: DeviceId,
    /// Whether its purpose is `SHAMIR_RECOVERY`.
    pub(crate) is_recovery: bool,
    pub(crate) enrolled_by: Option<DeviceId>,
    /// The setup that it is bound to.
    pub(crate) setup: Option<DateTime>,
    pub(crate) lock: Option<Lock>,
    /// Until when an administrator can undo that lock.
    pub(crate) undo_until: Option<DateTime>,
    /// When a recovery enrolled it, if one did.
    pub(crate) recovered_on: Option<DateTime>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Locked,
    /// It may ping, fetch certificates and, after a reveal, enrol one device.
    Asleep,
    Full,
}

impl DeviceState {
    pub(crate) fn new(id: DeviceId, is_recovery: bool, enrolled_by: Option<DeviceId>) -> Self {
        Self {
            id,
            is_recovery,
            enrolled_by,
            setup: None,
            lock: None,
            undo_until: None,
            recovered_on: None,
        }
    }

    pub(crate) fn access(&self, user: &UserState) -> Access {
        // A setup's device is the owner's way back, so only the setup's deletion locks it.
        let shares_account_lock = user.lock.is_some() && self.setup.is_none();
        if self.lock.is_some() || shares_account_lock {
            Access::Locked
        } else if self.is_recovery {
            Access::Asleep
        } else {
            Access::Full
        }
    }

    pub(super) fn is_in_first_day(&self, now: DateTime) -> bool {
        self.recovered_on.is_some_and(|recovered_on| now < recovered_on + FIRST_DAY)
    }
}

impl Account {
    /// The device that the live setup's shares give back.
    pub(crate) fn recovery_device(&self) -> Option<DeviceId> {
        let setup = self.setup.as_ref()?.id;
        self.devices.iter().rfind(|device| device.setup == Some(setup)).map(|device| device.id)
    }

    /// Adds a device, and says whether that has finished a recovery.
    pub(crate) fn enrol(&mut self, mut new: DeviceState, now: DateTime) -> Result<bool, Denied> {
        let author = new.enrolled_by.and_then(|id| self.device(id)).ok_or(Denied::NotAllowed)?;
        let is_recovery = author.is_recovery;
        if is_recovery {
            if new.enrolled_by != self.recovery_device() || !self.take_back_permission() {
                return Err(Denied::NotAllowed);
            }
            self.forget_greetings();
            // The wait has been spent, even if nobody completes the invitation.
            self.restart_wait(now);
            self.end_lock_after_recovery();
            new.recovered_on = Some(now);
        }
        self.devices.push(new);
        Ok(is_recovery)
    }

    /// Makes `setup` the live one. It binds the newest recovery device that its author enrolled.
    pub(crate) fn set_up(&mut self, setup: LiveSetup, author: DeviceId) {
        let is_spare = |device: &&mut DeviceState| {
            device.is_recovery && device.setup.is_none() && device.enrolled_by == Some(author)
        };
        if let Some(spare) = self.devices.iter_mut().rfind(is_spare) {
            spare.setup = Some(setup.id);
            spare.lock = None;
            spare.undo_until = None;
        }
        self.setup = Some(setup);
    }

    /// Ends the live setup and its recovery. That must have been [asked](Self::ask) for.
    pub(crate) fn delete_setup(&mut self) {
        let Some(setup) = self.setup.take() else { return };
        for device in self.devices.iter_mut().filter(|device| device.setup == Some(setup.id)) {
            device.lock = Some(Lock::Deletion);
        }
        self.recovery = None;
        self.spend(super::Change::Deletion);
    }
}
