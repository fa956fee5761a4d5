//! What is worth doing once an account is back.

use anyhow::Result;
use kith_client_core::{Client, Error};
use kith_protocol::data::LocalDevice;

use crate::commands::device;
use crate::terminal::{self, decides, note, say};

/// Whether to do it: by the flag, else by asking, else only say how.
async fn wanted(args: &super::Claim, flag: bool, question: &str, command: &str) -> Result<bool> {
    let may_ask = terminal::is_interactive() && !args.person.yes;
    let wanted = flag || (may_ask && decides(question, &format!("At any time: {command}")).await?);
    if !wanted {
        note(format!("{question} At any time: {command}"));
    }
    Ok(wanted)
}

pub(super) async fn offer(args: &super::Claim, device: LocalDevice) -> Result<()> {
    let client = Client::new(device, &args.person.options()?)?;
    let aftermath = match client.aftermath().await {
        Err(Error::Unsupported) => {
            note(
                "Your shares have been used. Deal new ones: kith recovery delete, then kith \
                 recovery setup",
            );
            return Ok(());
        }
        aftermath => aftermath?,
    };
    let lost = aftermath.lost_devices().to_vec();
    let question = format!("Lock your old devices out: {}?", terminal::series(&lost, "and"));
    let renewal = if !lost.is_empty()
        && wanted(args, args.lock_lost, &question, "kith device lock --others").await?
    {
        let renewal = aftermath.lock_lost_devices().await?;
        device::say_locked(&lost);
        renewal
    } else {
        aftermath.keep_lost_devices()
    };
    let question = "Deal new shares to the same people, and void those just used?";
    if renewal.has_setup()
        && wanted(args, args.renew, question, "kith recovery setup --replace").await?
    {
        match renewal.deal().await {
            Ok(()) => say("New shares are dealt."),
            Err(error) => terminal::warn(format!(
                "No new shares were dealt. {error} Use `kith recovery setup --replace`."
            )),
        }
    }
    Ok(())
}
