//! The commands that send a shard: `unseal`, `verify` and `confirm`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use kith_custody::{BadShard, Shard};
use kith_server::custody::{Confirmation, KeepersChecked, ShardState, Status};
use serde_json::json;
use zeroize::Zeroizing;

use super::nodes::AdminNodes;
use super::{Nodes, status};
use crate::failure::{Kind, bad_input};
use crate::files;
use crate::operator::AdminToken;
use crate::terminal::{self, note, say};

pub(super) type Text = Zeroizing<String>;

#[derive(Args)]
pub(crate) struct Given {
    /// A file that holds your shard; `-` is standard input. By default, a hidden prompt
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    pub(super) nodes: Nodes,
}

/// What is not one shard may hold some other secret, so it is not sent.
fn plausible(text: Text) -> Result<Text> {
    match text.parse::<Shard>() {
        Err(bad @ (BadShard::NotAShard | BadShard::Encrypted | BadShard::Several)) => {
            Err(bad_input(bad))
        }
        _ => Ok(text),
    }
}

pub(super) fn read(path: &Path) -> Result<Text> {
    if path.to_string_lossy().to_uppercase().starts_with("KITH1-") && !path.exists() {
        return Err(bad_input(
            "Other users can read a command's arguments. Give the shard in a file, on standard \
             input or at the prompt.",
        ));
    }
    plausible(files::text(path)?)
}

impl Given {
    pub(super) fn read(&self) -> Result<Vec<Text>> {
        self.nodes.expect_privacy()?;
        match &self.files[..] {
            [] if terminal::is_interactive() => {
                Ok(vec![plausible(terminal::hidden("Your shard, on one line", false)?)?])
            }
            [] => Ok(vec![read(Path::new("-"))?]),
            files => files.iter().map(|path| read(path)).collect(),
        }
    }
}

#[derive(serde::Deserialize)]
struct Unsealing {
    #[serde(flatten)]
    status: Status,
    /// A server of the first release does not say.
    completed: Option<bool>,
}

pub(super) async fn unseal(nodes: &Nodes, shards: &[Text]) -> Result<()> {
    nodes
        .on_each(async |node| {
            for shard in shards {
                let before: Status = nodes.get(node, "status", None).await?;
                let Unsealing { status: after, completed } =
                    nodes.send_shard(node, "unseal", shard).await?;
                let progress = after.progress;
                let threshold = before.threshold;
                say(match (before.state.is_open(), after.state.is_open()) {
                    (true, true) => {
                        format!("{node} is open already. Your shard is good, and was not needed.")
                    }
                    (false, true) => format!("{threshold} of {threshold}. {node} is unsealed."),
                    _ if completed.unwrap_or(progress == 0) => format!(
                        "{threshold} of {threshold}. The seal is lifted, and the keepers may open \
                         {node}."
                    ),
                    _ => format!(
                        "{progress} of {}. {node} waits for another operator.",
                        after.threshold
                    ),
                });
            }
            Ok(())
        })
        .await
}

/// With no shard but with the admin token, it checks the keepers alone.
pub(super) async fn verify(given: Given, token: AdminToken) -> Result<()> {
    let server = AdminNodes { nodes: given.nodes.clone(), token };
    let node = server.nodes.first();
    let mut keepers = Vec::new();
    if given.files.is_empty()
        && server.token.find(node)?.is_some()
        && !server.get::<Status>("status").await?.details.keepers.is_empty()
    {
        keepers = server.post::<KeepersChecked>(node, "keepers/check", &json!({})).await?.keepers;
        note("To check your own shard too, name its file, or `-`.");
    } else {
        for shard in given.read()? {
            let verdict: KeepersChecked = server.nodes.send_shard(node, "verify", &shard).await?;
            if let Some((index, generation)) = verdict.index.zip(verdict.generation) {
                say(format!("Shard {index} is good: {}.", status::in_words(&generation)));
            }
            keepers = verdict.keepers;
        }
    }
    status::list_keepers(&keepers);
    match keepers
        .iter()
        .filter(|keeper| keeper.shard != ShardState::Present || keeper.problem.is_some())
        .count()
    {
        0 => Ok(()),
        bad => Err(Kind::Failed.saying(format!(
            "{bad} of {} keepers gave no good shard. Start or restart them; an open server \
             refills them.",
            keepers.len()
        ))),
    }
}

pub(super) const KEEPERS_HOLD_IT: &str = "The master key is new, and the keepers hold it. \
    Nothing opens backups from before now. Take a new one: kith backup";

/// Shows new shards back until they take over.
pub(super) async fn confirm(nodes: &Nodes, shards: &[Text]) -> Result<()> {
    let mut whereabouts = None;
    for shard in shards {
        let answer: Confirmation = nodes.send_shard(nodes.first(), "confirm", shard).await?;
        say(format!("{} of {} new shards shown back.", answer.progress, answer.threshold));
        if answer.in_use {
            say("The new shards have taken over.");
            if answer.of_tokens == Some(true) {
                say(KEEPERS_HOLD_IT);
                say("The old tokens approve nothing any more.");
            } else if answer.rekeyed == Some(true) {
                say("The master key is new. Only the old shards open backups from before now, so \
                     keep them as long as those.");
                say(
                    "Unseal any other node that has no keepers, and take a new backup: kith backup",
                );
            }
            return Ok(());
        }
        whereabouts = answer.node.zip(answer.lapses_on);
    }
    note("The old shards stay in use until more operators have run `kith custody confirm`.");
    if let Some((node, lapses_on)) = whereabouts {
        note(status::whereabouts(&node, &lapses_on));
    }
    Ok(())
}
