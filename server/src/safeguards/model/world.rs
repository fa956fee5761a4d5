//! The state of one story: the real account, and what an onlooker has counted beside it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use kith_protocol::{Count, DateTime, DeviceId, UserId};

use super::moves::{Crime, Move};
use super::{Budget, Fault};
use crate::safeguards::*;

pub(super) const PERIOD: Duration = Duration::from_secs(2 * 86_400);
/// The onlooker counts served time in halves of the period.
pub(super) const FULL: u8 = 2;
/// Any two of them are a quorum.
pub(super) const RECIPIENTS: [u8; 3] = [1, 2, 3];
pub(super) const OWNER: u8 = 4;
pub(super) const ADMINISTRATOR: u8 = 5;
pub(super) const ACCOMPLICE: u8 = 6;

pub(super) const STOLEN: u8 = 1;
pub(super) const OWNERS_PHONE: u8 = 2;
pub(super) const RECOVERY_DEVICE: u8 = 3;
pub(super) const THIEFS_PHONE: u8 = 4;
pub(super) const THIEFS_SPARE: u8 = 5;
pub(super) const RECOVERED: u8 = 6;

pub(super) fn user_id(number: u8) -> UserId {
    UserId::from([number; 16])
}

pub(super) fn device_id(number: u8) -> DeviceId {
    DeviceId::from([number; 16])
}

pub(super) fn user(number: u8) -> UserState {
    UserState {
        id: user_id(number),
        is_admin: !RECIPIENTS.contains(&number),
        probation_until: None,
        frozen_on: None,
        lock: None,
        period: Duration::ZERO,
        old_period: Lingering::default(),
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct World {
    pub(super) account: Account,
    pub(super) accomplice: Option<UserState>,
    pub(super) now: DateTime,
    pub(super) budget: Budget,
    pub(super) seen: Onlooker,
}

/// What has really happened. None of it comes from the safeguards' own bookkeeping.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Onlooker {
    /// Served time since the theft, while the thief is not locked out.
    pub(super) at_large: u8,
    pub(super) locked_out: bool,
    /// Served time since the invitation, or since whatever must start its wait again.
    pub(super) waited: u8,
    /// Served time since the thief first tried each of these.
    pub(super) tried: BTreeMap<Crime, u8>,
    /// Who has greeted since the last veto, finished recovery or restore.
    pub(super) greeted: BTreeSet<u8>,
    pub(super) recovered: bool,
    pub(super) early_reveal: bool,
    pub(super) reveal_without_quorum: bool,
    pub(super) early_destruction: bool,
}

impl World {
    pub(super) fn new(budget: Budget) -> Self {
        let now = DateTime::from_micros(1);
        let share = |number| ShareState {
            recipient: user_id(number),
            weight: Count::MIN,
            is_revoked: false,
            greeted: false,
            exposure: None,
        };
        let setup = LiveSetup {
            id: now,
            threshold: Count::MIN.saturating_add(1),
            shares: RECIPIENTS.map(share).into(),
            may_enrol: false,
            vetoed_on: None,
        };
        let first = device_id(STOLEN);
        let mut account = Account {
            rules: Rules { period: PERIOD, guard: true, ..Rules::default() },
            user: user(OWNER),
            lengthenings: Vec::new(),
            devices: vec![
                DeviceState::new(first, false, None),
                DeviceState::new(device_id(OWNERS_PHONE), false, Some(first)),
                DeviceState::new(device_id(RECOVERY_DEVICE), true, Some(first)),
            ],
            setup: None,
            recovery: None,
            requests: Vec::new(),
        };
        account.set_up(setup, first);
        Self { account, accomplice: None, now, budget, seen: Onlooker::default() }
    }

    pub(super) fn access(&self, device: u8) -> Option<Access> {
        Some(self.account.device(device_id(device))?.access(&self.account.user))
    }

    /// A device from which the thief can act.
    pub(super) fn thiefs_device(&self, fault: Option<Fault>) -> Option<DeviceId> {
        let has_spare = self.access(THIEFS_SPARE).is_some();
        let spare =
            (has_spare && fault == Some(Fault::RecoveryDeviceIsAwake)).then_some(THIEFS_SPARE);
        let mut his = [STOLEN, THIEFS_PHONE, THIEFS_SPARE].into_iter();
        his.find(|&device| self.access(device) == Some(Access::Full)).or(spare).map(device_id)
    }

    pub(super) fn is_locked_in_time(&self) -> bool {
        self.seen.locked_out && self.seen.at_large < FULL && !self.seen.recovered
    }

    /// Whether two honest recipients get the owner back in one period, with the thief vetoing
    /// whenever he can, and whether he is still shut out then.
    pub(super) fn owner_gets_back(&self, fault: Option<Fault>) -> bool {
        let plenty =
            Budget { thief: 99, invitations: 99, greetings: 99, half_periods: 99, ..self.budget };
        let mut world = Self { budget: plenty, ..self.clone() };
        let steps = [
            Move::Invite(2),
            Move::HalfPeriod,
            Move::HalfPeriod,
            Move::Greet(2),
            Move::Greet(3),
            Move::Reveal,
            Move::Enrol,
        ];
        for step in steps.into_iter().flat_map(|step| [step, Move::Thief(Crime::Veto)]) {
            world.play(step, fault);
        }
        world.access(RECOVERED) == Some(Access::Full) && world.thiefs_device(fault).is_none()
    }

    pub(super) fn after(&self, action: Move, fault: Option<Fault>) -> Option<Self> {
        let mut next = self.clone();
        next.play(action, fault)?;
        // These are only ever shown to people, so stories that differ in no other way are one.
        if let Some(setup) = &mut next.account.setup {
            setup.vetoed_on = None;
            setup.shares.iter_mut().for_each(|share| share.exposure = None);
        }
        let is_idle = Self { budget: self.budget, ..next.clone() } == *self;
        (!is_idle).then_some(next)
    }
}
