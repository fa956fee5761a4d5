//! A policy, as its users need to know it.

use kith_protocol::data::{Policy, Profile};
use kith_protocol::{Count, series, span_in_words};

/// What a policy asks of a setup, a sentence for each rule that is not the default.
pub fn policy_in_words(policy: &Policy) -> Vec<String> {
    let above_one = |count: Count| (count > Count::MIN).then_some(count);
    let profiles = policy.recipient_profiles.iter().map(|profile| match profile {
        Profile::Admin => "administrators",
        Profile::Standard => "members",
        _ => "outsiders",
    });
    let period = policy.waiting_period();
    let all = [
        (!policy.templates.is_empty()).then(|| "You choose one of its ready-made groups.".into()),
        above_one(policy.min_quorum_people)
            .map(|least| format!("It must take at least {least} people to get you back in.")),
        above_one(policy.min_threshold)
            .map(|least| format!("It must take at least {least} shares.")),
        above_one(policy.min_shares).map(|least| format!("You hand out at least {least} shares.")),
        policy.max_shares.map(|most| format!("You hand out at most {most} shares.")),
        policy
            .max_shares_per_recipient
            .map(|most| format!("Nobody holds more than {most} of your shares.")),
        (policy.recipient_profiles.len() < Profile::ALL.len())
            .then(|| format!("Only {} can hold shares.", series(profiles, "and"))),
        (!period.is_zero())
            .then(|| format!("Every recovery waits at least {}.", span_in_words(period))),
        policy
            .deletion_needs_approval
            .then(|| "An administrator must approve any later change.".into()),
    ];
    all.into_iter().flatten().collect()
}
