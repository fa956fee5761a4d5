//! `kith recovery status`, `list` and `check`.

use anyhow::Result;
use kith_client_core::{Client, Error, ErrorKind, Ledger, SetupStanding, Standing};
use kith_protocol::{DateTime, UserId, span_in_words};
use serde_json::{Value, json};

use crate::alerts::health_in_words;
use crate::failure::Kind;
use crate::listing::{Format, say_json};
use crate::terminal::{counted, note, say, warn, when};

fn time(time: Option<DateTime>) -> Value {
    time.map(|time| time.to_string()).into()
}

fn recipients(own: &SetupStanding, ledger: &Ledger) -> Result<Vec<Value>> {
    let mut rows = Vec::new();
    for (&id, shares) in &own.setup.weights {
        let user = ledger.user(id)?;
        let state = own.absences.get(&id).map_or("active", |absence| absence.as_str());
        rows.push(json!({
            "email": user.address(),
            "shares": shares,
            "state": state,
            "confirmed_on": time(own.confirmed.get(&id).copied()),
        }));
    }
    rows.sort_by_key(|row| row["email"].to_string());
    Ok(rows)
}

fn recovery(standing: &Standing, ledger: &Ledger, owner: UserId) -> Result<Value> {
    let Some(one) = standing.recovery_of(owner) else {
        return Ok(Value::Null);
    };
    let by = ledger.user(one.created_by)?.address();
    Ok(json!({
        "started_by": by,
        "started_on": one.created_on.to_string(),
        "ready_on": time(one.timing.ready_on),
        "expires_on": time(one.timing.expires_on),
    }))
}

fn confirmations(own: &SetupStanding) -> String {
    let confirmed = own.confirmed_shares();
    let needed = usize::from(own.setup.threshold.get());
    let verdict = if own.is_confirmed() {
        "enough"
    } else {
        "not enough; ask your recipients to run `kith recovery check`"
    };
    format!("Confirmed: {}, of {needed} needed. That is {verdict}.", counted(confirmed, "share"))
}

pub(super) fn own(standing: &Standing, ledger: &Ledger, as_json: bool) -> Result<()> {
    let recovery = recovery(standing, ledger, ledger.me()?.id)?;
    if as_json {
        let describe = |own: &SetupStanding| {
            anyhow::Ok(json!({
                "created_on": own.setup.created_on.to_string(),
                "threshold": own.setup.threshold,
                "health": own.health.as_str(),
                "reason": own.reason(ledger)?,
                "confirmed": own.is_confirmed(),
                "recipients": recipients(own, ledger)?,
            }))
        };
        let setup = standing.own.as_ref().map(describe).transpose()?;
        say_json(&json!({
            "setup": setup,
            "waiting_period_seconds": standing.waiting_period.as_secs(),
            "recovery": recovery,
        }));
        return Ok(());
    }
    let Some(own) = &standing.own else {
        say("You have no setup: if you lose your devices, nobody can get you back in. See `kith \
             recovery setup --help`.");
        return Ok(());
    };
    let needed = counted(own.setup.threshold.get(), "share");
    say(format!(
        "Your setup is {}. It takes {needed}, and was made {}.",
        health_in_words(own.health),
        when(own.setup.created_on)
    ));
    Format::TABLE.print(
        &["email", "shares", "state", "confirmed_on"],
        recipients(own, ledger)?,
        "",
    );
    if standing.has_safeguards {
        say(confirmations(own));
        say(format!("Waiting period: {}.", span_in_words(standing.waiting_period)));
    }
    if !recovery.is_null() {
        say("A recovery is under way:");
        Format::TABLE.print(
            &["started_by", "started_on", "ready_on", "expires_on"],
            vec![recovery],
            "",
        );
    }
    Ok(())
}

pub(super) fn held(standing: &Standing, ledger: &Ledger, format: Format) -> Result<()> {
    let mut rows = Vec::new();
    for held @ SetupStanding { setup, .. } in &standing.held {
        let recovery = recovery(standing, ledger, setup.owner)?;
        rows.push(json!({
            "owner": ledger.user(setup.owner)?.address(),
            "your_shares": setup.weights.get(&ledger.me()?.id),
            "threshold": setup.threshold,
            "health": held.health.as_str(),
            "reason": held.reason(ledger)?,
            "created_on": setup.created_on.to_string(),
            "recovering": !recovery.is_null(),
            "recovery": recovery,
        }));
    }
    format.print(
        &["owner", "your_shares", "threshold", "health", "recovering", "reason"],
        rows,
        "You hold nobody's shares.",
    );
    Ok(())
}

pub(super) async fn check(client: &Client, standing: &Standing, ledger: &Ledger) -> Result<()> {
    let mut damaged = 0usize;
    for SetupStanding { setup, .. } in &standing.held {
        let owner = ledger.user(setup.owner)?;
        match client.confirm_shares(setup).await {
            Ok(()) => say(format!("Your shares of {owner} are sound. They have your receipt.")),
            Err(Error::Unsupported) => {
                say(format!("Your shares of {owner} are sound. This server takes no receipt."))
            }
            Err(error) if error.kind() == ErrorKind::DamagedShares => {
                warn(format!("{}: {error}", owner.address()));
                damaged += 1;
            }
            Err(error) => return Err(error.into()),
        }
    }
    if standing.held.is_empty() {
        note("You hold nobody's shares.");
    }
    if let Some(own) = standing.own.as_ref().filter(|_| standing.has_safeguards) {
        say(format!("Your own setup. {}", confirmations(own)));
    }
    if damaged > 0 {
        Err(Kind::Failed
            .saying(format!("{} must be made anew. Tell the owners.", counted(damaged, "setup"))))
    } else {
        Ok(())
    }
}
