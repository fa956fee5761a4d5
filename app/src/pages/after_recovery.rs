//! What is worth doing once an account is back.

use axum::response::Response;
use kith_client_core::Error;
use kith_protocol::series;

use super::confirm::Question;
use super::devices::{copy_to_parsec, has_parsec};
use super::parts::Choice;
use crate::problem::Result;
use crate::visit::Visit;

fn tick(value: &str, label: String) -> Choice {
    Choice { value: value.into(), label, is_chosen: true }
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let mut question = Question {
        title: "One last step".into(),
        paragraphs: vec!["You are back in. This makes sure that nobody else is.".into()],
        action: "after-recovery",
        buttons: vec![("", "Finish")],
        back: "home".into(),
        ..Question::default()
    };
    match visit.client()?.aftermath().await {
        Err(Error::Unsupported) => question.warnings.push(
            "This server cannot lock your old devices. If one was stolen, tell an administrator. \
             To deal new shares, choose “Change” on the next page."
                .into(),
        ),
        aftermath => {
            let lost =
                aftermath?.lost_devices().iter().map(super::devices::name_of).collect::<Vec<_>>();
            if !lost.is_empty() {
                question.boxes.push(tick(
                    "lock",
                    format!("Lock my old devices out: {}.", series(lost, "and")),
                ));
            }
            question.boxes.push(tick(
                "renew",
                "Give the same people new shares, so that the ones just used are worthless.".into(),
            ));
        }
    }
    let label = "Save this device for Parsec’s desktop app too.".into();
    question.boxes.extend(
        visit
            .state
            .settings
            .parsec
            .as_ref()
            .map(|_| Choice { is_chosen: has_parsec(visit), ..tick("parsec", label) }),
    );
    question.ask(visit, "home")
}

pub(crate) async fn submit(visit: &Visit) -> Result<Response> {
    let wanted: Vec<String> = visit.fields.all("also");
    let wants = |what: &str| wanted.iter().any(|one| one == what);
    let mut said = vec!["Welcome back."];
    if wants("lock") || wants("renew") {
        let aftermath = visit.client()?.aftermath().await?;
        let renewal = if wants("lock") {
            said.push(
                "Your old devices are locked. If one was stolen, change any secret that it could \
                 read.",
            );
            aftermath.lock_lost_devices().await?
        } else {
            aftermath.keep_lost_devices()
        };
        if wants("renew") {
            said.push(match renewal.deal().await {
                Ok(()) => "New shares are dealt.",
                Err(error) if error.is_temporary() => return Err(error.into()),
                Err(_) => {
                    "The same people cannot take new shares, so the ones just used still work. \
                     Choose your people again now."
                }
            });
        }
    }
    if wants("parsec") {
        copy_to_parsec(visit)?;
        said.push("Parsec’s app now has this device too.");
    }
    visit.done("home", said.join(" "))
}
