//! Claiming a recovery: collecting shares until the account is back.

use anyhow::Result;
use kith_client_core::{Claim, Error, NewDevice, Options, Protection, Recovery, TrustedGreeter};
use kith_protocol::DeviceLabel;
use kith_protocol::address::Link;
use kith_protocol::commands::{Ending, InvitationInfo};
use serde_json::json;

use super::{Meetings, aftermath};
use crate::alerts;
use crate::failure::{Kind, interruptible};
use crate::listing::Format;
use crate::terminal::{counted, note, say, warn};

pub(super) async fn run(args: &super::Claim, claim: &Claim) -> Result<()> {
    introduce(claim.info());
    let mut recovery = claim.recovery()?;
    let protection = resume(args, &mut recovery).await?;
    if let Some(delay) =
        claim.timing().await?.and_then(|timing| alerts::delay(&timing, Options::default().now()))
    {
        note(format!("{delay} You can leave this running, or stop it and run it again then."));
    }
    let new =
        interruptible(collect(claim, &mut recovery, args.label.get()?), claim.leave()).await?;
    for recipient in recovery.dissenters() {
        warn(format!(
            "The shares of {} disagree with the others. They were left out.",
            recipient.human_handle
        ));
    }
    finish(args, &new, &protection).await
}

/// Takes up an earlier claim of the same setup, if there is one.
async fn resume(args: &super::Claim, recovery: &mut Recovery) -> Result<Protection> {
    let (home, mut begun) = (args.person.home(), false);
    for saved in
        home.saved_claims()?.into_iter().filter(|saved| saved.setup().0 == recovery.setup().0)
    {
        if args.start_over {
            saved.erase()?;
        } else if saved.setup() == recovery.setup() {
            begun = true;
        } else {
            note(
                "The setup has been replaced since you began, so the shares that you had are void.",
            );
        }
    }
    match recovery.keep_in(&home, &args.person.new_password(begun).await?) {
        Err(Error::WrongPassword) => Err(Kind::Denied.saying("That is not the password that you chose when you began. Try again, or add --start-over.")),
        protection => Ok(protection?),
    }
}

/// A claim that was cut short after the reveal can finish without its invitation.
pub(super) async fn after_closing(args: &super::Claim, link: &Link, ending: Ending) -> Result<()> {
    match args.person.home().saved_claims()?.into_iter().find(|saved| saved.is_from(link)) {
        Some(void) if ending == Ending::SetupChanged => void.erase()?,
        Some(saved) if saved.is_revealed() => {
            let (new, protection) =
                saved.finish(&args.person.new_password(true).await?, &args.person.options()?)?;
            return finish(args, &new, &protection).await;
        }
        _ => {}
    }
    Err(Error::InvitationClosed(ending).into())
}

async fn finish(args: &super::Claim, new: &NewDevice, protection: &Protection) -> Result<()> {
    let device = args.person.register(new, protection).await?;
    say(format!(
        "You are back: {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    aftermath::offer(args, device).await
}

fn introduce(info: &InvitationInfo) {
    let InvitationInfo::Recovery { claimer_human_handle, threshold, recipients, .. } = info else {
        return;
    };
    note(format!(
        "This recovers the account of {claimer_human_handle}. It takes {}:",
        counted(threshold.get(), "share")
    ));
    let rows = recipients.iter().map(|one| {
        let (handle, state) = (&one.human_handle, if one.revoked_on.is_some() { "revoked" } else { "" });
        json!({ "name": handle.label(), "email": handle.email().as_str(), "shares": one.shares, "note": state })
    });
    Format::TABLE.print(&["name", "email", "shares", "note"], rows.collect(), "");
}

async fn collect(claim: &Claim, recovery: &mut Recovery, label: DeviceLabel) -> Result<NewDevice> {
    let mut meetings = Meetings::with(claim, recovery.awaited().map(|one| one.user_id));
    loop {
        say(format!(
            "You have {} of {}.",
            recovery.collected(),
            counted(recovery.threshold().get(), "share")
        ));
        if recovery.has_quorum() {
            match recovery.reveal(label.clone()).await {
                Err(error @ Error::NeedMoreShares) => warn(error),
                outcome => return Ok(outcome?),
            }
        }
        let (who, shares) = meetings.next(TrustedGreeter::receive_shares).await?;
        note(format!("The codes match. {who} is done."));
        recovery.add(shares)?;
    }
}
