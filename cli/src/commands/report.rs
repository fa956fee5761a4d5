//! `kith org report`.

use std::cmp::Reverse;

use kith_protocol::commands::{Coverage, ReportedRecipient};
use kith_protocol::data::Health;
use serde_json::{Value, json};

use crate::listing::Format;
use crate::terminal::{counted, note, series};

fn row(user: &Coverage) -> Value {
    let setup = user.setup.as_ref();
    let recipients = || setup.into_iter().flat_map(|setup| &setup.recipients);
    let recipient = |one: &ReportedRecipient| {
        json!({
            "email": one.email.as_str(),
            "shares": one.shares,
            "present": one.present,
            "confirmed_on": one.confirmed_on.map(|on| on.to_string()),
        })
    };
    let confirmation = |one: &ReportedRecipient| {
        Some(format!("{} on {:.10}", one.email.as_str(), one.confirmed_on?))
    };
    json!({
        "email": user.human_handle.email().as_str(),
        "name": user.human_handle.label(),
        "health": setup.map_or("no_setup", |setup| setup.health.as_str()),
        "reason": setup.map(|setup| &setup.reason),
        "threshold": setup.map(|setup| setup.threshold),
        "recipients": recipients().map(recipient).collect::<Value>(),
        "confirmed": setup.map(|setup| setup.is_confirmed()),
        "confirmed_by": recipients().filter_map(confirmation).collect::<Value>(),
        "recovering": user.recovery.is_some(),
        "setups_held": user.setups_held,
        "shares_held": user.shares_held,
        "recipient_emails": recipients().map(|one| one.email.as_str()).collect::<Value>(),
    })
}

/// Those most at risk come first.
pub(super) fn print(mut users: Vec<Coverage>, format: Format) {
    users.sort_by_key(|user| user.setup.as_ref().map(|setup| setup.health));
    let columns = [
        "email",
        "health",
        "recovering",
        "setups_held",
        "shares_held",
        "confirmed",
        "confirmed_by",
        "reason",
        "recipient_emails",
    ];
    format.print(&columns, users.iter().map(row).collect(), "The organization has no user yet.");
    if format.json || format.csv || users.is_empty() {
        return;
    }
    let without = users.iter().filter(|user| user.setup.is_none()).count();
    let at_risk = users
        .iter()
        .flat_map(|user| &user.setup)
        .filter(|setup| setup.health != Health::Healthy)
        .count();
    note(format!(
        "\nOf {}: {without} with no setup, {at_risk} at risk.",
        counted(users.len(), "user")
    ));
    users.retain(|user| user.shares_held > 1);
    users.sort_by_key(|user| Reverse(user.shares_held));
    if !users.is_empty() {
        let most = users
            .iter()
            .take(3)
            .map(|user| format!("{} ({})", user.human_handle.email(), user.shares_held));
        note(format!("Most shares are with {}.", series(most, "and")));
    }
}
