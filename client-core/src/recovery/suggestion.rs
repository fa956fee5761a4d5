//! Good defaults for a setup.

use std::time::Duration;

use kith_protocol::Count;
use kith_protocol::data::Policy;

/// Long enough to span a weekend.
pub const SUGGESTED_WAITING_PERIOD: Duration = Duration::from_secs(3 * 86_400);

/// More than half of the shares, such as 2 of 3, or as many more as the policy asks for.
pub fn suggested_threshold(policy: &Policy, weights: &[Count]) -> Count {
    let mut weights: Vec<usize> = weights.iter().map(|weight| weight.get().into()).collect();
    weights.sort_by(|a, b| b.cmp(a));
    let total: usize = weights.iter().sum();
    let too_few_people = usize::from(policy.min_quorum_people.get()) - 1;
    let beyond_those = weights.iter().take(too_few_people).sum::<usize>() + 1;
    let wanted = (total / 2 + 1).max(beyond_those).max(policy.min_threshold.get().into());
    Count::new(wanted.min(total).try_into().unwrap_or(u8::MAX)).unwrap_or(Count::MIN)
}
