//! What the routes under `/custody` answer, as JSON. The `kith` command reads the same types.

use crate::store::ShardCopy;
use std::fmt;

use kith_custody::Generation;
use kith_protocol::Count;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Sealed,
    /// Sealed, with keepers' shards coming in.
    Reconstructing,
    Available,
    /// Open, with too few keepers present.
    Degraded,
    /// Open, and dealing the keepers' shards anew.
    Refreshing,
}

impl State {
    pub(crate) const ALL: [Self; 5] =
        [Self::Sealed, Self::Reconstructing, Self::Available, Self::Degraded, Self::Refreshing];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Sealed => "sealed",
            Self::Reconstructing => "reconstructing",
            Self::Available => "available",
            Self::Degraded => "degraded",
            Self::Refreshing => "refreshing",
        }
    }

    pub fn is_open(self) -> bool {
        !matches!(self, Self::Sealed | Self::Reconstructing)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub state: State,
    /// How many shards open the server: operators', or keepers' where there are only those.
    /// It is 0 for a key file.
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
    /// The node that answers.
    pub node: String,
    /// When the shards that this node has been given are wiped, unless another comes.
    pub progress_lapses_on: Option<String>,
    pub proposals: Vec<ProposalSummary>,
    /// Whether it opens by itself, through its decrypt command.
    pub wrapped: bool,
    /// Whether it only reads from its keepers.
    pub read_only: bool,
    /// The generations on the keepers that this database did not deal.
    pub other_generations: Vec<String>,
    /// The seconds until the first identity expires, of those that do not renew themselves.
    pub identity_expires_in: Option<u64>,
    /// What an operator should act on, as sentences.
    pub warnings: Vec<String>,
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
    pub shard: ShardState,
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

/// What is known of a keeper's shard.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ShardState {
    Present,
    Empty,
    /// It gave one that was never dealt to it.
    Wrong,
    /// The keeper cannot be reached.
    Unknown,
}

/// The keepers, each just asked for its shard, and the operator's shard that was checked with them.
#[derive(Serialize, Deserialize)]
pub struct KeepersChecked {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<Count>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub generation: Option<Dealt>,
    pub keepers: Vec<KeeperStatus>,
}

/// How far a new generation is from taking over.
#[derive(Serialize, Deserialize)]
pub struct Confirmation {
    pub progress: usize,
    pub threshold: Count,
    pub in_use: bool,
    /// Once it is in use, whether the master key is new.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rekeyed: Option<bool>,
    /// Once it is in use, whether it is of approval tokens, which open no backup.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub of_tokens: Option<bool>,
    /// Until then, the node in whose memory the shards are, and when it wipes them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lapses_on: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Refreshed {
    pub generation: String,
    /// The keepers that hold it.
    pub updated: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct ProposalSummary {
    pub id: String,
    pub description: String,
    /// How many operators' shards it deals.
    pub shares: usize,
    pub approvals: usize,
    pub needed: usize,
    /// What carries it out. Only whoever proposes it gets this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ticket: Option<Zeroizing<String>>,
    #[serde(default)]
    pub expires_on: String,
    /// Whether it deals approval tokens, rather than operators' shards.
    #[serde(default)]
    pub deals_tokens: bool,
    /// What follows `kith custody` in the command that carries it out.
    #[serde(default)]
    pub command: String,
}

#[derive(Serialize, Deserialize, Default)]
pub struct Applied {
    /// Operators' new shards, which this answer alone holds. They take over once shown back.
    pub shards: Vec<Zeroizing<String>>,
    /// Keepers that have been removed, and may still hold an old shard.
    pub unreached: Vec<String>,
    /// In place of `shards`, where the proposal names the keys to encrypt them to.
    #[serde(default)]
    pub copies: Vec<ShardCopy>,
    /// What has been dealt, if anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub generation: Option<Dealt>,
    /// Why the master key should now be replaced, if it should.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rekey_due: Option<String>,
}
