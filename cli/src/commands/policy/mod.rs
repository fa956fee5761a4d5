//! `kith policy`.

mod set;

use std::collections::BTreeMap;

use anyhow::Result;
use clap::Subcommand;
use kith_client_core::{Ledger, PolicyInForce, quorums};
use kith_protocol::{Count, UserId, span_in_words};
use serde_json::{Value, json};

use crate::listing::{Format, say_json};
use crate::person::Person;
use crate::terminal::{bold, say, series, when};

#[derive(Subcommand)]
pub(crate) enum PolicyCommand {
    /// Show the policy, once its signature is checked
    #[command(after_help = "Example:\n  kith policy show --json")]
    Show {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Change the policy (administrators only). No setup is deleted for it
    #[command(after_help = "Example:\n  kith policy set --min-quorum-people 2 --template \
                            'leads=any 2 of ann@example.com, ben@example.com, cy@example.com'")]
    Set(Box<set::Set>),
}

impl PolicyCommand {
    pub(super) async fn run(self, person: &Person) -> Result<()> {
        let (client, standing) = person.connect_with_standing().await?;
        match self {
            Self::Show { json } => show(&standing.policy, &*client.sync().await?, json),
            Self::Set(set) => set.run(&client, &standing).await,
        }
    }
}

/// The smallest groups, a line for each.
pub(super) fn who_can_recover(
    weights: &BTreeMap<UserId, Count>,
    threshold: Count,
    ledger: &Ledger,
) -> Result<String> {
    const SHOWN: usize = 12;
    let mut lines = Vec::new();
    for group in quorums(weights, threshold, SHOWN + 1) {
        let mut names = group
            .into_iter()
            .map(|id| Ok(ledger.user(id)?.address()))
            .collect::<Result<Vec<_>>>()?;
        names.sort();
        lines.push(format!(
            "  {}{}",
            series(&names, "and"),
            if names.len() == 1 { " alone" } else { "" }
        ));
    }
    lines.sort();
    if let Some(last) = lines.get_mut(SHOWN) {
        *last = format!("  …and any other group that holds {threshold} shares");
    }
    Ok(lines.join("\n"))
}

fn show(current: &PolicyInForce, ledger: &Ledger, as_json: bool) -> Result<()> {
    let policy = &current.policy;
    let profiles = policy.recipient_profiles.iter().map(|one| one.as_str().to_lowercase());
    let mut rules = json!({
        "min_shares": policy.min_shares,
        "max_shares": policy.max_shares,
        "max_shares_per_recipient": policy.max_shares_per_recipient,
        "recipient_profiles": profiles.collect::<Value>(),
        "min_threshold": policy.min_threshold,
        "min_quorum_people": policy.min_quorum_people,
        "deletion_needs_approval": policy.deletion_needs_approval,
        "waiting_period": span_in_words(policy.waiting_period()),
    });
    let guard = Value::from(policy.guard_administrators);
    if as_json {
        rules["number"] = current.number.into();
        rules["waiting_period_seconds"] = policy.waiting_period_seconds.into();
        rules["templates"] = json!({});
        for template in &policy.templates {
            let weights = template
                .weights
                .iter()
                .map(|(&id, weight)| Ok((ledger.user(id)?.address(), weight.get())));
            rules["templates"][&template.name] = json!({
                "threshold": template.threshold,
                "weights": weights.collect::<Result<Value>>()?,
            });
        }
        rules["guard_administrators"] = guard;
        say_json(&rules);
        return Ok(());
    }
    rules["guard_administrators"] = guard;
    match current.signed {
        Some((by, on)) => say(format!(
            "Policy {}, signed by {} ({}).",
            current.number,
            ledger.user(by)?.address(),
            when(on)
        )),
        None => say("No policy has been set. These are the defaults."),
    }
    let rows = rules.as_object().into_iter().flatten();
    let rows = rows.map(|(rule, value)| {
        json!({
            "rule": rule,
            "value": if value.is_null() { "none".into() } else { value.clone() },
        })
    });
    Format::TABLE.print(&["rule", "value"], rows.collect(), "");
    for template in &policy.templates {
        say(format!(
            "\nTemplate {} lets these recover:\n{}",
            bold(&template.name),
            who_can_recover(&template.weights, template.threshold, ledger)?
        ));
    }
    Ok(())
}
