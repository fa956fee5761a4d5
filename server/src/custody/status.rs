//! The state of custody, as `GET /custody/status` gives it.

use kith_custody::Generation;
use kith_custody::presence::Standing;
use kith_protocol::Count;
use serde::{Deserialize, Serialize};

use crate::app::App;

pub(crate) const STATES: [&str; 5] =
    ["sealed", "reconstructing", "available", "degraded", "refreshing"];

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub state: String,
    /// How many shards open the server: operators', or keepers' where there are only those. 0 for a key file.
    pub threshold: u8,
    pub progress: usize,
    /// Only for the admin token.
    #[serde(flatten)]
    pub details: Details,
}

#[derive(Serialize, Deserialize, Default)]
#[serde(default)]
pub struct Details {
    /// Whether operators have sealed it, so that keepers may not open it.
    pub held: bool,
    pub operators: Option<Dealt>,
    pub approvers: Option<Dealt>,
    pub pending: Vec<Pending>,
    pub keeper_generation: Option<Dealt>,
    pub keepers: Vec<KeeperStatus>,
    pub keepers_present: usize,
    /// While degraded, the seconds until the key is wiped, unless no timer runs.
    pub seals_in: Option<u64>,
    pub mails: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Dealt {
    pub id: String,
    pub scheme: String,
    pub threshold: Count,
    pub shares: Count,
    pub created_on: String,
}

/// A generation that has yet to be shown back.
#[derive(Serialize, Deserialize)]
pub struct Pending {
    pub generation: Dealt,
    pub progress: usize,
}

#[derive(Serialize, Deserialize)]
pub struct KeeperStatus {
    pub id: String,
    pub url: String,
    pub standing: String,
    pub shard: String,
    pub problem: Option<String>,
}

impl Details {
    /// Each generation in use, with who holds it.
    pub fn generations(&self) -> impl Iterator<Item = (&'static str, &Dealt)> {
        let all = [
            ("Operators", &self.operators),
            ("Approval tokens", &self.approvers),
            ("Keepers", &self.keeper_generation),
        ];
        all.into_iter().filter_map(|(holders, dealt)| Some((holders, dealt.as_ref()?)))
    }
}

impl Dealt {
    pub(super) fn of(generation: &Generation) -> Self {
        let dealing = &generation.dealing;
        Self {
            id: dealing.id.to_string(),
            scheme: dealing.scheme.as_str().into(),
            threshold: dealing.threshold,
            shares: dealing.shards,
            created_on: generation.created_on.to_string(),
        }
    }
}

pub(crate) fn status(app: &App) -> Status {
    super::keepers::drive(app, |_, _| Vec::new());
    let mut node = app.custodian.node.lock();
    let (now, is_open) = (node.elapsed(app), app.store.vault.is_open());
    let Some(registry) = &node.registry else {
        return Status {
            state: if is_open { "available" } else { "sealed" }.into(),
            threshold: 0,
            progress: 0,
            details: Details::default(),
        };
    };
    let (presence, keepers) =
        (node.presence.as_ref(), registry.keepers.as_ref().map(|keepers| &keepers.generation));
    let gathered = presence.map_or(0, |presence| presence.gathered());
    let state = match is_open {
        false if gathered > 0 => "reconstructing",
        false => "sealed",
        true if presence.is_some_and(|presence| !presence.has_quorum(now)) => "degraded",
        true if registry.staged.as_ref().is_some_and(|staged| app.now() < staged.until) => {
            "refreshing"
        }
        true => "available",
    };
    let (threshold, progress) = match registry
        .people()
        .filter(|_| gathered == 0 && (registry.operators.is_some() || node.is_held()))
    {
        Some(people) => (people.dealing.threshold.get(), node.tally.progress(people.id())),
        None => (keepers.map_or(0, |keepers| keepers.dealing.threshold.get()), gathered),
    };
    let standings = presence.into_iter().flat_map(|presence| presence.standings(now));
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
        keepers: standings
            .map(|(member, standing, holding)| KeeperStatus {
                id: member.id.clone(),
                url: member.url.clone(),
                standing: standing.as_str().into(),
                shard: if standing == Standing::Unreachable { "unknown" } else { holding.as_str() }
                    .into(),
                problem: node
                    .contacts
                    .get(&member.id)
                    .and_then(|contact| contact.problem.lock().clone()),
            })
            .collect(),
        keepers_present: presence.map_or(0, |presence| presence.present(now)),
        seals_in: presence
            .and_then(|presence| presence.deadline())
            .map(|deadline| deadline.saturating_sub(now).as_secs()),
        mails: app.postman.is_some(),
    };
    Status { state: state.into(), threshold, progress, details }
}
