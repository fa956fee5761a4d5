//! The page of a call, from either side.

use askama::Template;
use axum::response::Response;
use kith_client_core::Caution;

use crate::call::{self, Ending, Helper, Purpose, Readiness, Step, View};
use crate::problem::Result;
use crate::visit::{Frame, Visit, go, render};

/// A large organization has more administrators than a newcomer can use.
const MAX_HELPERS: usize = 255;

#[derive(Template)]
#[template(path = "call.html")]
struct CallPage {
    frame: Frame,
    view: View,
    /// What holds a recovery back.
    delays: Vec<String>,
    is_in_period: bool,
}

impl CallPage {
    fn has_ended(&self) -> bool {
        matches!(self.view.step, Step::Ended(_))
    }

    fn state_of(&self, helper: &Helper) -> (&'static str, &'static str) {
        match helper.readiness {
            Readiness::NotYet => ("none", "Not here yet"),
            Readiness::Ready => ("degraded", "Ready now"),
            Readiness::Done => ("good", "Has helped"),
            Readiness::Gone => ("bad", "Can no longer help"),
        }
    }
}

pub(crate) fn show(visit: &Visit) -> Result<Response> {
    let Some(call) = visit.state.call.lock().clone() else { return go("home") };
    let mut view = call.view.lock().clone();
    let now = visit.state.now();
    let is_waiting = matches!(view.step, Step::Waiting | Step::Working);
    view.delays
        .retain(|delay| is_waiting && !matches!(delay, Caution::WaitsUntil(end) if *end <= now));
    view.helpers.truncate(MAX_HELPERS);
    render(&CallPage {
        frame: visit.frame("call"),
        is_in_period: view.delays.iter().any(|delay| matches!(delay, Caution::WaitsUntil(_))),
        delays: view.delays.iter().map(|delay| delay.in_words(now)).collect(),
        view,
    })
}

pub(crate) async fn answer(visit: &Visit) -> Result<Response> {
    if let Some(call) = visit.state.call.lock().clone() {
        let typed = visit.fields.text("answer").trim().to_owned();
        call.answer((!visit.fields.has("skip")).then_some(typed));
    }
    go("call")
}

pub(crate) async fn end(visit: &Visit) -> Result<Response> {
    let call = visit.state.call.lock().clone();
    let next = call.map(|call| {
        let view = call.view.lock();
        match &view.step {
            Step::Ended(Ending::Done(_, next)) => (*next).to_owned(),
            Step::Ended(Ending::Failed(_)) if visit.fields.has("retry") => view.retry.clone(),
            _ => "home".into(),
        }
    });
    call::stop(&visit.state).await;
    go(next.as_deref().unwrap_or("home"))
}
