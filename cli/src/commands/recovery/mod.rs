//! `kith recovery`.

mod requests;
mod setup;
mod status;

use std::time::Duration;

use anyhow::Result;
use clap::Subcommand;
use kith_protocol::span_in_words;

use crate::alerts;
use crate::listing::Format;
use crate::person::Person;
use crate::settings::parse;
use crate::terminal::{confirm, note, say};

#[derive(Subcommand)]
pub(crate) enum Recovery {
    /// Split your account's key among colleagues
    #[command(after_help = "Example:\n  kith recovery setup --with bob@example.com:2 --with \
                            carol@example.com --with dave@example.com --threshold 3 --wait 3d")]
    Setup(setup::Setup),
    /// Show your setup, its health, and any recovery under way
    #[command(after_help = "Example:\n  kith recovery status --json")]
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List the people whose shares you hold
    #[command(after_help = "Example:\n  kith recovery list")]
    List(Format),
    /// Check the shares that you hold, and sign a receipt for each
    #[command(after_help = "Example:\n  kith recovery check")]
    Check,
    /// Delete your setup
    #[command(after_help = "Example:\n  kith recovery delete")]
    Delete,
    /// Stop a recovery of your account or, as an administrator, of another's
    #[command(after_help = "Example:\n  kith recovery veto")]
    Veto { email: Option<String> },
    /// Set how long a recovery of your account waits, so that you have time to veto it
    #[command(after_help = "Example:\n  kith recovery wait 3d")]
    Wait {
        /// Up to 30d, or none
        #[arg(value_parser = parse::waiting_period)]
        period: Duration,
    },
    /// List the changes that wait for an approval, or for the waiting period
    #[command(after_help = "Example:\n  kith recovery requests")]
    Requests(Format),
    /// Approve another user's request (administrators only)
    #[command(after_help = "Example:\n  kith recovery approve alice@example.com")]
    Approve { email: String },
    /// Reject a request of your own or, as an administrator, of another's
    #[command(after_help = "Example:\n  kith recovery reject alice@example.com")]
    Reject { email: Option<String> },
}

impl Recovery {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let (client, standing) = match self {
            Self::Veto { .. } => person.connect_in_emergency().await?,
            _ => person.connect_with_standing().await?,
        };
        let ledger = client.sync().await?;
        let named =
            |email: Option<String>| email.map_or_else(|| ledger.me(), |email| ledger.find(&email));
        match self {
            Self::Setup(setup) => setup.run(person, &client, &standing).await?,
            Self::Status { json } => {
                status::own(&standing, &ledger, json)?;
                alerts::show_those(&client, &standing, |one| !one.is_urgent()).await?;
            }
            Self::List(format) => status::held(&standing, &ledger, format)?,
            Self::Check => status::check(&client, &standing, &ledger).await?,
            Self::Delete if standing.own.is_none() => say("You have no setup to delete."),
            Self::Delete => {
                confirm("Without a setup, nobody can get you back in. Delete it?", person.yes)
                    .await?;
                client.delete_recovery().await?;
                say("Your setup is deleted. Make another with `kith recovery setup`.");
            }
            Self::Veto { email } => match client.veto_recovery(named(email)?.id).await? {
                true => {
                    say("The recovery is stopped. The setup is as it was.");
                    alerts::show_newly_exposed(&client, &standing).await?;
                }
                false => say("No recovery is under way."),
            },
            Self::Wait { period } => {
                client.set_waiting_period(period).await?;
                say(format!("Your waiting period: {}.", span_in_words(period)));
                let holding = client.standing().await?.waiting_period;
                if holding > period {
                    note(format!(
                        "The organization's is longer, and holds: {}.",
                        span_in_words(holding)
                    ));
                }
            }
            Self::Requests(format) => requests::list(&standing, &ledger, format)?,
            Self::Approve { email } => {
                requests::decide(person, &client, &standing, named(Some(email))?, true).await?
            }
            Self::Reject { email } => {
                requests::decide(person, &client, &standing, named(email)?, false).await?
            }
        }
        Ok(())
    }
}
