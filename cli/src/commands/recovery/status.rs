//! `kith recovery status` and `list`.

use anyhow::Result;
use kith_client_core::Client;
use serde_json::json;

use crate::listing::{Format, say_json};
use crate::terminal::{counted, say};

pub(super) async fn own(client: &Client, as_json: bool) -> Result<()> {
    let ledger = client.sync().await?;
    let Some(setup) = ledger.setup_of(client.device().user_id) else {
        if as_json {
            say_json(&json!({ "setup": null }));
        } else {
            say(
                "You have no setup: if you lose your devices, nobody can get you back in. See `kith recovery setup --help`.",
            );
        }
        return Ok(());
    };
    let mut recipients = Vec::new();
    for (&id, shares) in &setup.weights {
        let user = ledger.user(id)?;
        recipients.push(json!({ "email": user.address(), "shares": shares, "revoked": user.revoked_on.is_some() }));
    }
    recipients.sort_by_key(|row| row["email"].to_string());
    if as_json {
        say_json(
            &json!({ "setup": { "created_on": setup.created_on.to_string(), "threshold": setup.threshold, "recipients": recipients } }),
        );
    } else {
        say(format!(
            "Your setup of {} takes {}.",
            setup.created_on,
            counted(setup.threshold.get(), "share")
        ));
        Format::TABLE.print(&["email", "shares", "revoked"], recipients, "");
    }
    Ok(())
}

pub(super) async fn held(client: &Client, format: Format) -> Result<()> {
    let ledger = client.sync().await?;
    let mut rows = Vec::new();
    for setup in ledger.held_setups() {
        rows.push(json!({
            "owner": ledger.user(setup.owner)?.address(),
            "your_shares": setup.weights.get(&client.device().user_id),
            "threshold": setup.threshold,
            "created_on": setup.created_on.to_string(),
        }));
    }
    format.print(
        &["owner", "your_shares", "threshold", "created_on"],
        rows,
        "You hold nobody's shares.",
    );
    Ok(())
}
