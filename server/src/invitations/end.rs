//! The ways in which an invitation ends: used, withdrawn or expired. `veto` has one more.

use kith_protocol::Token;
use kith_protocol::commands::*;

use crate::access::Caller;
use crate::accounts::OpenAccount;
use crate::activity::{Activity, Actor, IfGiven};
use crate::app::App;
use crate::error::{Outcome, Result};
use crate::hub::Signal;
use crate::store::{Invitation, NoticeState, Subject, User};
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
        match invitation.status_at(tx.now) {
            InvitationStatus::Cancelled => return Ok(Err(NotEnded::AlreadyCancelled)),
            InvitationStatus::Finished => return Ok(Err(NotEnded::AlreadyFinished)),
            _ => {}
        }
        let mut account = None;
        if let Some(owner) = invitation.owner() {
            let account = account.insert(tx.account_of(owner).await?);
            if let Err(denied) = account.state.end_recovery(&author.user.state(), tx.now) {
                let is_recipient = super::may_greet(tx, &invitation, &author.user).await?;
                let refusal = if is_recipient {
                    NotEnded::Waiting(PROTECTED.into())
                } else {
                    NotEnded::NotAllowed
                };
                return Ok(Err(denied.reply(refusal, NotEnded::Waiting)));
            }
        } else if !may_end_enrolment(tx, &invitation, &author.user).await? {
            return Ok(Err(NotEnded::NotAllowed));
        }
        let invitation = close(tx, invitation, status, Ending::Closed, &author.actor()).await?;
        if let Some(account) = &mut account {
            account.save(tx).await?;
        }
        super::announce(tx, &invitation).await.map(Ok)
    })
    .await
}

const PROTECTED: &str = "Under a waiting period, only the owner or an administrator can end a \
                         recovery. Whoever started it can withdraw it until another recipient has \
                         asked for it.";

/// The person invited may end it, and so may whoever can greet them.
async fn may_end_enrolment(tx: &Tx<'_>, invitation: &Invitation, user: &User) -> Result<bool> {
    let is_claimer =
        matches!(&invitation.subject, Subject::User(email) if email == user.handle.email());
    Ok(is_claimer || super::may_greet(tx, invitation, user).await?)
}

/// Cancels the invitation that was pending when the account was opened, if there was one.
pub(crate) async fn cancel_recovery(
    tx: &mut Tx<'_>,
    account: &OpenAccount,
    ending: Ending,
    by: &Actor,
) -> Result<Option<Invitation>> {
    match unless_expired(tx, account.invitation().cloned()).await? {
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
/// It also tells the owners of recoveries that a restore has brought back.
pub(crate) async fn sweep(app: &App) -> Result<()> {
    let overdue = app.store.read().await?.overdue_invitations(app.now()).await?;
    for (org, id) in overdue {
        let work = async |tx: &mut Tx<'_>| {
            let invitation = tx.db.invitation(org, id).await?;
            match unless_expired(tx, Some(invitation)).await? {
                Some(pending) if pending.notice == NoticeState::Due => {
                    tell_again(tx, &pending).await
                }
                _ => Ok(()),
            }
        };
        app.write_organization(org, work).await?;
    }
    Ok(())
}

async fn tell_again(tx: &mut Tx<'_>, invitation: &Invitation) -> Result<()> {
    tx.db.set_notice(tx.org.id, invitation.id, NoticeState::Unsent).await?;
    let ready_on = IfGiven(invitation.schedule.waits_until());
    let restarted = Activity::WaitRestarted { invitation: invitation.id, ready_on };
    super::record(tx, invitation, &Actor::Server, restarted).await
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
    tx.db.end_invitation(tx.org.id, &invitation).await?;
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
    super::record(tx, &invitation, by, activity).await?;
    Ok(invitation)
}
