//! Changes that take more than one person: `rekey`, `issue`, `keepers`, `adopt` and `wrap`.

use anyhow::Result;
use clap::Args;
use kith_custody::Shard;
use kith_protocol::{Count, printable};
use kith_server::custody::{Applied, ChangeRequest, SplitRequest, Status};
use serde_json::Value;

use super::delivery::Delivery;
use super::init::SplitArgs;
use super::proposal::Approvals;
use super::{shards, status};
use crate::failure::bad_input;
use crate::settings::parse;
use crate::terminal::{note, say, warn};

fn warn_if_rekey_is_due(applied: &Applied) {
    if let Some(why) = &applied.rekey_due {
        warn(format!("Replace the master key now, with `kith custody rekey`: {}.", printable(why)));
    }
}

pub(super) async fn adopt(approvals: &Approvals) -> Result<()> {
    approvals.propose_and_apply(ChangeRequest::Adopt, |_| Ok(())).await?;
    say("This database has taken the keepers over. It refills and refreshes them from now on.");
    Ok(())
}

pub(super) async fn wrap(approvals: &Approvals, on: bool) -> Result<()> {
    let applied = approvals.propose_and_apply(ChangeRequest::Wrap { on }, |_| Ok(())).await?;
    say(if on {
        "The server now opens by itself at each start. Keep the shards: they are the way in if the \
         service is gone, and only they lift a seal."
    } else {
        "The server no longer opens by itself."
    });
    warn_if_rekey_is_due(&applied);
    Ok(())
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
        let mut writer = self.delivery.open("shard")?;
        let server = &self.approvals.server;
        let SplitArgs { shares, threshold, scheme } = self.split_args;
        if writer.mails() && !server.get::<Status>("status").await?.details.mails {
            return Err(bad_input("--mail-to needs a mail server, and this server has none."));
        }
        let request = change(SplitRequest {
            shares: shares.or(writer.count()),
            threshold,
            scheme: scheme.map(|scheme| scheme.as_str().into()),
            recipients: writer.keys_for_server(),
        });
        let mut deals_tokens = false;
        let applied = self
            .approvals
            .propose_and_apply(request, |proposal| {
                deals_tokens = proposal.deals_tokens;
                if deals_tokens {
                    writer.prepare_for_tokens();
                }
                writer.expect_room(proposal.shares)
            })
            .await?;
        let shards =
            applied.shards.iter().map(|text| text.parse()).collect::<Result<Vec<Shard>, _>>()?;
        let (copies, threshold) = match (applied.generation, shards.first()) {
            (_, Some(first)) => (writer.write(&shards)?, first.dealing.threshold),
            (Some(dealt), None) => {
                (writer.write_encrypted(dealt.id, applied.copies)?, dealt.threshold)
            }
            (None, None) => {
                // A server of the first release deals no new tokens.
                say(shards::KEEPERS_HOLD_IT);
                return Ok(());
            }
        };
        if let Some(copies) = copies {
            server.post::<Value>(server.nodes.first(), "copies", &copies).await?;
        }
        if writer.count().is_some() || shards.is_empty() {
            say(format!(
                "The old shards stay in use until {threshold} operators have decrypted a new one \
                 and run `kith custody confirm`."
            ));
            return Ok(());
        }
        // What is shown back is what has reached the disk.
        let written = (0..threshold.get())
            .map(|place| shards::read(&writer.path(place.into())))
            .collect::<Result<Vec<_>>>()?;
        shards::confirm(&server.nodes, &written).await.inspect_err(|_| {
            note("Keep both sets of shards until `kith custody verify` says which one is in use.")
        })?;
        if deals_tokens {
            say("Give each new token to a different person.");
            return Ok(());
        }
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
        if add.is_empty() && remove.is_empty() && threshold.is_none() && !approvals.is_taken_up() {
            let keepers = approvals.server.get::<Status>("status").await?.details.keepers;
            if keepers.is_empty() {
                note("This server has no keepers. Add some with --add.");
            }
            status::list_keepers(&keepers);
            return Ok(());
        }
        let request = ChangeRequest::Keepers { add, remove, force, threshold };
        let applied = approvals.propose_and_apply(request, |_| Ok(())).await?;
        for id in &applied.unreached {
            warn(format!(
                "{} may still hold an old shard of the master key in use.",
                printable(id)
            ));
        }
        warn_if_rekey_is_due(&applied);
        say("The keepers have changed, and their shards are new. Earlier backups know only the \
             old keepers, so take a new one: kith backup");
        Ok(())
    }
}
