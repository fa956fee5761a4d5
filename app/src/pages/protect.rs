//! Choosing the people who can get one back in.

use std::collections::BTreeMap;
use std::time::Duration;

use askama::Template;
use axum::response::Response;
use kith_client_core::{SUGGESTED_WAITING_PERIOD, SetupPlan, policy_in_words, suggested_threshold};
use kith_protocol::{Count, UserId, series};

use super::confirm::Question;
use super::parts::{Choice, Circle, Person, periods};
use crate::fields::Fields;
use crate::problem::{Problem, Result};
use crate::visit::{Account, Frame, Visit, render};

/// The part of the page that changes as people are chosen.
struct Preview {
    circle: Option<Circle>,
    warnings: Vec<String>,
    /// How many shares could be needed.
    needed: Vec<Choice>,
    /// It changes only with who is chosen, so that their fields keep the focus otherwise.
    people_key: String,
    total: usize,
}

#[derive(Template)]
#[template(path = "protect.html")]
struct Protect {
    frame: Frame,
    rules: Vec<String>,
    people: Vec<(Person, bool)>,
    templates: Vec<Choice>,
    has_templates: bool,
    periods: Vec<Choice>,
    has_setup: bool,
    preview: Preview,
}

struct Selection {
    weights: BTreeMap<UserId, Count>,
    /// `None` leaves it to Kith.
    threshold: Option<Count>,
}

impl Selection {
    fn read(fields: &Fields, account: &Account) -> Self {
        if let Some(template) = account.standing.policy.policy.template(fields.text("template")) {
            return Self { weights: template.weights.clone(), threshold: Some(template.threshold) };
        }
        let weight = |id| (id, fields.get(&format!("shares-{id}")).unwrap_or(Count::MIN));
        Self {
            weights: fields.all("person").into_iter().map(weight).collect(),
            threshold: fields.get("needed").ok(),
        }
    }

    fn current(account: &Account) -> Self {
        let own = account
            .standing
            .own
            .as_ref()
            .filter(|_| account.standing.policy.policy.templates.is_empty());
        let weights = own.map(|own| own.able_to_take_shares()).unwrap_or_default();
        let mut selection = Self { weights, threshold: None };
        let suggested = selection.threshold(account);
        selection.threshold = own.map(|own| own.setup.threshold).filter(|&own| own != suggested);
        selection
    }

    fn total(&self) -> usize {
        self.weights.values().map(|weight| usize::from(weight.get())).sum()
    }

    fn threshold(&self, account: &Account) -> Count {
        let weights: Vec<_> = self.weights.values().copied().collect();
        let chosen = self.threshold.filter(|chosen| usize::from(chosen.get()) <= self.total());
        chosen.unwrap_or_else(|| suggested_threshold(&account.standing.policy.policy, &weights))
    }

    async fn plan(&self, account: &Account) -> Result<SetupPlan> {
        if self.weights.is_empty() {
            return Err(Problem::plain("Choose the people first. Three is a good number."));
        }
        let weights: Vec<_> = self.weights.clone().into_iter().collect();
        Ok(account.client.plan_recovery(&weights, self.threshold(account)).await?)
    }

