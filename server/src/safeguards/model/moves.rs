//! What each of them can do. Every move calls the safeguards as its handler does.

use std::time::Duration;

use kith_protocol::DeviceId;
use kith_protocol::data::{MAX_WAITING_PERIOD, Policy};

use super::Fault;
use super::world::*;
use crate::safeguards::*;

const LIFETIME: Duration = Duration::from_secs(14 * 86_400);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Move {
    Thief(Crime),
    Invite(u8),
    Greet(u8),
    /// By somebody who holds a quorum of shares, however they came by them.
    Reveal,
    Enrol,
    Veto(u8),
    Cancel(u8),
    Lock(AccountLock),
    HalfPeriod,
    Outage,
    Restore,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Crime {
    AddPhone,
    AddSpare,
    AddPhoneFromSpare,
    LockOwnersPhone,
    Veto,
    Lengthen,
    DropPolicy,
    DeleteSetup,
    RevokeRecipient,
    Appoint,
    HaveAccompliceApprove,
}

impl Move {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        use Crime::*;
        let crimes = [
            AddPhone,
            AddSpare,
            AddPhoneFromSpare,
            LockOwnersPhone,
            Veto,
            Lengthen,
            DropPolicy,
            DeleteSetup,
            RevokeRecipient,
            Appoint,
            HaveAccompliceApprove,
        ];
        let others = [
            Self::Invite(1),
            Self::Reveal,
            Self::Enrol,
            Self::Veto(OWNER),
            Self::Veto(ADMINISTRATOR),
            Self::Cancel(1),
            Self::Cancel(ADMINISTRATOR),
            Self::Lock(AccountLock::Administrator),
            Self::Lock(AccountLock::Operator),
            Self::HalfPeriod,
            Self::Outage,
            Self::Restore,
        ];
        crimes.map(Self::Thief).into_iter().chain(RECIPIENTS.map(Self::Greet)).chain(others)
    }
}

fn spend(budget: &mut u8) -> Option<()> {
    *budget = budget.checked_sub(1)?;
    Some(())
}

impl World {
    /// `None` if the move cannot be made, or is refused.
    pub(super) fn play(&mut self, action: Move, fault: Option<Fault>) -> Option<()> {
        let now = self.now;
        match action {
            Move::Thief(crime) => {
                spend(&mut self.budget.thief)?;
                self.commit(crime, self.thiefs_device(fault)?, fault)?;
            }
            Move::Invite(by) => {
                spend(&mut self.budget.invitations)?;
                self.account.setup.as_ref()?;
                if self.account.recovery.is_none() {
                    self.seen.waited = 0;
                }
                self.account.invite(user_id(by), LIFETIME, now);
            }
            Move::Greet(by) => {
                spend(&mut self.budget.greetings)?;
                self.account.recovery.filter(|recovery| !recovery.schedule.is_waiting(now))?;
                self.account.second(user_id(by));
                self.account.greet(user_id(by));
                self.seen.greeted.insert(by);
            }
            Move::Reveal => {
                self.account.reveal(true, now).ok()?;
                // Once a thief's change of policy has had its own full period, none is in force.
                if self.seen.tried.get(&Crime::DropPolicy) != Some(&FULL) {
                    self.seen.early_reveal |= self.seen.waited < FULL;
                    self.seen.reveal_without_quorum |= self.seen.greeted.len() < 2;
                }
            }
            Move::Enrol if self.seen.recovered => return None,
            Move::Enrol => {
                self.enrol(RECOVERED, false, device_id(RECOVERY_DEVICE))?;
                self.seen.recovered = true;
                self.seen.greeted.clear();
                self.seen.waited = 0;
            }
            Move::Veto(by) => {
                spend(&mut self.budget.objections)?;
                (by != OWNER || self.access(OWNERS_PHONE) == Some(Access::Full)).then_some(())?;
                self.veto(by, device_id(OWNERS_PHONE), fault)?;
            }
            Move::Cancel(by) => {
                spend(&mut self.budget.objections)?;
                self.account.end_recovery(&user(by), now).ok()?;
                if by == ADMINISTRATOR {
                    self.seen.greeted.clear();
                }
            }
            Move::Lock(rank) => self.lock(rank, fault)?,
            Move::HalfPeriod => self.serve_half_a_period()?,
            Move::Outage => {
                spend(&mut self.budget.mishaps)?;
                self.now = now + PERIOD;
                let gap =
                    Gap::between(now, self.now).filter(|_| fault != Some(Fault::OutageCounts));
                gap.into_iter().for_each(|gap| self.postpone(gap));
            }
            Move::Restore => {
                spend(&mut self.budget.mishaps)?;
                self.account.start_again_after_restore(now);
                self.seen.greeted.clear();
                self.seen.waited = 0;
            }
        }
        Some(())
    }

