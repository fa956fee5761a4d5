//! Locks. A lock is the server's word, not a certificate: it shuts a device out, and takes no key
//! away from it.

use std::time::Duration;

use kith_protocol::{DateTime, DeviceId, UserId, wire_enum};

use super::{Account, Denied, Exposure, UserState};

/// How long an administrator can undo an owner's lock, which a thief may have made.
const UNDO: Duration = Duration::from_secs(7 * 86_400);

wire_enum! {
    /// Why a device is locked.
    pub(crate) enum Lock {
        Owner = "owner",
        /// A recovery has shown it to be lost.
        Recovery = "recovery",
        /// Its setup is deleted.
        Deletion = "deletion",
    }

    /// Who has locked an account. An operator's lock outranks an administrator's.
    pub(crate) enum AccountLock {
        Administrator = "administrator",
        Operator = "operator",
    }
}

impl Account {
    /// The owner locks other devices of theirs: all of these, or none. The error says which one
    /// cannot be locked, and why.
    pub(crate) fn lock_devices(
        &mut self,
        by: DeviceId,
        ids: &[DeviceId],
        now: DateTime,
    ) -> Result<(), (DeviceId, &'static str)> {
        for &id in ids {
            let device = self.device(id).ok_or((id, "is not one of yours"))?;
            if id == by {
                return Err((id, "is the one in use"));
            }
            if device.setup.is_some() {
                return Err((id, "belongs to a recovery setup, whose deletion locks it"));
            }
        }
        let is_final = self.device(by).is_some_and(|device| device.is_in_first_day(now));
        for device in self.devices.iter_mut().filter(|device| ids.contains(&device.id)) {
            if is_final {
                device.lock = Some(Lock::Recovery);
                device.undo_until = None;
            } else if device.lock.is_none() {
                device.lock = Some(Lock::Owner);
                device.undo_until = Some(now + UNDO);
            }
        }
        self.requests.retain(|request| request.device.is_none_or(|id| !ids.contains(&id)));
        Ok(())
    }

    /// An administrator undoes an owner's lock. The inner error says why that lock stays.
    pub(crate) fn unlock_device(
        &mut self,
        by: &UserState,
        id: DeviceId,
        now: DateTime,
    ) -> Result<Result<(), &'static str>, Denied> {
        self.check_is_other_administrator(by, now)?;
        let device = self.devices.iter_mut().find(|device| device.id == id);
        let device = device.ok_or(Denied::NotAllowed)?;
        Ok(match device.lock {
            None => Err("has no lock of its own"),
            Some(Lock::Deletion) => Err("belongs to a setup that was deleted"),
            Some(Lock::Recovery) => Err("was locked right after a recovery, which is final"),
            Some(Lock::Owner) if device.undo_until.is_none_or(|until| until <= now) => {
                Err("was locked too long ago: a lock can be undone for 7 days")
            }
            Some(Lock::Owner) => {
                device.lock = None;
                device.undo_until = None;
                Ok(())
            }
        })
    }

    /// Whether an administrator may lock or unlock this account.
    pub(crate) fn may_be_locked_by(&self, by: &UserState, now: DateTime) -> Result<(), Denied> {
        self.check_is_other_administrator(by, now)
    }

    /// Shuts out every device but the setup's own, and undoes what a thief may have begun. Locking
    /// again changes nothing, unless there has been a reveal since.
    pub(crate) fn lock(&mut self, by: AccountLock, now: DateTime) {
        let was_locked = self.user.lock.is_some();
        self.user.lock = self.user.lock.max(Some(by));
        let had_permission = self.take_back_permission();
        if was_locked && !had_permission {
            return;
        }
        self.requests.clear();
        self.drop_young_lengthenings(now);
        self.expose_sent_shares();
        self.restart_wait(now);
        if let Some(recovery) = &mut self.recovery {
            recovery.revealed = false;
        }
    }

    /// Lifts the lock, unless somebody of higher rank has made it.
    pub(crate) fn unlock(&mut self, by: AccountLock) -> Result<(), Denied> {
        if self.user.lock > Some(by) {
            return Err(Denied::NotAllowed);
        }
        self.user.lock = None;
        Ok(())
    }

    /// A finished recovery ends the account's lock, and the old devices stay locked.
    pub(super) fn end_lock_after_recovery(&mut self) {
        if self.user.lock.take().is_none() {
            return;
        }
        for device in self.devices.iter_mut().filter(|device| device.setup.is_none()) {
            device.lock = Some(Lock::Recovery);
            device.undo_until = None;
        }
    }

    /// One of this account's recipients has lost a device. A thief may have greeted from it.
    pub(crate) fn note_lost_device_of(&mut self, recipient: UserId) {
        for share in self.shares_mut().filter(|share| share.recipient == recipient) {
            share.greeted = false;
            share.exposure = Some(Exposure::LostDevice);
        }
    }
}
