//! What an owner must ask for first, so that a stolen device cannot strip the account of its
//! protection: deleting the setup, and shortening the waiting period.

use std::time::Duration;

use kith_protocol::DateTime;
use kith_protocol::commands::{self, RequestKind};

use crate::store::{InForce, Request, User};

/// How long a request stays good once it is allowed.
const GRANT: Duration = Duration::from_secs(7 * 86_400);

impl InForce {
    fn waiting_period(&self, now: DateTime) -> Duration {
        let (old, until) = self.old_period;
        self.policy.waiting_period().max(if now < until { old } else { Duration::ZERO })
    }

    pub(crate) fn waiting_period_of(&self, owner: &User, now: DateTime) -> Duration {
        self.waiting_period(now).max(owner.waiting_period)
    }

    /// What must outlive this policy, so that nobody skips the wait by lowering it first.
    pub(crate) fn lingering(&self, now: DateTime) -> (Duration, DateTime) {
        let period = self.waiting_period(now);
        (period, (now + self.policy.waiting_period()).max(self.old_period.1))
    }

    pub(crate) fn needs_approval(&self, kind: RequestKind) -> bool {
        kind == RequestKind::Deletion && self.policy.deletion_needs_approval
    }
}

impl Request {
    /// From when it is allowed, or `None` while only an approval will do.
    pub(crate) fn allowed_on(&self, rules: &InForce, now: DateTime) -> Option<DateTime> {
        let can_wait = !rules.needs_approval(self.kind) && !self.owner.is_frozen();
        let waited = self.started_on + rules.waiting_period_of(&self.owner, now);
        self.approved_on.or(can_wait.then_some(waited))
    }

    /// As clients see it, unless it has expired.
    pub(crate) fn describe(&self, rules: &InForce, now: DateTime) -> Option<commands::Request> {
        let allowed_on = self.allowed_on(rules, now);
        let request = commands::Request {
            owner: self.owner.id,
            kind: self.kind,
            waiting_period_seconds: self.waiting_period.as_secs(),
            asked_on: self.asked_on,
            allowed_on,
        };
        allowed_on.is_none_or(|from| now < from + GRANT).then_some(request)
    }
}

pub(crate) struct Facts<'a> {
    pub(crate) rules: InForce,
    pub(crate) owner: &'a User,
    /// The owner's requests so far.
    pub(crate) requests: Vec<Request>,
    /// Whether the setup's own recovery device admitted the device that asks.
    pub(crate) came_from_recovery: bool,
}

pub(crate) enum Decision {
    Allow,
    /// It was asked for earlier, and is allowed from this time or with an approval.
    Wait(Option<DateTime>),
    /// It must be asked for, with this request.
    Ask(Request),
}

/// Whether an owner may delete their setup, or shorten their period to `waiting_period`.
pub(crate) fn decide(
    facts: &Facts<'_>,
    kind: RequestKind,
    waiting_period: Duration,
    now: DateTime,
) -> Decision {
    let Facts { rules, owner, .. } = facts;
    let need_not_wait = facts.came_from_recovery || rules.waiting_period_of(owner, now).is_zero();
    if need_not_wait && !rules.needs_approval(kind) {
        return Decision::Allow;
    }
    let covers = |one: &&Request| {
        one.kind == kind
            && one.waiting_period <= waiting_period
            && one.describe(rules, now).is_some()
    };
    match facts.requests.iter().find(covers).map(|request| request.allowed_on(rules, now)) {
        Some(Some(from)) if from <= now => Decision::Allow,
        Some(allowed_on) => Decision::Wait(allowed_on),
        None => Decision::Ask(Request {
            kind,
            waiting_period,
            asked_on: now,
            started_on: now,
            approved_on: None,
            owner: (*owner).clone(),
        }),
    }
}
