//! For administrators: one person, and what can be done about them.

use askama::Template;
use axum::response::Response;
use kith_client_core::{Dependant, Error, User};
use kith_protocol::data::{DevicePurpose, Profile};
use kith_protocol::{DeviceId, counted, series, span_in_words};

use super::confirm::Question;
use super::parts::{Choice, Person, health_in_words};
use super::people::{coverage, health_of};
use crate::problem::{Problem, Result};
use crate::visit::{Account, Frame, Visit, render};

/// How many of the people who rely on somebody are named.
const DEPENDANTS_SHOWN: usize = 10;

#[derive(Template)]
#[template(path = "person.html")]
struct PersonPage {
    frame: Frame,
    person: Person,
    is_me: bool,
    has_safeguards: bool,
    can_remind: bool,
    state: Option<(&'static str, &'static str)>,
    reason: String,
    helpers: String,
    is_being_recovered: bool,
    is_locked: bool,
    profiles: Vec<Choice>,
    devices: Vec<(DeviceId, String)>,
}

pub(super) fn profiles(chosen: Profile) -> Vec<Choice> {
    let all = [
        (Profile::Standard, "Member"),
        (Profile::Admin, "Administrator"),
        (Profile::Outsider, "Outsider, who sees no names"),
    ];
    all.map(|(profile, label)| Choice {
        value: profile.as_str().into(),
        label: label.into(),
        is_chosen: profile == chosen,
    })
    .into()
}

fn named<'a>(visit: &Visit, account: &'a Account) -> Result<&'a User> {
    let user = account.ledger.user(visit.fields.get("user")?).ok();
    user.filter(|user| user.revoked_on.is_none()).ok_or(Problem::Gone)
}

fn page_of(user: &User) -> String {
    format!("person?user={}", user.id)
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let account = visit.account_in_emergency().await?;
    let user = named(visit, &account)?;
    let known = coverage(&account.client).await?.remove(&user.id);
    let setup = known.as_ref().and_then(|known| known.setup.as_ref());
    let mut devices = account.ledger.devices_of(user.id);
    devices.retain(|device| device.purpose == DevicePurpose::Standard);
    render(&PersonPage {
        frame: visit.frame("people"),
        person: user.into(),
        is_me: user.id == account.client.device().user_id,
        has_safeguards: account.standing.has_safeguards,
        can_remind: account.standing.can_remind,
        state: known.as_ref().map(|known| health_in_words(health_of(known))),
        reason: setup.map(|setup| visit.everyday(&setup.reason)).unwrap_or_default(),
        helpers: series(
            setup.iter().flat_map(|setup| &setup.recipients).map(|one| &one.email),
            "and",
        ),
        is_being_recovered: known.as_ref().is_some_and(|known| known.recovery.is_some()),
        is_locked: account.client.suspended_users().await?.locked.contains(&user.id),
        profiles: profiles(user.profile),
        devices: devices
            .iter()
            .map(|device| (device.id, format!("{device}, added {}", visit.when(device.created_on))))
            .collect(),
    })
}

pub(crate) async fn ask_to_lock(visit: &Visit) -> Result<Response> {
    let account = visit.account_in_emergency().await?;
    let user = named(visit, &account)?;
    let question = Question {
        title: format!("Lock the account of {}?", user.name()),
        paragraphs: vec![
            "All their devices are shut out at once, and whatever a thief has asked for is \
             dropped. They are told by mail, if the server sends any."
                .into(),
            "They get back in with the help of the people whom they chose. You can also undo this."
                .into(),
        ],
        action: "lock-person",
        hidden: vec![("user", user.id.to_string())],
        buttons: vec![("lock", "Lock it")],
        is_dangerous: true,
        back: page_of(user),
        ..Question::default()
    };
    question.ask(visit, "people")
}

pub(crate) async fn lock(visit: &Visit) -> Result<Response> {
    let account = visit.account_in_emergency().await?;
    let user = named(visit, &account)?;
    let locked = visit.fields.text("answer") == "lock";
    account.client.lock_user(user.id, locked).await?;
    visit.done(
        &page_of(user),
        format!(
            "The account of {} is {}.",
            user.name(),
            if locked { "locked" } else { "unlocked" }
        ),
    )
}

pub(crate) async fn unlock_device(visit: &Visit) -> Result<Response> {
    visit.client()?.unlock_device(visit.fields.get("device")?).await?;
    visit.done(
        "people",
        "The device is unlocked. From it, they should lock whichever device locked it.",
    )
}

pub(crate) async fn set_profile(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let user = named(visit, &account)?;
    account.client.set_profile(user.id, visit.fields.get("profile")?).await?;
    visit.done(&page_of(user), "Their role is changed.")
}

fn consequence(those: &[Dependant], fate: &str) -> Option<String> {
    let shown = those.iter().take(DEPENDANTS_SHOWN);
    let mut names: Vec<_> = shown.map(|one| one.owner.email().to_string()).collect();
    if those.len() > names.len() {
        names.push(format!("{} more", those.len() - names.len()));
    }
    let count = counted(those.len(), "colleague");
    (!those.is_empty()).then(|| format!("{count} {fate}: {}.", series(names, "and")))
}

pub(crate) async fn ask_to_revoke(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let user = named(visit, &account)?;
    let mut warnings = vec![
        "This cannot be undone. The secrets that they have stored with Kith go with the account."
            .to_owned(),
    ];
    match account.client.dependants_of(user.id).await {
        Err(Error::Unsupported) => {
            warnings.push("This server cannot say who relies on them to get back in.".into())
        }
        dependants => {
            let (weakened, broken): (Vec<_>, Vec<_>) =
                dependants?.into_iter().partition(|one| one.others_suffice);
            warnings.extend(consequence(&broken, "could no longer get back in"));
            warnings.extend(consequence(&weakened, "would have one person fewer to call"));
        }
    }
    let policy = &account.standing.policy.policy;
    if policy.guard_administrators && !policy.waiting_period().is_zero() {
        warnings.push(format!(
            "Under your rules, the first time only asks for it. Come back and revoke them in {}, \
             or once another administrator has approved. To shut them out now, lock their account.",
            span_in_words(policy.waiting_period())
        ));
    }
    let question = Question {
        title: format!("Revoke {}?", user.name()),
        paragraphs: vec![
            "Revoke somebody who has left. If a device was only lost or stolen, lock their \
             account instead."
                .into(),
        ],
        warnings,
        action: "revoke",
        hidden: vec![("user", user.id.to_string())],
        buttons: vec![("", "Revoke for good")],
        is_dangerous: true,
        back: page_of(user),
        ..Question::default()
    };
    question.ask(visit, "people")
}

pub(crate) async fn revoke(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let user = named(visit, &account)?;
    account.client.revoke_user(user.id).await?;
    visit.done("people", format!("{} is revoked.", user.name()))
}
