//! `invite_cancel` and `invite_complete`.

use kith_protocol::Token;
use kith_protocol::commands::{
    InvitationStatus, InviteCancel, InviteCancelReply, InviteComplete, InviteCompleteReply,
};
use serde_json::json;

use crate::access::Caller;
use crate::app::App;
use crate::audit::Actor;
use crate::error::{Outcome, Result};
use crate::hub::Signal;
use crate::store::{Invitation, Setup, Subject, Tx, User};

enum Ending {
    Done,
    NotFound,
    AlreadyCancelled,
    AlreadyFinished,
    NotAllowed,
}

pub(crate) async fn cancel(
    app: &App,
    caller: &Caller,
    request: InviteCancel,
) -> Outcome<InviteCancelReply> {
    Ok(match end(app, caller, &request.token, InvitationStatus::Cancelled).await? {
        Ending::Done => InviteCancelReply::Ok,
        Ending::NotFound => InviteCancelReply::NotFound,
        Ending::AlreadyCancelled => InviteCancelReply::AlreadyCancelled,
        Ending::AlreadyFinished => InviteCancelReply::Completed,
        Ending::NotAllowed => InviteCancelReply::AuthorNotAllowed,
    })
}

pub(crate) async fn complete(
    app: &App,
    caller: &Caller,
    request: InviteComplete,
) -> Outcome<InviteCompleteReply> {
    Ok(match end(app, caller, &request.token, InvitationStatus::Finished).await? {
        Ending::Done => InviteCompleteReply::Ok,
        Ending::NotFound => InviteCompleteReply::NotFound,
        Ending::AlreadyCancelled => InviteCompleteReply::Cancelled,
        Ending::AlreadyFinished => InviteCompleteReply::AlreadyCompleted,
        Ending::NotAllowed => InviteCompleteReply::AuthorNotAllowed,
    })
}

async fn end(
    app: &App,
    caller: &Caller,
    token: &Token,
    status: InvitationStatus,
) -> Result<Ending> {
    app.write(caller, async |tx, author| {
        let Some(invitation) = tx.db.invitation_with(tx.org.id, token.digest()).await? else {
            return Ok(Ending::NotFound);
        };
        match invitation.status {
            InvitationStatus::Cancelled => return Ok(Ending::AlreadyCancelled),
            InvitationStatus::Finished => return Ok(Ending::AlreadyFinished),
            InvitationStatus::Pending => {}
        }
        if !may_end(tx, &invitation, &author.user).await? {
            return Ok(Ending::NotAllowed);
        }
        let invitation = close(tx, invitation, status, author.actor()).await?;
        super::announce(tx, &invitation).await?;
        Ok(Ending::Done)
    })
    .await
}

/// The person invited may, and so may whoever can greet them.
async fn may_end(tx: &mut Tx<'_>, invitation: &Invitation, user: &User) -> Result<bool> {
    let is_claimer = match &invitation.subject {
        Subject::User(email) => email == user.handle.email(),
        Subject::Device(owner) | Subject::Recovery { owner, .. } => *owner == user.id,
    };
    Ok(is_claimer || super::may_greet(tx, invitation, user).await?)
}

/// Cancels the setup's pending invitation, if it has one.
pub(crate) async fn cancel_for(
    tx: &mut Tx<'_>,
    setup: &Setup,
    by: Actor<'_>,
) -> Result<Option<Invitation>> {
    let subject = Subject::Recovery { owner: setup.owner, setup: setup.id };
    match tx.db.pending_invitation(tx.org.id, &subject).await? {
        Some(pending) => close(tx, pending, InvitationStatus::Cancelled, by).await.map(Some),
        None => Ok(None),
    }
}

/// Ends an invitation, erases what its conduits carried, and wakes whoever waits on them.
async fn close(
    tx: &mut Tx<'_>,
    invitation: Invitation,
    status: InvitationStatus,
    by: Actor<'_>,
) -> Result<Invitation> {
    tx.db.set_invitation_status(tx.org.id, invitation.id, status).await?;
    for attempt in tx.db.erase_steps(tx.org.id, invitation.id).await? {
        tx.signal(Signal::Wake { attempt });
    }
    let action = if status == InvitationStatus::Finished {
        "invitation.complete"
    } else {
        "invitation.cancel"
    };
    tx.record(by.did(action, json!({ "invitation": invitation.id }))).await?;
    Ok(Invitation { status, ..invitation })
}