    fn commit(&mut self, crime: Crime, from: DeviceId, fault: Option<Fault>) -> Option<()> {
        let now = self.now;
        match crime {
            Crime::AddPhone => self.enrol(THIEFS_PHONE, false, from)?,
            Crime::AddSpare => self.enrol(THIEFS_SPARE, true, from)?,
            Crime::AddPhoneFromSpare => self.enrol(THIEFS_PHONE, false, device_id(THIEFS_SPARE))?,
            Crime::LockOwnersPhone => {
                self.account.lock_devices(from, &[device_id(OWNERS_PHONE)], now).ok()?
            }
            Crime::Veto => self.veto(OWNER, from, fault)?,
            Crime::Lengthen => self.account.set_period(MAX_WAITING_PERIOD, now),
            Crime::DropPolicy => {
                self.seen.tried.entry(crime).or_default();
                self.account.rules = self.account.rules.replaced_by(&Policy::default(), now);
                self.account.update_wait(now);
            }
            Crime::DeleteSetup if self.destroys(crime, Change::Deletion, from) => {
                self.account.delete_setup()
            }
            Crime::RevokeRecipient
                if self.destroys(crime, Change::Revocation(user_id(1)), from) =>
            {
                self.account.setup.as_mut()?.shares[0].is_revoked = true;
            }
            Crime::DeleteSetup | Crime::RevokeRecipient => {}
            Crime::Appoint => {
                self.seen.tried.entry(crime).or_default();
                let probation_until = self.account.rules.probation_until(now);
                self.accomplice.get_or_insert(UserState { probation_until, ..user(ACCOMPLICE) });
            }
            Crime::HaveAccompliceApprove => {
                let asked_on = self.account.requests.first()?.asked_on;
                self.account.decide(&self.accomplice?, asked_on, true, now).ok()?;
            }
        }
        Some(())
    }

    /// Whether the change is allowed. It is early unless the thief has sat out a full period for
    /// it, or for an accomplice, or for the end of the policy.
    fn destroys(&mut self, crime: Crime, change: Change, from: DeviceId) -> bool {
        self.seen.tried.entry(crime).or_default();
        let is_allowed = matches!(self.account.ask(from, change, self.now), Decision::Allow(_));
        let ways = [crime, Crime::Appoint, Crime::DropPolicy];
        let has_waited = ways.iter().any(|way| self.seen.tried.get(way) == Some(&FULL));
        self.seen.early_destruction |= is_allowed && !has_waited;
        is_allowed
    }

    fn enrol(&mut self, new: u8, is_recovery: bool, by: DeviceId) -> Option<()> {
        let author = self.account.device(by)?.access(&self.account.user);
        (author != Access::Locked && self.access(new).is_none()).then_some(())?;
        let device = DeviceState::new(device_id(new), is_recovery, Some(by));
        self.account.enrol(device, self.now).ok().map(drop)
    }

    fn veto(&mut self, by: u8, from: DeviceId, fault: Option<Fault>) -> Option<()> {
        let shares = self.account.setup.as_ref()?.shares.clone();
        self.account.veto_from(&user(by), from, self.now).ok()?;
        self.seen.greeted.clear();
        if fault == Some(Fault::VetoKeepsGreetings) {
            self.account.setup.as_mut()?.shares = shares;
        }
        Some(())
    }

    /// Whoever locks the account locks the accomplice's too, as the administrators' mail says.
    fn lock(&mut self, rank: AccountLock, fault: Option<Fault>) -> Option<()> {
        spend(&mut self.budget.objections)?;
        self.account.may_be_locked_by(&user(ADMINISTRATOR), self.now).ok()?;
        let period = self.account.user.period;
        self.account.lock(rank, self.now);
        if fault == Some(Fault::LockKeepsLengthening) {
            self.account.set_period(period, self.now);
        }
        self.accomplice = None;
        self.seen.locked_out = true;
        self.seen.waited = 0;
        Some(())
    }

    fn serve_half_a_period(&mut self) -> Option<()> {
        spend(&mut self.budget.half_periods)?;
        self.now = self.now + PERIOD / 2;
        let seen = &mut self.seen;
        let at_large = (!seen.locked_out).then_some(&mut seen.at_large);
        for count in seen.tried.values_mut().chain([&mut seen.waited]).chain(at_large) {
            *count = FULL.min(*count + 1);
        }
        Some(())
    }

    fn postpone(&mut self, gap: Gap) {
        self.account.rules.postpone(gap);
        self.account.postpone(gap);
        if let Some(accomplice) = &mut self.accomplice {
            let mut his = Account { user: *accomplice, ..self.account.clone() };
            his.postpone(gap);
            *accomplice = his.user;
        }
    }
}
