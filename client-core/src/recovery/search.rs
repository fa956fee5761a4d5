//! Finding the shares that agree, when some do not.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use kith_protocol::shamir::{self, Share};
use kith_protocol::{Count, UserId};

/// How many sets of recipients are tried, and then how many sets of single shares.
const BOUND: usize = 2048;

pub(super) type Heard = BTreeMap<UserId, Vec<Share>>;

/// The sets to try: all the shares, then those of ever fewer recipients, then bare quorums.
pub(super) fn candidates(heard: &Heard, threshold: Count) -> Vec<Vec<&Share>> {
    let needed = usize::from(threshold.get());
    let recipients = (1..=heard.len()).rev().flat_map(|kept| heard.values().combinations(kept));
    let whole = recipients
        .take(BOUND)
        .map(|set| set.into_iter().flatten().collect_vec())
        .filter(|set| set.len() >= needed);
    whole.chain(heard.values().flatten().combinations(needed).take(BOUND)).collect()
}

/// Those with a share that does not fit `good`, a set that gives `secret`.
pub(super) fn dissenters(
    heard: &Heard,
    threshold: Count,
    good: &[&Share],
    secret: &[u8],
) -> BTreeSet<UserId> {
    let fits = |share: &Share| {
        let others = good.iter().copied().take(usize::from(threshold.get()) - 1);
        good.contains(&share)
            || shamir::combine(threshold, others.chain([share])).is_ok_and(|found| *found == secret)
    };
    heard
        .iter()
        .filter(|(_, shares)| shares.is_empty() || !shares.iter().all(fits))
        .map(|(&from, _)| from)
        .collect()
}
