//! Changes that take more than one person: `rekey`, `issue` and `keepers`, and `approve`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use kith_custody::Shard;
use kith_protocol::{Count, printable};
use kith_server::custody::{Applied, ChangeRequest, ProposalSummary, SplitRequest, Status};
use serde_json::{Value, json};

use super::delivery::Delivery;
use super::init::SplitArgs;
use super::nodes::{AdminNodes, Nodes};
use super::shards::{self, Given, Text};
use super::status;
use crate::failure::{Kind, bad_input};
use crate::settings::parse;
use crate::terminal::{self, note, say, warn};

#[derive(Args)]
pub(crate) struct Approvals {
    /// The shards, or tokens, that approve it here. Others can approve from their own machines
    #[arg(value_name = "SHARD")]
    files: Vec<PathBuf>,
    /// Wait for the others' approvals, even with no terminal
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    server: AdminNodes,
}

fn route(id: &str) -> Result<String> {
    let is_id = id.len() == 16 && id.bytes().all(|c| c.is_ascii_hexdigit());
    if is_id {
        Ok(format!("proposals/{id}"))
    } else {
        Err(bad_input("A proposal's id is 16 hexadecimal digits. Ask whoever proposed it."))
    }
}

async fn send_approvals(
    nodes: &Nodes,
    mut proposal: ProposalSummary,
    shards: &[Text],
) -> Result<ProposalSummary> {
    for shard in shards {
        proposal =
            nodes.send_shard(nodes.first(), &(route(&proposal.id)? + "/approve"), shard).await?;
        say(format!("{} of {} approvals.", proposal.approvals, proposal.needed));
    }
    Ok(proposal)
}

pub(super) async fn approve(id: &str, given: &Given) -> Result<()> {
    let proposal: ProposalSummary =
        given.nodes.get(given.nodes.first(), &route(id.trim())?, None).await?;
    let shards = given.read()?;
    note(printable(&proposal.description));
    terminal::confirm_at_terminal("Approve this?")?;
    send_approvals(&given.nodes, proposal, &shards).await.map(drop)
}

impl Approvals {
    /// Proposes a change, gathers its approvals and has it carried out. `ready` may still stop it.
    async fn propose_and_apply(
        &self,
        request: ChangeRequest,
        ready: impl Fn(&ProposalSummary) -> Result<()>,
    ) -> Result<Applied> {
        let nodes = &self.server.nodes;
        let node = self.server.nodes.first();
        nodes.expect_privacy()?;
        let shards =
            self.files.iter().map(|path| shards::read(path)).collect::<Result<Vec<_>>>()?;
        let mut proposal: ProposalSummary = self.server.post(node, "proposals", &request).await?;
        let ticket = proposal.ticket.take();
        let path = route(&proposal.id)?;
        ready(&proposal)?;
        say(printable(&proposal.description));
        proposal = send_approvals(nodes, proposal, &shards).await?;
        if proposal.approvals < proposal.needed {
            if !self.wait && !terminal::is_interactive() {
                return Err(Kind::Failed.saying(format!(
                    "This takes {} people's shards. Name more files, or add --wait. Nothing was \
                     changed.",
                    proposal.needed
                )));
            }
            note(format!(
                "Waiting for approvals; if you stop this, the proposal is void. Each operator \
                 runs: kith custody approve {} --server {node}",
                proposal.id
            ));
        }
        while proposal.approvals < proposal.needed {
            tokio::time::sleep(Duration::from_millis(500)).await;
            let before =
                std::mem::replace(&mut proposal, nodes.get(node, &path, None).await?).approvals;
            if proposal.approvals != before {
                say(format!("{} of {} approvals.", proposal.approvals, proposal.needed));
            }
        }
        self.server.post(node, "apply", &json!({ "ticket": ticket })).await
    }
}

#[derive(Args)]
pub(crate) struct Deal {
    #[command(flatten)]
    split_args: SplitArgs,
    #[command(flatten)]
    approvals: Approvals,
    #[command(flatten)]
    delivery: Delivery,
}

impl Deal {
    pub(super) async fn run(self, change: fn(SplitRequest) -> ChangeRequest) -> Result<()> {
        let writer = self.delivery.open("shard")?;
        let server = &self.approvals.server;
        let SplitArgs { shares, threshold, scheme } = self.split_args;
        if writer.mails() && !server.get::<Status>("status").await?.details.mails {
            return Err(bad_input("--mail-to needs a mail server, and this server has none."));
        }
        let request = change(SplitRequest {
            shares: shares.or(writer.count()),
            threshold,
            scheme: scheme.map(|scheme| scheme.as_str().into()),
        });
        let applied = self
            .approvals
            .propose_and_apply(request, |proposal| writer.expect_room(proposal.shares))
            .await?;
        if applied.shards.is_empty() {
            say("The master key is new, and the keepers hold it. Nothing opens backups from \
                 before now. Take a new one: kith backup");
            return Ok(());
        }
        let shards =
            applied.shards.iter().map(|text| text.parse()).collect::<Result<Vec<Shard>, _>>()?;
        if let Some(copies) = writer.write(&shards)? {
            server.post::<Value>(server.nodes.first(), "copies", &copies).await?;
        }
        if writer.count().is_some() {
            say(format!(
                "The old shards stay in use until {} operators have decrypted a new one and run \
                 `kith custody confirm`.",
                shards[0].dealing.threshold
            ));
            return Ok(());
        }
        // What is shown back is what has reached the disk.
        let written = (0..shards[0].dealing.threshold.get())
            .map(|place| shards::read(&writer.path(place.into())))
            .collect::<Result<Vec<_>>>()?;
        shards::confirm(&server.nodes, &written).await.inspect_err(|_| {
            note("Keep both sets of shards until `kith custody verify` says which one is in use.")
        })?;
        let mut others = server.nodes.clone();
        others.servers.remove(0);
        shards::unseal(&others, &written).await
    }
}

#[derive(Args)]
pub(crate) struct Keepers {
    /// A keeper to add, as `https://HOST:PORT`
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    add: Vec<String>,
    /// A keeper to remove, by its address or its id
    #[arg(long, value_name = "KEEPER", value_delimiter = ',')]
    remove: Vec<String>,
    /// Remove it even if it cannot be told to destroy its shard
    #[arg(long, requires = "remove")]
    force: bool,
    /// How many keepers open the server [default: a majority]
    #[arg(long, value_name = "K", value_parser = parse::count)]
    threshold: Option<Count>,
    #[command(flatten)]
    approvals: Approvals,
}

impl Keepers {
    pub(super) async fn run(self) -> Result<()> {
        let Self { add, remove, force, threshold, approvals } = self;
        if add.is_empty() && remove.is_empty() && threshold.is_none() {
            let keepers = approvals.server.get::<Status>("status").await?.details.keepers;
            if keepers.is_empty() {
                note("This server has no keepers. Add some with --add.");
            }
            status::list_keepers(&keepers);
            return Ok(());
        }
        let request = ChangeRequest::Keepers { add, remove, force, threshold };
        for id in approvals.propose_and_apply(request, |_| Ok(())).await?.unreached {
            warn(format!(
                "{} may still hold an old shard. That is of no use once the other old ones are \
                 destroyed.",
                printable(&id)
            ));
        }
        say("The keepers have changed, and their shards are new. Earlier backups know only the \
             old keepers, so take a new one: kith backup");
        Ok(())
    }
}
