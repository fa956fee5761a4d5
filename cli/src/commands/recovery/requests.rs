//! `kith recovery requests`, `approve` and `reject`.

use anyhow::Result;
use kith_client_core::{Client, Ledger, Standing, User};
use serde_json::json;

use crate::failure::bad_input;
use crate::listing::Format;
use crate::person::Person;
use crate::terminal::{agrees, say};

pub(super) fn list(standing: &Standing, ledger: &Ledger, format: Format) -> Result<()> {
    let mut rows = Vec::new();
    for detail in &standing.all_requests {
        let request = &detail.request;
        rows.push(json!({
            "owner": ledger.user(request.owner)?.address(),
            "kind": request.kind.as_str(),
            "asks_to": ledger.request_in_words(detail)?,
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
    let ledger = client.sync().await?;
    let all = standing.all_requests.iter();
    let requests: Vec<_> = all.filter(|detail| detail.request.owner == owner.id).collect();
    if requests.is_empty() {
        return Err(bad_input(format!(
            "You can see no request from {owner}. See `kith recovery requests`."
        )));
    }
    for detail in requests {
        let asks_to = ledger.request_in_words(detail)?;
        let question = format!(
            "{owner} asks to {asks_to}. A thief could ask too: have they told you so themselves?"
        );
        if !approve {
            client.decide(&detail.request, false).await?;
            say(format!("Rejected: {} may not {asks_to}.", owner.address()));
        } else if person.yes || agrees(&question).await? {
            client.decide(&detail.request, true).await?;
            say(format!("Approved: {} may {asks_to}.", owner.address()));
        }
    }
    Ok(())
}
