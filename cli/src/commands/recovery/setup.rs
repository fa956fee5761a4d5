//! `kith recovery setup`.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use kith_client_core::{Attention, Client, Error, Ledger, SUGGESTED_WAITING_PERIOD, Standing};
use kith_protocol::{Count, UserId, printable, span_in_words};

use crate::commands::policy::who_can_recover;
use crate::failure::bad_input;
use crate::person::Person;
use crate::settings::parse::{self, Parsed};
use crate::terminal::{self, ask, confirm, counted, note, say, series, warn};

#[derive(Args)]
pub(crate) struct Setup {
    /// A recipient, and how many shares they get [default weight: 1]. Repeat it for each
    #[arg(
        long,
        value_name = "EMAIL[:WEIGHT]",
        value_parser = recipient,
        num_args = 1..,
        requires = "threshold",
    )]
    with: Vec<(String, Count)>,
    /// How many shares recover the account
    #[arg(long, value_name = "K", value_parser = parse::count, requires = "with")]
    threshold: Option<Count>,
    /// Use one of the policy's templates; see `kith policy show`
    #[arg(long, value_name = "NAME", conflicts_with = "with")]
    template: Option<String>,
    /// Replace your setup, in one step. With no recipients named, deal anew to those who remain
    #[arg(long)]
    replace: bool,
    /// How long a recovery waits, so that you have time to veto it: up to 30d, or none
    #[arg(long, value_name = "TIME", value_parser = parse::waiting_period)]
    wait: Option<Duration>,
}

fn recipient(text: &str) -> Parsed<(String, Count)> {
    match text.rsplit_once(':').filter(|(_, weight)| !weight.contains(['@', ']'])) {
        Some((email, weight)) => Ok((email.into(), parse::count(weight)?)),
        None => Ok((text.into(), Count::MIN)),
    }
}

impl Setup {
    fn recipients(
        &self,
        standing: &Standing,
        ledger: &Ledger,
    ) -> Result<(Vec<(UserId, Count)>, Count)> {
        if let Some(name) = &self.template {
            let template = standing.policy.policy.template(name);
            let template = template.ok_or_else(|| {
                bad_input(format!(
                    "The policy has no template `{}`. See `kith policy show`.",
                    printable(name)
                ))
            })?;
            return Ok((template.weights.clone().into_iter().collect(), template.threshold));
        }
        let advice = "Name your recipients with --with and --threshold, or choose a --template.";
        match (self.threshold, &standing.own) {
            (Some(threshold), _) => {
                let weights =
                    self.with.iter().map(|(email, weight)| Ok((ledger.find(email)?.id, *weight)));
                Ok((weights.collect::<Result<_>>()?, threshold))
            }
            (None, Some(own)) if self.replace => {
                let nearest = crate::alerts::repair_command(&standing.repair(ledger), ledger)?;
                let too_few = || {
                    bad_input(format!(
                        "Too few of your recipients remain. {advice} Try `{nearest}`."
                    ))
                };
                Ok((own.remaining().ok_or_else(too_few)?, own.setup.threshold))
            }
            _ => Err(bad_input(advice)),
        }
    }

    pub(super) async fn run(
        self,
        person: &Person,
        client: &Client,
        standing: &Standing,
    ) -> Result<()> {
        let ledger = client.sync().await?;
        let (weights, threshold) = self.recipients(standing, &ledger)?;
        let plan = client.plan_recovery(&weights, threshold).await?;
        if !standing.has_safeguards
            && (self.wait.is_some() || (self.replace && standing.own.is_some()))
        {
            return Err(anyhow::Error::from(Error::Unsupported)
                .context("Leave --wait and --replace out, and use `kith recovery delete`"));
        }
        note(format!(
            "These could recover your account:\n{}",
            who_can_recover(&BTreeMap::from_iter(weights), threshold, &ledger)?
        ));
        for user in plan.suspended_recipients().await? {
            warn(format!("{user} cannot help at present: their account is locked or frozen."));
        }
        let alone = plan.sole_holders();
        if !alone.is_empty() {
            warn(format!("{} could take over your account alone.", series(alone, "or")));
            confirm("Go on?", person.yes).await?;
        }
        let wait = match self.wait {
            None if standing.has_safeguards && standing.waiting_period.is_zero() => {
                propose_wait(person).await?
            }
            chosen => chosen,
        };

        let holders =
            plan.recipients().iter().map(|(user, weight)| format!("{} ({weight})", user.address()));
        let summary = format!(
            "It takes {} from {}.",
            counted(threshold.get(), "share"),
            series(holders, "and")
        );
        let plan = match wait {
            Some(period) => plan.with_waiting_period(period),
            None => plan,
        };
        if self.replace {
            plan.replace().await?
        } else {
            plan.create().await?
        }
        say(format!("Your account is protected. {summary}"));
        if let Some(period) = wait {
            say(format!("Your waiting period: {}.", span_in_words(period)));
        }
        let is_mutual_need = |one: &Attention| matches!(one, Attention::MutualNeed(_));
        Ok(crate::alerts::show_those(client, &client.standing().await?, is_mutual_need).await?)
    }
}

async fn propose_wait(person: &Person) -> Result<Option<Duration>> {
    note(
        "Without a waiting period, your recipients could recover your account before you had time \
         to veto it.",
    );
    let suggested = format!("{}d", SUGGESTED_WAITING_PERIOD.as_secs() / 86_400);
    if person.yes || !terminal::is_interactive() {
        note(format!("To have one: kith recovery wait {suggested}"));
        return Ok(None);
    }
    let question = format!("How long should a recovery wait? Up to 30d, or none [{suggested}]");
    loop {
        let answer = ask(&question, "Give --wait.").await?;
        match parse::waiting_period(if answer.is_empty() { &suggested } else { &answer }) {
            Ok(period) => return Ok(Some(period)),
            Err(why) => warn(why),
        }
    }
}