    async fn warnings_about(&self, plan: &SetupPlan) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for user in plan.suspended_recipients().await? {
            warnings.push(format!("{} is shut out, and cannot help at present.", user.name()));
        }
        let alone = plan.sole_holders();
        if !alone.is_empty() {
            let names = series(alone.iter().map(|user| user.name()), "or");
            warnings
                .push(format!("{names} could take over your account alone. Choose more people."));
        } else if usize::from(plan.threshold().get()) == self.total() {
            warnings.push(
                "If one of them is away or leaves, you cannot get back in. One more person would \
                 be safer."
                    .into(),
            );
        }
        Ok(warnings)
    }

    async fn preview(&self, visit: &Visit, account: &Account) -> Result<Preview> {
        let mut preview = Preview {
            circle: None,
            warnings: Vec::new(),
            needed: Vec::new(),
            people_key: series(self.weights.keys(), ""),
            total: self.total(),
        };
        if self.weights.is_empty() {
            return Ok(preview);
        }
        let threshold = self.threshold(account);
        preview.circle = Some(Circle::new(&self.weights, threshold, &account.ledger)?);
        preview.warnings = match self.plan(account).await {
            Ok(plan) => self.warnings_about(&plan).await?,
            Err(problem) => vec![crate::words::explain(&problem, visit.state.now())],
        };
        let chosen = self.threshold.map(|chosen| usize::from(chosen.get()));
        let choice = |count: usize| Choice {
            value: count.to_string(),
            label: count.to_string(),
            is_chosen: chosen == Some(count),
        };
        preview.needed = (1..=self.total().min(Count::MAX.get().into())).map(choice).collect();
        Ok(preview)
    }
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let Account { standing, ledger, client } = &account;
    let policy = &standing.policy.policy;
    let frame = visit.frame("home");
    let selection = frame
        .draft()
        .map_or_else(|| Selection::current(&account), |draft| Selection::read(draft, &account));
    let suspended = client.suspended_users().await?;
    let mut users = ledger.users();
    users.retain(|user| {
        user.revoked_on.is_none()
            && !suspended.contains(user.id)
            && user.id != client.device().user_id
            && policy.recipient_profiles.contains(&user.profile)
    });
    let mut people: Vec<_> = users
        .into_iter()
        .map(|user| (Person::from(user), selection.weights.contains_key(&user.id)))
        .collect();
    people.sort_by_cached_key(|(person, is_chosen)| (!is_chosen, person.name.to_lowercase()));
    let mut templates = Vec::new();
    for template in standing.usable_templates(ledger) {
        let label = Circle::new(&template.weights, template.threshold, ledger)?.sentence;
        templates.push(Choice {
            value: template.name.clone(),
            label,
            is_chosen: frame.typed("template", "") == template.name,
        });
    }
    let usual =
        if standing.own.is_some() { standing.own_waiting_period } else { SUGGESTED_WAITING_PERIOD };
    let period =
        frame.draft().and_then(|draft| draft.get("wait").ok()).map_or(usual, Duration::from_secs);
    let least = policy.waiting_period();
    render(&Protect {
        rules: policy_in_words(policy),
        people,
        templates,
        has_templates: !policy.templates.is_empty(),
        periods: if standing.has_safeguards {
            periods(least, period.max(least))
        } else {
            Vec::new()
        },
        has_setup: standing.own.is_some(),
        preview: selection.preview(visit, &account).await?,
        frame,
    })
}

/// The same page without its long list.
pub(crate) async fn preview(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    // Choosing people is a sign of a person, although the script asks for it.
    *visit.state.last_used.lock() = visit.state.now();
    render(&Protect {
        frame: visit.frame("home"),
        rules: Vec::new(),
        people: Vec::new(),
        templates: Vec::new(),
        has_templates: !account.standing.policy.policy.templates.is_empty(),
        periods: Vec::new(),
        has_setup: false,
        preview: Selection::read(&visit.fields, &account).preview(visit, &account).await?,
    })
}

pub(crate) async fn submit(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let plan = Selection::read(&visit.fields, &account).plan(&account).await?;
    if account.standing.has_safeguards {
        plan.with_waiting_period(Duration::from_secs(visit.fields.get("wait")?)).replace().await?;
    } else {
        // A stock server cannot replace a setup in one step.
        account.client.delete_recovery().await?;
        plan.create().await?;
    }
    visit.done(
        "home",
        "Done. Tell the people whom you chose, so that they expect your call one day.",
    )
}

pub(crate) fn ask_to_delete(visit: &Visit) -> Result<Response> {
    let question = Question {
        title: "Remove your protection?".into(),
        warnings: vec![
            "If you then lose your devices or forget your password, nobody can get you back in."
                .into(),
        ],
        action: "unprotect",
        buttons: vec![("", "Remove it")],
        is_dangerous: true,
        back: "protect".into(),
        ..Question::default()
    };
    question.ask(visit, "home")
}

pub(crate) async fn delete(visit: &Visit) -> Result<Response> {
    visit.client()?.delete_recovery().await?;
    visit.done("home", "Your protection is removed.")
}
