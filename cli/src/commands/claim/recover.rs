//! Claiming a recovery: collecting shares until the account is back.

use anyhow::Result;
use kith_client_core::{Claim, ClaimSession, EarlierClaim, Error, NewDevice, Protection, Recovery};
use kith_protocol::address::Link;
use kith_protocol::commands::{Ending, InvitationInfo};
use serde_json::json;

use super::aftermath;
use crate::dialogue::AS_CLAIMER;
use crate::failure::{Kind, interruptible};
use crate::listing::Format;
use crate::terminal::{counted, note, say, warn};

pub(super) async fn run(args: &super::Claim, claim: &Claim) -> Result<()> {
    introduce(claim.info());
    let mut recovery = claim.recovery()?;
    if recovery.earlier_in(&args.person.home())? != EarlierClaim::Resumable {
        recovery.check_is_possible()?;
    }
    let protection = resume(args, &mut recovery).await?;
    let label = args.label.get()?;
    let collect =
        async { Ok(ClaimSession::new(claim, &AS_CLAIMER).recover(&mut recovery, label).await?) };
    let new = interruptible(collect, claim.leave()).await?;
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
    let home = args.person.home();
    if args.start_over {
        home.erase_claims_of(recovery.setup().0)?;
    }
    let earlier = recovery.earlier_in(&home)?;
    if earlier == EarlierClaim::Void {
        note("The setup has been replaced since you began, so the shares that you had are void.");
    }
    let begun = earlier == EarlierClaim::Resumable;
    match recovery.keep_in(&home, &args.person.new_password(begun).await?) {
        Err(Error::WrongPassword) => Err(Kind::Denied.saying(
            "That is not the password that you chose when you began. Try again, or add \
             --start-over.",
        )),
        protection => Ok(protection?),
    }
}

/// A claim that was cut short after the reveal can finish without its invitation.
pub(super) async fn after_closing(args: &super::Claim, link: &Link, ending: Ending) -> Result<()> {
    let saved = args.person.home().claim_to_finish(link, ending)?;
    let saved = saved.ok_or(Error::InvitationClosed(ending))?;
    let password = args.person.new_password(true).await?;
    let (new, protection) = saved.finish(&password, &args.person.options()?)?;
    finish(args, &new, &protection).await
}

async fn finish(args: &super::Claim, new: &NewDevice, protection: &Protection) -> Result<()> {
    let saving =
        args.person.insist_on_saving(async |home| new.save_and_register(home, protection).await);
    let device = interruptible(saving, async {}).await?;
    say(format!(
        "You are back: {} in {}, on {}.",
        device.human_handle, device.organization_id, device.device_label
    ));
    interruptible(aftermath::offer(args, device), async {}).await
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
        let handle = &one.human_handle;
        let state = if one.revoked_on.is_some() { "revoked" } else { "" };
        json!({
            "name": handle.label(),
            "email": handle.email().as_str(),
            "shares": one.shares,
            "note": state,
        })
    });
    Format::TABLE.print(&["name", "email", "shares", "note"], rows.collect(), "");
}
