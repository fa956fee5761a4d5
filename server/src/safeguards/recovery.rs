//! A recovery from its invitation to its reveal. No account is revealed early, or on shares alone.

use std::time::Duration;

use kith_protocol::{DateTime, DeviceId, UserId};

use super::{Account, Denied, Exposure, Schedule, UserState};

/// How long a veto, and a recovery that a veto came too late for, are still spoken of.
const RECENT: Duration = Duration::from_secs(30 * 86_400);

/// A pending invitation to recover an account.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Recovery {
    pub(crate) maker: UserId,
    pub(crate) schedule: Schedule,
    /// The longest period in force since it was made, the owner's present one aside.
    pub(crate) least_wait: Duration,
    /// Whether a recipient other than its maker has asked for it.
    pub(crate) seconded: bool,
    pub(crate) revealed: bool,
}

impl Recovery {
    fn second(&mut self, by: UserId) {
        self.seconded |= self.maker != by;
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NotRevealed {
    NoRecovery,
    Frozen,
    WaitsUntil(DateTime),
    WrongToken,
    /// Too few recipients have greeted the claimer.
    NoQuorum,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Veto {
    Stopped,
    NothingToStop,
    /// The recovery has enrolled this device.
    TooLate(DeviceId),
}

impl Account {
    /// A recipient starts a recovery, or asks for the one that is pending. A new one waits from
    /// now.
    pub(crate) fn invite(&mut self, by: UserId, lifetime: Duration, now: DateTime) -> Recovery {
        let new = Recovery {
            maker: by,
            schedule: Schedule {
                frozen_on: self.user.frozen_on,
                ..Schedule::starting(now, self.period(now), lifetime)
            },
            least_wait: self.rules.period_at(now),
            seconded: false,
            revealed: false,
        };
        let recovery = self.recovery.get_or_insert(new);
        recovery.second(by);
        *recovery
    }

    /// A recipient has joined a conduit, which is asking for the recovery too.
    pub(crate) fn second(&mut self, by: UserId) {
        if let Some(recovery) = &mut self.recovery {
            recovery.second(by);
        }
    }

    /// A recipient has sent their shares through a conduit.
    pub(crate) fn greet(&mut self, by: UserId) {
        for share in self.shares_mut().filter(|share| share.recipient == by) {
            share.greeted = true;
        }
    }

    fn is_under_period(&self) -> bool {
        self.recovery.is_some_and(|recovery| !recovery.schedule.wait().is_zero())
    }

    /// Whether the pending invitation has had a reveal whose permission is still unused. Another
    /// reveal then gives nothing new.
    pub(crate) fn is_revealed(&self) -> bool {
        let may_enrol = self.setup.as_ref().is_some_and(|setup| setup.may_enrol);
        may_enrol && self.recovery.is_some_and(|recovery| recovery.revealed)
    }

    /// The recipients whose shares count only once they have greeted the claimer.
    pub(crate) fn must_greet(&self) -> impl Iterator<Item = UserId> {
        let counted = self.setup.iter().filter(|_| self.is_under_period() && !self.is_revealed());
        let shares = counted.flat_map(|setup| &setup.shares);
        shares.filter(|share| !share.greeted).map(|share| share.recipient)
    }

    /// Lets the recovery device enrol one device. Until it has, the reveal can be repeated.
    pub(crate) fn reveal(&mut self, has_token: bool, now: DateTime) -> Result<(), NotRevealed> {
        self.update_wait(now);
        let is_repeat = self.is_revealed();
        let counts_quorum = self.is_under_period();
        let has_device = self.recovery_device().is_some();
        let setup = self.setup.as_mut().ok_or(NotRevealed::NoRecovery)?;
        let recovery = self.recovery.as_mut().ok_or(NotRevealed::NoRecovery)?;

        if self.user.frozen_on.is_some() {
            return Err(NotRevealed::Frozen);
        }
        if !is_repeat && recovery.schedule.is_waiting(now) {
            return Err(NotRevealed::WaitsUntil(recovery.schedule.ready_on));
        }
        if !has_token {
            return Err(NotRevealed::WrongToken);
        }
        if !is_repeat && counts_quorum && !setup.is_reached_by(|share| share.greeted) {
            return Err(NotRevealed::NoQuorum);
        }
        recovery.revealed = true;
        setup.may_enrol = has_device;
        Ok(())
    }

    /// Cancels or completes the invitation. A permission to enrol outlives it.
    pub(crate) fn end_recovery(&mut self, by: &UserState, now: DateTime) -> Result<(), Denied> {
        let recovery = self.recovery.ok_or(Denied::NotAllowed)?;
        let is_recipient = self.shares_mut().any(|share| share.recipient == by.id);
        let is_protected = self.is_under_period() && !recovery.revealed;
        let may_withdraw = by.id == recovery.maker && !recovery.seconded;
        // With no period it is as on a stock server, where an administrator is like anybody else.
        if !(by.id == self.user.id || is_recipient || self.is_under_period()) {
            return Err(Denied::NotAllowed);
        }
        match self.check_has_say(by, now) {
            Ok(()) if recovery.revealed => self.forget_greetings(),
            Ok(()) => self.void_greetings(),
            Err(_) if is_recipient && (may_withdraw || !is_protected) => {}
            Err(denied) => return Err(denied),
        }
        self.recovery = None;
        Ok(())
    }

    /// A veto from a device. One that the recovery has itself enrolled is never too late.
    pub(crate) fn veto_from(
        &mut self,
        by: &UserState,
        device: DeviceId,
        now: DateTime,
    ) -> Result<Veto, Denied> {
        self.check_has_say(by, now)?;
        Ok(match self.veto(now) {
            Veto::TooLate(enrolled) if enrolled == device => Veto::NothingToStop,
            outcome => outcome,
        })
    }

    /// Whether the link in the owner's mail still works. A thief may read that mail too.
    pub(crate) fn accepts_veto_link(&self) -> bool {
        self.user.lock.is_none()
    }

    /// Ends the pending recovery, and takes back a permission that has not been used.
    pub(crate) fn veto(&mut self, now: DateTime) -> Veto {
        let pending = self.recovery.take();
        let had_permission = self.take_back_permission();
        self.void_greetings();
        let is_stopped = had_permission || pending.is_some_and(|recovery| !recovery.revealed);
        let outcome = match self.recently_recovered(now) {
            Some(device) if !is_stopped => Veto::TooLate(device),
            _ if is_stopped || pending.is_some() => Veto::Stopped,
            _ => Veto::NothingToStop,
        };
        if outcome == Veto::Stopped
            && let Some(setup) = &mut self.setup
        {
            setup.vetoed_on = Some(now);
        }
        outcome
    }

    /// The device that the last recovery enrolled, unless that is long ago or it is locked.
    pub(crate) fn recently_recovered(&self, now: DateTime) -> Option<DeviceId> {
        let last = self.devices.iter().rfind(|device| device.recovered_on.is_some())?;
        let is_recent = Self::is_recent(last.recovered_on?, now);
        (is_recent && last.lock.is_none()).then_some(last.id)
    }

    pub(crate) fn is_recent(time: DateTime, now: DateTime) -> bool {
        now < time + RECENT
    }

    pub(super) fn take_back_permission(&mut self) -> bool {
        self.setup.as_mut().is_some_and(|setup| std::mem::take(&mut setup.may_enrol))
    }

    pub(super) fn forget_greetings(&mut self) {
        self.shares_mut().for_each(|share| share.greeted = false);
    }

    /// Notes that the shares sent so far may be in the wrong hands.
    pub(super) fn expose_sent_shares(&mut self) {
        for share in self.shares_mut().filter(|share| share.greeted) {
            share.exposure = Some(Exposure::Sent);
        }
    }

    fn void_greetings(&mut self) {
        self.expose_sent_shares();
        self.forget_greetings();
    }

    pub(super) fn restart_wait(&mut self, now: DateTime) {
        if let Some(recovery) = &mut self.recovery {
            recovery.schedule = recovery.schedule.started_at(now);
        }
        self.update_wait(now);
    }
}
