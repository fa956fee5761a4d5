//! The life of a proposal: making it, gathering its approvals, and taking it up again.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use kith_client_core::Error;
use kith_protocol::{Token, printable};
use kith_server::custody::{Applied, ChangeRequest, ProposalSummary};
use serde::Deserialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::nodes::{AdminNodes, Nodes};
use super::shards::{self, Given, Text};
use crate::failure::{Kind, bad_input};
use crate::files::{self, quoted};
use crate::listing::Format;
use crate::terminal::{self, note, say, warn};

const POLL: Duration = Duration::from_millis(500);

#[derive(Args)]
pub(crate) struct Approvals {
    /// The shards, or tokens, that approve it here. Others can approve from their own machines
    #[arg(value_name = "SHARD")]
    files: Vec<PathBuf>,
    /// Wait for the others' approvals, even with no terminal
    #[arg(long)]
    wait: bool,
    /// Take up the proposal of a command that was interrupted, from the file that it named
    #[arg(long, value_name = "FILE")]
    ticket: Option<PathBuf>,
    #[command(flatten)]
    pub(super) server: AdminNodes,
}

fn route(id: &str) -> Result<String> {
    let id = id.trim();
    if id.len() == 16 && id.bytes().all(|c| c.is_ascii_hexdigit()) {
        Ok(format!("proposals/{id}"))
    } else {
        Err(bad_input("A proposal's id is 16 hexadecimal digits. See `kith custody proposals`."))
    }
}

fn say_count(proposal: &ProposalSummary) {
    say(format!("{} of {} approvals.", proposal.approvals, proposal.needed));
}

async fn send_approvals(
    nodes: &Nodes,
    proposal: &mut ProposalSummary,
    shards: &[Text],
) -> Result<()> {
    for shard in shards {
        *proposal =
            nodes.send_shard(nodes.first(), &(route(&proposal.id)? + "/approve"), shard).await?;
        say_count(proposal);
    }
    Ok(())
}

pub(super) async fn approve(id: &str, given: &Given) -> Result<()> {
    let mut proposal: ProposalSummary =
        given.nodes.get(given.nodes.first(), &route(id)?, None).await?;
    let shards = given.read()?;
    note(printable(&proposal.description));
    terminal::confirm_at_terminal("Approve this?")?;
    send_approvals(&given.nodes, &mut proposal, &shards).await
}

pub(super) async fn list(server: &AdminNodes, format: Format) -> Result<()> {
    #[derive(Deserialize)]
    struct All {
        proposals: Vec<ProposalSummary>,
    }
    let rows =
        server.get::<All>("proposals").await?.proposals.iter().map(|one| json!(one)).collect();
    format.print(
        &["id", "approvals", "needed", "expires_on", "description"],
        rows,
        "There is no proposal.",
    );
    Ok(())
}

async fn end(server: &AdminNodes, id: &str) -> Result<ProposalSummary> {
    server.post(server.nodes.first(), &(route(id)? + "/withdraw"), &json!({})).await
}

pub(super) async fn withdraw(server: &AdminNodes, id: &str) -> Result<()> {
    say(format!("Withdrawn: {}", printable(&end(server, id).await?.description)));
    Ok(())
}

impl Approvals {
    pub(super) fn is_taken_up(&self) -> bool {
        self.ticket.is_some()
    }

    /// Proposes a change or takes one up, gathers its approvals and has it carried out. `ready` may
    /// still stop it.
    pub(super) async fn propose_and_apply(
        &self,
        request: ChangeRequest,
        mut ready: impl FnMut(&ProposalSummary) -> Result<()>,
    ) -> Result<Applied> {
        let nodes = &self.server.nodes;
        nodes.expect_privacy()?;
        let shards =
            self.files.iter().map(|path| shards::read(path)).collect::<Result<Vec<_>>>()?;
        let mut proposal = match &self.ticket {
            Some(path) => self.take_up(path, &request).await?,
            None => self.server.post(nodes.first(), "proposals", &request).await?,
        };
        let ticket = proposal.ticket.take().unwrap_or_default();
        let begun = async {
            ready(&proposal)?;
            say(printable(&proposal.description));
            send_approvals(nodes, &mut proposal, &shards).await?;
            if proposal.approvals < proposal.needed
                && !self.wait
                && !self.is_taken_up()
                && !terminal::is_interactive()
            {
                return Err(Kind::Failed.saying(format!(
                    "This takes {} people's shards. Name more files, or add --wait. Nothing was \
                     changed.",
                    proposal.needed
                )));
            }
            Ok(())
        };
        if let Err(error) = begun.await {
            // Nobody holds its ticket, so it must take no more approvals.
            if !self.is_taken_up() {
                let _ = end(&self.server, &proposal.id).await;
            }
            return Err(error);
        }
        let mut saved = self.ticket.clone();
        if proposal.approvals < proposal.needed {
            saved = saved.or_else(|| save_ticket(&proposal.id, &ticket));
            self.wait_for_approvals(proposal).await?;
        }
        let applied =
            self.server.post(nodes.first(), "apply", &json!({ "ticket": ticket })).await?;
        saved.into_iter().for_each(|used_up| drop(std::fs::remove_file(used_up)));
        Ok(applied)
    }

    async fn take_up(&self, path: &Path, request: &ChangeRequest) -> Result<ProposalSummary> {
        let text = Zeroizing::new(files::text(path)?.trim().to_owned());
        let ticket: Token = text.parse().map_err(|_| files::wrong(path, "it holds no ticket"))?;
        let id = format!("{:.16}", ticket.digest());
        let nodes = &self.server.nodes;
        let proposal: ProposalSummary = nodes.get(nodes.first(), &route(&id)?, None).await?;
        if proposal.command != request.command() {
            return Err(bad_input(format!(
                "That ticket is for another change. Nothing was changed. Take it up with:\n  kith \
                 custody {} --ticket {}",
                printable(&proposal.command),
                quoted(path)
            )));
        }
        Ok(ProposalSummary { ticket: Some(text), ..proposal })
    }

    /// It outlasts an outage of the server, since the proposal does.
    async fn wait_for_approvals(&self, mut proposal: ProposalSummary) -> Result<()> {
        let nodes = &self.server.nodes;
        let node = nodes.first();
        note(format!(
            "Waiting for approvals. Each operator runs: kith custody approve {} --server {node}",
            proposal.id
        ));
        let path = route(&proposal.id)?;
        let mut is_away = false;
        while proposal.approvals < proposal.needed {
            tokio::time::sleep(POLL).await;
            match nodes.get::<ProposalSummary>(node, &path, None).await {
                Err(error) if error.downcast_ref().is_some_and(Error::is_temporary) => {
                    if !std::mem::replace(&mut is_away, true) {
                        note(format!("Waiting for the server to come back. {error}"));
                    }
                }
                answer => {
                    is_away = false;
                    let approvals_before = proposal.approvals;
                    proposal = answer?;
                    if proposal.approvals != approvals_before {
                        say_count(&proposal);
                    }
                }
            }
        }
        Ok(())
    }
}

fn save_ticket(id: &str, ticket: &str) -> Option<PathBuf> {
    let path = PathBuf::from(format!("kith-proposal-{id}.ticket"));
    match files::write_private(&path, ticket.as_bytes()) {
        Ok(()) => {
            note(format!(
                "If this is interrupted, run it again with --ticket {} in place of the shards. To \
                 end it: kith custody withdraw {id}",
                quoted(&path)
            ));
            Some(path)
        }
        Err(error) => {
            warn(format!(
                "The ticket is not saved, so this cannot be taken up if it is interrupted. {error}"
            ));
            None
        }
    }
}
