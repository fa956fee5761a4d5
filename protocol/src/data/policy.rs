//! An organization's rules for setups. Client and server judge a setup by the same functions.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::{Profile, authored};
use crate::{Count, DateTime, DeviceId, Error, UserId, printable, shamir, wire_enum, wire_struct};

/// The longest waiting period.
pub const MAX_WAITING_PERIOD: Duration = Duration::from_secs(30 * 86_400);

wire_struct! {
    /// A named shape of setup. A setup matches it if the same groups of people can recover.
    pub struct Template {
        /// 1 to 64 letters, digits, `-` and `_`.
        name: String,
        weights: BTreeMap<UserId, Count>,
        threshold: Count,
    }

    /// What an organization asks of every setup.
    #[non_exhaustive]
    pub struct Policy {
        /// The least sum of weights.
        min_shares: Count,
        max_shares: Option<Count>,
        max_shares_per_recipient: Option<Count>,
        recipient_profiles: BTreeSet<Profile>,
        min_threshold: Count,
        /// No smaller group may be able to recover an account.
        min_quorum_people: Count,
        /// If there is any, a setup must match one. At most 32.
        templates: Vec<Template>,
        /// Whether an administrator other than the owner must approve a deletion.
        deletion_needs_approval: bool,
        /// How long a recovery waits, at least. At most 30 days.
        waiting_period_seconds: u64,
        /// Whether revocations and demotions take an approval or the wait, and a new
        /// administrator waits too.
        guard_administrators: bool = false,
    }

    /// An administrator sets the policy. It is in no list that a stock client reads.
    pub struct PolicyCertificate["type" = "kith_policy_certificate"] {
        author: DeviceId,
        /// After every common certificate before it, and before every one after it.
        timestamp: DateTime,
        /// Counts from 1. A client never goes back to a lower one.
        number: u64,
        policy: Policy,
    } => PolicyCertificate::check;
}

authored!(PolicyCertificate);

wire_enum! {
    /// A rule of the policy, under the status with which a server refuses a setup that breaks it.
    #[non_exhaustive]
    pub enum Rule {
        MinShares = "policy_min_shares",
        MaxShares = "policy_max_shares",
        MaxSharesPerRecipient = "policy_max_shares_per_recipient",
        RecipientProfiles = "policy_recipient_profiles",
        MinThreshold = "policy_min_threshold",
        MinQuorumPeople = "policy_min_quorum_people",
        Templates = "policy_templates",
    }

    /// Whether a setup would work if it were needed. The first that applies is given.
    #[non_exhaustive]
    pub enum Health {
        /// The recipients who remain cannot reach the threshold.
        Unusable = "unusable",
        /// A recipient is revoked, frozen or locked, or their shares are damaged.
        Degraded = "degraded",
        /// It works, and breaks the current policy.
        OutOfPolicy = "out_of_policy",
        Healthy = "healthy",
    }
}

/// The first rule that a setup breaks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Breach {
    /// Which.
    pub rule: Rule,
    /// The rule as a sentence.
    pub reason: String,
}

/// Why a recipient cannot help now. `Display` gives the end of a sentence about them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Absence {
    Revoked,
    Frozen,
    Locked,
    /// Their shares do not open.
    Damaged,
}

impl Absence {
    /// The word for it, in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Revoked => "revoked",
            Self::Frozen => "frozen",
            Self::Locked => "locked",
            Self::Damaged => "damaged",
        }
    }
}

impl std::fmt::Display for Absence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Damaged => f.write_str("has shares that are damaged"),
            other => write!(f, "is {}", other.as_str()),
        }
    }
}

/// One recipient of a setup, as they stand now.
#[derive(Debug, Clone, Copy)]
pub struct Holding {
    /// Who.
    pub user: UserId,
    /// How many shares.
    pub weight: Count,
    /// Their profile.
    pub profile: Profile,
    /// Whether they could help now.
    pub present: bool,
}

impl PolicyCertificate {
    fn check(&self) -> Result<(), Error> {
        self.policy.validate()
    }
}

impl Default for Policy {
    /// No limit at all.
    fn default() -> Self {
        Self {
            min_shares: Count::MIN,
            max_shares: None,
            max_shares_per_recipient: None,
            recipient_profiles: Profile::ALL.iter().copied().collect(),
            min_threshold: Count::MIN,
            min_quorum_people: Count::MIN,
            templates: Vec::new(),
            deletion_needs_approval: false,
            waiting_period_seconds: 0,
            guard_administrators: false,
        }
    }
}

impl Policy {
    /// The waiting period.
    pub fn waiting_period(&self) -> Duration {
        Duration::from_secs(self.waiting_period_seconds)
    }

    /// The template of this name, in any letter case.
    pub fn template(&self, name: &str) -> Option<&Template> {
        self.templates.iter().find(|template| template.is_named(name))
    }

    /// Removes the template of this name, and says whether there was one.
    pub fn remove_template(&mut self, name: &str) -> bool {
        self.templates.extract_if(.., |template| template.is_named(name)).count() > 0
    }

    /// Adds a template, in place of any of the same name.
    pub fn put_template(&mut self, template: Template) {
        self.remove_template(&template.name);
        self.templates.push(template);
    }

