//! `kith recovery`.

mod setup;
mod status;

use anyhow::Result;
use clap::Subcommand;

use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{confirm, say};

#[derive(Subcommand)]
pub(crate) enum Recovery {
    /// Split your account's key among colleagues
    #[command(
        after_help = "Example:\n  kith recovery setup --with bob@example.com:2 --with carol@example.com --with dave@example.com --threshold 3"
    )]
    Setup(setup::Setup),
    /// Show your setup
    #[command(after_help = "Example:\n  kith recovery status --json")]
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List the people whose shares you hold
    #[command(after_help = "Example:\n  kith recovery list")]
    List(Format),
    /// Delete your setup
    #[command(after_help = "Example:\n  kith recovery delete")]
    Delete,
}

impl Recovery {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let client = person.connect().await?;
        match self {
            Self::Setup(setup) => setup.run(person, &client).await,
            Self::Status { json } => status::own(&client, json).await,
            Self::List(format) => status::held(&client, format).await,
            Self::Delete => {
                if client.sync().await?.setup_of(client.device().user_id).is_none() {
                    say("You have no setup to delete.");
                    return Ok(());
                }
                confirm("Without a setup, nobody can get you back in. Delete it?", person.yes)
                    .await?;
                client.delete_recovery().await?;
                say("Your setup is deleted. Make another with `kith recovery setup`.");
                Ok(())
            }
        }
    }
}
