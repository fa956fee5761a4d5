//! Deciding a request, one's own or somebody else's.

use axum::response::Response;
use kith_protocol::commands::{Request, RequestDetail};

use super::confirm::Question;
use crate::problem::{Problem, Result};
use crate::visit::{Account, Visit};

fn name_of(request: &Request) -> String {
    format!("{}-{}", request.owner, request.asked_on.micros())
}

pub(super) fn page_of(request: &Request) -> String {
    format!("request?id={}", name_of(request))
}

fn named<'a>(visit: &Visit, account: &'a Account) -> Result<&'a RequestDetail> {
    let mut all = account.standing.all_requests.iter();
    all.find(|detail| name_of(&detail.request) == visit.fields.text("id")).ok_or(Problem::Gone)
}

pub(crate) async fn show(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let detail = named(visit, &account)?;
    let request = &detail.request;
    let asks_to = account.ledger.request_in_words(detail)?;
    let outlook = match request.allowed_on {
        Some(from) if from <= visit.state.now() => {
            "It is allowed now. To carry it out, do the same thing again.".into()
        }
        Some(from) => format!(
            "Unless it is rejected, it is allowed from {}. It must then be done again.",
            visit.when(from)
        ),
        None => "It needs an administrator’s approval, and must then be done again.".into(),
    };
    let mut question = Question {
        paragraphs: vec![format!("This was asked for {}.", visit.when(request.asked_on)), outlook],
        action: "request",
        hidden: vec![("id", name_of(request))],
        back: "home".into(),
        ..Question::default()
    };
    if request.owner == account.client.device().user_id {
        question.title = format!("One of your devices has asked to {asks_to}");
        question
            .warnings
            .push("If that was not you, reject it, and lock the device under Devices.".into());
        question.buttons = vec![("reject", "Reject it")];
    } else {
        question.title =
            format!("{} asks to {asks_to}", account.ledger.user(request.owner)?.name());
        question.warnings.push(
            "A thief with their laptop could ask too. Approve it only once they have told you so \
             themselves, in person or on a call that you made."
                .into(),
        );
        question.buttons = vec![("approve", "They told me. Approve it"), ("reject", "Reject it")];
    }
    question.ask(visit, "home")
}

pub(crate) async fn decide(visit: &Visit) -> Result<Response> {
    let account = visit.account().await?;
    let approve = visit.fields.text("answer") == "approve";
    account.client.decide(&named(visit, &account)?.request, approve).await?;
    visit.done(
        "home",
        if approve {
            "It is approved. They must now do it again, within 7 days."
        } else {
            "It is rejected."
        },
    )
}
