//! For administrators: the organization's rules.

use std::time::Duration;

use askama::Template;
use axum::response::Response;
use kith_client_core::{Error, design_template};
use kith_protocol::Count;
use kith_protocol::data::{Policy, Profile};

use super::parts::{Choice, Circle, periods};
use crate::fields::Fields;
use crate::problem::{Problem, Result};
use crate::visit::{Account, Frame, Visit, render};

#[derive(Template)]
#[template(path = "policy.html")]
struct PolicyPage {
    frame: Frame,
    number: u64,
    periods: Vec<Choice>,
    is_guarded: bool,
    needs_approval: bool,
    /// The name, label and value of each number.
    numbers: Vec<(&'static str, &'static str, String)>,
    profiles: Vec<Choice>,
    templates: Vec<Choice>,
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let Account { standing, ledger, .. } = visit.account().await?;
    if !standing.has_safeguards {
        return Err(Error::Unsupported.into());
    }
    let frame = visit.frame("policy");
    let stored = &standing.policy.policy;
    let drafted = frame.draft().and_then(|draft| rules(draft, stored).ok());
    let policy = drafted.as_ref().unwrap_or(stored);
    let text = |count: Option<Count>| count.map(|count| count.to_string()).unwrap_or_default();
    let mut profiles = super::person::profiles(Profile::Standard);
    for choice in &mut profiles {
        choice.is_chosen = policy.recipient_profiles.iter().any(|one| one.as_str() == choice.value);
    }
    let mut templates = Vec::new();
    for template in &stored.templates {
        let label = Circle::new(&template.weights, template.threshold, &ledger)?.sentence;
        templates.push(Choice {
            value: template.name.clone(),
            label,
            is_chosen: policy.template(&template.name).is_some(),
        });
    }
    render(&PolicyPage {
        number: standing.policy.number,
        periods: periods(Duration::ZERO, policy.waiting_period()),
        // Whoever chooses a first period gets the guard with it, unless they say otherwise.
        is_guarded: policy.guard_administrators || policy.waiting_period().is_zero(),
        needs_approval: policy.deletion_needs_approval,
        numbers: vec![
            ("people", "The fewest people that it may take", text(Some(policy.min_quorum_people))),
            ("needed", "The fewest shares that it may take", text(Some(policy.min_threshold))),
            ("fewest", "The fewest shares to hand out", text(Some(policy.min_shares))),
            ("most", "The most shares to hand out (optional)", text(policy.max_shares)),
            (
                "each",
                "The most shares for one person (optional)",
                text(policy.max_shares_per_recipient),
            ),
        ],
        profiles,
        templates,
        frame,
    })
}

/// The policy that the form describes, but for a new template.
fn rules(fields: &Fields, old: &Policy) -> Result<Policy> {
    let count = |name| {
        let typed = fields.has(name).then(|| fields.get::<Count>(name)).transpose();
        typed.map_err(|_| Problem::plain("Each number is a whole one, from 1 to 255."))
    };
    let period = Duration::from_secs(fields.get("wait")?);
    let kept: Vec<String> = fields.all("template");
    let mut policy = old.clone();
    policy.waiting_period_seconds = period.as_secs();
    policy.guard_administrators = fields.has("guard") && !period.is_zero();
    policy.deletion_needs_approval = fields.has("approval");
    policy.min_quorum_people = count("people")?.unwrap_or(Count::MIN);
    policy.min_threshold = count("needed")?.unwrap_or(Count::MIN);
    policy.min_shares = count("fewest")?.unwrap_or(Count::MIN);
    policy.max_shares = count("most")?;
    policy.max_shares_per_recipient = count("each")?;
    policy.recipient_profiles = fields.all("profile").into_iter().collect();
    policy.templates.retain(|template| kept.contains(&template.name));
    Ok(policy)
}

pub(crate) async fn submit(visit: &Visit) -> Result<Response> {
    let Account { client, standing, ledger } = visit.account().await?;
    let fields = &visit.fields;
    if fields.get::<u64>("number")? != standing.policy.number {
        return visit.done(
            "policy",
            "Another administrator has just changed the rules, so nothing was saved. These are \
             theirs.",
        );
    }
    let old = &standing.policy.policy;
    let mut policy = rules(fields, old)?;
    policy.validate()?;
    if fields.has("shape") || fields.has("name") {
        let find = |email: &str| Ok(ledger.find(email)?.id);
        policy.put_template(design_template(
            fields.text("name").trim(),
            fields.text("shape"),
            &policy,
            find,
        )?);
    }
    let warnings = ledger.review_policy(old, &policy)?;
    client.set_policy(&standing.policy, policy).await?;
    let warnings: String = warnings.iter().map(|warning| format!(" {warning}")).collect();
    visit.done("policy", visit.everyday(&format!("The rules are saved.{warnings}")))
}
