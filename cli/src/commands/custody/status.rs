//! `kith custody status`.

use std::time::Duration;

use anyhow::Result;
use kith_client_core::Error;
use kith_protocol::address::ServerAddress;
use kith_protocol::{printable, span_in_words};
use kith_server::custody::{Dealt, KeeperStatus, State, Status};
use serde_json::{Value, json};

use super::nodes::AdminNodes;
use crate::listing::{Format, say_json};
use crate::terminal::{bold, note, say, warn, when};

pub(super) fn in_words(dealt: &Dealt) -> String {
    let Dealt { id, scheme, threshold, shares, created_on } = dealt;
    printable(&format!(
        "{threshold} of {shares} needed, generation {id:.8} ({scheme}), dealt on {created_on:.10}"
    ))
}

/// Where the shards that have been given are, and for how long.
pub(super) fn whereabouts(node: &str, lapses_on: &str) -> String {
    let time = lapses_on.parse().map(when).unwrap_or_default();
    format!(
        "Only the node {} has the shards given so far, so the others must go to it. It wipes them \
         {time}, or if it restarts.",
        printable(node)
    )
}

pub(super) fn list_keepers(keepers: &[KeeperStatus]) {
    if !keepers.is_empty() {
        Format::TABLE.print(
            &["id", "url", "standing", "shard"],
            keepers.iter().map(|keeper| json!(keeper)).collect(),
            "",
        );
        keepers
            .iter()
            .flat_map(|keeper| &keeper.problem)
            .for_each(|problem| note(printable(problem)));
    }
}

fn outlook(status: &Status) -> String {
    let Status { progress, threshold, details, .. } = status;
    match (status.state, details.seals_in) {
        (State::Degraded, Some(seconds)) => format!(
            "Too few keepers are present. Unless they return, it seals in {}.",
            span_in_words(Duration::from_secs(seconds.max(1)))
        ),
        (State::Degraded, None) => "Too few keepers are present. Bring them back.".into(),
        _ if *threshold == 0 => {
            "Its master key is a file. `kith custody init` puts it in shards.".into()
        }
        _ if status.state.is_open() && details.wrapped => {
            "It has its key, and opens by itself.".into()
        }
        _ if status.state.is_open() => "It has its key.".into(),
        _ if details.wrapped && !details.held => format!(
            "It keeps trying its decrypt command. Operators can run `kith custody unseal`: \
             {progress} of {threshold}."
        ),
        _ if details.keepers.is_empty() || details.held => {
            format!("{progress} of {threshold} shards given. Operators run `kith custody unseal`.")
        }
        _ if details.operators.is_some() => format!(
            "It waits for its keepers, or for operators to run `kith custody unseal`: {progress} \
             of {threshold}."
        ),
        _ => "It waits for its keepers.".into(),
    }
}

/// With the details, if there is an admin token for this node.
async fn fetch(server: &AdminNodes, node: &ServerAddress) -> Result<Value> {
    let token = server.token.find(node)?;
    match server.nodes.get(node, "status", token.as_deref().map(String::as_str)).await {
        Err(error)
            if server.token.is_guessed()
                && matches!(error.downcast_ref(), Some(Error::Denied(_))) =>
        {
            server.nodes.get(node, "status", None).await
        }
        answer => answer,
    }
}

pub(super) async fn show(server: &AdminNodes, json: bool) -> Result<()> {
    server
        .nodes
        .on_each(async |node| {
            let answer = fetch(server, node).await?;
            if json {
                say_json(&answer);
                return Ok(());
            }
            let status: Status = serde_json::from_value(answer)?;
            say(format!("{node} is {}. {}", bold(status.state), outlook(&status)));
            let details = &status.details;
            for (holders, dealt) in details.generations() {
                say(format!("{holders}: {}", in_words(dealt)));
            }
            for pending in &details.pending {
                say(format!(
                    "Not in use yet: {}; {} shown back",
                    in_words(&pending.generation),
                    pending.progress
                ));
            }
            if let Some(lapses_on) = &details.progress_lapses_on {
                say(whereabouts(&details.node, lapses_on));
            }
            for one in &details.proposals {
                say(printable(&format!(
                    "Proposal {}, with {} of {} approvals: {}",
                    one.id, one.approvals, one.needed, one.description
                )));
            }
            for other in &details.other_generations {
                say(format!(
                    "On the keepers, and not dealt by this database: generation {:.8}",
                    printable(other)
                ));
            }
            list_keepers(&details.keepers);
            details.warnings.iter().for_each(|warning| warn(printable(warning)));
            Ok(())
        })
        .await
}
