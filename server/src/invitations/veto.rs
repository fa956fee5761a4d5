//! Vetoing a recovery, from a device or by the link in the owner's mail.

use kith_protocol::commands::{Ending, FurtherStatus, RecoveryVeto, RecoveryVetoReply as Reply};
use kith_protocol::{DeviceId, last_argument};

use crate::access::Caller;
use crate::accounts::OpenAccount;
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Outcome, Refusal, Result, Stop};
use crate::safeguards::Veto;
use crate::store::{Device, InvitationId, Organization, User};
use crate::transaction::Tx;

pub(crate) async fn veto(
    app: &App,
    caller: &Caller,
    RecoveryVeto { owner }: RecoveryVeto,
) -> Outcome<Reply> {
    let work = async |tx: &mut Tx<'_>, author: &Device| -> Outcome<Reply, _> {
        let if_unknown =
            if author.user.is_admin() { Reply::NotFound } else { Reply::AuthorNotAllowed };
        let mut account = tx.find_account(owner).await?.ok_or(if_unknown)?;
        let outcome = account.state.veto_from(&author.user.state(), author.id, tx.now);
        let outcome = outcome.map_err(|denied| denied.stop(Reply::AuthorNotAllowed))?;
        carry_out(tx, &mut account, outcome, &author.actor()).await?;
        Ok(match outcome {
            Veto::Stopped => Ok(Reply::Ok),
            Veto::NothingToStop => Ok(Reply::NotFound),
            Veto::TooLate(device) => Err(too_late(tx, author, account.owner(), device).await?),
        })
    };
    // A veto that comes too late still closes the invitation, so it is no error until committed.
    app.write(caller, work).await?.map_err(Stop::Further)
}

async fn too_late(
    tx: &Tx<'_>,
    author: &Device,
    owner: &User,
    enrolled: DeviceId,
) -> Result<FurtherStatus> {
    let command = if author.user.id == owner.id {
        format!("kith device lock {enrolled:.8}")
    } else {
        format!("kith user lock {}", last_argument(owner.handle.email().as_str()))
    };
    let name = device_name(tx, enrolled).await?;
    let reason = format!(
        "It is too late to veto: the recovery has added the device {name}. If that is in the \
         wrong hands, lock it now: {command}"
    );
    Ok(FurtherStatus::TooLate { reason })
}

async fn device_name(tx: &Tx<'_>, id: DeviceId) -> Result<String> {
    let certificate = tx.db.device_certificate(tx.org.id, id).await?;
    let label = certificate.and_then(|device| device.device_label);
    Ok(label.map_or_else(|| format!("{id:.8}"), |label| format!("“{label}”")))
}

async fn carry_out(
    tx: &mut Tx<'_>,
    account: &mut OpenAccount,
    outcome: Veto,
    by: &Actor,
) -> Result<()> {
    let ending = if outcome == Veto::Stopped { Ending::Vetoed } else { Ending::Closed };
    let was_pending = super::cancel_recovery(tx, account, ending, by).await?;
    if !was_pending
        && outcome == Veto::Stopped
        && let Some(invitation) = last_revealed(tx, account).await?
    {
        let vetoed = Activity::RecoveryVetoed { invitation };
        tx.record_with_setup(account.owner(), account.setup(), by, vetoed).await?;
    }
    account.save(tx).await
}

async fn last_revealed(tx: &Tx<'_>, account: &OpenAccount) -> Result<Option<InvitationId>> {
    match account.setup() {
        Some(setup) => tx.db.last_revealed(tx.org.id, setup.id).await,
        None => Ok(None),
    }
}

/// What the link in an owner's mail can do, or has just done.
#[derive(PartialEq)]
pub(crate) enum LinkState {
    CanVeto,
    Stopped,
    /// The recovery has enrolled a device of this name.
    TooLate(String),
    Ended,
    AccountLocked,
}

/// Looks at the recovery that `token` names and, if the holder has pressed the button, vetoes it.
pub(crate) async fn follow_veto_link(
    app: &App,
    org: &Organization,
    token: &str,
    pressed_by: Option<Actor>,
) -> Result<LinkState> {
    let id = app.vault.key_of(org)?.invitation_vetoed_by(token).ok_or(Refusal::BadCredential)?;
    app.write_organization(org.id, async |tx| {
        let invitation = tx.db.find_invitation(org.id, id).await?;
        let Some(owner) = invitation.as_ref().and_then(|one| one.owner()) else {
            return Ok(LinkState::Ended);
        };
        let mut account = tx.account_of(owner).await?;
        if !account.state.accepts_veto_link() {
            return Ok(LinkState::AccountLocked);
        }
        // A link is for one recovery, and stops no later one.
        let latest = match account.invitation() {
            Some(pending) => Some(pending.id),
            None => last_revealed(tx, &account).await?,
        };
        let outcome = if latest == Some(id) {
            account.state.veto(tx.now)
        } else {
            let enrolled = account.state.recently_recovered(tx.now);
            let was_revealed = invitation.is_some_and(|one| one.revealed);
            enrolled.filter(|_| was_revealed).map_or(Veto::NothingToStop, Veto::TooLate)
        };
        Ok(match (outcome, pressed_by) {
            (Veto::NothingToStop, _) => LinkState::Ended,
            (Veto::TooLate(device), _) => LinkState::TooLate(device_name(tx, device).await?),
            (Veto::Stopped, None) => LinkState::CanVeto,
            (Veto::Stopped, Some(by)) => {
                carry_out(tx, &mut account, outcome, &by).await?;
                LinkState::Stopped
            }
        })
    })
    .await
}
