//! Looking a policy over before it is set.

use std::fmt;
use std::time::Duration;

use kith_protocol::data::{Holding, Policy, Template};
use kith_protocol::{Count, series, span_in_words};

use crate::{Error, Ledger, Result, User};

/// Something that an administrator should know of a policy. `Display` says it in full.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum PolicyWarning {
    /// The template of this name has a recipient who is revoked.
    UnusableTemplate(String),
    /// These users are named in every template, so they can make no setup.
    NoTemplateFor(Vec<User>),
    /// Deletions need an approval, and there is no second administrator to give it.
    SoleAdministrator,
    /// The waiting period is lowered, and this old one holds for its own length.
    OldPeriodHolds(Duration),
    /// There is a waiting period, and administrators are exempt from it.
    AdministratorsUnguarded,
    /// Administrators are guarded, which means nothing without a waiting period.
    GuardWithoutPeriod,
    /// The guard is turned off, and still holds for this long.
    GuardHolds(Duration),
    /// A recovery must take more people than anybody has to choose from.
    TooFewPeople,
}

impl fmt::Display for PolicyWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnusableTemplate(name) => {
                write!(f, "Template `{name}` names a revoked user, so nobody can use it.")
            }
            Self::NoTemplateFor(users) => write!(
                f,
                "No template can be used by {}, since nobody is their own recipient. Add one \
                 without them.",
                series(users.iter().map(User::address), "or")
            ),
            Self::TooFewPeople => f.write_str(
                "A recovery must now take more people than anybody has to choose from, so nobody \
                 can protect their account until more have joined.",
            ),
            Self::SoleAdministrator => f.write_str(
                "You are the only administrator, so nobody can approve a change to your own setup.",
            ),
            Self::AdministratorsUnguarded => f.write_str(
                "An administrator's stolen laptop could still revoke anybody at once. Turn on \
                 `guard_administrators` to make it wait too.",
            ),
            Self::GuardWithoutPeriod => f.write_str(
                "`guard_administrators` does nothing until the policy has a waiting period.",
            ),
            Self::GuardHolds(period) => write!(
                f,
                "Administrators stay guarded for {}, so that nobody skips the wait by turning \
                 that off.",
                span_in_words(*period)
            ),
            Self::OldPeriodHolds(period) => write!(
                f,
                "The old waiting period still holds for {}, so that nobody skips it by lowering \
                 it.",
                span_in_words(*period)
            ),
        }
    }
}

impl Ledger {
    /// What to know before `new` replaces `old`. A template that breaks the rest of the policy is
    /// an error.
    pub fn review_policy(&self, old: &Policy, new: &Policy) -> Result<Vec<PolicyWarning>> {
        let mut warnings = Vec::new();
        let mut usable = Vec::new();
        for template in &new.templates {
            if self.is_usable(template, new)? {
                usable.push(template);
            } else {
                warnings.push(PolicyWarning::UnusableTemplate(template.name.clone()));
            }
        }
        let mut active = self.users();
        active.retain(|user| user.revoked_on.is_none());
        let is_stranded =
            |user: &&User| usable.iter().all(|one| one.weights.contains_key(&user.id));
        let stranded: Vec<_> = active.iter().copied().filter(is_stranded).cloned().collect();
        if !new.templates.is_empty() && !stranded.is_empty() {
            warnings.push(PolicyWarning::NoTemplateFor(stranded));
        }
        let may_hold = active.iter().filter(|user| new.recipient_profiles.contains(&user.profile));
        // Nobody is their own recipient.
        let choice = may_hold.count().min(active.len().saturating_sub(1));
        if new.min_quorum_people > Count::MIN && usize::from(new.min_quorum_people.get()) > choice {
            warnings.push(PolicyWarning::TooFewPeople);
        }
        if new.deletion_needs_approval && self.has_sole_administrator() {
            warnings.push(PolicyWarning::SoleAdministrator);
        }
        if new.waiting_period() < old.waiting_period() {
            warnings.push(PolicyWarning::OldPeriodHolds(old.waiting_period()));
        }
        let has_period = !new.waiting_period().is_zero();
        if new.guard_administrators && !has_period {
            warnings.push(PolicyWarning::GuardWithoutPeriod);
        } else if !new.guard_administrators && old.guard_administrators {
            warnings.extend(
                (!old.waiting_period().is_zero())
                    .then(|| PolicyWarning::GuardHolds(old.waiting_period())),
            );
        } else if !new.guard_administrators && has_period {
            warnings.push(PolicyWarning::AdministratorsUnguarded);
        }
        Ok(warnings)
    }

    fn is_usable(&self, template: &Template, policy: &Policy) -> Result<bool> {
        let mut holdings = Vec::new();
        for (&id, &weight) in &template.weights {
            let user = self.user(id)?;
            let present = user.revoked_on.is_none();
            holdings.push(Holding { user: id, weight, profile: user.profile, present });
        }
        match policy.breach(template.threshold, &holdings) {
            Some(breach) => Err(Error::invalid(format!(
                "Template `{}` would be of no use. {} Give its shape again, or remove it.",
                template.name, breach.reason
            ))),
            None => Ok(holdings.iter().all(|one| one.present)),
        }
    }
}
