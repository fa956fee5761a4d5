//! The state of custody, as `GET /custody/status` gives it.

use std::sync::Arc;
use std::time::Duration;

use kith_custody::presence::{Holding, Standing};

use super::custodian::Custodian;
use super::node::Node;
use super::replies::{
    Dealt, Details, KeeperStatus, KeepersChecked, Pending, ShardState, State, Status,
};
use super::{expiry, keepers, proposals};

/// Fetches and checks every keeper's shard, now.
pub(crate) async fn check_keepers(custodian: &Arc<Custodian>) -> KeepersChecked {
    keepers::fetch_all(custodian).await;
    KeepersChecked { index: None, generation: None, keepers: status(custodian).details.keepers }
}

fn keepers_of(node: &Node, now: Duration) -> Vec<KeeperStatus> {
    let mut keepers = Vec::new();
    for (member, standing, holding) in node.presence.iter().flat_map(|known| known.standings(now)) {
        let shard = match (standing, holding) {
            (Standing::Unreachable, _) => ShardState::Unknown,
            (_, Holding::Present) => ShardState::Present,
            (_, Holding::Empty) => ShardState::Empty,
            (_, Holding::Wrong) => ShardState::Wrong,
        };
        let contact = node.contacts.get(&member.id);
        keepers.push(KeeperStatus {
            id: member.id.clone(),
            url: member.url.clone(),
            standing: standing.as_str().into(),
            shard,
            problem: contact.and_then(|contact| contact.problem.lock().clone()),
        });
    }
    keepers
}

pub(crate) fn status(custodian: &Arc<Custodian>) -> Status {
    keepers::drive(custodian, |_, _| Vec::new());
    let mut node = custodian.node.lock();
    let now = node.elapsed(&custodian.app);
    let is_open = custodian.app.vault.is_open();
    let progress_lapses_on = node.tally_lapses_on(&custodian.app);
    let Some(registry) = &node.registry else {
        return Status {
            state: if is_open { State::Available } else { State::Sealed },
            threshold: 0,
            progress: 0,
            details: Details::default(),
        };
    };
    let presence = node.presence.as_ref();
    let keepers = registry.keepers.as_ref().map(|keepers| &keepers.generation);
    let gathered = presence.map_or(0, |presence| presence.gathered());
    let needed = keepers.map_or(0, |keepers| keepers.dealing.threshold.get());
    // A quorum of shards that has not opened it is of another key, and is no progress.
    let is_other_key = !is_open && gathered > 0 && gathered >= needed.into();
    let gathered = if is_other_key { 0 } else { gathered };
    let asks_people = registry.operators.is_some() || node.is_held();
    let state = match is_open {
        false if gathered > 0 => State::Reconstructing,
        false => State::Sealed,
        true if presence.is_some_and(|presence| !presence.has_quorum(now)) => State::Degraded,
        true if registry
            .staged
            .as_ref()
            .is_some_and(|staged| custodian.app.now() < staged.until) =>
        {
            State::Refreshing
        }
        true => State::Available,
    };
    let (threshold, progress) = match registry.people().filter(|_| asks_people) {
        Some(people) => (people.dealing.threshold.get(), node.tally.progress(people.id())),
        None => (needed, gathered),
    };

    let read_only = node.read_only(&custodian.app.config);
    let rekey_due = registry
        .rekey_is_due()
        .map(|why| format!("Replace the master key with `kith custody rekey`: {why}."));
    let mut warnings = expiry::warnings(custodian, &node);
    warnings.extend(read_only.map(|why| why.in_words().into()));
    warnings.extend(is_other_key.then(|| {
        "The keepers' shards are of another master key, as after restoring a backup from before a \
         rekey."
            .into()
    }));
    warnings.extend(node.wrap_problem.clone().filter(|_| !is_open));
    warnings.extend(rekey_due);
    let soonest = expiry::expiries(custodian, &node).into_iter().next();
    let details = Details {
        node: custodian.app.node_name.clone(),
        progress_lapses_on,
        proposals: proposals::open_ones(registry, custodian.app.now()),
        wrapped: registry.wrapped.is_some(),
        read_only: read_only.is_some(),
        other_generations: node.other_generations().iter().map(|(id, _)| id.to_string()).collect(),
        identity_expires_in: soonest.map(|(end, _)| end.since(custodian.app.now()).as_secs()),
        warnings,
        held: node.is_held(),
        operators: registry.operators.as_ref().map(Dealt::of),
        approvers: registry.approvers.as_ref().map(Dealt::of),
        pending: registry
            .pending
            .iter()
            .map(|one| Pending {
                generation: Dealt::of(one),
                progress: node.tally.progress(one.id()),
            })
            .collect(),
        keeper_generation: keepers.map(Dealt::of),
        keepers: keepers_of(&node, now),
        keepers_present: presence.map_or(0, |presence| presence.present(now)),
        seals_in: presence
            .and_then(|presence| presence.deadline())
            .map(|deadline| deadline.saturating_sub(now).as_secs()),
        mails: custodian.app.mailer.is_some(),
    };
    Status { state, threshold, progress, details }
}
