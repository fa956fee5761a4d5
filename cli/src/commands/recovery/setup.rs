//! `kith recovery setup`.

use anyhow::Result;
use clap::Args;
use kith_client_core::Client;
use kith_protocol::Count;

use crate::person::Person;
use crate::settings::parse::{self, Parsed};
use crate::terminal::{confirm, counted, say, series, warn};

#[derive(Args)]
pub(crate) struct Setup {
    /// A recipient, and how many shares they get [default weight: 1]. Repeat it for each
    #[arg(long, value_name = "EMAIL[:WEIGHT]", value_parser = recipient, required = true, num_args = 1..)]
    with: Vec<(String, Count)>,
    /// How many shares recover the account
    #[arg(long, value_name = "K", value_parser = parse::count)]
    threshold: Count,
}

fn recipient(text: &str) -> Parsed<(String, Count)> {
    match text.rsplit_once(':').filter(|(_, weight)| !weight.contains(['@', ']'])) {
        Some((email, weight)) => Ok((email.into(), parse::count(weight)?)),
        None => Ok((text.into(), Count::MIN)),
    }
}

impl Setup {
    pub(super) async fn run(self, person: &Person, client: &Client) -> Result<()> {
        let ledger = client.sync().await?;
        let mut weights = Vec::new();
        for (email, weight) in &self.with {
            weights.push((ledger.find(email)?.id, *weight));
        }
        let plan = client.plan_recovery(&weights, self.threshold).await?;
        let alone = plan.sole_holders();
        if !alone.is_empty() {
            warn(format!("{} could take over your account alone.", series(alone, "or")));
            confirm("Go on?", person.yes).await?;
        }
        let holders =
            plan.recipients().iter().map(|(user, weight)| format!("{} ({weight})", user.address()));
        let summary = format!(
            "It takes {} from {}.",
            counted(plan.threshold().get(), "share"),
            series(holders, "and")
        );
        plan.create().await?;
        say(format!("Your account is protected. {summary}"));
        Ok(())
    }
}
