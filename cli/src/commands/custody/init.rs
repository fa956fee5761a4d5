//! `kith custody init`.

use anyhow::Result;
use clap::Args;
use kith_custody::registry::Split;
use kith_custody::{Dealing, Scheme};
use kith_protocol::Count;
use kith_server::custody::{self, Plan};

use super::delivery::Delivery;
use crate::failure::bad_input;
use crate::files::{self, quoted};
use crate::settings::{Storage, parse};
use crate::terminal::{note, say, warn};

#[derive(Args)]
pub(crate) struct SplitArgs {
    /// How many shards to deal [default: 5, or as they are]
    #[arg(long, value_name = "N", value_parser = parse::count)]
    pub(super) shares: Option<Count>,
    /// How many of them open the server [default: 3, or as it is]
    #[arg(long, value_name = "K", value_parser = parse::count)]
    pub(super) threshold: Option<Count>,
    /// gf256, or p256 with Feldman commitments [default: gf256, or as it is]
    #[arg(long, value_parser = scheme)]
    pub(super) scheme: Option<Scheme>,
}

#[derive(Args)]
pub(crate) struct Init {
    #[command(flatten)]
    split_args: SplitArgs,
    /// A keeper to seed, as `https://HOST:PORT`. Repeat it for each
    #[arg(long = "keeper", value_name = "URL", value_delimiter = ',', num_args = 1..)]
    keepers: Vec<String>,
    /// How many keepers open the server [default: a majority]
    #[arg(long, value_name = "K", value_parser = parse::count)]
    keeper_threshold: Option<Count>,
    /// Deal no operators' shards, but tokens of which any two approve a change. Losing the keepers
    /// is then final
    #[arg(long)]
    no_break_glass: bool,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    delivery: Delivery,
}

impl Init {
    pub(super) async fn run(self) -> Result<()> {
        crate::platform::expect_private_memory("`kith custody init`")?;
        let config = self.storage.resolve()?.server;
        let break_glass = !self.no_break_glass;
        let has_keepers = !self.keepers.is_empty();
        let writer = self.delivery.open(if break_glass { "shard" } else { "token" })?;
        let number = |number: u8| Count::MIN.saturating_add(number - 1);
        let split = Split {
            scheme: self.split_args.scheme.unwrap_or(Scheme::Gf256),
            threshold: if break_glass {
                self.split_args.threshold.unwrap_or(number(3))
            } else {
                number(2)
            },
            shards: self.split_args.shares.or(writer.count()).unwrap_or(number(5)),
        };
        Dealing::new(split.scheme, split.threshold, split.shards).map_err(bad_input)?;
        if writer.mails() && config.smtp_url.is_none() {
            return Err(bad_input(
                "--mail-to needs a mail server. Give the server's settings with --config.",
            ));
        }
        let Split { threshold, shards, .. } = split;
        let plan = Plan {
            split,
            break_glass,
            keepers: self.keepers,
            keeper_threshold: self.keeper_threshold,
        };
        let mut init = custody::Init::prepare(&config, plan).await?;
        writer.expect_room(shards.get().into())?;

        let old_key = init.old_key();
        let old_key_file = writer.folder().join("old-master.key");
        let copies = writer.write(init.shards())?;
        let before_the_commit = async {
            init.seed_keepers().await?;
            // Last, so that a failure leaves no copy of a key that is still in use.
            old_key
                .as_ref()
                .map_or(Ok(()), |key| files::write_private(&old_key_file, key.as_bytes()))
        };
        before_the_commit.await.inspect_err(|_| {
            note("Nothing was changed, and the files above open nothing. Delete them.")
        })?;
        if has_keepers {
            say("The keepers hold their shards.");
        }
        init.commit(copies).await?;

        say("The master key is now split, and the server keeps no copy of it.");
        if old_key.is_some() {
            say(format!(
                "The data is under new keys. Put {} with your backups: it alone opens earlier \
                 backups. Take a new one.",
                quoted(&old_key_file)
            ));
        }
        if break_glass {
            say(format!(
                "Any {threshold} of the {shards} open the server. Give each to its operator, then \
                 remove the folder {} from this machine.",
                quoted(writer.folder())
            ));
        } else {
            warn(
                "There are no operators' shards. If too many keepers stop at once, the key and \
                 every backup are lost for good.",
            );
            say("Give each token to a different person. Any two approve a change, or lift a seal.");
        }
        note(if has_keepers {
            "Next: kith serve, with the same --identity"
        } else {
            "Next: kith serve, then kith custody unseal"
        });
        Ok(())
    }
}

fn scheme(text: &str) -> Result<Scheme, &'static str> {
    text.trim().to_lowercase().parse().or(Err("write gf256 or p256"))
}
