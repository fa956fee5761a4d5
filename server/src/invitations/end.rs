//! The ways in which an invitation ends: used, withdrawn, vetoed or expired.

use kith_protocol::commands::*;
use kith_protocol::{Token, UserId};

use crate::access::Caller;
use crate::activity::{Activity, Actor};
use crate::app::App;
use crate::error::{Outcome, Result, ensure};
use crate::hub::Signal;
use crate::store::{Invitation, Subject, User};
use crate::transaction::Tx;

pub(crate) enum NotEnded {
    NotFound,
    AlreadyCancelled,
    AlreadyFinished,
    NotAllowed,
    Waiting(String),
}

pub(crate) async fn cancel(
    app: &App,
    caller: &Caller,
    request: InviteCancel,
) -> Outcome<InviteCancelReply> {
    Ok(match end(app, caller, &request.token, InvitationStatus::Cancelled).await? {
        Ok(()) => InviteCancelReply::Ok,
        Err(NotEnded::NotFound) => InviteCancelReply::NotFound,
        Err(NotEnded::AlreadyCancelled) => InviteCancelReply::AlreadyCancelled,
        Err(NotEnded::AlreadyFinished) => InviteCancelReply::Completed,
        Err(NotEnded::NotAllowed) => InviteCancelReply::AuthorNotAllowed,
        Err(NotEnded::Waiting(reason)) => InviteCancelReply::Waiting { reason },
    })
}

pub(crate) async fn complete(
    app: &App,
    caller: &Caller,
    request: InviteComplete,
) -> Outcome<InviteCompleteReply> {
    Ok(match end(app, caller, &request.token, InvitationStatus::Finished).await? {
        Ok(()) => InviteCompleteReply::Ok,
        Err(NotEnded::NotFound) => InviteCompleteReply::NotFound,
        Err(NotEnded::AlreadyCancelled) => InviteCompleteReply::Cancelled,
        Err(NotEnded::AlreadyFinished) => InviteCompleteReply::AlreadyCompleted,
        Err(NotEnded::NotAllowed) => InviteCompleteReply::AuthorNotAllowed,
        Err(NotEnded::Waiting(reason)) => InviteCompleteReply::Waiting { reason },
    })
}

pub(crate) async fn end(
    app: &App,
    caller: &Caller,
    token: &Token,
    status: InvitationStatus,
) -> Result<Result<(), NotEnded>> {
    app.write(caller, async |tx, author| {
        let Some(invitation) = tx.db.invitation_with(tx.org.id, token.digest()).await? else {
            return Ok(Err(NotEnded::NotFound));
        };
        if let Some(why) = why_not_to_end(tx, &invitation, &author.user).await? {
            return Ok(Err(why));
        }
        let invitation = close(tx, invitation, status, Ending::Closed, &author.actor()).await?;
        super::announce(tx, &invitation).await.map(Ok)
    })
    .await
}

/// The person invited may end it, and so may whoever can greet them. While it waits, few may, so
/// that one hostile recipient cannot start the wait again and again.
async fn why_not_to_end(
    tx: &mut Tx<'_>,
    invitation: &Invitation,
    user: &User,
) -> Result<Option<NotEnded>> {
    let is_claimer = match &invitation.subject {
        Subject::User(email) => email == user.handle.email(),
        Subject::Device(owner) | Subject::Recovery { owner, .. } => *owner == user.id,
    };
    let waiting = invitation.schedule.is_waiting(tx.now);
    Ok(match invitation.status_at(tx.now) {
        InvitationStatus::Cancelled => Some(NotEnded::AlreadyCancelled),
        InvitationStatus::Finished => Some(NotEnded::AlreadyFinished),
        _ if is_claimer || (waiting && user.is_admin()) => None,
        _ if !super::may_greet(tx, invitation, user).await? => Some(NotEnded::NotAllowed),
        _ if waiting && user.id != invitation.created_by.id => Some(NotEnded::Waiting(
            "During the waiting period, only the owner, an administrator or whoever made this \
             invitation can end it."
                .into(),
        )),
        _ => None,
    })
}

pub(crate) async fn veto(
    app: &App,
    caller: &Caller,
    RecoveryVeto { owner }: RecoveryVeto,
) -> Outcome<RecoveryVetoReply> {
    app.write(caller, async |tx, author| {
        ensure(
            author.user.id == owner || author.user.is_admin(),
            RecoveryVetoReply::AuthorNotAllowed,
        )?;
        let Some(invitation) = cancel_recovery(tx, owner, Ending::Vetoed, &author.actor()).await?
        else {
            return Ok(RecoveryVetoReply::NotFound);
        };
        super::announce(tx, &invitation).await?;
        Ok(RecoveryVetoReply::Ok)
    })
    .await
}

/// Cancels the pending recovery of an account, if there is one.
pub(crate) async fn cancel_recovery(
    tx: &mut Tx<'_>,
    owner: UserId,
    ending: Ending,
    by: &Actor,
) -> Result<Option<Invitation>> {
    let pending = tx.db.pending_recovery(tx.org.id, owner).await?;
    match unless_expired(tx, pending).await? {
        Some(pending) => {
            close(tx, pending, InvitationStatus::Cancelled, ending, by).await.map(Some)
        }
        None => Ok(None),
    }
}

/// Passes a pending invitation through, or closes it if its time is up.
pub(super) async fn unless_expired(
    tx: &mut Tx<'_>,
    pending: Option<Invitation>,
) -> Result<Option<Invitation>> {
    match pending {
        Some(overdue) if overdue.has_expired(tx.now) => {
            let expired =
                close(tx, overdue, InvitationStatus::Cancelled, Ending::Expired, &Actor::Server)
                    .await?;
            super::announce(tx, &expired).await.map(|()| None)
        }
        other => Ok(other),
    }
}

/// Closes the invitations that have expired. They are refused already; this erases their conduits.
pub(crate) async fn sweep(app: &App) -> Result<()> {
    let overdue = app.store.read().await?.overdue_invitations(app.now()).await?;
    for (org, id) in overdue {
        let work = async |tx: &mut Tx<'_>| {
            let invitation = tx.db.invitation(org, id).await?;
            unless_expired(tx, Some(invitation)).await
        };
        app.write_organization(org, work).await?;
    }
    Ok(())
}

/// Ends an invitation, erases what its conduits carried, and wakes whoever waits on them.
async fn close(
    tx: &mut Tx<'_>,
    invitation: Invitation,
    status: InvitationStatus,
    ending: Ending,
    by: &Actor,
) -> Result<Invitation> {
    let invitation = Invitation { status, ending, ..invitation };
    tx.db.save_invitation(tx.org.id, &invitation).await?;
    for attempt in tx.db.erase_steps(tx.org.id, invitation.id).await? {
        tx.signal(Signal::Wake { attempt });
    }
    let id = invitation.id;
    let activity = match (status, ending) {
        (InvitationStatus::Finished, _) => Activity::InvitationCompleted { invitation: id },
        (_, Ending::Vetoed) => Activity::RecoveryVetoed { invitation: id },
        (_, Ending::Expired) => Activity::InvitationExpired { invitation: id },
        _ => Activity::InvitationCancelled { invitation: id },
    };
    tx.record(by, activity).await?;
    Ok(invitation)
}
