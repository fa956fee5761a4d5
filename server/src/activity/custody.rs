//! What can happen to the master key and its shards.

use kith_protocol::{Count, series};

use super::detail::{Field, activities};

activities! {
    /// One thing that has happened to the master key.
    enum CustodyActivity;

    changes {
        ShardsDealt = "custody.shares_generated" {
            generation_id: String,
            k: Count,
            n: Count,
            r#for: String,
        },
        KeeperFilled = "custody.share_distributed" {
            node_id: String,
            share_index: Count,
            generation_id: String,
        },
        CopiesStored = "custody.copies_stored" {
            generation_id: String,
            kept: bool,
            mailed_to: Vec<String>,
        },
        RefreshStarted = "custody.share_refresh_started" {
            old_gen: Option<String>,
            new_gen: String,
            reason: String,
        },
        RefreshCompleted = "custody.share_refresh_completed" {
            new_gen: String,
            nodes_updated: Vec<String>,
        },
        RefreshAbandoned = "custody.share_refresh_abandoned" { new_gen: String },
        KeyRebuilt = "custody.mek_reconstructed" { shares_used: Vec<Count>, generation_id: String },
        KeyWiped = "custody.mek_destroyed" { reason: String, generation_id: Option<String> },
        KeysRotated = "custody.keys_rotated" { organizations: usize, cells: u64 },
        Sealed = "custody.seal" {},
        SealLifted = "custody.seal_lifted" { approved_by: Vec<Count> },
        Proposed = "custody.proposed" { proposal: String, change: String },
        Approved = "custody.approved" { proposal: String },
        Withdrawn = "custody.withdrawn" { proposal: String },
        FoundOtherGeneration = "custody.read_only" { generation_id: String },
        Adopted = "custody.adopted" { approved_by: Vec<Count> },
        Wrapped = "custody.wrapped" { approved_by: Vec<Count> },
        Unwrapped = "custody.wrap_removed" { approved_by: Vec<Count> },
        KeyDecrypted = "custody.mek_decrypted" {},
        HandedOver = "custody.handed_over" { generation_id: String, shown_back: Vec<Count> },
        ThresholdChanged = "custody.threshold_changed" {
            of: String,
            old_k: Option<Count>,
            new_k: Option<Count>,
            approved_by: Vec<Count>,
        },
        KeepersChanged = "custody.keepers_changed" {
            of: String,
            old_k: Option<Count>,
            new_k: Option<Count>,
            approved_by: Vec<Count>,
        },
    }

    repeatable {
        ShardFetched = "custody.share_received" {
            from_node: String,
            share_index: Count,
            generation_id: String,
        },
        ShardVerified = "custody.share_verified" { share_index: Count, generation_id: String },
        KeeperShardWrong = "custody.share_checksum_invalid" { node_id: String, share_index: Count },
        ShardInvalid = "custody.share_checksum_invalid" {
            share_index: Option<Count>,
            fault: String,
        },
        ShardRefused = "custody.share_refused" { share_index: Option<Count>, fault: String },
        KeeperUnreachable = "custody.heartbeat_timeout" { node_id: String, last_seen: String },
        TooFewKeepers = "custody.insufficient_shares" {
            available: usize,
            required: usize,
            missing_nodes: Vec<String>,
        },
        ProgressWiped = "custody.progress_wiped" {},
        CopiesRead = "custody.copies_read" {},
    }

    // After `ShardFetched`, which has the same action and one more field.
    changes {
        ShardGiven = "custody.share_received" { share_index: Count, generation_id: String },
    }
}

fn shards(indexes: &[Count]) -> String {
    format!("shards {}", series(indexes, "and"))
}

impl CustodyActivity {
    /// What the actor did, as the rest of a sentence.
    pub(super) fn in_words(&self) -> String {
        let threshold = |k: &Option<Count>| k.map_or("none".into(), |k| k.to_string());
        match self {
            Self::ShardsDealt { generation_id, k, n, r#for: holders } => {
                format!(
                    "dealt generation {generation_id:.8} to the {holders}: any {k} of {n} shards"
                )
            }
            Self::KeeperFilled { node_id, share_index, .. } => {
                format!("gave shard {share_index} to keeper {node_id}")
            }
            Self::CopiesStored { mailed_to, .. } if mailed_to.is_empty() => {
                "stored the operators' encrypted shards".into()
            }
            Self::CopiesStored { mailed_to, .. } => {
                format!("had encrypted shards mailed to {}", series(mailed_to, "and"))
            }
            Self::RefreshStarted { reason, .. } => {
                format!("began to deal the keepers' shards anew, because {reason}")
            }
            Self::RefreshCompleted { new_gen, .. } => {
                format!("moved the keepers on to generation {new_gen:.8}")
            }
            Self::RefreshAbandoned { .. } => "gave up dealing the keepers' shards anew".into(),
            Self::KeyRebuilt { shares_used, .. } => {
                format!("rebuilt the master key from {}", shards(shares_used))
            }
            Self::KeyWiped { reason, .. } => format!("wiped the master key, because {reason}"),
            Self::KeysRotated { .. } => "replaced the master key and every key under it".into(),
            Self::Sealed {} => "sealed the server".into(),
            Self::SealLifted { approved_by } => {
                format!("lifted the seal, with {}", shards(approved_by))
            }
            Self::Proposed { proposal, change } => {
                format!("made proposal {proposal}: {}", change.trim_end_matches('.'))
            }
            Self::Withdrawn { proposal } => format!("withdrew proposal {proposal}"),
            Self::FoundOtherGeneration { generation_id } => format!(
                "stopped writing to the keepers, which hold generation {generation_id:.8} from \
                 elsewhere"
            ),
            Self::Adopted { approved_by } => {
                format!("took the keepers over, with {}", shards(approved_by))
            }
            Self::Wrapped { approved_by } => {
                format!("let the server open by itself, with {}", shards(approved_by))
            }
            Self::Unwrapped { approved_by } => {
                format!("stopped the server opening by itself, with {}", shards(approved_by))
            }
            Self::KeyDecrypted {} => "got the master key from its decrypt command".into(),
            Self::Approved { proposal } => format!("approved proposal {proposal}"),
            Self::HandedOver { generation_id, .. } => {
                format!("confirmed generation {generation_id:.8}, which has taken over")
            }
            Self::ThresholdChanged { of, old_k, new_k, .. } => {
                format!(
                    "changed the {of}' threshold from {} to {}",
                    threshold(old_k),
                    threshold(new_k)
                )
            }
            Self::KeepersChanged { approved_by, .. } => {
                format!("changed the keepers, with {}", shards(approved_by))
            }
            Self::ShardGiven { .. } => "gave their shard".into(),
            Self::ShardFetched { from_node, share_index, .. } => {
                format!("fetched shard {share_index} from keeper {from_node}")
            }
            Self::ShardVerified { .. } => "checked that their shard is good".into(),
            Self::KeeperShardWrong { node_id, .. } => {
                format!("got a shard from keeper {node_id} that was never dealt to it")
            }
            Self::ShardInvalid { fault, .. } | Self::ShardRefused { fault, .. } => {
                format!("gave a shard that was refused ({fault})")
            }
            Self::KeeperUnreachable { node_id, last_seen } => {
                format!("has not heard from keeper {node_id} since {last_seen}")
            }
            Self::TooFewKeepers { available, required, .. } => {
                format!("has only {available} of the {required} keepers that it needs")
            }
            Self::ProgressWiped {} => "wiped the shards given so far, as no more came".into(),
            Self::CopiesRead {} => "fetched the operators' encrypted shards".into(),
        }
    }
}
