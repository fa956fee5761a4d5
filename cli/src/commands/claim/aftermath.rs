//! What is worth doing once an account is back.

use anyhow::Result;
use kith_client_core::Client;
use kith_protocol::data::LocalDevice;

use crate::commands::device;
use crate::terminal::{self, agrees, note, say};

/// Whether to do it: by the flag, else by asking, else only say how.
async fn wanted(flag: bool, question: &str, command: &str) -> Result<bool> {
    let wanted = flag || (terminal::is_interactive() && agrees(question).await?);
    if !wanted {
        note(format!("{question} At any time: {command}"));
    }
    Ok(wanted)
}

pub(super) async fn offer(args: &super::Claim, device: LocalDevice) -> Result<()> {
    let client = Client::new(device, &args.person.options()?)?;
    let standing = client.standing().await?;
    if !standing.has_safeguards {
        note(
            "Your shares have been used. Deal new ones: kith recovery delete, then kith recovery setup",
        );
        return Ok(());
    }
    // Locking comes first, so that a spare device made by a thief is not bound to the new setup.
    let lost = device::lockable(&client, &standing).await?;
    if !lost.is_empty()
        && wanted(
            args.lock_lost,
            &format!("Lock your old devices out: {}?", device::names(&lost)),
            "kith device lock --others",
        )
        .await?
    {
        device::lock(&client, &lost).await?;
    }
    if let Some(own) = standing.own
        && wanted(
            args.renew,
            "Deal new shares to the same people, and void those just used?",
            "kith recovery setup --replace",
        )
        .await?
    {
        let weights: Vec<_> = own.setup.weights.into_iter().collect();
        match async { client.plan_recovery(&weights, own.setup.threshold).await?.replace().await }
            .await
        {
            Ok(()) => say("New shares are dealt."),
            Err(error) => terminal::warn(format!(
                "No new shares were dealt. {error} Use `kith recovery setup --replace`."
            )),
        }
    }
    Ok(())
}