    /// Refuses a policy that no setup could follow, or that is out of bounds.
    pub fn validate(&self) -> Result<(), Error> {
        let least = self.min_shares.max(self.min_threshold).max(self.min_quorum_people);
        let names: BTreeSet<_> = self.templates.iter().map(|one| one.name.to_lowercase()).collect();
        let is_name = |name: &String| {
            (1..=64).contains(&name.chars().count())
                && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c))
        };
        let rules = [
            (
                self.max_shares.is_none_or(|most| least <= most),
                "the maximum of shares is below one of the minimums",
            ),
            (!self.recipient_profiles.is_empty(), "recipients need at least one profile"),
            (self.waiting_period() <= MAX_WAITING_PERIOD, "the waiting period is at most 30 days"),
            (self.templates.len() <= 32, "there are at most 32 templates"),
            (names.len() == self.templates.len(), "two templates have the same name"),
            (
                names.iter().all(is_name),
                "a template's name is 1 to 64 letters, digits, `-` and `_`",
            ),
        ];
        if let Some((_, rule)) = rules.into_iter().find(|(holds, _)| !holds) {
            return Err(Error::invalid("policy", rule));
        }
        self.templates
            .iter()
            .try_for_each(|one| shamir::total(one.threshold, &one.weights).map(drop))
    }

    /// The first rule that this setup breaks.
    pub fn breach(&self, threshold: Count, recipients: &[Holding]) -> Option<Breach> {
        let weights: BTreeMap<_, _> = recipients.iter().map(|one| (one.user, one.weight)).collect();
        let total = sum(weights.values());
        let most = self.max_shares.unwrap_or(Count::MAX);
        let each = self.max_shares_per_recipient.unwrap_or(Count::MAX);
        let (rule, demand) = if total < self.min_shares.get().into() {
            (Rule::MinShares, format!("asks for at least {} shares in all", self.min_shares))
        } else if total > most.get().into() {
            (Rule::MaxShares, format!("allows at most {most} shares in all"))
        } else if weights.values().any(|&weight| weight > each) {
            (Rule::MaxSharesPerRecipient, format!("allows a recipient a weight of at most {each}"))
        } else if recipients.iter().any(|one| !self.recipient_profiles.contains(&one.profile)) {
            let allowed: Vec<_> =
                self.recipient_profiles.iter().map(|one| one.as_str().to_lowercase()).collect();
            (
                Rule::RecipientProfiles,
                format!("allows only recipients whose profile is {}", allowed.join(" or ")),
            )
        } else if threshold < self.min_threshold {
            (Rule::MinThreshold, format!("asks for a threshold of at least {}", self.min_threshold))
        } else if smallest_quorum(threshold, &weights) < self.min_quorum_people.get().into() {
            (
                Rule::MinQuorumPeople,
                format!("asks that any recovery take at least {} people", self.min_quorum_people),
            )
        } else if !self.templates.is_empty()
            && !self.templates.iter().any(|one| one.matches(threshold, &weights))
        {
            let names: Vec<_> = self.templates.iter().map(|one| printable(&one.name)).collect();
            (
                Rule::Templates,
                format!("asks that a setup match one of its templates: {}", names.join(", ")),
            )
        } else {
            return None;
        };
        Some(Breach { rule, reason: format!("The organization's policy {demand}.") })
    }

    /// Where a setup stands, and the rule that it breaks whatever else ails it.
    pub fn assess(&self, threshold: Count, recipients: &[Holding]) -> (Health, Option<Breach>) {
        let breach = self.breach(threshold, recipients);
        let present = recipients.iter().filter(|one| one.present).map(|one| &one.weight);
        let health = if sum(present) < threshold.get().into() {
            Health::Unusable
        } else if recipients.iter().any(|one| !one.present) {
            Health::Degraded
        } else if breach.is_some() {
            Health::OutOfPolicy
        } else {
            Health::Healthy
        };
        (health, breach)
    }
}

fn sum<'a>(weights: impl Iterator<Item = &'a Count>) -> usize {
    weights.map(|weight| usize::from(weight.get())).sum()
}

fn smallest_quorum(threshold: Count, weights: &BTreeMap<UserId, Count>) -> usize {
    let mut heaviest: Vec<_> = weights.values().collect();
    heaviest.sort_by(|a, b| b.cmp(a));
    let reaches =
        |&people: &usize| sum(heaviest[..people].iter().copied()) >= threshold.get().into();
    (1..heaviest.len()).find(reaches).unwrap_or(heaviest.len())
}

impl Template {
    fn is_named(&self, name: &str) -> bool {
        self.name.to_lowercase() == name.trim().to_lowercase()
    }

    /// Whether these weights have the same recipients, and let exactly the same groups recover.
    pub fn matches(&self, threshold: Count, weights: &BTreeMap<UserId, Count>) -> bool {
        if !self.weights.keys().eq(weights.keys()) {
            return false;
        }
        // For each weight that a group can have here, the least and the most that it can have
        // there.
        let mut ranges = BTreeMap::from([(0usize, (0usize, 0usize))]);
        for (here, there) in self.weights.values().zip(weights.values()) {
            let here = usize::from(here.get());
            let there = usize::from(there.get());
            for (weight, (least, most)) in ranges.clone() {
                let range = ranges.entry(weight + here).or_insert((least + there, most + there));
                *range = (range.0.min(least + there), range.1.max(most + there));
            }
        }
        let needed_here = usize::from(self.threshold.get());
        let needed_there = usize::from(threshold.get());
        ranges.iter().all(|(&weight, &(least, most))| {
            if weight >= needed_here { least >= needed_there } else { most < needed_there }
        })
    }
}
