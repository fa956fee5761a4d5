//! The ways in which an invitation ends: used, withdrawn or expired. `veto` has one more.

use futures_util::future::{join, join3};
use kith_protocol::commands::*;
use kith_protocol::{AttemptId, Token};

use super::parties::Parties;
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
        let subject = invitation.subject.clone();
        let (greeter, account, pending) = join3(
            tx.db.greeter(tx.org.id, invitation.id, author.user.id),
            tx.account_behind(&subject),
            Pending::load(tx, invitation),
        )
        .await;
        let is_greeter = greeter?.is_some_and(|greeter| greeter.may_greet(&subject));
        let mut account = account?;
        if let Some(account) = &mut account {
            if let Err(denied) = account.state.end_recovery(&author.user.state(), tx.now) {
                let refusal = if is_greeter {
                    NotEnded::Waiting(PROTECTED.into())
                } else {
                    NotEnded::NotAllowed
                };
                return Ok(Err(denied.reply(refusal, NotEnded::Waiting)));
            }
        } else if !is_greeter && !is_invited(&subject, &author.user) {
            return Ok(Err(NotEnded::NotAllowed));
        }
        pending?.close(tx, status, Ending::Closed, &author.actor()).await?;
        if let Some(account) = &mut account {
            account.save(tx).await?;
        }
        Ok(Ok(()))
    })
    .await
}

const PROTECTED: &str = "Under a waiting period, only the owner or an administrator can end a \
                         recovery. Whoever started it can withdraw it until another recipient has \
                         asked for it.";

fn is_invited(subject: &Subject, user: &User) -> bool {
    matches!(subject, Subject::User(email) if email == user.handle.email())
}

/// Cancels the invitation that was pending when the account was opened. Says whether there was one.
pub(crate) async fn cancel_recovery(
    tx: &mut Tx<'_>,
    account: &OpenAccount,
    ending: Ending,
    by: &Actor,
) -> Result<bool> {
    let Some(invitation) = unless_expired(tx, account.invitation().cloned()).await? else {
        return Ok(false);
    };
    let pending = Pending::load(tx, invitation).await?;
    pending.close(tx, InvitationStatus::Cancelled, ending, by).await?;
    Ok(true)
}

/// Passes a pending invitation through, or closes it if its time is up.
pub(super) async fn unless_expired(
    tx: &mut Tx<'_>,
    pending: Option<Invitation>,
) -> Result<Option<Invitation>> {
    match pending {
        Some(overdue) if overdue.has_expired(tx.now) => {
            let overdue = Pending::load(tx, overdue).await?;
            overdue.close(tx, InvitationStatus::Cancelled, Ending::Expired, &Actor::Server).await?;
            Ok(None)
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
    let parties = Parties::of(tx, &invitation.subject).await?;
    parties.record(tx, &Actor::Server, restarted).await
}

/// An invitation that is about to end, with all that must be read for that.
struct Pending {
    invitation: Invitation,
    parties: Parties,
    /// Those on which somebody may be waiting.
    attempts: Vec<AttemptId>,
}

impl Pending {
    async fn load(tx: &Tx<'_>, invitation: Invitation) -> Result<Self> {
        let (parties, attempts) = join(
            Parties::of(tx, &invitation.subject),
            tx.db.attempts_with_steps(tx.org.id, invitation.id),
        )
        .await;
        Ok(Self { invitation, parties: parties?, attempts: attempts? })
    }

    /// Ends it, erases what its conduits carried, and tells whoever waits on them or may greet.
    async fn close(
        self,
        tx: &mut Tx<'_>,
        status: InvitationStatus,
        ending: Ending,
        by: &Actor,
    ) -> Result<()> {
        let invitation = Invitation { status, ending, ..self.invitation };
        let id = invitation.id;
        tx.db.end_invitation(tx.org.id, &invitation).await?;
        tx.db.erase_steps(tx.org.id, id).await?;
        for attempt in self.attempts {
            tx.signal(Signal::Wake { attempt });
        }
        let activity = match (status, ending) {
            (InvitationStatus::Finished, _) => Activity::InvitationCompleted { invitation: id },
            (_, Ending::Vetoed) => Activity::RecoveryVetoed { invitation: id },
            (_, Ending::Expired) => Activity::InvitationExpired { invitation: id },
            _ => Activity::InvitationCancelled { invitation: id },
        };
        self.parties.record(tx, by, activity).await?;
        if ending == Ending::SetupChanged {
            // The greeters hear of the deletion itself.
            return Ok(());
        }
        self.parties.announce(tx, &invitation)
    }
}
