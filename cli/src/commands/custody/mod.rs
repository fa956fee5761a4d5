//! `kith custody`. None of these commands asks anything when there is no terminal.

mod certs;
mod change;
mod delivery;
mod init;
mod nodes;
mod proposal;
mod shards;
mod status;

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::printable;
use kith_server::custody::{ChangeRequest, Refreshed, Status};
use serde_json::{Value, json};

use crate::terminal::{say, warn};
use nodes::{AdminNodes, Nodes};
use shards::Given;

#[derive(Subcommand)]
pub(crate) enum Custody {
    /// Replace the key file with shards. The server must be stopped
    #[command(
        after_help = "Example:\n  kith custody init --shares 5 --threshold 3 --out shards",
        mut_arg("identity", |arg| arg.hide(false)),
    )]
    Init(init::Init),
    /// Give your shard to a sealed server
    #[command(after_help = "Example:\n  gpg -d shard-1.asc | kith custody unseal \
                      --server https://kith.example.com -")]
    Unseal(Given),
    /// Show whether the server is sealed and, with the admin token, its shards and keepers
    #[command(after_help = "Example:\n  kith custody status --json")]
    Status {
        #[command(flatten)]
        server: AdminNodes,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Wipe the key on every node, until operators unseal it
    #[command(after_help = "Example:\n  kith custody seal")]
    Seal(AdminNodes),
    /// Check that a shard is still good, and each keeper's too, without counting it
    #[command(after_help = "Example:\n  kith custody verify shard-1")]
    Verify {
        #[command(flatten)]
        given: Given,
        #[command(flatten)]
        token: crate::operator::AdminToken,
    },
    /// Replace the master key and the shards. It takes a quorum
    #[command(after_help = "Example:\n  kith custody rekey --shares 4 --threshold 2 --out new \
                            shard-1 shard-2 shard-3")]
    Rekey(change::Deal),
    /// Approve a change that somebody has proposed
    #[command(after_help = "Example:\n  kith custody approve 3f9c0a1b7d2e4c58 shard-2")]
    Approve {
        /// The proposal's id
        proposal: String,
        #[command(flatten)]
        given: Given,
    },
    /// List the proposals that wait for approvals
    #[command(after_help = "Example:\n  kith custody proposals --json")]
    Proposals {
        #[command(flatten)]
        server: AdminNodes,
        #[command(flatten)]
        format: crate::listing::Format,
    },
    /// End a proposal
    #[command(after_help = "Example:\n  kith custody withdraw 3f9c0a1b7d2e4c58")]
    Withdraw {
        /// The proposal's id
        proposal: String,
        #[command(flatten)]
        server: AdminNodes,
    },
    /// Let a restored database take its keepers over. It takes two people
    #[command(after_help = "Example:\n  kith custody adopt shard-1 shard-2")]
    Adopt(proposal::Approvals),
    /// Have the server open by itself, through a KMS or an HSM. It takes a quorum
    #[command(after_help = "Example:\n  kith custody wrap shard-1 shard-2 shard-3")]
    Wrap {
        /// Stop it opening by itself
        #[arg(long)]
        off: bool,
        #[command(flatten)]
        approvals: proposal::Approvals,
    },
    /// Show a new shard back. At a quorum, the new shards take over
    #[command(after_help = "Example:\n  gpg -d shard-1.asc | kith custody confirm -")]
    Confirm(Given),
    /// Deal operators' shards to a server that has only keepers. It takes two people
    #[command(after_help = "Example:\n  kith custody issue --out shards token-1 token-2")]
    Issue(change::Deal),
    /// Deal the keepers' shards anew, now
    #[command(after_help = "Example:\n  kith custody refresh")]
    Refresh(AdminNodes),
    /// List the keepers, or change them, which takes two people
    #[command(after_help = "Example:\n  kith custody keepers --add https://k6.example.com:7001 \
                            shard-1 shard-2")]
    Keepers(change::Keepers),
    /// Make identities for a server and its keepers
    #[command(after_help = "Example:\n  kith custody certs --out certs --keepers 5")]
    Certs(certs::Certs),
    /// Save the encrypted shards that the server keeps
    #[command(after_help = "Example:\n  kith custody fetch --out shards")]
    Fetch {
        /// The folder to write them to
        #[arg(long, value_name = "DIR", default_value = "shards")]
        out: PathBuf,
        #[command(flatten)]
        server: AdminNodes,
    },
}

impl Custody {
    pub(super) async fn run(self) -> Result<()> {
        match self {
            Self::Init(init) => init.run().await,
            Self::Unseal(given) => shards::unseal(&given.nodes, &given.read()?).await,
            Self::Status { server, json } => status::show(&server, json).await,
            Self::Seal(server) => seal(&server).await,
            Self::Proposals { server, format } => proposal::list(&server, format).await,
            Self::Withdraw { proposal, server } => proposal::withdraw(&server, &proposal).await,
            Self::Adopt(approvals) => change::adopt(&approvals).await,
            Self::Wrap { off, approvals } => change::wrap(&approvals, !off).await,
            Self::Verify { given, token } => shards::verify(given, token).await,
            Self::Rekey(deal) => deal.run(ChangeRequest::Rekey).await,
            Self::Issue(deal) => deal.run(ChangeRequest::Issue).await,
            Self::Approve { proposal, given } => proposal::approve(&proposal, &given).await,
            Self::Confirm(given) => shards::confirm(&given.nodes, &given.read()?).await,
            Self::Refresh(server) => {
                let done: Refreshed =
                    server.post(server.nodes.first(), "refresh", &json!({})).await?;
                say(format!(
                    "{} keepers hold generation {:.8}. The old shards are being destroyed.",
                    done.updated.len(),
                    printable(&done.generation)
                ));
                Ok(())
            }
            Self::Keepers(keepers) => keepers.run().await,
            Self::Certs(certs) => certs.run(),
            Self::Fetch { out, server } => delivery::fetch(&server, &out).await,
        }
    }
}

async fn seal(server: &AdminNodes) -> Result<()> {
    server
        .nodes
        .on_each(async |node| {
            server.post::<Value>(node, "seal", &json!({})).await?;
            say(format!(
                "{node} is sealed, and so is every node that can reach its database. Only `kith \
                 custody unseal` lifts that."
            ));
            Ok(())
        })
        .await?;
    let details = server.get::<Status>("status").await?.details;
    if details.operators.is_none() && !details.keepers.is_empty() {
        warn(
            "Only the keepers hold the key now, and a sealed server refills none of them. Restart \
             no keeper until the seal is lifted: if too many restart, even one after the other, \
             the key is lost for good.",
        );
    }
    Ok(())
}
