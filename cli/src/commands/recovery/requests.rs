//! `kith recovery requests`, `approve` and `reject`.

use anyhow::Result;
use kith_client_core::{Client, Ledger, Standing, User};
use serde_json::json;

use crate::alerts::request_in_words;
use crate::failure::bad_input;
use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{agrees, say};

pub(super) fn list(standing: &Standing, ledger: &Ledger, format: Format) -> Result<()> {
    let mut rows = Vec::new();
    for request in &standing.requests {
        rows.push(json!({
            "owner": ledger.user(request.owner)?.address(),
            "kind": request.kind.as_str(),
            "asks_to": request_in_words(request),
            "asked_on": request.asked_on.to_string(),
            "allowed_on": request.allowed_on.map(|on| on.to_string()),
        }));
    }
    format.print(&["owner", "asks_to", "asked_on", "allowed_on"], rows, "There is no request.");
    Ok(())
}

pub(super) async fn decide(
    person: &Person,
    client: &Client,
    standing: &Standing,
    owner: &User,
    approve: bool,
) -> Result<()> {
    let requests: Vec<_> =
        standing.requests.iter().filter(|request| request.owner == owner.id).collect();
    if requests.is_empty() {
        return Err(bad_input(format!(
            "You can see no request from {owner}. See `kith recovery requests`."
        )));
    }
    for request in requests {
        let question = format!(
            "{owner} asks to {}. A thief could ask too: have they told you so themselves?",
            request_in_words(request)
        );
        if !approve || person.yes || agrees(&question).await? {
            client.decide(request, approve).await?;
            say(format!(
                "{}: {} may {}{}.",
                if approve { "Approved" } else { "Rejected" },
                owner.address(),
                if approve { "" } else { "not " },
                request_in_words(request)
            ));
        }
    }
    Ok(())
}
