//! Claiming a recovery: collecting shares until the account is back.

use anyhow::Result;
use kith_client_core::{Claim, Error, NewDevice, Recovery, TrustedGreeter};
use kith_protocol::DeviceLabel;
use kith_protocol::commands::InvitationInfo;
use serde_json::json;

use super::Meetings;
use crate::failure::interruptible;
use crate::listing::Format;
use crate::terminal::{counted, note, say, warn};

pub(super) async fn run(args: &super::Claim, claim: &Claim) -> Result<()> {
    introduce(claim.info());
    let protection = args.person.new_protection().await?;
    let mut recovery = claim.recovery()?;
    let new =
        interruptible(collect(claim, &mut recovery, args.label.get()?), claim.leave()).await?;
    let device = args.person.register(&new, &protection).await?;
    say(format!(
        "You are back: {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    Ok(())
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
        recovery.add(shares);
    }
}
