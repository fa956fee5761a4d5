//! The state of custody, as `GET /custody/status` gives it.

use std::sync::Arc;
use std::time::Duration;

use kith_custody::presence::{Holding, Standing};

use super::custodian::Custodian;
use super::keepers;
use super::node::Node;
use super::replies::{
    Dealt, Details, KeeperStatus, KeepersChecked, Pending, ShardState, State, Status,
};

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
    let (threshold, progress) = match registry
        .people()
        .filter(|_| gathered == 0 && (registry.operators.is_some() || node.is_held()))
    {
        Some(people) => (people.dealing.threshold.get(), node.tally.progress(people.id())),
        None => (keepers.map_or(0, |keepers| keepers.dealing.threshold.get()), gathered),
    };

    let details = Details {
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
