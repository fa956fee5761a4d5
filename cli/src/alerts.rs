//! What a person is told whenever they connect, whatever they came to do.

use kith_client_core::{Attention, Options};

use kith_protocol::commands::{Request, RequestKind, Timing};
use kith_protocol::data::Health;

use crate::terminal::{note, warn};

pub(crate) fn health_in_words(health: Health) -> String {
    health.as_str().replace('_', " ")
}

/// What holds a recovery back, if anything does.
pub(crate) fn delay(timing: &Timing) -> Option<String> {
    let now = Options::default().now();
    match timing.ready_on {
        None => Some("The account is frozen, so the recovery waits until that is lifted.".into()),
        Some(ready_on) if now < ready_on => Some(format!("The waiting period ends at {ready_on}.")),
        Some(_) => None,
    }
}

pub(crate) fn request_in_words(request: &Request) -> String {
    let period = kith_protocol::span_in_words(std::time::Duration::from_secs(
        request.waiting_period_seconds,
    ));
    match request.kind {
        RequestKind::Deletion => "delete or replace the setup".into(),
        _ => format!("shorten the waiting period to {period}"),
    }
}

pub(crate) fn show(attention: &Attention) {
    match attention {
        Attention::OwnRecovery { by, timing, .. } => warn(format!(
            "{} has started a recovery of your account. {} If you did not ask for it, run `kith \
             recovery veto`.",
            by.address(),
            delay(timing).unwrap_or("It can go ahead now.".into())
        )),
        Attention::OwnRequest(request) => warn(format!(
            "One of your devices has asked to {}. If that was not you, run `kith recovery reject`.",
            request_in_words(request)
        )),
        Attention::SetupAtRisk { health, reason, .. } => warn(format!(
            "Your recovery setup is {}. {reason} Mend it with `kith recovery setup --replace`.",
            health_in_words(*health)
        )),
        Attention::RequestToDecide { owner, request, .. } => note(format!(
            "{} asks to {}. See `kith recovery requests`.",
            owner.address(),
            request_in_words(request)
        )),
        _ => {}
    }
}
