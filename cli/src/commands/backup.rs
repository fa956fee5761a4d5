//! `kith backup` and `kith restore`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use kith_protocol::printable;
use kith_server::backup::{self, Key};

use crate::files::quoted;
use crate::settings::Storage;
use crate::terminal::{note, say, warn, when};

#[derive(Args)]
pub(crate) struct Backup {
    /// The file to write [default: kith-DATE-TIME.backup]
    file: Option<PathBuf>,
    #[command(flatten)]
    storage: Storage,
}

#[derive(Args)]
pub(crate) struct Restore {
    /// A file that `kith backup` wrote
    file: PathBuf,
    /// Overwrite the database that is there
    #[arg(long)]
    replace: bool,
    /// Overwrite it even with a backup that nothing may open
    #[arg(long)]
    force: bool,
    /// Only check the file
    #[arg(long, conflicts_with_all = ["replace", "force"])]
    check: bool,
    #[command(flatten)]
    storage: Storage,
}

fn what_opens(key: &Key) -> String {
    match key {
        Key::File(path) => format!("the master key in {}", quoted(path)),
        Key::MissingFile(path) => format!("its master key, which is not in {}", quoted(path)),
        Key::Operators(generation) => {
            format!("the operators' shards of generation {:.8}", printable(generation))
        }
        Key::FormerKeepers => "nothing that is known: only keepers held its master key, and the \
                               database here has another"
            .into(),
        _ => "the keepers' shards, which exist only in their memory, and only until the next rekey"
            .into(),
    }
}

impl Backup {
    pub(super) async fn run(self) -> Result<()> {
        let config = self.storage.resolve()?.server;
        let dated = || {
            format!(
                "kith-{}.backup",
                format!("{:.19}", config.clock.now().to_rfc3339())
                    .replace(['-', ':'], "")
                    .replace('T', "-")
            )
            .into()
        };
        let file = self.file.unwrap_or_else(dated);
        let summary = backup::create(&config, &file).await?;
        summary.heads.iter().for_each(say);
        note(format!("Wrote {} rows to {}. It holds no master key.", summary.rows, quoted(&file)));
        note(format!(
            "Keep these too, apart from it:\n  {}\n  the admin token, and your settings\n  the \
             heads above, for `kith audit verify --heads`",
            what_opens(&summary.key)
        ));
        Ok(())
    }
}

impl Restore {
    pub(super) async fn run(self) -> Result<()> {
        let config = self.storage.resolve()?.server;
        if self.check {
            let summary = backup::review(&config, &self.file).await?;
            say(format!(
                "The backup is whole. It was taken {}, and has {} rows. It opens with {}.",
                when(summary.created_on),
                summary.rows,
                what_opens(&summary.key)
            ));
            return Ok(());
        }
        let summary = if self.force {
            backup::restore_by_force(&config, &self.file).await?
        } else {
            backup::restore(&config, &self.file, self.replace).await?
        };
        say(format!("Restored {} rows, as they were {}.", summary.rows, when(summary.created_on)));
        warn(
            "Whatever happened after that is undone, revocations and device locks too. Make those \
             again.",
        );
        match &summary.key {
            Key::MissingFile(path) => note(format!(
                "Next: put this backup's master key at {}, then run `kith serve`.",
                quoted(path)
            )),
            key => note(format!("Next: `kith serve`. It opens with {}.", what_opens(key))),
        }
        if summary.needs_adoption {
            note(
                "This database only reads from its keepers. If it is to replace the server that \
                 dealt their shards, two operators then run `kith custody adopt`.",
            );
        }
        Ok(())
    }
}
