//! What to replace a setup with.

use std::collections::BTreeMap;

use kith_protocol::data::Holding;
use kith_protocol::{Count, UserId};

use crate::{Ledger, Standing};

/// The nearest setup to the user's own that would be accepted now.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Repair {
    /// New shares for [those who remain](crate::SetupStanding::remaining), with the same threshold.
    Renew,
    /// The policy's template of this name.
    Template(String),
    /// Those who remain, with a lower threshold.
    Smaller(Vec<(UserId, Count)>, Count),
    /// There is none, so the owner must choose other people.
    Choose,
}

impl Standing {
    /// How to mend the user's own setup.
    pub fn repair(&self, ledger: &Ledger) -> Repair {
        let Some(own) = &self.own else { return Repair::Choose };
        let weights = own.able_to_take_shares();
        if own.remaining().is_some() && self.allows(&weights, own.setup.threshold, ledger) {
            return Repair::Renew;
        }
        if let Some(template) = self.usable_templates(ledger).first() {
            return Repair::Template(template.name.clone());
        }
        // A recipient who may come back is no reason to let one person take the account alone.
        let is_revoked = |id: &UserId| ledger.user(*id).is_ok_and(|user| user.revoked_on.is_some());
        let mut missing = own.setup.weights.keys().filter(|id| !weights.contains_key(id));
        if weights.len() < 2 && !missing.all(is_revoked) {
            return Repair::Choose;
        }
        match Count::new(weights.values().map(|weight| weight.get()).sum()) {
            Some(all) if all < own.setup.threshold && self.allows(&weights, all, ledger) => {
                Repair::Smaller(weights.into_iter().collect(), all)
            }
            _ => Repair::Choose,
        }
    }

    /// The policy's templates that this user could use now.
    pub fn usable_templates(&self, ledger: &Ledger) -> Vec<&kith_protocol::data::Template> {
        let templates = self.policy.policy.templates.iter();
        templates.filter(|one| self.allows(&one.weights, one.threshold, ledger)).collect()
    }

    fn allows(&self, weights: &BTreeMap<UserId, Count>, threshold: Count, ledger: &Ledger) -> bool {
        let holding = |(&id, &weight): (&UserId, &Count)| {
            let user = ledger.user(id).ok()?;
            let is_able = user.revoked_on.is_none() && id != ledger.me().ok()?.id;
            is_able.then_some(Holding { user: id, weight, profile: user.profile, present: true })
        };
        let holdings: Option<Vec<_>> = weights.iter().map(holding).collect();
        holdings.is_some_and(|all| self.policy.policy.breach(threshold, &all).is_none())
    }
}
