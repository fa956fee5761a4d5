//! What a person is told whenever they connect, whatever they came to do.

use anyhow::Result;
use kith_client_core::{Ledger, SetupStanding, Standing};
use kith_protocol::DateTime;
use kith_protocol::commands::{Request, RequestKind, Timing};
use kith_protocol::data::Health;

use crate::terminal::{note, warn};

pub(crate) fn health_in_words(health: Health) -> String {
    health.as_str().replace('_', " ")
}

/// Who has left, and which rule is broken.
pub(crate) fn trouble(standing: &SetupStanding, ledger: &Ledger) -> Result<String> {
    let mut sentences = Vec::new();
    for &id in &standing.absent {
        let user = ledger.user(id)?;
        sentences.push(format!(
            "{} is {}.",
            user.address(),
            if user.revoked_on.is_some() { "revoked" } else { "frozen" }
        ));
    }
    sentences.sort();
    sentences.extend(standing.breach.iter().map(|breach| breach.reason.clone()));
    Ok(sentences.join(" "))
}

/// What holds a recovery back, if anything does.
pub(crate) fn delay(timing: &Timing, now: DateTime) -> Option<String> {
    match timing.ready_on {
        None => Some("The account is frozen, so the recovery waits until that is lifted.".into()),
        Some(ready_on) if now < ready_on => Some(format!("The waiting period ends at {ready_on}.")),
        Some(_) => None,
    }
}

pub(crate) fn wish(request: &Request) -> String {
    let period = kith_protocol::span_in_words(std::time::Duration::from_secs(
        request.waiting_period_seconds,
    ));
    match request.kind {
        RequestKind::Deletion => "delete or replace the setup".into(),
        _ => format!("shorten the waiting period to {period}"),
    }
}

pub(crate) fn warn_of(standing: &Standing, ledger: &Ledger) -> Result<()> {
    let (me, now) = (ledger.me()?.id, kith_client_core::Options::default().now());
    if let Some(own) = standing.own.as_ref().filter(|own| own.health != Health::Healthy) {
        let (health, trouble) = (health_in_words(own.health), trouble(own, ledger)?);
        warn(format!(
            "Your recovery setup is {health}. {trouble} Mend it with `kith recovery setup --replace`."
        ));
    }
    for recovery in standing.recoveries.iter().filter(|recovery| recovery.owner == me) {
        let outlook = delay(&recovery.timing, now).unwrap_or("It can go ahead now.".into());
        let by = ledger.user(recovery.created_by)?.address();
        warn(format!(
            "{by} has started a recovery of your account. {outlook} If you did not ask for it, run `kith recovery veto`."
        ));
    }
    for request in &standing.requests {
        if request.owner == me {
            warn(format!(
                "One of your devices has asked to {}. If that was not you, run `kith recovery reject`.",
                wish(request)
            ));
        } else if request.allowed_on.is_none_or(|from| now < from) {
            note(format!(
                "{} asks to {}. See `kith recovery requests`.",
                ledger.user(request.owner)?.address(),
                wish(request)
            ));
        }
    }
    Ok(())
}
